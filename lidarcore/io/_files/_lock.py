"""Keeps two threads from being in netCDF-C and HDF5 at once, which would crash or corrupt them.

The package netCDF4 releases the GIL in every call and has no lock. Three rules make up for that:

1. We call it only from functions marked `exclusive`. These hold the locks under which xarray reads, writes
   and closes files.
2. xarray opens and creates files partly without its locks, and netCDF4's other users take none. So no thread
   of ours may be in the library while the caller's own code, such as a progress callback, runs.
3. The garbage collector closes forgotten files, on whichever thread happens to allocate. So it is paused
   whenever one thread may be in the library while another runs Python.
"""

import functools
import gc
import os
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar, cast

from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

P = ParamSpec("P")
T = TypeVar("T")

_MOST_UNCOLLECTED = 100_000  # objects
_LONGEST_COLLECTION = 1.0  # seconds

_OURS: Any = threading.RLock()  # xarray's locks are not reentrant, so only the outermost call takes them
# The plain locks inside xarray's wrappers, in xarray's order.
_XARRAYS = [getattr(lock, "lock", lock) for lock in cast(Any, NETCDF4_PYTHON_LOCK).locks]
_inside = threading.local()
_postponed: list[Callable[[], None]] = []
_held_for_fork: list[Any] = []

_PAUSES_LOCK: Any = threading.RLock()
_pauses: set[object] = set()

# The collector reports its phase as callback(phase, info), which moves that phase to the end. A callback
# written in Python would swallow any Ctrl-C that arrived during a collection.
_phases = OrderedDict.fromkeys(["start", "stop"])
gc.callbacks.append(_phases.move_to_end)  # type: ignore[arg-type]


def _wait_for_collection() -> None:
    """Waits for a collection that is under way. The wait is limited, since it may be this thread's own."""
    deadline = time.monotonic() + _LONGEST_COLLECTION
    while list(_phases)[-1] == "start" and time.monotonic() < deadline:
        time.sleep(0.001)


def _end_pause(pause: object) -> None:
    with _PAUSES_LOCK:
        if _pauses == {pause}:
            gc.enable()
        _pauses.discard(pause)


def without_gc(call: Callable[[], T]) -> T:
    """Returns ``call()``, during which no thread collects garbage on its own accord."""
    pause = object()
    try:
        with _PAUSES_LOCK:
            if is_ours := gc.isenabled() or bool(_pauses):  # otherwise the user has switched it off
                _pauses.add(pause)
                gc.disable()
        _wait_for_collection()
        if is_ours and gc.get_count()[0] > _MOST_UNCOLLECTED:  # pauses of several threads may never all end
            with _OURS:
                gc.collect()
        return call()
    finally:
        try:
            _end_pause(pause)
        finally:
            _end_pause(pause)  # in case Ctrl-C cut the first call short


def _holding(locks: Sequence[Any], call: Callable[[], T]) -> T:
    """Ctrl-C cannot leave a plain lock held by a `with`, as it can with any wrapper written in Python."""
    if not locks:
        return call()
    with locks[0]:
        return _holding(locks[1:], call)


def _run_postponed() -> None:
    while _postponed:
        _postponed.pop()()


def is_exclusive() -> bool:
    """Whether this thread is in an `exclusive` function."""
    return getattr(_inside, "library", False)


def _in_library(call: Callable[[], T]) -> T:
    try:
        _inside.library = True
        return call()
    finally:
        try:
            _run_postponed()
        finally:
            _inside.library = False


def exclusive(function: Callable[P, T]) -> Callable[P, T]:
    """Marks a function that calls netCDF4.

    It must not touch lazy xarray data, nor wait for another thread: both may need the locks that it holds.
    """

    @functools.wraps(function)
    def locked(*args: P.args, **kwargs: P.kwargs) -> T:
        call = functools.partial(function, *args, **kwargs)
        if is_exclusive():
            return call()
        return without_gc(lambda: _holding([_OURS, *_XARRAYS], lambda: _in_library(call)))

    return locked


def when_free(call: Callable[[], None]) -> None:
    """Calls netCDF4 from a finaliser: now if the library is free, or else after our next use of it.

    A finaliser must not wait, since it may have interrupted the very code that holds a lock.
    """
    _postponed.append(call)
    if is_exclusive():
        return
    held = []
    try:
        for lock in (_OURS, *_XARRAYS):
            if not lock.acquire(blocking=False):
                return
            held.append(lock)
        _in_library(_run_postponed)
    finally:
        for lock in reversed(held):
            lock.release()


def before_each_fork(call: Callable[[], None]) -> None:
    """Makes a fork wait until the library is free and `call` has run. The child finds the locks free."""

    def before() -> None:
        if not is_exclusive():
            for lock in (_OURS, *_XARRAYS):
                lock.acquire()
                _held_for_fork.append(lock)
            _in_library(call)

    def after() -> None:
        while _held_for_fork and _OURS._is_owned():
            _held_for_fork.pop().release()

    os.register_at_fork(before=before, after_in_parent=after, after_in_child=after)


def _end_all_pauses() -> None:
    """In the child of a fork, where the threads that began them do not exist."""
    _PAUSES_LOCK._at_fork_reinit()
    _phases.move_to_end("stop")
    if _pauses:
        _pauses.clear()
        gc.enable()


os.register_at_fork(after_in_child=_end_all_pauses)
