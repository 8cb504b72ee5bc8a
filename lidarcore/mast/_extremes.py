"""Return levels from three ways of fitting a Gumbel tail (Türk 2008, 3.6, 4.2.4 and 6.3.1)."""

import dataclasses
import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from .._base import checks
from .._base.checks import Duration, Floats
from .._base.errors import DataWarning, InputError
from .._base.time import timedeltas
from .._forms.conventions import variable as describe
from .._forms.results import YEAR, above_zero, dataset
from .._forms.series import AT_SURFACE, at_level, interval, require_series, values

_DRAWS = 2000
_INTERVAL_PERCENTILES = (2.5, 97.5)
_WEEK = 7 * 86400.0
_MOST_CLASSES = 2000
Times = NDArray[np.datetime64]


@dataclasses.dataclass(frozen=True)
class _Record:
    """The valid values of one level."""

    time: Times
    value: Floats
    step: float

    @property
    def years(self) -> float:
        return self.value.size * self.step / YEAR


@dataclasses.dataclass(frozen=True)
class _Fit:
    location: float
    scale: float
    variate: Floats
    """The level for each return period is location + scale × variate."""
    bounds: Floats
    extremes: Floats
    periods: Floats
    times: Times | None = None


def _variate(exceedance: Floats) -> Floats:
    return -np.log(-np.log1p(-np.where(exceedance < 1, above_zero(exceedance), np.nan)))


def _line(edges: Floats, above: Floats, total: Floats) -> tuple[Floats, Floats]:
    """Least squares of the class limits on the reduced variate, for each row of counts above them (4.2)."""
    y = np.ma.masked_invalid(_variate(np.where(above > 0, (above + 1) / (total + 1), np.nan)))
    x = np.ma.array(np.broadcast_to(edges, y.shape), mask=y.mask)
    dx, dy = (a - a.mean(axis=-1, keepdims=True) for a in (x, y))
    scale = (dx * dy).sum(axis=-1) / (dy**2).sum(axis=-1)
    return np.ma.filled(x.mean(axis=-1) - scale * y.mean(axis=-1), np.nan), np.ma.filled(scale, np.nan)


def _all_records(record: _Record, periods: Floats, threshold: float | None, width: float) -> _Fit:
    lowest = np.quantile(record.value, 0.95) if threshold is None else threshold
    first, last = np.ceil(lowest / width - 1e-9), np.floor(record.value.max() / width + 1e-9)
    if last - first >= _MOST_CLASSES:
        raise InputError(
            f"the tail spans more than {_MOST_CLASSES} classes of {width:g}; screen it or widen them"
        )
    edges = width * np.arange(first, last + 1)
    # The bootstrap resamples whole weeks, since the records of one storm are strongly correlated.
    week = pd.factorize((record.time - record.time[0]) // timedeltas(_WEEK))[0]
    counts = np.zeros((week[-1] + 1, edges.size + 1))
    np.add.at(counts, (week, np.searchsorted(edges - 1e-9 * width, record.value, "right")), 1)
    reaching = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1]
    total, above = reaching[:, :1].sum(axis=0), reaching[:, 1:].sum(axis=0)
    if np.unique(above).size < 3:
        raise InputError(f"fewer than three classes of {width:g} are filled above {lowest:g}; narrow them")
    (location,), (scale,) = _line(edges, above[None], total)
    variate = _variate(record.step / (periods * YEAR))
    bounds = np.full((2, periods.size), np.nan)
    if len(counts) >= 8:
        drawn = np.random.default_rng(0).multinomial(
            len(counts), np.full(len(counts), 1 / len(counts)), _DRAWS
        )
        again = drawn @ reaching
        lines = np.array(_line(edges, again[:, 1:], again[:, :1]))
        locations, scales = lines[:, np.isfinite(lines).all(axis=0), None]
        bounds = np.percentile(locations + scales * variate, _INTERVAL_PERCENTILES, axis=0)
    return _Fit(location, scale, variate, bounds, edges, (total + 1) / (above + 1) * record.step / YEAR)


