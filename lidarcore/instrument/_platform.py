"""A ship, a buoy, a nacelle, or a lidar that stands askew."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import cosdg, sindg

from .._base import checks
from .._base.checks import Duration, Floats
from .._base.errors import InputError

DEGREES_OF_FREEDOM = ("x", "y", "z", "roll", "pitch", "heading")
_WAVE_SAMPLES = 64  # straight lines between them miss a sine by 0.12 % of its amplitude


@dataclasses.dataclass(frozen=True, eq=False, init=False)
class Platform:
    """Moves and turns a lidar. The scan's azimuth then counts from the bow, and its elevation from the deck.

    Parameters
    ----------
    time
        Seconds from the scan's start, increasing. It must cover the scan unless the motion repeats.
    x, y, z
        Metres east, north and up from the lidar's position. Like the angles, each is one number, or a value
        for each `time` with straight lines in between.
    roll, pitch, heading
        In degrees: starboard down, bow up, and the bow's azimuth. They turn the beam in this order.
    velocity
        A steady (east, north, up) in m/s, on top of `x`, `y` and `z`.
    repeat
        Whether the motion starts again at the last `time`, where it must be as at the first.
    corrected
        Whether the lidar corrects for its motion. It then records each ray's direction over the ground,
        and takes its own velocity out of the radial one. Otherwise it records the scan's angles and what it
        measures.
    """

    time: Floats
    track: Floats
    """x, y, z, roll, pitch and heading, on (6, time)."""
    velocity: tuple[float, ...]
    repeat: bool
    corrected: bool

    def __init__(
        self,
        time: ArrayLike | None = None,
        *,
        x: ArrayLike = 0.0,
        y: ArrayLike = 0.0,
        z: ArrayLike = 0.0,
        roll: ArrayLike = 0.0,
        pitch: ArrayLike = 0.0,
        heading: ArrayLike = 0.0,
        velocity: Sequence[float] = (0.0, 0.0, 0.0),
        repeat: bool = False,
        corrected: bool = False,
    ) -> None:
        times = checks.vector("time", 0.0 if time is None else time, increasing=True)
        track = np.empty((6, times.size))
        for row, name, given in zip(track, DEGREES_OF_FREEDOM, (x, y, z, roll, pitch, heading), strict=True):
            values = checks.vector(name, given)
            if values.size not in (1, times.size):
                raise InputError(f"{name} has {values.size} values, so time needs as many")
            row[:] = values
        track[3:] = np.unwrap(track[3:], period=360)  # from 359° to 1° is 2°
        track.flags.writeable = False
        steady = checks.vector("velocity", velocity)
        if steady.size != 3:
            raise InputError(f"velocity must be (east, north, up), not {velocity!r}")
        if repeat and (times.size < 2 or np.abs(track[:, -1] - track[:, 0]).max() > 1e-6):
            raise InputError("a motion that repeats needs two or more times, and must end as it begins")
        vars(self).update(
            time=times,
            track=track,
            velocity=tuple(steady.tolist()),
            repeat=bool(repeat),
            corrected=bool(corrected),
        )

    @classmethod
    def on_waves(
        cls,
        period: Duration,
        *,
        surge: float = 0.0,
        sway: float = 0.0,
        heave: float = 0.0,
        roll: float = 0.0,
        pitch: float = 0.0,
        yaw: float = 0.0,
        heading: float = 0.0,
        velocity: Sequence[float] = (0.0, 0.0, 0.0),
        corrected: bool = False,
    ) -> Self:
        """Follows a regular wave of `period` seconds, with these amplitudes in metres and degrees.

        `heave` goes as sin(2πt / period). The others lead it by a quarter period, as the slope of the sea
        does. `surge` is towards the bow, which points at `heading`, and `sway` to starboard.
        """
        given = {"surge": surge, "sway": sway, "heave": heave, "roll": roll, "pitch": pitch, "yaw": yaw}
        surge, sway, heave, roll, pitch, yaw = (checks.number(name, value) for name, value in given.items())
        heading = checks.number("heading", heading)
        phase = np.linspace(0, 360, _WAVE_SAMPLES + 1)
        slope = cosdg(phase)
        return cls(
            phase / 360 * checks.seconds("period", period),
            x=(surge * sindg(heading) + sway * cosdg(heading)) * slope,
            y=(surge * cosdg(heading) - sway * sindg(heading)) * slope,
            z=heave * sindg(phase),
            roll=roll * slope,
            pitch=pitch * slope,
            heading=heading + yaw * slope,
            velocity=velocity,
            repeat=True,
            corrected=corrected,
        )

    @property
    def _period(self) -> float | None:
        return float(self.time[-1] - self.time[0]) if self.repeat else None

    def _check_covers(self, duration: float) -> None:
        first, last = self.time[[0, -1]]
        if self.time.size > 1 and not self.repeat and (first > 1e-6 or last < duration - 1e-6):
            raise InputError(
                f"the platform's time runs from {first:g} to {last:g} s, "
                f"but the scan from 0 to {duration:g} s"
            )

    def _wrap_time(self, time: Floats) -> Floats:
        return time if self._period is None else self.time[0] + (time - self.time[0]) % self._period

    def _pose(self, time: Floats) -> list[Floats]:
        """Each of `DEGREES_OF_FREEDOM` at these times."""
        within = self._wrap_time(time)
        state = [np.interp(within, self.time, row) for row in self.track]
        return [
            *(place + speed * time for place, speed in zip(state, self.velocity, strict=False)),
            *state[3:],
        ]

    def _velocity(self, time: Floats) -> Floats:
        """The velocity towards east, north and up, on (time, 3)."""
        if self.time.size == 1:
            return np.broadcast_to(self.velocity, (time.size, 3))
        after = np.searchsorted(self.time, self._wrap_time(time), "right").clip(1, self.time.size - 1)
        moved = self.track[:3, after] - self.track[:3, after - 1]
        return (moved / (self.time[after] - self.time[after - 1])).T + self.velocity

    def _travels(self) -> bool:
        return any(self.velocity) or bool(np.ptp(self.track[:3], axis=1).any())

    def _heights(self, duration: float) -> tuple[float, float]:
        climb = self.velocity[2] * duration
        return self.track[2].min() + min(climb, 0), self.track[2].max() + max(climb, 0)

    def _tilt(self) -> float:
        """An upper bound on the deck's slope, in degrees."""
        return math.hypot(*np.abs(self.track[3:5]).max(axis=1))

    def _over_ground(self, time: Floats, azimuth: Floats, elevation: Floats) -> tuple[Floats, Floats]:
        """The azimuth and elevation of beams that have these angles on board."""
        roll, pitch, heading = self._pose(time)[3:]
        across, ahead = sindg(azimuth) * cosdg(elevation), cosdg(azimuth) * cosdg(elevation)
        up, across = _rotate(sindg(elevation), across, roll)
        ahead, up = _rotate(ahead, up, pitch)
        level = np.hypot(across, ahead)
        bearing = np.where(level > 0, np.degrees(np.arctan2(across, ahead)), azimuth)
        return bearing + heading, np.degrees(np.arctan2(up, level))

    def _settings(self) -> dict[str, Any]:
        """A summary for the result's attributes, since a measured track is too long for them."""
        extremes = {
            name: [row.min(), row.max()] for name, row in zip(DEGREES_OF_FREEDOM, self.track, strict=True)
        }
        kept = {"velocity": self.velocity, "repeat": self.repeat, "corrected": self.corrected}
        return {"time": self.time[[0, -1]], "extremes": extremes} | kept


def _rotate(first: Floats, second: Floats, angle: Floats) -> tuple[Floats, Floats]:
    return first * cosdg(angle) - second * sindg(angle), first * sindg(angle) + second * cosdg(angle)
