"""Profiles averaged over windows."""

import json
from typing import Any

import numpy as np
import xarray as xr

from .._base import checks
from .._base.checks import Duration, Floats
from .._base.errors import InputError
from .._forms.pointing import Indices
from .._forms.profile import components, require_levels, speed_and_direction
from .._forms.windows import Stamps, split
from ._levels import check_size
from ._moments import WINDS, Moments, moments, repeat_to_rows, sampling_error, wind_moments
from ._profile_flags import WindFlag
from ._profile_result import profile_result


def average(
    profile: xr.Dataset,
    window: Duration | None = "10min",
    *,
    method: str = "vector",
    min_valid: float = 0.5,
    align: str = "auto",
    threads: int | None = None,
) -> xr.Dataset:
    """Means and standard deviations (divisor N) over windows, stamped at each window's start.

    ``u_uncertainty`` is the error of the fits, propagated to the mean. ``u_sampling_uncertainty`` is the rest
    of the mean's standard error. It allows for the correlation between profiles, and needs at least four.

    Parameters
    ----------
    profile
        From `vad`, `dbs`, `sector`, ``open_profile`` or ``make_profile``.
    window
        Its length; None takes all profiles as one.
    method
        How speed and direction are averaged. ``"vector"``: they are those of the mean wind. ``"scalar"``: the
        mean speed, as a cup measures it, and the direction of the mean unit vector.
    min_valid
        The share of a window's profiles that must have a wind at a height.
    align
        ``"clock"``, ``"start"`` for windows that count from the first profile, or ``"auto"``: the clock,
        unless that would cut a record that fits one window, or model time into more windows than needed.
    """
    checks.choice("method", method, ("vector", "scalar"))
    min_valid = checks.number("min_valid", min_valid, 0, 1)
    profile, level = require_levels(profile)
    windows = split(Stamps(profile["time"].values), window, align)
    earlier = float(profile.attrs.get("averaging_time", 0))
    if windows.seconds is not None and windows.seconds < earlier:
        raise InputError(f"these are averages over {earlier:g} s already; the window must be no shorter")
    edges = windows.edges
    check_size(edges.size - 1, profile.sizes[level])

    valid = np.isfinite(profile["u"].values) & np.isfinite(profile["v"].values)
    if "quality_flag" in profile and profile["quality_flag"].dims == profile["u"].dims:
        valid &= np.isin(profile["quality_flag"].values, (0, WindFlag.NEGATIVE_VARIANCE.value))
    given = {
        str(name): np.where(valid, checks.floats(str(name), values.values), np.nan)
        for name, values in profile.data_vars.items()
        if values.dims == ("time", level) and str(name).startswith(WINDS)
    }
    given.setdefault("w", np.full(valid.shape, np.nan))

    stats = wind_moments(given, edges, threads)
    data = _means(given, stats, edges, method, threads)
    data |= _variability(given, stats, edges, earlier > 0, threads)
    if method == "vector":
        stats["wind_speed"] = _along_mean(given, data, edges, threads)
    for name, own in stats.items():
        fit = np.full(own.mean.shape, np.nan)
        if f"{name}_uncertainty" in given:
            fit = moments(given[f"{name}_uncertainty"] ** 2, edges, threads).mean / np.maximum(own.number, 1)
        data[f"{name}_uncertainty"] = np.sqrt(fit)
        data[f"{name}_sampling_uncertainty"] = sampling_error(own.variance_of_mean, fit)

    number = stats["u"].number
    too_few = number < np.maximum(min_valid * np.diff(edges)[:, None], 1)
    data = {name: np.where(too_few, np.nan, values) for name, values in data.items()}
    data |= {"profile_count": number, "quality_flag": too_few * np.uint16(WindFlag.TOO_FEW_DATA)}
    coords = {"time": windows.starts} | {name: profile[name].variable for name in (level, "height")}
    settings = {"method": method, "window": windows.seconds, "min_valid": min_valid, "align": align}
    return profile_result(data, coords, profile, settings | _fit_settings(profile))


def _fit_settings(profile: xr.Dataset) -> dict[str, Any]:
    """The settings of the fit that made the profile, even if it has been averaged since."""
    try:
        settings = json.loads(profile.attrs["settings"])
        return {"fit": settings.get("fit", settings)}
    except (AttributeError, KeyError, TypeError, ValueError):
        return {}


def _means(
    given: dict[str, Floats], stats: dict[str, Moments], edges: Indices, method: str, threads: int | None
) -> dict[str, Any]:
    u, v, w, scalar = (stats[name].mean for name in WINDS[:-1])
    vector, direction = speed_and_direction(u, v)
    if method == "scalar":
        unit = components(np.ones(1), given["wind_direction"])
        direction = speed_and_direction(*(moments(part, edges, threads).mean for part in unit))[1]
    speed = scalar if method == "scalar" else vector
    means = dict(zip(WINDS, (u, v, w, speed, direction), strict=True))
    return means | {"scalar_wind_speed": scalar, "vector_wind_speed": vector}


def _along_mean(
    given: dict[str, Floats], means: dict[str, Any], edges: Indices, threads: int | None
) -> Moments:
    """The moments of the along-wind component, whose mean is the speed of the mean wind."""
    east, north = components(np.ones(1), np.nan_to_num(means["wind_direction"]))
    along = given["u"] * repeat_to_rows(east, edges) + given["v"] * repeat_to_rows(north, edges)
    return moments(along, edges, threads, error=True)


def _variability(
    given: dict[str, Floats],
    stats: dict[str, Moments],
    edges: Indices,
    of_averages: bool,
    threads: int | None,
) -> dict[str, Any]:
    """Standard deviations and extremes. If the input is averages, they need the input's own to build on."""
    data = {}
    for name, own in stats.items():
        if not of_averages:
            data[f"{name}_std"] = np.sqrt(own.variance)
        elif f"{name}_std" in given:
            data[f"{name}_std"] = np.sqrt(
                own.variance + moments(given[f"{name}_std"] ** 2, edges, threads).mean
            )
    filled = np.diff(edges) > 0
    for name, extreme in (("wind_speed_min", np.fmin), ("wind_speed_max", np.fmax)):
        if (values := given.get(name if of_averages else "wind_speed")) is not None:
            data[name] = np.full(stats["u"].mean.shape, np.nan)
            data[name][filled] = extreme.reduceat(values, edges[:-1][filled], axis=0)
    if "wind_speed_std" in data:
        speed = stats["wind_speed"].mean
        data["turbulence_intensity"] = data["wind_speed_std"] / np.where(speed > 0, speed, np.nan)
    return data
