"""The mother wavelets and their constants."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import checks

_FREQUENCY = 6.0  # of the Morlet wavelet
_WAVE_NORM = (2 / math.pi) ** 0.25
_MHAT_NORM = 2 / (math.sqrt(3) * math.pi**0.25)
_MORLET_NORM = math.pi**-0.25


@dataclasses.dataclass(frozen=True)
class Mother:
    admissibility: float
    """The variance of a real signal is the integral over a > 0 of mean |W|² / a², divided by this."""
    period: float
    """The period of the sine whose wavelet power peaks at scale 1."""
    cone: float
    """The distance over which the Gaussian envelope of scale 1 falls by a factor of e."""

    @property
    def finest(self) -> float:
        """The scale, in samples, below which the sampled wavelet is aliased."""
        return 2 / self.period


_MOTHERS = {
    "wave": Mother(math.sqrt(2 * math.pi), 2 * math.pi / math.sqrt(3), 1.0),
    "mhat": Mother(4 * math.sqrt(math.pi) / 3, 2 * math.pi / math.sqrt(2.5), math.sqrt(2)),
    "morlet": Mother(0.531198, 4 * math.pi / (_FREQUENCY + math.sqrt(2 + _FREQUENCY**2)), math.sqrt(2)),
}


def mother(wavelet: str) -> Mother:
    return _MOTHERS[checks.choice("wavelet", wavelet, _MOTHERS)]


def effective_wavelet(x: ArrayLike, wavelet: str = "mhat", averaging: float = 0.0) -> NDArray[Any]:
    """The wavelet that is in effect applied to the true wind when the data are running means.

    This is equation 6.52 of Stawiarski (2014). `x` is in units of the scale a. `averaging` is x₀ / a, where
    2 x₀ is the length of the running mean. At 0 the result is the mother wavelet. Above about 1 the wavelet
    splits in two, and its coefficients no longer describe one structure.
    """
    mother(wavelet)
    z = checks.floats("x", x).clip(-1e150, 1e150)
    half = checks.number("averaging", averaging, 0)
    if half < 1e-5:  # the averaging is negligible, and the difference below would lose its digits
        if wavelet == "wave":
            return np.asarray(-2 * _WAVE_NORM * z * np.exp(-(z**2)))
        if wavelet == "mhat":
            return np.asarray(_MHAT_NORM * (1 - z**2) * np.exp(-(z**2) / 2))
        return np.asarray(_MORLET_NORM * np.exp(1j * _FREQUENCY * z - z**2 / 2))
    return np.asarray((_integral(z + half, wavelet) - _integral(z - half, wavelet)) / (2 * half))


def _integral(z: NDArray[Any], wavelet: str) -> Any:
    if wavelet == "wave":
        return _WAVE_NORM * np.exp(-(z**2))
    if wavelet == "mhat":
        return _MHAT_NORM * z * np.exp(-(z**2) / 2)
    from scipy.special import erf  # slow to import

    factor = _MORLET_NORM * math.sqrt(math.pi / 2) * math.exp(-(_FREQUENCY**2) / 2)
    return factor * erf((z - 1j * _FREQUENCY) / math.sqrt(2))
