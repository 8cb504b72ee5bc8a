"""The pass over a field's snapshots that all lidars share."""

import collections
import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from .._base import checks
from .._base.checks import Floats, Progress
from .._core import available_threads
from .._runs.cluster import Client, each_result
from ..fields._arrays import Arrays
from ..fields._snapshots import Layer, Snapshot, Snapshots
from ._flight import Records
from ._leg import Leg
from ._plan import Plan

Finished = Generator[tuple[int, list[Records]], None, None]
"""Chunks by number, in any order, with the records of each lidar."""


class _Window(contextlib.ExitStack):
    """The two snapshots around the present, and the next one, which is read meanwhile."""

    def __init__(self, plan: Plan, threads: int) -> None:
        super().__init__()
        self._snapshots = Snapshots(plan.field, dict.fromkeys(plan.layers))
        self._count, self._threads = plan.field.time.size, threads
        self._held: dict[int, dict[Layer, Snapshot]] = {}
        self._reads: dict[int, Future[list[Floats]]] = {}
        self._reader = None
        if not isinstance(plan.field._read, Arrays):
            self._reader = ThreadPoolExecutor(1, "lidarcore")
            self.callback(self._reader.shutdown, cancel_futures=True)

    def _ends(self, step: int) -> range:
        return range(step, min(step + 2, self._count))

    def _ask(self, step: int) -> None:
        if self._reader is not None and step not in self._reads:
            self._reads[step] = self._reader.submit(self._snapshots.read, step)

    def _take(self, step: int, following: list[int]) -> list[Floats]:
        if self._reader is None:
            return self._snapshots.read(step)
        for each in (step, *following):
            self._ask(each)
        return self._reads.pop(step).result()

    def around(self, step: int, following: int | None) -> list[dict[Layer, Snapshot]]:
        """The ends of an interval. `following` is the interval that will be asked for next, if known."""
        ends = self._ends(step)
        self._held = {end: self._held[end] for end in ends if end in self._held}
        queue = [end for end in ends if end not in self._held]
        queue += [] if following is None else [end for end in self._ends(following) if end not in ends]
        while queue and queue[0] in ends:
            end = queue.pop(0)
            self._held[end] = self._snapshots.fit(end, self._take(end, queue[:1]), self._threads)
        if queue:
            self._ask(queue[0])
        return [self._held[end] for end in ends]


class _Chunk:
    """A leg of each lidar, and the work that is left in each interval."""

    def __init__(self, plan: Plan, number: int) -> None:
        self.number, self._plan = number, plan
        self._legs = [
            Leg(flight, rays.start, rays.stop) if rays else None
            for flight, rays in zip(plan.flights, plan.numbers(number), strict=True)
        ]
        self._work: dict[int, list[tuple[Leg, Layer, slice]]] = collections.defaultdict(list)
        for leg, layer in zip(self._legs, plan.layers, strict=True):
            for step, arcs in leg.work().items() if leg else ():
                self._work[step].append((leg, layer, arcs))  # type: ignore[arg-type]
        self.steps = collections.deque(sorted(self._work))
        self._rays, self._all_steps = sum(leg.size for leg in self._legs if leg), len(self.steps)

    def advance(self, snapshots: list[dict[Layer, Snapshot]], threads: int) -> int:
        """Works through its next interval, and says how many rays that is worth."""
        time, before = self._plan.field.time, self._rays * len(self.steps) // self._all_steps
        step = self.steps.popleft()
        jobs = [
            leg.job(snapshots[0][layer], snapshots[1][layer] if len(snapshots) > 1 else None, arcs)
            for leg, layer, arcs in self._work.pop(step)
        ]
        # The outer edges are open, so that rounding cannot cut anything off the first and the last ray.
        begin = time[step] if step > 0 else -math.inf
        end = time[step + 1] if step + 2 < time.size else math.inf
        self._plan.flights[0].beam.accumulate(jobs, begin, end, threads)
        return before - self._rays * len(self.steps) // self._all_steps

    def records(self, threads: int) -> list[Records]:
        return [
            leg.records(self._plan.eddies, threads) if leg else np.empty(0, flight.record)
            for leg, flight in zip(self._legs, self._plan.flights, strict=True)
        ]


def _fly(plan: Plan, numbers: Iterable[int], threads: int, report: Callable[[int], Any]) -> Finished:
    """A chunk stays open until its last ray ends, while the next goes ahead, so no snapshot is read twice."""
    waiting = (_Chunk(plan, number) for number in numbers)
    under_way = list(itertools.islice(waiting, 1))
    with _Window(plan, threads) as window:
        while under_way:
            chunk = min(under_way, key=lambda chunk: chunk.steps[0] if chunk.steps else -1)
            # Chunks begin in order, so one that has not begun is enough to know what comes next.
            if chunk is under_way[-1]:
                under_way += itertools.islice(waiting, 1)
            if chunk.steps:
                step = chunk.steps[0]
                coming = [each.steps[i] for each in under_way for i in range(min(len(each.steps), 2))]
                following = min((each for each in coming if each > step), default=None)
                report(chunk.advance(window.around(step, following), threads))
            if not chunk.steps:
                under_way.remove(chunk)
                yield chunk.number, chunk.records(threads)


def _task(plan: Plan, threads: int, number: int) -> list[Records]:
    ((_, records),) = _fly(plan, [number], threads, lambda rays: None)
    return records


def run(
    plan: Plan,
    numbers: Iterable[int],
    threads: int | None,
    client: Client | None,
    progress: Progress | None,
    done: int = 0,
) -> Finished:
    """These chunks, in increasing order if they are to share their reads. `done` rays are there already."""

    def report(rays: int) -> None:
        nonlocal done
        done += rays
        if progress is not None:
            progress(done, plan.rays)

    usual = available_threads() if client is None else 1
    threads = checks.threads(threads) or usual
    report(0)
    if client is None:
        yield from _fly(plan, numbers, threads, report)
        return
    with contextlib.closing(each_result(client, functools.partial(_task, plan, threads), numbers)) as results:
        for number, records in results:
            yield number, records
            report(sum(own.size for own in records))
