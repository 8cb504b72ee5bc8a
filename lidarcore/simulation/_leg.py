"""Consecutive rays of one lidar, from their schedule to their records.

A ray's value depends on its number and on nothing else in its leg. That is why work can be split anywhere.
"""

import numpy as np

from .._base.checks import Floats
from .._core import simulation as core
from ..fields._snapshots import Snapshot
from ..instrument._random import NOISE, Dice
from ..scans._schedule import Indices
from . import _motion
from ._eddies import Eddies
from ._flight import Flight, Records


def _snapped(times: Floats, snapshots: Floats, start: float) -> Floats:
    """Rounding must not leave a sliver of a ray in the next interval, which would cost a snapshot."""
    if snapshots.size == 0:
        return times
    hair = 1e-15 * (np.abs(times) + abs(start))
    near = snapshots[np.minimum(snapshots.searchsorted(times - hair), snapshots.size - 1)]
    return np.where(np.abs(near - times) <= hair, near, times)


class Leg:
    def __init__(self, flight: Flight, first: int, stop: int) -> None:
        field, lidar = flight.field, flight.lidar
        self._flight, self.size = flight, stop - first
        self._dice = Dice(lidar.seed, lidar.position, first, stop)
        self._schedule = flight.timetable.rays(np.arange(first, stop))
        self._intended, self._motions = self._schedule.arcs, None
        if lidar.platform is not None:
            self._intended = _motion.straight_arcs(lidar.platform, self._intended)
            self._motions = _motion.motions_on_grid(lidar.platform, self._intended, field)

        arcs = self._arcs = self._intended.copy()
        if lidar.scanner is not None:
            errors = lidar.scanner._errors(self._dice)[arcs["ray"]]
            arcs["azimuth"] += errors[:, :1]
            arcs["elevation"] += errors[:, 1:]
        if lidar.platform is None:
            arcs["azimuth"] -= field.rotation
        inner = field.time[1:-1]
        arcs["time"] = _snapped(arcs["time"] + flight.start, inner, flight.start)
        # The first and last interval of the field that each arc reaches into. An instant belongs to just one.
        self._firsts = inner.searchsorted(arcs["time"][:, 0], "right")
        self._lasts = np.maximum(inner.searchsorted(arcs["time"][:, 1], "left"), self._firsts)

        shape = (self.size, lidar.ranges.size)
        self._sums, self._lost = np.zeros(shape, field.dtype), np.zeros(shape, field.dtype)

    def work(self) -> dict[int, slice]:
        """The arcs in each interval of the field that has any."""
        steps: Indices = np.arange(self._firsts[0], self._lasts[-1] + 1)
        bounds = steps, self._lasts.searchsorted(steps, "left"), self._firsts.searchsorted(steps, "right")
        rows = zip(*(bound.tolist() for bound in bounds), strict=True)
        return {step: slice(first, stop) for step, first, stop in rows if stop > first}

    def job(self, earlier: Snapshot, later: Snapshot | None, arcs: slice) -> core.Job32 | core.Job64:
        path = core.Path(self._arcs[arcs], None if self._motions is None else self._motions[arcs])
        return core.job(
            beam=self._flight.beam, earlier=earlier, later=later, path=path, sums=self._sums, lost=self._lost
        )

    def records(self, eddies: Eddies | None, threads: int | None) -> Records:
        """Once all its work is done."""
        flight, schedule, velocity = self._flight, self._schedule, self._sums
        lidar, platform = flight.lidar, flight.lidar.platform
        core.renormalise(velocity, self._lost, flight.max_loss)
        if eddies is not None:
            velocity += eddies.seen(lidar, flight.home, self._arcs, self._motions, threads)
        if lidar.noise:
            velocity += lidar.noise * self._dice.normal(NOISE, lidar.ranges.size)
        if lidar.receiver is not None:
            if flight.faults is not None:
                lidar.receiver._estimate(velocity, *flight.faults, self._dice)
            lidar.receiver._fold(velocity)

        records = np.zeros(self.size, flight.record)
        records["time"], records["sweep"], records["scan"] = schedule.time, schedule.sweep, schedule.member
        angles = schedule.azimuth, schedule.elevation
        spans = [schedule.span("azimuth"), schedule.span("elevation")]
        if platform is not None:
            moved = platform._state(schedule.time)
            for name, home, offset in zip("xyz", lidar.position, moved, strict=False):
                records[f"lidar_{name}"] = home + offset
            if platform.corrected:
                velocity += _motion.own_velocity(platform, self._intended)[:, None]
                angles = platform._over_ground(schedule.time, *angles)
                spans = _motion.spans_over_ground(platform, self._intended)
        records["azimuth"], records["elevation"] = angles
        records["azimuth_span"], records["elevation_span"] = spans
        records["velocity"] = velocity
        return records