def _storms(record: _Record, periods: Floats, threshold: float | None, separation: np.timedelta64) -> _Fit:
    lowest = float(np.quantile(record.value, 0.99)) if threshold is None else threshold
    (high,) = np.nonzero(record.value > lowest)
    storms = np.split(high, 1 + np.nonzero(np.diff(record.time[high]) > separation)[0])
    if len(storms) < 5:
        raise InputError(
            f"fewer than five storms exceed {lowest:g}; lower the threshold or use a longer record"
        )
    peaks = np.array([storm[record.value[storm].argmax()] for storm in storms])
    peaks = peaks[np.argsort(record.value[peaks], kind="stable")]
    count, scale = peaks.size, float(np.mean(record.value[peaks] - lowest))
    variate = np.log(count / record.years * periods)
    variate[variate < 0] = np.nan  # such a level lies below the threshold
    # The error in units of the fitted scale does not depend on the true scale.
    random = np.random.default_rng(0)
    again = np.maximum(random.poisson(count, (20 * _DRAWS, 1)), 1)
    error = variate + np.log(again / count) - variate * again / random.gamma(again)
    bounds = lowest + scale * (variate - np.percentile(error, _INTERVAL_PERCENTILES[::-1], axis=0))
    empirical = (count + 1) / np.arange(count, 0, -1) * record.years / count
    return _Fit(lowest, scale, variate, bounds, record.value[peaks], empirical, record.time[peaks])


def _fit_gumbel(samples: Floats, fit: str) -> tuple[Floats, Floats]:
    """The location and the scale of each row."""
    mean = samples.mean(axis=-1, keepdims=True)
    scale = np.sqrt(6) / np.pi * samples.std(axis=-1, ddof=1, keepdims=True)
    if fit == "moments":
        return mean - np.euler_gamma * scale, scale
    lowest = samples.min(axis=-1, keepdims=True)
    excess = samples - lowest
    for _ in range(100):
        weight = np.exp(-excess / scale)
        centre = np.average(excess, axis=-1, weights=weight, keepdims=True)
        spread = np.average((excess - centre) ** 2, axis=-1, weights=weight, keepdims=True)
        change = (mean - lowest - centre - scale) / (1 + spread / scale**2)  # Newton's step
        scale = np.maximum(scale + change, scale / 2)
        if (np.abs(change) < 1e-12 * scale).all():
            break
    return lowest - scale * np.log(np.exp(-excess / scale).mean(axis=-1, keepdims=True)), scale


def _own_peak(record: _Record, first: int, end: int, separation: np.timedelta64) -> int | None:
    """A year's highest value that is not the flank of a storm whose peak lies in another year."""
    for index in first + np.argsort(-record.value[first:end], kind="stable"):
        left = np.searchsorted(record.time, record.time[index] - separation)
        right = np.searchsorted(record.time, record.time[index] + separation, "right")
        if left + record.value[left:right].argmax() == index:
            return int(index)
    return None


def _annual(
    record: _Record, periods: Floats, separation: np.timedelta64, fit: str, month: int, min_coverage: float
) -> _Fit:
    year = (record.time.astype("datetime64[M]") - (month - 1)).astype("datetime64[Y]")
    years, firsts, counts = np.unique(year, return_index=True, return_counts=True)
    whole = counts * record.step / (365 * 86400) >= min_coverage
    found = [
        _own_peak(record, i, i + n, separation) for i, n in zip(firsts[whole], counts[whole], strict=True)
    ]
    peaks = np.array([index for index in found if index is not None], int)
    if peaks.size < 3 or np.ptp(record.value[peaks]) == 0:
        raise InputError(
            f"annual maxima need three different ones from years with "
            f"{min_coverage:.0%} of their records, and "
            f"there are {np.unique(record.value[peaks]).size}; use the method 'storms' or 'gumbel'"
        )
    if not whole.all():
        left_out = ", ".join(map(str, years[~whole]))
        warnings.warn(f"years with too few records were left out: {left_out}", DataWarning, stacklevel=3)
    peaks = peaks[np.argsort(record.value[peaks], kind="stable")]
    (location,), (scale,) = _fit_gumbel(record.value[peaks], fit)
    variate = _variate(1 / periods)
    # In units of the fitted scale, all Gumbel distributions give the same error, so the interval is exact.
    locations, scales = _fit_gumbel(np.random.default_rng(0).gumbel(size=(5 * _DRAWS, peaks.size)), fit)
    bounds = location + scale * np.percentile((variate - locations) / scales, _INTERVAL_PERCENTILES, axis=0)
    empirical = (peaks.size + 1) / np.arange(peaks.size, 0, -1)
    return _Fit(location, scale, variate, bounds, record.value[peaks], empirical, record.time[peaks])


