"""Means over longer intervals."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._base import checks
from .._base.angles import turn
from .._base.checks import Duration, Floats
from .._base.errors import InputError
from .._forms.profile import components, speed_and_direction
from .._forms.results import dataset
from .._forms.series import DIMS, PLAUSIBLE, bearing, nearest, ratio, require_series, values
from .._forms.windows import Stamps, Windows, split

_AVERAGED = (*PLAUSIBLE, "echo_strength", "dissipation_rate", "obukhov_length")
_RULES = {"wind_speed_min": "min", "wind_speed_max": "max", "wind_gust": "max", "precipitation": "sum"}
_LONGEST_SAMPLE = 60.0  # seconds; the scatter of longer means says little about turbulence


def _running_mean(series: xr.Dataset, speed: Floats, samples: int) -> Floats:
    """The running mean over `samples`. It is NaN wherever a value or a whole record is missing."""
    mean = pd.DataFrame(speed).rolling(samples).mean().to_numpy(copy=True)
    if samples > 1 and len(speed) >= samples:
        time = series["time"].values.view(np.int64)
        span = time[samples - 1 :] - time[: 1 - samples]
        mean[samples - 1 :][span > np.median(span) * (1 + 0.5 / (samples - 1))] = np.nan
    return mean


def _reduce(windows: Windows, name: str, array: Floats) -> Floats:
    if name == "wind_direction":
        angle = np.radians(array)
        return bearing(windows.reduce(np.sin(angle), "mean"), windows.reduce(np.cos(angle), "mean"))
    if name == "obukhov_length":  # L is infinite, not zero, between stable and unstable air
        return ratio(1.0, windows.reduce(ratio(1.0, array), "mean"))
    if name.endswith("_std") or name == "sigma_phi":
        return np.sqrt(windows.reduce(array**2, "mean"))
    return windows.reduce(array, _RULES.get(name, "mean"))


def average(
    series: xr.Dataset,
    window: Duration | None = "10min",
    *,
    gust: Duration = 3.0,
    min_coverage: float = 0.5,
    align: str = "clock",
) -> xr.Dataset:
    """A Series of means over windows, stamped at their start.

    ``wind_speed`` is the scalar mean and ``wind_direction`` the mean of unit vectors;
    ``vector_wind_speed`` and ``vector_wind_direction`` describe the mean vector. Standard deviations are
    pooled with the scatter of the means.
    Samples at most 60 s apart, such as a sonic's or a lidar's, give standard deviations of their own,
    and those at most `gust` apart give ``wind_gust``, the highest running mean over that time.
    A window with less than the share `min_coverage` of its records is NaN. `window` and `align` are as in
    `fluxes`.
    """
    series = require_series(series)
    windows = split(Stamps.of_series(series), window, align)
    gust = checks.seconds("gust", gust)
    least = max(1, checks.number("min_coverage", min_coverage, 0, 1) * windows.capacity - 1e-6)
    given = {n: values(series, n) for n in _AVERAGED if n in series and series[n].dims in (DIMS, DIMS[:1])}
    if not given:
        raise InputError(f"the series has nothing to average; it has {', '.join(map(str, series))}")

    def covered(array: Floats, result: Floats) -> Floats:
        return np.where(windows.reduce(array, "count") >= least, result, np.nan)

    means = {name: covered(array, _reduce(windows, name, array)) for name, array in given.items()}
    for name in given.keys() & {"wind_speed", "wind_direction", "u", "v", "w"}:
        if f"{name}_std" in given or windows.step <= _LONGEST_SAMPLE:
            deviation: Floats = given[name] - windows.spread(means[name])
            deviation = turn(deviation) if name == "wind_direction" else deviation
            single = windows.reduce(deviation, "count") < (1 if f"{name}_std" in given else 2)
            variance = windows.reduce(deviation**2, "mean") + means.get(f"{name}_std", 0.0) ** 2
            means[f"{name}_std"] = np.where(single, np.nan, np.sqrt(variance))
    if "wind_speed" in given:
        speed = given["wind_speed"]
        if "wind_speed_std" in means:
            means["turbulence_intensity"] = ratio(means["wind_speed_std"], means["wind_speed"])
        if "wind_gust" not in given and windows.step <= gust * 1.001 and gust <= windows.length:
            running = _running_mean(series, speed, round(gust / windows.step))
            means["wind_gust"] = covered(speed, windows.reduce(running, "max"))
        if np.isfinite(given.get("wind_direction", np.nan)).any():
            u, v = components(speed, nearest(series, "wind_direction", series["height"].values))
            vector = speed_and_direction(*(covered(part, windows.reduce(part, "mean")) for part in (u, v)))
            means["vector_wind_speed"], means["vector_wind_direction"] = (
                vector[0],
                np.round(vector[1], 10) % 360.0,
            )
        elif "u" in means and "v" in means:
            means["vector_wind_speed"] = np.hypot(means["u"], means["v"])
    data: dict[str, Any] = {name: (DIMS[: mean.ndim], mean) for name, mean in sorted(means.items())}
    for name in data.keys() & {"u", "v"}:  # these may be along an instrument's axes
        data[name] = (*data[name], series[name].attrs)
    settings = {"window": windows.length, "gust": gust, "min_coverage": min_coverage, "align": align}
    result = dataset("series", data, {"time": windows.starts, "height": series["height"].values}, settings)
    axes = {"axes": series.attrs["axes"]} if "axes" in series.attrs else {}
    return result.assign_attrs(axes, time_stamp="start")
