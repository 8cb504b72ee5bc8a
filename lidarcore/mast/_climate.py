"""The wind climate: availability, wind roses, Weibull distributions and gust factors."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._forms.results import dataset, labelled
from .._forms.series import (
    DIMS,
    circular_mean,
    elapsed,
    interval,
    mean_of_valid,
    measuring,
    nearest,
    ratio,
    require_series,
    values,
)
from ._binning import centred, sectors_of

_PERIODS = {"day": "D", "month": "M", "year": "Y"}


def availability(series: xr.Dataset, variable: str = "wind_speed", *, by: str | None = None) -> xr.DataArray:
    """For each height, the share of the intervals from the first record to the last that have a value.

    Missing rows count as gaps. `by` is ``"day"``, ``"month"`` or ``"year"`` for a share of each.
    """
    series = require_series(series, variable)
    if series[variable].dims != DIMS:
        raise InputError(f"{variable} must be on (time, height), not {series[variable].dims}")
    time = series["time"].values
    step = interval(series) if time.size > 1 else 1.0
    slots = np.rint(elapsed(series) / step)
    starts = time[:1]
    if by is not None:
        unit = f"datetime64[{_PERIODS[checks.choice('by', by, _PERIODS)]}]"
        starts = np.arange(time[0].astype(unit), time[-1].astype(unit) + 1).astype("datetime64[ns]")
    first_slots = np.ceil((starts - time[0]) / np.timedelta64(1, "s") / step - 1e-6)
    edges = np.append(np.clip(first_slots, 0, slots[-1] + 1), slots[-1] + 1)
    valid = np.isfinite(values(series, variable))
    filled = np.transpose([np.diff(np.searchsorted(pd.unique(slots[rows]), edges)) for rows in valid.T])
    share, height = ratio(filled, np.diff(edges)[:, None]), series["height"].values
    if by is None:
        return labelled("availability", share[0], height=height)
    return labelled("availability", share, time=starts, height=height)


def summary(series: xr.Dataset) -> xr.Dataset:
    """For each height: the number of speeds, their availability, mean and maximum, and the mean direction.

    The direction is that of the mean unit vector, so 350° and 10° give 0°.
    """
    series = require_series(series, "wind_speed")
    speed = values(series, "wind_speed")
    data = {
        "record_count": np.isfinite(speed).sum(axis=0),
        "availability": availability(series).values,
        "wind_speed": mean_of_valid(speed, 0),
        "wind_speed_max": np.fmax.reduce(speed, 0),
    }
    present = data["record_count"] > 0
    if "wind_direction" in series:
        data["wind_direction"] = circular_mean(values(series, "wind_direction"), 0)
        present |= np.isfinite(values(series, "wind_direction")).any(axis=0)
    if not present.any():
        raise InputError("the series has no valid wind_speed")
    rows = {name: ("height", column[present]) for name, column in data.items()}
    return dataset("summary", rows, {"height": series["height"].values[present]})


def wind_rose(
    series: xr.Dataset, *, sectors: int = 12, speeds: ArrayLike = (0.5, 4, 8, 12, 16, 20)
) -> xr.Dataset:
    """The share of the records in each sector and class of speed, for each height.

    `speeds` are the classes' lower limits; what lies below the first is calm, and needs no direction.
    The direction is that of the nearest vane.
    """
    series, vanes = measuring(series, "wind_speed", "wind_direction"), series
    limits = checks.vector("speeds", speeds, increasing=True)
    speed = values(series, "wind_speed")
    classes = sectors_of(nearest(vanes, "wind_direction", series["height"].values), sectors)
    windy, calm = (speed >= limits[0]) & (classes.codes >= 0), (speed < limits[0]).sum(axis=0)
    counts = np.zeros((speed.shape[1], classes.labels.size, limits.size))
    places = np.nonzero(windy)[1], classes.codes[windy], np.searchsorted(limits, speed[windy], "right") - 1
    np.add.at(counts, places, 1)
    # Records without a direction are shared out like the rest. Dropping them would inflate the calms.
    calm_share = ratio(calm, np.isfinite(speed).sum(axis=0))
    scale = (1 - calm_share) / np.maximum(windy.sum(axis=0), 1)
    data = {
        "occurrence": (("height", "wind_direction", "speed_class"), counts * scale[:, None, None]),
        "calm_share": ("height", calm_share),
        "record_count": ("height", windy.sum(axis=0) + calm),
    }
    coords = {"height": series["height"].values, "speed_class": limits} | classes.coords
    return dataset("wind_rose", data, coords, {"sectors": sectors})


def _fit_weibull(speed: Floats) -> tuple[float, float]:
    from scipy.optimize import brentq

    logs = np.log(speed[speed > 0])
    if logs.size < 2 or np.ptp(logs) < 1e-9:
        return np.nan, np.nan
    top = logs.max()
    logs -= top

    def score(shape: float) -> float:
        return float(np.average(logs, weights=np.exp(shape * logs)) - logs.mean() - 1 / shape)

    high = 1.0
    while score(high) < 0:
        high *= 4
    shape = brentq(score, 1e-6, high)
    return np.exp(top) * np.mean(np.exp(shape * logs)) ** (1 / shape), shape


def weibull(series: xr.Dataset, *, sectors: int | None = None, width: float = 1.0) -> xr.Dataset:
    """The Weibull distribution of the positive speeds by maximum likelihood, for each height and sector.

    ``occurrence`` is the measured distribution over all directions, in classes of `width`.
    """
    series, vanes = measuring(series, "wind_speed"), series
    speed = values(series, "wind_speed")
    dims: tuple[str, ...] = ("height",)
    bins = centred("wind_speed", speed, width)
    coords = {"height": series["height"].values} | bins.coords
    groups = [speed]
    if sectors is not None:
        classes = sectors_of(nearest(vanes, "wind_direction", coords["height"]), sectors)
        groups = [np.where(classes.codes == code, speed, np.nan) for code in range(classes.labels.size)]
        dims, coords = (*dims, classes.dim), coords | classes.coords
    fits = np.array([[(*_fit_weibull(c), (c > 0).sum()) for c in group.T] for group in groups]).T
    scale, shape, count = fits if sectors is not None else fits[..., 0]
    counts = np.array([np.bincount(codes[codes >= 0], minlength=bins.labels.size) for codes in bins.codes.T])
    data: dict[str, Any] = {
        "weibull_scale": (dims, scale),
        "weibull_shape": (dims, shape),
        "record_count": (dims, count.astype(np.int64)),
        "occurrence": (("height", "wind_speed"), counts / counts.sum(axis=1, keepdims=True)),
    }
    return dataset("weibull", data, coords, {"sectors": sectors, "width": width})


def gust_factor(series: xr.Dataset, *, min_speed: float = 10.0) -> xr.DataArray:
    """Each record's ``wind_gust`` (or ``wind_speed_max``) over its mean speed, if above `min_speed`."""
    series = require_series(series, "wind_speed")
    name = next((name for name in ("wind_gust", "wind_speed_max") if name in series), None)
    if name is None:
        raise InputError(
            "the series has neither wind_gust nor wind_speed_max; average gives one from fast data"
        )
    series = measuring(series, name)
    speed = values(series, "wind_speed")
    windy = speed > checks.number("min_speed", min_speed, 0)
    factor = np.where(windy, ratio(values(series, name), speed), np.nan)
    return labelled("gust_factor", factor, time=series["time"], height=series["height"])