def extreme_wind(
    series: xr.Dataset,
    *,
    method: str = "storms",
    variable: str = "wind_speed",
    height: float | None = None,
    return_periods: ArrayLike = (1, 2, 5, 10, 20, 50, 100),
    threshold: float | None = None,
    separation: Duration = "48h",
    width: float = 1.0,
    fit: str = "likelihood",
    first_month: int = 1,
    min_coverage: float = 0.8,
) -> xr.Dataset:
    """The levels that `variable` exceeds once in `return_periods` years, with 95 % intervals, at one height.

    Parameters
    ----------
    method
        ``"storms"`` fits an exponential tail to the peaks of independent storms. ``"annual"`` fits a Gumbel
        distribution to each year's maximum, and gives nothing for a year or less. ``"gumbel"`` is Türk's
        line through the upper classes of all records. It wrongly treats the records as independent.
    height
        By default the highest.
    threshold
        Where the tail begins: by default the 99th percentile for storms and the 95th for ``"gumbel"``.
    separation
        A storm is over after this long below the threshold. It counts once, in the year of its peak.
    width
        The width of the classes, for ``"gumbel"``.
    fit, first_month, min_coverage
        For ``"annual"``: by ``"likelihood"`` or ``"moments"``; the month in which a year begins; and the
        share of its records that a year needs.
    """
    checks.choice("method", method, ("storms", "annual", "gumbel"))
    checks.choice("fit", fit, ("likelihood", "moments"))
    periods = np.unique(checks.vector("return_periods", return_periods))
    if periods[0] <= 0 or periods.size > 200:
        raise InputError("return_periods must be at most 200 positive numbers of years")
    threshold = None if threshold is None else checks.number("threshold", threshold)
    gap = timedeltas(checks.number("separation", checks.seconds("separation", separation), 0, YEAR / 2))
    series = (
        require_series(series, variable) if variable in AT_SURFACE else at_level(series, variable, height)
    )
    column = values(series, variable).ravel()
    valid = np.isfinite(column)
    if valid.sum() < 3:
        raise InputError(f"the series has fewer than three valid values of {variable}")
    # A buoy reports gusts and waves less often than it writes a row.
    record = _Record(
        series["time"].values[valid], column[valid], interval(series[[variable]].isel(time=valid))
    )
    settings: dict[str, Any] = {"method": method, "variable": variable, "interval": record.step}
    if method == "gumbel":
        tail = _all_records(record, periods, threshold, checks.positive("width", width))
        settings |= {"threshold": tail.extremes[0], "width": width}
    elif method == "storms":
        tail = _storms(record, periods, threshold, gap)
        settings |= {"threshold": tail.location, "separation": separation}
    else:
        month, share = (
            checks.count("first_month", first_month, 1, 12),
            checks.number("min_coverage", min_coverage, 0, 1),
        )
        tail = _annual(record, periods, gap, fit, month, share)
        settings |= {"fit": fit, "first_month": month, "min_coverage": share, "separation": separation}
    if record.years < 0.9:
        text = f"{record.years:.2g} years of valid records miss some seasons; the levels may be far off"
        warnings.warn(text, DataWarning, stacklevel=2)

    units, level = series[variable].attrs.get("units"), f"return level of {variable}"
    data: dict[str, Any] = {
        "return_level": ("return_period", tail.location + tail.scale * tail.variate, describe(level, units)),
        "return_level_lower": (
            "return_period",
            tail.bounds[0],
            describe("lower end of its 95 % interval", units),
        ),
        "return_level_upper": (
            "return_period",
            tail.bounds[1],
            describe("upper end of its 95 % interval", units),
        ),
        "reduced_variate": ("return_period", tail.variate, describe("(level - location) / scale", "1")),
        "location": ((), tail.location, describe("location of the fitted tail", units)),
        "scale": ((), tail.scale, describe("scale of the fitted tail", units)),
        "extreme_value": ("extreme", tail.extremes, describe("peak, or lower limit of the class", units)),
        "extreme_return_period": ("extreme", tail.periods),
        "extreme_count": tail.extremes.size,
        "record_years": record.years,
    }
    if tail.times is not None:
        data["extreme_time"] = ("extreme", tail.times)
    coords = {"return_period": periods} | (
        {} if variable in AT_SURFACE else {"height": series["height"].values[0]}
    )
    return dataset("extreme_wind", data, coords, settings).assign_attrs(method=method, variable=variable)
