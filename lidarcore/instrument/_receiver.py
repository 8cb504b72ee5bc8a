"""From the signal's strength to the errors of a velocity estimate."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from ._random import ESTIMATE, OUTLIER, RandomStreams


@dataclasses.dataclass(frozen=True, kw_only=True)
class Receiver:
    """A signal that weakens with range, the noise and outliers that follow from it, and folding.

    Parameters
    ----------
    snr
        The signal-to-noise ratio over the whole band, in dB: at `reference_range`, or a value for each gate.
        Without it, velocities are folded and nothing else.
    reference_range, rayleigh_range, extinction
        The signal falls as ``exp(-2 * extinction * r) / (r**2 + rayleigh_range**2)``. In m, m and 1/m.
    nyquist_velocity
        In m/s. Velocities are folded into ± this, and outliers are spread evenly over that band.
    pulse_rate, samples
        Pulses per second, and complex samples of each pulse in a gate.
    spectral_width
        Standard deviation of the signal's spectrum, in m/s.
    """

    snr: float | Sequence[float] | None = None
    reference_range: float = 1000.0
    rayleigh_range: float = 500.0
    extinction: float = 0.0
    nyquist_velocity: float = 19.4
    pulse_rate: float = 10_000.0
    samples: int = 10
    spectral_width: float = 1.5

    def __post_init__(self) -> None:
        if self.snr is not None:
            values = [
                checks.number("snr (in dB)", value, -200, 100) for value in checks.vector("snr", self.snr)
            ]
            vars(self)["snr"] = tuple(values) if np.ndim(self.snr) else values[0]
        vars(self).update(
            reference_range=checks.number("reference_range", self.reference_range, 0, 1e6),
            rayleigh_range=checks.number("rayleigh_range", self.rayleigh_range, 1e-3, 1e9),
            extinction=checks.number("extinction (per metre)", self.extinction, 0, 0.1),
            nyquist_velocity=checks.positive("nyquist_velocity", self.nyquist_velocity),
            pulse_rate=checks.positive("pulse_rate", self.pulse_rate),
            samples=checks.count("samples", self.samples, 1, 1e6),
            spectral_width=checks.number("spectral_width", self.spectral_width, 1e-3),
        )
        if self.snr is not None and self._channels < 2:
            raise InputError(
                f"a spectral_width of {self.spectral_width:g} m/s fills the band of "
                f"±{self.nyquist_velocity:g} m/s; it can be at most 0.39 of nyquist_velocity"
            )

    @property
    def _channels(self) -> float:
        """How many times the signal's width fits in the band."""
        return 2 * self.nyquist_velocity / (math.sqrt(2 * math.pi) * self.spectral_width)

    def snr_at(self, ranges: ArrayLike) -> Floats:
        """The mean signal-to-noise ratio of the gates at `ranges`, in dB."""
        r = checks.vector("ranges", ranges)
        if self.snr is None:
            raise InputError("this receiver has no snr")
        if isinstance(self.snr, Sequence):
            if len(self.snr) != r.size:
                raise InputError(
                    f"the receiver's snr has {len(self.snr)} values, but there are {r.size} gates"
                )
            return np.array(self.snr)
        spread = np.hypot(r, self.rayleigh_range) / math.hypot(self.reference_range, self.rayleigh_range)
        return (
            self.snr
            - 20 * np.log10(spread)
            - 20 / math.log(10) * self.extinction * (r - self.reference_range)
        )

    def _peak_and_samples(self, snr: ArrayLike, accumulation_time: float) -> tuple[Floats, float]:
        """The spectrum's peak over the noise floor, on a new last axis, and the samples in a ray."""
        peak = 10 ** (checks.floats("snr", snr).clip(-200, 100)[..., None] / 10) * self._channels
        pulses = max(self.pulse_rate * checks.positive("accumulation_time", accumulation_time), 1)
        return peak, pulses * self.samples

    def precision(self, snr: ArrayLike, accumulation_time: float) -> Floats:
        """The standard deviation in m/s of the estimates that are not outliers, at `snr` in dB.

        It is the Cramér-Rao bound for a Gaussian spectrum in white noise, and at most the Nyquist velocity.
        """
        peak, samples = self._peak_and_samples(snr, accumulation_time)
        x, step = np.linspace(0, 10, 101, retstep=True)  # in spectral widths
        signal = peak * np.exp(-(x**2) / 2)
        integral = step * ((x * signal / (1 + signal)) ** 2).sum(axis=-1)
        information = samples * integral / (self.nyquist_velocity * self.spectral_width)
        return np.minimum(information**-0.5, self.nyquist_velocity)

    def outlier_share(self, snr: ArrayLike, accumulation_time: float) -> Floats:
        """The share of estimates that are noise alone, at `snr` in dB.

        The band is taken as channels as wide as the signal. An estimate is lost when the power accumulated in
        one of the others exceeds that in the signal's.
        """
        peak, samples = self._peak_and_samples(snr, accumulation_time)
        channels = self._channels
        shape = max(samples / channels, 1)  # of the gamma distribution of a channel's power
        score = np.linspace(-7, 7, 113)
        weights = np.exp(-(score**2) / 2)
        power = (1 + peak) * special.gammaincinv(shape, special.ndtr(score))
        beaten = 1 - special.gammainc(shape, power) ** (channels - 1)
        # Pure noise peaks in the signal's channel once in `channels` times, and is an outlier then too.
        return np.minimum((beaten * weights).sum(axis=-1) / weights.sum() * channels / (channels - 1), 1)

    def _add_errors(
        self, velocity: Floats, precision: Floats, outliers: Floats, random: RandomStreams
    ) -> None:
        """Adds noise and outliers in place. Gaps stay gaps."""
        velocity += precision * random.normal(ESTIMATE, precision.size)
        chance = random.uniform(OUTLIER, outliers.size)
        rays, gates = np.nonzero((chance < outliers) & ~np.isnan(velocity))
        # Where `chance` chose an outlier, chance / outliers is uniform again, and gives its velocity.
        velocity[rays, gates] = self.nyquist_velocity * (2 * chance[rays, gates] / outliers[gates] - 1)

    def _fold(self, velocity: Floats) -> None:
        band = 2 * self.nyquist_velocity
        velocity -= band * np.rint(velocity / band)
