"""Wind profiles from conical scans, sectors and Doppler beam swinging."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from .._base.checks import Duration
from .._base.errors import InputError
from .._forms.pointing import Indices, Pointing
from .._forms.rays import require_rays
from .._forms.windows import Stamps, split
from ._cones import Cone, Elevation, find_cones
from ._least_squares import Limits, Problem
from ._levels import Levels, check_size
from ._moments import moments, repeat_to_rows, sampling_error, wind_moments
from ._profile_result import profile_result

_SAMPLING_WINDOW = 1800.0  # seconds


@dataclasses.dataclass(frozen=True)
class _Request:
    method: str
    elevation: Elevation
    azimuth: Sequence[float] | None
    heights: ArrayLike | None
    window: Duration | None
    align: str
    fit_w: bool | None
    weights: ArrayLike | str | None
    limits: Limits
    threads: int | None
    rolling: bool = False


class _Fit(NamedTuple):
    time: NDArray[np.datetime64]
    data: dict[str, Any]
    geometry_error: str | None


def vad(
    rays: xr.Dataset,
    *,
    elevation: Elevation = None,
    azimuth: Sequence[float] | None = None,
    heights: ArrayLike | None = None,
    window: Duration | None = None,
    align: str = "auto",
    fit_w: bool | None = None,
    weights: ArrayLike | str | None = None,
    min_valid: float = 0.3,
    max_condition: float = 5.0,
    max_residual: float | None = 3.0,
    outlier_limit: float | None = 4.0,
    threads: int | None = None,
) -> xr.Dataset:
    """The Profile of a conical scan: at each height, the uniform wind that fits the radial velocities best.

    There is a profile for each scan, stamped at its middle. A height without a wind has NaN, and a
    `WindFlag` in ``quality_flag`` that says why. ``u_uncertainty`` is the least-squares error.
    ``u_sampling_uncertainty`` is the further error, against the mean wind, of a scan that samples few
    eddies. It comes from the scatter of the scans in each half hour, and is NaN if there are under four.

    Parameters
    ----------
    rays
        Only values whose ``quality_flag`` is 0 are used; see `lidarcore.quality`.
    elevation
        Chooses the cone among several, in degrees. A pair takes all rays between the two as one cone.
    azimuth
        Uses only the sector from the first azimuth clockwise to the second, such as ``(315, 45)``.
    heights
        Interpolates the rays to these heights. Unless given they are those of the gates, including
        ``lidar_z``. With them, scans of several elevations are each fitted alone.
    window, align
        Fits all rays of each window at once, stamped at its start. `align` is as in `average`.
    fit_w
        False takes w to be zero. By default, w is also taken to be zero for sectors of under about 160° at
        elevations up to 30°, and is given as NaN for scans below 10°.
    weights
        ``"snr"``, or inverse variances on (time, range) up to a factor. Equal unless given.
    min_valid
        The share of a scan's rays that must be valid.
    max_condition
        The largest factor by which the errors may exceed those of evenly spread azimuths.
    max_residual
        The greatest root mean square about the fit, in m/s.
    outlier_limit
        A value is rejected if it is more than this many standard deviations, and more than 3 m/s, from the
        fit to the other values.
    threads
        All available processors unless given. The result does not depend on it.
    """
    limits = Limits(min_valid, max_condition, max_residual, outlier_limit)
    request = _Request("vad", elevation, azimuth, heights, window, align, fit_w, weights, limits, threads)
    return profile_result(*_retrieve(rays, request))


def sector(
    rays: xr.Dataset,
    azimuth: Sequence[float] | None = None,
    *,
    elevation: Elevation = None,
    window: Duration | None = None,
    align: str = "auto",
    weights: ArrayLike | str | None = None,
    min_valid: float = 0.3,
    max_condition: float = 5.0,
    max_residual: float | None = 3.0,
    outlier_limit: float | None = 4.0,
    threads: int | None = None,
) -> xr.Dataset:
    """The horizontal wind on each arc of a low or level sector scan, taking w to be zero.

    The result is on (time, range), with ``height`` along the range. All else is as in `vad`.
    """
    limits = Limits(min_valid, max_condition, max_residual, outlier_limit)
    request = _Request("sector", elevation, azimuth, None, window, align, False, weights, limits, threads)
    return profile_result(*_retrieve(rays, request))


def dbs(
    rays: xr.Dataset,
    *,
    rolling: bool = False,
    elevation: Elevation = None,
    heights: ArrayLike | None = None,
    min_valid: float = 0.3,
    max_condition: float = 5.0,
    max_residual: float | None = 3.0,
    threads: int | None = None,
) -> xr.Dataset:
    """The Profile of Doppler beam swinging, with three or more beams in any order and at any heading.

    With four slanted beams, u and v come from the differences of opposite ones. w is the vertical beam's,
    or fitted where that is missing. There is a profile for each cycle, stamped at its middle. With
    `rolling` there is one for each ray, from the cycle that ends with it, as profilers report them.
    All else is as in `vad`.
    """
    limits = Limits(min_valid, max_condition, max_residual, None)
    request = _Request("dbs", elevation, None, heights, None, "auto", True, None, limits, threads, rolling)
    return profile_result(*_retrieve(rays, request))


def _rolling_cycles(cone: Cone) -> tuple[Indices, Indices]:
    """The first ray and the one after the last of each whole cycle, with one cycle ending at every ray."""
    sizes = np.diff(cone.edges)
    size = int(np.bincount(sizes, weights=sizes).argmax())
    first = np.arange(cone.rays.size - size + 1)
    first = first[cone.segment[first] == cone.segment[first + size - 1]]
    return first, first + size


def _add_sampling_of_scans(part: _Fit, align: str, threads: int | None) -> None:
    edges = split(Stamps(part.time), _SAMPLING_WINDOW, align).edges
    edges = np.unique(edges)
    for name, own in wind_moments(part.data, edges, threads).items():
        fit = moments(part.data[f"{name}_uncertainty"] ** 2, edges, threads).mean
        # The scatter about a window's own mean lacks the variance of that mean.
        sampling = repeat_to_rows(sampling_error(own.variance + own.variance_of_mean, fit), edges)
        sampling[np.isnan(part.data[name])] = np.nan
        part.data[f"{name}_sampling_uncertainty"] = sampling


def _each_scan(time: NDArray[np.datetime64], problem: Problem, request: _Request) -> _Fit:
    cone = problem.levels.cone
    first, stop = _rolling_cycles(cone) if request.rolling else (cone.edges[:-1], cone.edges[1:])
    scans = problem.scans(first, stop, request.fit_w)
    data = problem.solve(scans, request.limits, request.fit_w)
    if request.method == "dbs":
        problem.use_vertical_beam(scans, data)
    start, end = time[cone.rays[first]], time[cone.rays[stop - 1]]
    stamps = end if request.rolling else start + (end - start) // 2
    return _Fit(stamps, data, problem.geometry_error(scans, request.limits))


def fit_windows(
    rays: xr.Dataset,
    problem: Problem,
    window: Duration | None,
    align: str,
    limits: Limits,
    fit_w: bool | None,
) -> tuple[_Fit, Indices, float | None]:
    """Fits all rays of each window at once.

    Returns the fit, the windows' edges as indices into the cone's rays, and the windows' length in seconds.
    """
    cone, windows = problem.levels.cone, split(Stamps.of_rays(rays), window, align)
    edges = np.searchsorted(cone.rays, windows.edges)
    pooled = problem.scans(edges[:-1], edges[1:], fit_w)
    data = problem.solve(pooled, limits, fit_w)
    single = problem.solve(problem.scans(cone.edges[:-1], cone.edges[1:], fit_w), limits, fit_w)
    middles = (cone.edges[:-1] + cone.edges[1:] - 1) // 2
    for name, own in wind_moments(single, np.searchsorted(middles, edges), problem.threads).items():
        sampling = sampling_error(own.variance_of_mean, data[f"{name}_uncertainty"] ** 2)
        data[f"{name}_sampling_uncertainty"] = np.where(np.isnan(data[name]), np.nan, sampling)
    return _Fit(windows.starts, data, problem.geometry_error(pooled, limits)), edges, windows.seconds


def _interleaved(parts: list[_Fit], cones: list[Cone]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Merges the scans of all cones in the order of time. Returns the variables and the coordinates."""
    time = np.concatenate([part.time for part in parts]).astype("datetime64[ns]")
    elevation = np.repeat([cone.elevation for cone in cones], [part.time.size for part in parts])
    if len(parts) == 1:
        return parts[0].data, {"time": time, "elevation": ("time", elevation)}
    check_size(time.size, parts[0].data["u"].shape[1])
    order = np.argsort(time, kind="stable")
    # Interleaved scans can have the same middle, but the result's times must differ.
    steps = np.arange(time.size).astype("timedelta64[ns]")
    time = np.maximum.accumulate(time[order] - steps) + steps
    data = {name: np.concatenate([part.data[name] for part in parts])[order] for name in parts[0].data}
    return data, {"time": time, "elevation": ("time", elevation[order])}


