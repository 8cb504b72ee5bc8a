"""A sodar or a lidar against a mast, height by height (von Holleuffer-Kypke et al. 1985, ch. 6)."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._base import checks
from .._base.angles import turn
from .._base.checks import Duration, Floats
from .._base.errors import InputError
from .._base.time import timedeltas
from .._forms.conventions import variable as describe
from .._forms.pairing import middles_of, stamped_alike
from .._forms.results import dataset
from .._forms.series import DIMS, circular_mean, interval, listed, measuring, nearest, require_series, values
from ..mast import average
from ._regression import line

_STATISTICS = {
    "slope": ("slope of the tested values on the reference", False),
    "intercept": ("intercept of that line", True),
    "correlation": ("correlation coefficient", False),
    "bias": ("mean of tested less reference", True),
    "rms_difference": ("root mean square of tested less reference", True),
}


def paired_records(
    first: xr.Dataset, second: xr.Dataset, window: Duration | None
) -> tuple[xr.Dataset, xr.Dataset]:
    """The records that cover the same time, after averaging to `window` or to a common interval."""
    first, second = stamped_alike(first, second)
    short, long = sorted([interval(first), interval(second)])
    if window is None and long > 1.01 * short:
        whole = long > 60 and short >= 60 and short.is_integer() and long.is_integer()
        window = float(np.lcm(int(short), int(long))) if whole else long
        window = window if window <= 6 * long else long
    if window is not None:
        long = checks.seconds("window", window)
        first, second = (average(series, window, min_coverage=0.75) for series in (first, second))
        middles = [pd.DatetimeIndex(series["time"].values) for series in (first, second)]
    else:
        middles = [middles_of(first), middles_of(second)]
    partner = middles[1].get_indexer(middles[0], method="nearest", tolerance=timedeltas(long / 4))
    if (partner < 0).all():
        spans = [" to ".join(np.datetime_as_string(s["time"].values[[0, -1]], "m")) for s in (first, second)]
        raise InputError(
            f"the two series have no time in common: one covers {spans[0]}, the other {spans[1]}"
        )
    first = first.isel(time=partner >= 0)
    return first, second.isel(time=partner[partner >= 0]).assign_coords(time=first["time"])


def _at_heights(
    series: xr.Dataset, name: str, heights: Floats, tolerance: float, interpolate: bool
) -> tuple[Floats, Floats]:
    """The values at `heights`, and the heights that they stand for; NaN where there is no level."""
    z, array = series["height"].values, values(series, name)
    result, source = np.full((len(array), heights.size), np.nan), np.full(heights.size, np.nan)
    for index, height in enumerate(heights):
        distance = np.nan_to_num(np.abs(z - height), nan=0.0 if z.size == heights.size == 1 else np.inf)
        if interpolate and z[0] < height < z[-1] and distance.min() > 5e-3:
            upper = np.searchsorted(z, height)
            change: Floats = array[:, upper] - array[:, upper - 1]
            change = turn(change) if name == "wind_direction" else change
            share = (height - z[upper - 1]) / (z[upper] - z[upper - 1])
            result[:, index], source[index] = array[:, upper - 1] + share * change, height
        elif distance.min() <= tolerance:
            result[:, index], source[index] = array[:, distance.argmin()], np.nan_to_num(z[distance.argmin()])
    return result, source


def _circular_correlation(x: Floats, y: Floats) -> float:
    """The correlation of sin(xᵢ - xⱼ) with sin(yᵢ - yⱼ) over all pairs. It does not depend on north."""
    both = np.isfinite(x + y)
    a, b = (np.stack([np.cos(angle), np.sin(angle)]) for angle in np.radians([x[both], y[both]]))
    spread = np.linalg.det(a @ a.T) * np.linalg.det(b @ b.T)
    return float(np.linalg.det(a @ b.T) / np.sqrt(spread)) if spread > 1e-14 * both.sum() ** 4 else np.nan


def by_height(
    reference: xr.Dataset,
    tested: xr.Dataset,
    variable: str = "wind_speed",
    *,
    window: Duration | None = None,
    tolerance: float = 5.0,
    interpolate: bool = False,
    min_speed: float = 0.0,
    max_direction_std: float | None = None,
) -> xr.Dataset:
    """The least-squares line tested = intercept + slope × reference at each height of the reference.

    Both are Series or Profiles. Records are paired by the time that they cover, after averaging to `window`,
    or to a common interval if theirs differ. A tested direction is moved by whole turns to lie next to
    the reference's, so 359° against 1° is a difference of 2°. That inflates ``correlation``, so directions
    get a ``circular_correlation`` too. A height without common records stays, with NaN.

    Parameters
    ----------
    tolerance, interpolate
        The nearest tested level counts if it is within `tolerance` metres; or the two about it are
        interpolated.
    min_speed, max_direction_std
        Only records in which the reference has at least this speed, and at most this scatter of direction.
    """
    tolerance, least = checks.number("tolerance", tolerance, 0), checks.number("min_speed", min_speed, 0)
    levels = [measuring(series, variable)["height"].values for series in (tested, reference)]
    tested, whole = paired_records(measuring(tested, variable), require_series(reference), window)
    reference = whole.isel(
        height=np.isin(whole["height"].values, levels[1]) | np.isnan(whole["height"].values)
    )
    y, source = _at_heights(tested, variable, levels[1], tolerance, interpolate)
    shared = np.isfinite(source)
    if not shared.any():
        raise InputError(
            f"no tested level ({listed(levels[0])}) is within {tolerance:g} m of the reference's "
            f"({listed(levels[1])}); widen the tolerance or interpolate"
        )
    heights, x, y = levels[1][shared], values(reference, variable)[:, shared], y[:, shared]
    used = np.isfinite(x + y)
    if least > 0:
        used &= nearest(whole, "wind_speed", heights) >= least
    if max_direction_std is not None:
        used &= nearest(whole, "wind_direction_std", heights) <= checks.positive(
            "max_direction_std", max_direction_std
        )
    x, y = np.where(used, x, np.nan), np.where(used, y, np.nan)
    data: dict[str, Any] = {"record_count": ("height", used.sum(axis=0))}
    if variable == "wind_direction":
        offset = turn(np.nan_to_num(circular_mean(y - x, 0)))
        y = x + offset + turn(y - x - offset)
        circular = [_circular_correlation(a, b) for a, b in zip(x.T, y.T, strict=True)]
        data["circular_correlation"] = ("height", circular, describe("correlation on the circle", "1"))
    units = reference[variable].attrs.get("units")
    fits = [line(a[both], b[both]) if both.any() else {} for a, b, both in zip(x.T, y.T, used.T, strict=True)]
    for name, (words, has_units) in _STATISTICS.items():
        row = np.array([fit.get(name, np.nan) for fit in fits])
        data[name] = ("height", row, describe(words, units if has_units else "1"))
    data["tested_height"] = (
        "height",
        source[shared] if np.isfinite(levels[0]).all() else levels[0],
        describe("height of the tested values", "m"),
    )
    data["tested"] = (DIMS, y, describe(f"tested {variable}", units))
    data["reference"] = (DIMS, x, describe(f"reference {variable}", units))
    settings = {"window": window, "tolerance": tolerance, "interpolate": interpolate, "min_speed": least}
    settings |= {"max_direction_std": max_direction_std}
    result = dataset("height_regression", data, {"time": tested["time"].values, "height": heights}, settings)
    return result.assign_attrs(variable=variable)
