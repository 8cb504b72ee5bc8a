"""The wavelet power of one signal, with its cone of influence and significance (Torrence and Compo 1998)."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._forms.conventions import finish
from ._cwt import checked_scales, cwt, octaves
from ._mothers import effective_wavelet, mother


def scalogram(
    signal: ArrayLike,
    scales: ArrayLike | None = None,
    wavelet: str = "morlet",
    *,
    spacing: float = 1.0,
    units: str = "samples",
    confidence: float = 0.95,
    lag_one: float | None = None,
    periodic: bool = False,
    threads: int | None = None,
) -> xr.Dataset:
    """The wavelet power of one evenly sampled signal, and where it can be trusted.

    The mean is removed, and gaps are bridged by straight lines.

    Parameters
    ----------
    scales
        In the units of `spacing`. By default eight to the octave, for periods from 4 samples to half the
        signal.
    spacing, units
        The step between samples, and the name of its unit.
    confidence
        The chance that red noise stays below `significant_power` at any one point.
    lag_one
        The red noise's correlation between neighbouring samples; 0 is white. By default the signal's own.

    Returns
    -------
    `wavelet_power` on (scale, position), NaN in gaps; `significant_power` and `fourier_period` on scale; and
    on position `cone_of_influence`, the largest scale that the ends and gaps leave undisturbed.
    """
    constants = mother(wavelet)
    values, step = checks.floats("signal", signal, None), checks.positive("spacing", spacing)
    known = np.isfinite(values)
    if values.ndim != 1 or known.sum() < 4:
        raise InputError("signal must be one row with at least four known samples")
    if not 0 < checks.number("confidence", confidence) < 1:
        raise InputError(f"confidence must lie between 0 and 1, not {confidence}")
    if scales is None:
        sizes = octaves(4, values.size / 2) / constants.period
    else:
        sizes = checked_scales(scales) / step
    if sizes.min() < constants.finest or sizes.max() > values.size:
        raise InputError(f"scales must lie between {constants.finest * step:g} and {values.size * step:g}")

    index = np.arange(values.size)
    deviations = values[known] - values[known].mean(dtype=np.float64)
    filled = np.interp(index, index[known], deviations, 0, 0).astype(values.dtype)
    variance = float(np.mean(deviations**2))
    if lag_one is None:
        products = (filled[1:] * filled[:-1])[known[1:] & known[:-1]]
        lag_one = float(products.mean()) / variance if products.size and variance else 0.0
        lag_one = min(max(lag_one, 0.0), 1 - 1 / values.size)
    lag_one = checks.number("lag_one", lag_one, -1, 1)

    power = np.abs(cwt(filled, sizes, wavelet, threads, periodic=periodic)) ** 2
    power[:, ~known] = np.nan
    level = variance * _red_noise_level(sizes, wavelet, lag_one, confidence)
    length = {"units": str(units)}
    result = xr.Dataset(
        {
            "wavelet_power": (("scale", "position"), power),
            "significant_power": ("scale", level),
            "cone_of_influence": (
                "position",
                _distance_to_gap(known, periodic) * step / constants.cone,
                length,
            ),
        },
        {
            "scale": ("scale", sizes * step, length),
            "position": ("position", index * step, length),
            "fourier_period": ("scale", sizes * step * constants.period, length),
        },
        {"wavelet": wavelet, "confidence": float(confidence), "lag_one": lag_one},
    )
    return finish(result, "scalogram", {"spacing": step, "periodic": bool(periodic)})


def _distance_to_gap(known: np.typing.NDArray[np.bool_], periodic: bool) -> Floats:
    """Each sample's distance, in samples, to the nearest gap. The ends count as gaps unless periodic."""
    size, gaps = known.size, np.flatnonzero(~known)
    if periodic:
        gaps = np.concatenate([[-np.inf], gaps - size, gaps, gaps + size, [np.inf]])
    else:
        gaps = np.concatenate([[-1.0], gaps, [size]])
    index = np.arange(size)
    after = np.searchsorted(gaps, index)
    return np.asarray(np.minimum(gaps[after] - index, index - gaps[after - 1]))


def _red_noise_level(scales: Floats, wavelet: str, lag_one: float, confidence: float) -> Floats:
    """The quantile of the power of an AR(1) process of unit variance, from its covariance and the taps."""
    from scipy.signal import lfilter  # slow to import
    from scipy.special import chdtri

    variances = np.empty((scales.size, 2))
    for i, scale in enumerate(scales):
        reach = int(6 * scale) + 1
        taps = effective_wavelet(np.arange(-reach, reach + 1) / scale, wavelet) / np.sqrt(scale)
        parts = np.stack([taps.real, taps.imag])
        variances[i] = (parts * (2 * lfilter([1.0], [1.0, -lag_one], parts) - parts)).sum(1)
    total = variances.sum(1)
    # Degrees of freedom: 1 for a real wavelet, and 2 for Morlet, or less near the Nyquist frequency.
    freedom = np.maximum(total**2 / np.maximum((variances**2).sum(1), 1e-300), 1)
    return np.asarray(total * chdtri(freedom, 1 - confidence) / freedom)
