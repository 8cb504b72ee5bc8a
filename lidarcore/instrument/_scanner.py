"""A scanner's limits and pointing errors."""

import dataclasses

import numpy as np

from .._base import checks
from .._base.checks import Floats
from ._random import JITTER, RandomStreams

_JITTER_LIMIT = 6  # standard deviations; jitter is clipped so that every beam stays within the levels read


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scanner:
    """How fast the beam can move, and how far from the recorded direction it really points.

    Parameters
    ----------
    max_speed, max_acceleration
        Of each axis, in degrees per second and per second squared. Moving to the next direction or scan then
        takes time, in which no ray is taken. A sweep starts and ends at rest, and is no faster than
        `max_speed`.
    azimuth_offset, elevation_offset
        The true angle less the recorded one, in degrees.
    jitter
        Standard deviation in degrees of a further error in each angle, independent from ray to ray.
    """

    max_speed: float | None = None
    max_acceleration: float | None = None
    azimuth_offset: float = 0.0
    elevation_offset: float = 0.0
    jitter: float = 0.0

    def __post_init__(self) -> None:
        for name in ("max_speed", "max_acceleration"):
            if (limit := getattr(self, name)) is not None:
                vars(self)[name] = checks.number(name, checks.positive(name, limit), 1e-6, 1e9)
        vars(self).update(
            azimuth_offset=checks.number("azimuth_offset", self.azimuth_offset, -360, 360),
            elevation_offset=checks.number("elevation_offset", self.elevation_offset, -90, 90),
            jitter=checks.number("jitter", self.jitter, 0, 10),
        )

    def _errors(self, random: RandomStreams) -> Floats:
        """The pointing errors in azimuth and elevation, on (ray, 2)."""
        offsets = np.array([self.azimuth_offset, self.elevation_offset])
        if not self.jitter:
            return np.broadcast_to(offsets, (random.stop - random.first, 2))
        return offsets + self.jitter * random.normal(JITTER, 2).clip(-_JITTER_LIMIT, _JITTER_LIMIT)

    def _elevations(self, low: float, high: float) -> tuple[float, float]:
        """The bounds of the true elevation, from those of the recorded one."""
        spread = _JITTER_LIMIT * self.jitter
        return low + self.elevation_offset - spread, high + self.elevation_offset + spread
