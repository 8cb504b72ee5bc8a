"""The three ways a scanner moves: it steps, it sweeps, or it runs other scans in turn."""

import abc
import dataclasses

import numpy as np

from .._base.errors import InputError
from ._schedule import Timing
from ._timetable import Sequencing, Stepping, Sweeping, Timetable


@dataclasses.dataclass(frozen=True)
class Scan(abc.ABC):
    """A scan pattern, as the functions of `lidarcore.scans` make it."""

    scan_type: str
    duration: float | None

    @abc.abstractmethod
    def _timetable(self, timing: Timing) -> Timetable: ...

    def _member_types(self) -> list[str]:
        return [self.scan_type]


@dataclasses.dataclass(frozen=True)
class Steps(Scan):
    """Rests in each direction for `dwell` seconds, or for one ray, and moves on as fast as it can."""

    azimuth: tuple[float, ...]
    elevation: tuple[float, ...]
    dwell: float | None

    def _timetable(self, timing: Timing) -> Timetable:
        dwell = 1 / timing.rate if self.dwell is None else self.dwell
        return Stepping(timing, np.array(self.azimuth), np.array(self.elevation), dwell)


@dataclasses.dataclass(frozen=True)
class Sweeps(Scan):
    """Turns from the first angles to the second; `at_end` it turns "back", "restarts" or goes "on"."""

    azimuth: tuple[float, float]
    elevation: tuple[float, float]
    speed: float
    at_end: str

    def _timetable(self, timing: Timing) -> Timetable:
        sweeps = Sweeping(timing, self.azimuth, self.elevation, self.speed, self.at_end)
        if self.at_end != "restarts":
            return sweeps
        if timing.rays(sweeps.cycle) == 0:
            raise InputError(f"a sweep takes {sweeps.cycle:g} s, but one ray takes {1 / timing.rate:g} s")
        return Sequencing(timing, [sweeps], [sweeps.cycle], [0])


@dataclasses.dataclass(frozen=True)
class Members(Scan):
    """Runs each scan for its duration, or for one cycle, and starts again."""

    scans: tuple[Scan, ...]

    def _member_types(self) -> list[str]:
        return [name for scan in self.scans for name in scan._member_types()]

    def _timetable(self, timing: Timing) -> Timetable:
        parts = [scan._timetable(timing) for scan in self.scans]
        lengths = [scan.duration or part.cycle for scan, part in zip(self.scans, parts, strict=True)]
        for number, (part, length) in enumerate(zip(parts, lengths, strict=True), 1):
            if part.count(length) == 0:
                raise InputError(
                    f"scan {number} of the sequence lasts {length:g} s, "
                    f"but one ray takes {1 / timing.rate:g} s"
                )
        members = np.cumsum([0, *(len(scan._member_types()) for scan in self.scans)]).tolist()
        return Sequencing(timing, parts, lengths, members)
