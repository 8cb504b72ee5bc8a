"""Autocorrelation and integral length scales (Stawiarski 2014, section 6.1)."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._forms.conventions import finish
from ..turbulence import scale_overestimation
from ._lines import Scalar, between_rows, cell_steps, time_lines

_LEAST_OVERLAP = 0.1  # a lag is NaN if it has fewer pairs than this share of the valid cells
_BATCH = 2**18  # values


def autocorrelation(
    plane: xr.Dataset,
    variable: str = "streamwise",
    *,
    max_lag: float | None = None,
    angle: float | None = None,
) -> xr.Dataset:
    """The 2-D autocorrelation at each time, about that time's mean (equation 6.8 of Stawiarski 2014).

    Each lag is a mean over the pairs of known cells, and is NaN where they are fewer than a tenth of the
    cells. Periodic axes wrap round. Lags reach half the plane, or `max_lag` metres. `variable` and `angle`
    are as in `integral_scales`.

    Returns
    -------
    `autocorrelation` on (time, lag_y, lag_x), and `variance` on time.
    """
    scalar = Scalar.of(plane, variable, angle)
    lags = []
    for size, step in zip(scalar.values.shape[:0:-1], scalar.spacing, strict=True):
        reach = (
            size // 2 if max_lag is None else min(int(checks.positive("max_lag", max_lag) / step), size - 1)
        )
        lags.append(np.arange(-reach, reach + 1))
    parts = [
        (
            _normalised(covariance[:, lags[1][:, None], lags[0]], covariance[:, 0, 0]),
            covariance[:, 0, 0].copy(),
        )
        for covariance in _covariances(scalar.values, scalar.periodic[::-1])
    ]
    correlation, variance = (np.concatenate(part) for part in zip(*parts, strict=True))
    dx, dy = scalar.spacing
    result = xr.Dataset(
        {"autocorrelation": (("time", "lag_y", "lag_x"), correlation), "variance": ("time", variance)},
        {"time": scalar.plane["time"].values, "lag_y": lags[1] * dy, "lag_x": lags[0] * dx},
        {"angle": scalar.angle, "variable": variable},
    )
    return _finish(result, "autocorrelation", {"max_lag": max_lag})


def integral_scales(
    plane: xr.Dataset,
    variable: str = "streamwise",
    *,
    angle: float | None = None,
    averaging_length: float | None = None,
    point_variance: ArrayLike | None = None,
    down_to: float = 0.0,
    rule: str = "trapezoid",
) -> xr.Dataset:
    """The autocorrelation's integral up to its first zero, along and across the mean wind, at each time.

    Parameters
    ----------
    variable
        "streamwise", "spanwise", or the name of one of the plane's variables.
    angle
        The wind's heading in degrees from the plane's x axis towards its y axis. By default the mean wind's.
    averaging_length, point_variance
        Either one corrects for a lidar's averaging by equation 6.19 of Stawiarski (2014): the length 2 x₀ of
        the running mean in metres, or the variance without averaging, as a number or one for each time.
    down_to
        The correlation at which the integral stops. A value above 0 gives a shorter scale. It also gives a
        scale where streaks are longer than the plane, so that the correlation has no zero.
    rule
        "trapezoid", or "rectangle" for the sum in equation 6.13, which is half a cell longer.

    Returns
    -------
    On time: `integral_scale_along`, `integral_scale_across`, `anisotropy` and `variance`. A scale is NaN
    where the correlation has no zero. With a correction also `corrected_scale_along`,
    `corrected_scale_across` and `corrected_anisotropy`; NaN where a scale is below x₀, which no running mean
    can give.
    """
    checks.choice("rule", rule, ("trapezoid", "rectangle"))
    if averaging_length is not None and point_variance is not None:
        raise InputError("give averaging_length or point_variance, not both")
    level = checks.number("down_to", down_to, 0, 0.9)
    scalar = Scalar.of(plane, variable, angle)
    parts = [
        [*(_directed_scale(scalar, batch, turn, rule, level) for turn in (0, 90)), batch[:, 0, 0].copy()]
        for batch in _covariances(scalar.values, scalar.periodic[::-1])
    ]
    along, across, variance = np.concatenate(parts, axis=1)
    data = {"integral_scale_along": along, "integral_scale_across": across, "anisotropy": along / across}
    if averaging_length is not None:
        length = checks.positive("averaging_length", averaging_length)
        along, across = _scale_before_averaging(along, length), _scale_before_averaging(across, length)
    elif point_variance is not None:
        truth = checks.vector("point_variance", point_variance)
        if truth.size not in (1, variance.size) or truth.min() <= 0:
            raise InputError("point_variance must be one positive number, or one for each time")
        along, across = along * variance / truth, across * variance / truth
    if averaging_length is not None or point_variance is not None:
        data |= {"corrected_scale_along": along, "corrected_scale_across": across}
        data["corrected_anisotropy"] = along / across
    result = xr.Dataset(
        {name: ("time", values) for name, values in (data | {"variance": variance}).items()},
        {"time": scalar.plane["time"].values},
        {"angle": scalar.angle, "variable": variable},
    )
    settings = {"rule": rule, "averaging_length": averaging_length, "point_variance": point_variance}
    return _finish(result, "integral_scales", settings | {"down_to": level})


def tower_scales(
    data: xr.Dataset | xr.DataArray,
    variable: str = "streamwise",
    *,
    wind_speed: float | None = None,
    angle: float | None = None,
    variance_of_means: float | None = None,
    rule: str = "trapezoid",
) -> xr.Dataset:
    """The integral scale of time series by Taylor's hypothesis, with and without the ergodicity correction.

    Taking out a series' own mean lowers its covariance by the variance of such means (equation 6.23 of
    Stawiarski 2014). The correction adds that back (6.24).

    Parameters
    ----------
    data
        A Plane, whose cells each give a time series, or a DataArray of time series.
    wind_speed
        Converts times to lengths. By default a Plane's mean wind.
    variance_of_means
        For a Plane, the default is the variance among its cells' means. The series of a DataArray may differ
        in kind, so for each it is 2 σ² τ / T, from its variance, integral time and duration.

    Returns
    -------
    On series: `integral_scale_along`, `corrected_scale_along`, `variance` and `variance_of_means`.
    """
    checks.choice("rule", rule, ("trapezoid", "rectangle"))
    lines = time_lines(data, variable, angle, wind_speed)
    known = np.isfinite(lines.values)
    counts = known.sum(1)
    if variance_of_means is not None:
        variance_of_means = checks.number("variance_of_means", variance_of_means, 0)
    elif isinstance(data, xr.Dataset) and np.count_nonzero(counts) > 1:
        means = lines.values.sum(1, np.float64, where=known) / np.maximum(counts, 1)
        variance_of_means = np.average((means - np.average(means, weights=counts)) ** 2, weights=counts)

    parts, done = [], 0
    for both_sides in _covariances(lines.values, [False]):
        covariance = both_sides[:, : lines.values.shape[1]]
        variance, samples = covariance[:, 0], counts[done : done + len(covariance)]
        scale = _integral(covariance, rule)
        lost = np.full(scale.size, variance_of_means or 0.0)
        if variance_of_means is None:
            lost = 2 * variance * _integral(covariance, "trapezoid") / np.maximum(samples, 1)
        corrected = _integral(covariance + lost[:, None], rule)
        parts.append(np.stack([scale * lines.spacing, corrected * lines.spacing, variance, lost]))
        done += len(covariance)
    names = ("integral_scale_along", "corrected_scale_along", "variance", "variance_of_means")
    result = xr.Dataset(
        {name: ("series", values) for name, values in zip(names, np.concatenate(parts, 1), strict=True)},
        {name: ("series", values) for name, values in lines.origins.items() if name != "time"},
        lines.attrs,
    )
    return _finish(result, "tower_scales", {"variable": variable, "rule": rule})


def _scale_before_averaging(measured: Floats, length: float) -> Floats:
    """Inverts `scale_overestimation`. The true scale lies within half the length below the measured one."""
    known = measured > length / 2
    high = np.where(known, measured, length)
    low = high - length / 2
    for _ in range(50):
        middle = (low + high) / 2
        too_long = middle * scale_overestimation(length, middle) > measured
        low, high = np.where(too_long, low, middle), np.where(too_long, middle, high)
    return np.where(known, high, np.nan)


def _finish(result: xr.Dataset, form: str, settings: dict[str, Any]) -> xr.Dataset:
    result["variance"].attrs["long_name"] = "variance of the analysed variable"
    return finish(result, form, settings)


def _covariances(values: Floats, periodic: Sequence[bool]) -> Iterator[Floats]:
    """Autocovariances over all axes but the first, in batches. Negative lags are at negative indices."""
    from scipy import fft  # slow to import

    axes = tuple(range(1, values.ndim))
    sizes = zip(values.shape[1:], periodic, strict=True)
    shape = [size if wraps else fft.next_fast_len(2 * size + 4, True) for size, wraps in sizes]

    def lagged_sums(field: Floats) -> Any:
        spectrum = fft.rfftn(field, shape, axes)
        return fft.irfftn(spectrum.real**2 + spectrum.imag**2, shape, axes)

    batch = max(_BATCH // math.prod(shape), 1)
    pattern = pairs = None
    for start in range(0, len(values), batch):
        field = values[start : start + batch].astype(np.float64)
        known = np.isfinite(field)
        count = known.sum(axes, keepdims=True)
        # Subtracting the maximum before the mean leaves exact zeros of a constant field.
        field -= field.max(axes, keepdims=True, where=known, initial=-1e300)
        field -= field.sum(axes, keepdims=True, where=known) / np.maximum(count, 1)
        field[~known] = 0
        if (known == known[:1]).all():
            known, count = known[:1], count[:1]
        if pattern is None or not np.array_equal(known, pattern):  # the gaps seldom change with time
            pattern, pairs = known, np.rint(lagged_sums(known.astype(np.float64)))
            pairs[pairs < np.maximum(_LEAST_OVERLAP * count, 1)] = np.nan
        yield lagged_sums(field) / pairs


def _normalised(covariance: Floats, variance: Floats) -> Floats:
    return covariance / np.where(variance > 0, variance, np.nan).reshape(-1, *[1] * (covariance.ndim - 1))


def _directed_scale(scalar: Scalar, covariance: Floats, turn: float, rule: str, level: float) -> Floats:
    """The integral along a direction, from the covariance where it crosses each column or row of lags."""
    (dx, dy), (ny, nx) = scalar.spacing, scalar.values.shape[1:]
    step_x, step_y = cell_steps(scalar.angle + turn, (dx, dy))
    most = nx - 1, ny - 1  # also if periodic: an oblique ray meets new lags beyond half the plane
    count = min(cells / max(abs(step), 1e-12) for cells, step in zip(most, (step_x, step_y), strict=True))
    lags = np.arange(int(count) + 1)
    if abs(step_x) >= abs(step_y):
        ray = between_rows(covariance, lags * step_y, lags * round(step_x), True)
    else:
        ray = between_rows(covariance.swapaxes(1, 2), lags * step_x, lags * round(step_y), True)
    return _integral(ray, rule, level) * math.hypot(step_x * dx, step_y * dy)


def _integral(covariance: Floats, rule: str, level: float = 0.0) -> Floats:
    """The integral of the correlation until it first falls to `level`, in samples, for each row."""
    correlation = _normalised(covariance, covariance[:, 0])
    rows, stop = np.arange(len(correlation)), (correlation > level).argmin(1)
    before, after = correlation[rows, stop - 1], correlation[rows, stop]
    before = np.where((stop > 0) & (after <= level), before, np.nan)
    total = np.where(np.isnan(before), np.nan, correlation.cumsum(1)[rows, stop - 1])
    if rule == "rectangle":
        return total
    return np.asarray(total - (1 + before) / 2 + (before**2 - level**2) / (2 * (before - after)))
