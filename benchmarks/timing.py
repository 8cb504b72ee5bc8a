"""The best times of calls that take turns, so that a busy spell of the machine falls on all alike."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

LEAST = 0.5  # seconds for which each call is repeated, over all its turns
CAN_PIN = hasattr(os, "sched_setaffinity")
PROCESSORS = sorted(os.sched_getaffinity(0) if CAN_PIN else range(os.cpu_count() or 1))


def _allow(processors: list[int] | set[int]) -> None:
    # Idle threads of a pool keep the processors that they had when they started, so each thread is set.
    for thread in os.listdir("/proc/self/task"):
        with contextlib.suppress(ProcessLookupError):
            os.sched_setaffinity(int(thread), processors)


@contextlib.contextmanager
def pinned(count: int = 1) -> Iterator[None]:
    """Holds the process to `count` processors. With ``threads=1`` alone, a simulation still reads ahead."""
    if not CAN_PIN:
        yield
        return
    before = os.sched_getaffinity(0)
    _allow(PROCESSORS[-count:])
    try:
        yield
    finally:
        _allow(before)


def best_times(
    calls: Mapping[str, Callable[[], Any]],
    turns: int = 3,
    inspect: Callable[[str, Any], None] | None = None,
    processors: Mapping[str, int] | None = None,
) -> dict[str, float]:
    """Each call has one processor unless `processors` names it. `inspect` sees each one's first result."""
    best: dict[str, float] = {}
    for _ in range(turns):
        for name, call in calls.items():
            spent = 0.0
            with pinned((processors or {}).get(name, 1)):
                while spent < LEAST / turns:
                    start = time.perf_counter()
                    result = call()
                    seconds = time.perf_counter() - start
                    if inspect and name not in best:
                        inspect(name, result)
                    del result
                    best[name] = min(best.get(name, seconds), seconds)
                    spent += seconds
    return best
