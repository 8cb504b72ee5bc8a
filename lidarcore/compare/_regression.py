"""A result against its reference: the line, its intervals, and its robustness (Brugger 2014)."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.angles import turn
from .._base.checks import Floats
from .._base.errors import InputError
from .._forms.conventions import finish
from .._forms.pairing import pairs

_LEAST_PAIRS = 3
_MOST_FOR_ROBUSTNESS = 20_000  # its cost grows as the square
_DRAWS_PER_BATCH = 2_000_000


def _terms(x: Floats, y: Floats) -> tuple[Floats, tuple[float, float]]:
    """Each pair's x, y, x², xy and y² about the centre, and that centre."""
    centre = float(x.mean()), float(y.mean())
    dx, dy = x - centre[0], y - centre[1]
    return np.stack([dx, dy, dx * dx, dx * dy, dy * dy], axis=1), centre


def _statistics(means: Floats, centre: tuple[float, float]) -> dict[str, Floats]:
    """From the means of x, y, x², xy and y² about `centre`, on the last axis."""
    x, y, xx, xy, yy = np.moveaxis(means, -1, 0)
    var_x, covariance, var_y = xx - x * x, xy - x * y, yy - y * y
    var_x, var_y = (np.where(v > 1e-13 * s, v, np.nan) for v, s in ((var_x, xx), (var_y, yy)))
    x, y, slope = x + centre[0], y + centre[1], covariance / var_x
    return {
        "slope": slope,
        "intercept": y - slope * x,
        "slope_through_origin": (covariance + x * y) / (var_x + x * x),
        "correlation": np.clip(covariance / np.sqrt(var_x * var_y), -1, 1),
        "bias": y - x,
    }


def line(x: Floats, y: Floats) -> dict[str, Any]:
    """The regression statistics of one or more finite pairs, without their intervals."""
    terms, centre = _terms(x, y)
    return _statistics(terms.mean(axis=0), centre) | {"rms_difference": np.sqrt(np.mean((y - x) ** 2))}


def _robustness(terms: Floats) -> float:
    """The share of the pairs that must be removed, the most influential first, to halve |r|."""
    count, total = len(terms), terms.sum(axis=0)
    start = float(_statistics(total / count, (0, 0))["correlation"])
    if count > _MOST_FOR_ROBUSTNESS or np.isnan(start):
        return np.nan
    terms = terms.copy()
    for left in range(count - 1, 1, -1):
        without = np.sign(start) * _statistics((total - terms[: left + 1]) / left, (0, 0))["correlation"]
        worst = int(np.nan_to_num(without).argmin())
        if not without[worst] > abs(start) / 2:
            return 1 - left / count
        total -= terms[worst]
        terms[worst] = terms[left]
    return 1.0


def regression(reference: ArrayLike, tested: ArrayLike, *, draws: int = 1000, seed: int = 0) -> xr.Dataset:
    """The least-squares line of `tested` on `reference`, over the pairs in which both are finite.

    Returns
    -------
    xarray.Dataset
        ``slope``, ``intercept``, ``slope_through_origin``, ``correlation`` and ``bias``, each with
        a 95 % bootstrap interval from `draws` (``_lower``, ``_upper``) and a jackknife standard error
        (``_uncertainty``); both take the pairs as independent. ``rms_difference`` and ``pair_count``.
        ``robustness`` is the share of the pairs that must be removed to halve the correlation. It is
        computed for up to 20 000 pairs.
    """
    x, y = pairs(reference, tested)
    draws, seed = checks.count("draws", draws, 40, 10**6), checks.count("seed", seed, 0)
    if x.size < _LEAST_PAIRS or np.ptp(x) == 0:
        raise InputError(
            f"a regression needs {_LEAST_PAIRS} pairs or more and a reference that varies, but there are "
            f"{x.size} pairs: check that both have the same time stamps"
        )
    terms, centre = _terms(x, y)
    generator, batch = np.random.default_rng(seed), max(1, _DRAWS_PER_BATCH // x.size)
    drawn = [
        terms[generator.integers(x.size, size=(min(batch, draws - first), x.size))].mean(axis=1)
        for first in range(0, draws, batch)
    ]
    bootstrap = _statistics(np.concatenate(drawn), centre)
    jackknife = _statistics((terms.sum(axis=0) - terms) / (x.size - 1), centre)

    result = line(x, y)
    for name in bootstrap:
        defined = bootstrap[name][np.isfinite(bootstrap[name])]
        lower, upper = np.quantile(defined, [0.025, 0.975]) if defined.size else (np.nan, np.nan)
        error = np.sqrt(x.size - 1) * jackknife[name].std()
        result |= {f"{name}_lower": lower, f"{name}_upper": upper, f"{name}_uncertainty": error}
    result |= {"pair_count": x.size, "robustness": _robustness(terms)}
    return finish(xr.Dataset(result), "regression", {"draws": draws, "seed": seed})


def select_direction(
    wind_direction: Any, azimuth: float, tolerance: float = 10.0, *, both_ways: bool = True
) -> Any:
    """True for winds from within `tolerance` degrees of `azimuth` or, with `both_ways`, of its opposite.

    A DataArray gives a DataArray, for ``result.where(...)``. A missing direction gives False.
    """
    degrees = checks.floats("wind_direction", wind_direction)
    period = 180 if both_ways else 360
    with np.errstate(invalid="ignore"):
        off = np.abs(turn(degrees - checks.number("azimuth", azimuth), period))
    chosen = (off <= checks.number("tolerance", tolerance, 0, 180)) & (np.abs(degrees) <= 360)
    if isinstance(wind_direction, xr.DataArray):
        return xr.DataArray(chosen, wind_direction.coords, wind_direction.dims)
    return chosen
