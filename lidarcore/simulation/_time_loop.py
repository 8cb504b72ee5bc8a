"""The loop over a field's time steps, in which all lidars share each snapshot."""

import contextlib
import functools
import threading
import time
from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeVar

from .._base import checks
from .._base.checks import Progress
from .._core import available_threads
from .._runs.cluster import Client, each_result
from ..fields import BoxReader, Layer, Snapshot, Snapshots, Step
from ._chunks import Chunks
from ._measurement import Records
from ._plan import Plan

T = TypeVar("T")
Finished = Generator[tuple[int, list[Records]], None, None]
"""Chunks by number, in any order, with the records of each lidar."""
_LONG_READ = 0.025  # seconds


class _SnapshotCache:
    """The two snapshots around the current time, and the next one, which may be read while they are in use.

    Short reads from memory or the page cache are fastest in turn with the other work, on the same threads. So
    boxes are read ahead only once a read has waited for the disk, or has taken long beside an idle processor.
    """

    def __init__(self, plan: Plan, chunks: Chunks, threads: int) -> None:
        self._snapshots = Snapshots(plan.field, (measurement.layer for measurement in plan.measurements))
        self._chunks = chunks
        self._count, self._threads = plan.field.time.size, threads
        self._reads_ahead = not isinstance(plan.field._read, BoxReader)
        self._held: dict[int, dict[Layer, Snapshot]] = {}
        self._reads: dict[int, Step | BaseException] = {}

    def _read(self, number: int, is_wanted: Callable[[], bool] = lambda: True) -> Step:
        step = self._snapshots.begin(number, self._threads)
        for chunk in self._chunks.up_to(number):
            if not is_wanted():
                raise InterruptedError
            chunk.mark(self._snapshots, step)
        return self._snapshots.read(step)

    def _ends(self, step: int) -> range:
        return range(step, min(step + 2, self._count))

    def _while_reading(self, step: int | None, work: Callable[[], T]) -> T:
        """Returns ``work()``, while another thread reads `step`. `_fit` raises any error of that read.

        netCDF-C is not thread-safe. So the thread ends before the caller's code can run again, and the
        garbage collector, which may close the caller's files, is paused meanwhile.
        """
        if step is None or step in self._reads or not self._reads_ahead:
            return work()
        from ..io import without_gc

        reading, is_wanted = threading.Lock(), True

        def read() -> None:
            with reading:
                try:
                    if is_wanted:
                        self._reads[step] = self._read(step, lambda: is_wanted)
                except BaseException as error:
                    self._reads[step] = error

        def overlap() -> T:
            nonlocal is_wanted
            reader = threading.Thread(target=read, name="lidarcore", daemon=True)
            try:
                reader.start()
                result = work()
                reader.join()
                return result
            finally:
                is_wanted = False
                with reading:  # after an error or Ctrl-C, the read either ends first or never begins
                    pass

        return without_gc(overlap)

    def _read_now(self, number: int) -> Step:
        start, busy = time.perf_counter(), time.thread_time()
        step = self._read(number)
        taken, busy = time.perf_counter() - start, time.thread_time() - busy
        waited = taken - busy > max(busy, _LONG_READ / 10)
        self._reads_ahead |= waited or (taken > _LONG_READ and available_threads() > 1)
        return step

    def _fit(self, step: int) -> None:
        values = self._reads.pop(step) if step in self._reads else self._read_now(step)
        if isinstance(values, BaseException):
            raise values
        self._held[step] = self._snapshots.fit(values, self._threads)

    def work_on(
        self, step: int, following: int | None, work: Callable[[list[dict[Layer, Snapshot]]], T]
    ) -> T:
        """Calls `work` with the two ends of an interval. `following` is the next interval, if known."""
        ends = self._ends(step)
        self._held = {end: self._held[end] for end in ends if end in self._held}
        missing = [end for end in ends if end not in self._held]
        later = [] if following is None else [end for end in self._ends(following) if end not in ends]
        if missing:  # finish this read first, so that no two reads overlap
            self._while_reading(missing[0], lambda: None)
        if len(missing) == 2:
            self._while_reading(missing[1], lambda: self._fit(missing[0]))

        def fit_and_work() -> T:
            if missing:
                self._fit(missing[-1])
            return work([self._held[end] for end in ends])

        return self._while_reading(later[0] if later else None, fit_and_work)


def _compute_chunks(
    plan: Plan, numbers: Iterable[int], threads: int, report: Callable[[int], Any]
) -> Finished:
    """Neighbouring chunks overlap in time. They advance together, so that no snapshot is read twice."""
    chunks = Chunks(plan, numbers)
    active, cache = chunks.active, _SnapshotCache(plan, chunks, threads)
    while active:
        chunk = min(active, key=lambda chunk: chunk.steps[0] if chunk.steps else -1)
        # Chunks begin in order, so one that has not begun is enough to know what comes next.
        if chunk is active[-1]:
            chunks.begin_next()
        if chunk.steps:
            step = chunk.steps[0]
            coming = [each.steps[i] for each in active for i in range(min(len(each.steps), 2))]
            following = min((each for each in coming if each > step), default=None)
            report(cache.work_on(step, following, functools.partial(chunk.advance, threads=threads)))
        if not chunk.steps:
            active.remove(chunk)
            yield chunk.number, chunk.records(threads)


def _task(plan: Plan, threads: int, number: int) -> list[Records]:
    ((_, records),) = _compute_chunks(plan, [number], threads, lambda rays: None)
    return records


def run(
    plan: Plan,
    numbers: Iterable[int],
    threads: int | None,
    client: Client | None,
    progress: Progress | None,
    done: int = 0,
) -> Finished:
    """Computes the chunks with these `numbers`, which must increase to share reads.

    `done` is the number of rays that an earlier run has finished.
    """

    def report(rays: int) -> None:
        nonlocal done
        done += rays
        if progress is not None:
            progress(done, plan.rays)

    default_threads = available_threads() if client is None else 1
    threads = checks.threads(threads) or default_threads
    report(0)
    if client is None:
        yield from _compute_chunks(plan, numbers, threads, report)
        return
    with contextlib.closing(each_result(client, functools.partial(_task, plan, threads), numbers)) as results:
        for number, records in results:
            yield number, records
            report(sum(own.size for own in records))