def _retrieve(
    rays: xr.Dataset, request: _Request
) -> tuple[dict[str, Any], dict[str, Any], xr.Dataset, dict[str, Any]]:
    rays = require_rays(rays)
    if request.fit_w is not None and not isinstance(request.fit_w, bool):
        raise InputError(f"fit_w must be True, False or None, not {request.fit_w!r}")
    pointing = Pointing.of(rays)
    cones = find_cones(
        rays,
        pointing,
        elevation=request.elevation,
        azimuth=request.azimuth,
        several=request.heights is not None and request.window is None,
        with_vertical=request.fit_w is not False,
    )
    parts, seconds = [], None
    for cone in cones:
        levels = Levels.of(rays, pointing, cone, request.heights, request.method == "sector")
        problem = Problem.of(rays, pointing, levels, request.weights, request.threads)
        if request.window is None:
            part = _each_scan(rays["time"].values, problem, request)
            _add_sampling_of_scans(part, "clock" if cone.record else "auto", request.threads)
        else:
            part, _, seconds = fit_windows(
                rays, problem, request.window, request.align, request.limits, request.fit_w
            )
        parts.append(part)
    if cones[0].record is None and all(part.geometry_error for part in parts):
        raise InputError(str(parts[0].geometry_error))

    data, coords = _interleaved(parts, cones)
    weights = request.weights if request.weights is None or isinstance(request.weights, str) else "given"
    settings = vars(request) | vars(request.limits) | {"window": seconds, "weights": weights}
    settings = {
        name: value for name, value in settings.items() if name not in ("limits", "threads", "heights")
    }
    return data, coords | levels.coords, rays, settings
