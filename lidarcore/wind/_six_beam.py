"""Reynolds stresses from the variances of six or more fixed beams."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Duration, Floats
from .._base.errors import InputError
from .._base.time import seconds_since
from .._core import wind as core
from .._forms.pointing import Indices, Pointing
from .._forms.profile import components
from .._forms.rays import good_velocity, require_rays
from ._cones import Elevation, find_cones
from ._least_squares import Limits, Problem
from ._levels import Levels
from ._moments import moments, repeat_to_rows
from ._profile_flags import WindFlag
from ._profile_result import profile_result
from ._vad import fit_windows

_PAIRS = {"uu": (0, 0), "vv": (1, 1), "ww": (2, 2), "uv": (0, 1), "uw": (0, 2), "vw": (1, 2)}
BEAM_GAP = 2.0  # degrees between two beams
_MOST_BEAMS = 72
_FEWEST_VALUES = 5  # of each beam in a window
_MOST_GAIN = 1e3


def six_beam(
    rays: xr.Dataset,
    window: Duration | None = "30min",
    *,
    elevation: Elevation = None,
    heights: ArrayLike | None = None,
    detrend: str = "mean",
    noise_variance: float = 0.0,
    min_valid: float = 0.5,
    align: str = "auto",
    threads: int | None = None,
) -> xr.Dataset:
    """The mean wind and the Reynolds stresses, by the six-beam method (Sathe et al. 2015).

    A beam along n has the variance n·R·n, so five or more slanted beams and a vertical one give the stress
    tensor R, without assuming that the beams see the same eddies. The result is a Profile, stamped at each
    window's start, with ``uu``, ``vv``, ``ww``, ``uv``, ``uw``, ``vw`` and their sampling errors as
    ``uu_uncertainty`` and so on. The variance that the range weighting removes is not restored. A negative
    variance is flagged but kept, since dropping it would bias longer averages.

    Parameters
    ----------
    window, align
        As in `average`.
    elevation, heights
        As in `vad`. Variances are interpolated in height, not velocities, which would lose variance.
    detrend
        The trend to remove from each beam's series in a window: ``"mean"`` or ``"linear"``.
    noise_variance
        In m²/s², subtracted from every beam's variance.
    min_valid
        The share of each beam's rays that must be valid; at least five values are needed.
    """
    checks.choice("detrend", detrend, ("mean", "linear"))
    noise_variance = checks.number("noise_variance", noise_variance, 0)
    rays = require_rays(rays)
    pointing = Pointing.of(rays)
    (cone,) = find_cones(rays, pointing, elevation=elevation)
    levels = Levels.of(rays, pointing, cone, heights)
    problem = Problem.of(rays, pointing, levels, None, threads)
    if cone.record is None:
        beam = Pointing(pointing.azimuth[cone.rays], pointing.elevation[cone.rays]).beams(BEAM_GAP)
        count = min(beam.max(), _MOST_BEAMS) + 1
        directions = np.array([problem.beam[beam == number].mean(axis=0) for number in range(count)])
    else:
        directions = cone.record.beams
        beam = (problem.beam @ directions.T).argmax(axis=1)
    members = [np.flatnonzero(beam == number) for number in range(len(directions))]
    inverse = _inverse(directions, problem.beam, beam)
    limits = Limits(min_valid=min_valid, max_condition=5, max_residual=6, outlier_limit=None)
    fit, edges, seconds = fit_windows(rays, problem, window, align, limits, fit_w=True)
    time, data = fit.time, fit.data

    velocity = good_velocity(rays).astype(np.float64)
    velocity[np.abs(velocity) >= core.FILL_SPEED] = np.nan
    clock = seconds_since(rays["time"].values, rays["time"].values[0]) if detrend == "linear" else None
    for own in members:
        rows = cone.rays[own]
        times = None if clock is None else clock[rows]
        velocity[rows] = _detrended(velocity[rows], times, np.searchsorted(own, edges), threads)
    squares = levels.take(velocity**2, threads)

    # Each ray's share in the error of its beam's variance.
    variances, errors, flags = [], np.empty(squares.shape), data["quality_flag"]
    for own in members:
        own_edges = np.searchsorted(own, edges)
        stats = moments(squares[own], own_edges, threads)
        number, mean = stats.number, stats.mean
        too_few = number < np.maximum(min_valid * np.diff(own_edges)[:, None], _FEWEST_VALUES)
        flags[too_few] = WindFlag.TOO_FEW_DATA.value
        errors[own] = np.nan_to_num(
            (squares[own] - repeat_to_rows(mean, own_edges)) / repeat_to_rows(number, own_edges)
        )
        variances.append(np.where(too_few, np.nan, mean))
    beam_variance = np.stack(variances, axis=-1)

    # Beams of one cycle see related eddies, so errors are summed over a cycle before their scatter is taken.
    cycles = np.union1d(cone.edges, edges)
    cycle_edges = np.searchsorted(cycles, edges)
    rows_of = dict(zip(_PAIRS, inverse, strict=True)) | {
        "turbulent_kinetic_energy": inverse[:3].sum(axis=0) / 2
    }
    for name, row in rows_of.items():
        data[name] = (beam_variance - noise_variance) @ row
        sums = np.add.reduceat(errors * row[beam, None], cycles[:-1], axis=0)
        scatter = moments(sums, cycle_edges, threads, error=True)
        data[f"{name}_uncertainty"] = scatter.number * np.sqrt(scatter.variance_of_mean)
    data |= _in_wind_axes(data)
    for name, values in data.items():
        if values.dtype.kind == "f" and name not in ("fit_residual", "condition_number"):
            values[flags != 0] = np.nan
    flags[(data["uu"] < 0) | (data["vv"] < 0) | (data["ww"] < 0)] = WindFlag.NEGATIVE_VARIANCE.value

    data["beam_variance"] = (("time", "height", "beam"), beam_variance)
    east, north, up = directions.T
    coords = {
        "time": time,
        "beam_azimuth": ("beam", np.round(np.degrees(np.arctan2(east, north)), 2) % 360),
        "beam_elevation": ("beam", np.round(np.degrees(np.arctan2(up, np.hypot(east, north))), 2)),
    }
    settings = {"method": "six_beam", "window": seconds, "elevation": cone.elevation, "detrend": detrend}
    settings |= {"noise_variance": noise_variance, "min_valid": min_valid, "align": align}
    return profile_result(data, coords | levels.coords, rays, settings)


def _inverse(directions: Floats, vectors: Floats, beam: Indices) -> Floats:
    """The matrix that takes the beams' variances to the stresses."""
    if beam.max() >= _MOST_BEAMS or np.abs(vectors - directions[beam]).max() > np.radians(3):
        raise InputError(
            f"the six-beam method needs a scan that rests in at most {_MOST_BEAMS} fixed directions"
        )
    design = np.stack(
        [directions[:, i] * directions[:, j] * (1 + (i != j)) for i, j in _PAIRS.values()], axis=1
    )
    if len(design) < 6 or np.linalg.svd(design, compute_uv=False)[-1] < 1 / _MOST_GAIN:
        raise InputError(
            f"these {len(design)} beam directions do not determine the six stresses: that takes a vertical "
            "beam and five or more slanted ones spread round the circle"
        )
    return np.linalg.pinv(design)


def _detrended(values: Floats, seconds: Floats | None, edges: Indices, threads: int | None) -> Floats:
    """The values less each window's mean or, if `seconds` are given, less its linear trend."""

    def centred(series: Floats) -> Floats:
        return series - repeat_to_rows(moments(series, edges, threads).mean, edges)

    values = centred(values)
    if seconds is None:
        return values
    time = centred(seconds[:, None] + 0 * values)
    covariance, variance = (moments(time * other, edges, threads).mean for other in (values, time))
    return values - time * repeat_to_rows(covariance / np.where(variance > 0, variance, np.inf), edges)


def _in_wind_axes(data: dict[str, Any]) -> dict[str, Floats]:
    east, north = components(np.ones(1), data["wind_direction"])
    along = east**2 * data["uu"] + north**2 * data["vv"] + 2 * east * north * data["uv"]
    return {"along_wind_variance": along, "cross_wind_variance": data["uu"] + data["vv"] - along}
