"""The memory and the disk that a call uses, as Linux counts them."""

import concurrent.futures
import ctypes
import gc
import multiprocessing
import os
import re
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pytest

PAGE = os.sysconf("SC_PAGE_SIZE")
needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /proc")


def _counter(file: str, name: str) -> int:
    return int(re.search(rf"^{name}:\s*(\d+)", Path("/proc/self", file).read_text(), re.MULTILINE)[1])


def peak_memory() -> int:
    """In bytes. getrusage would report the peak of the parent process."""
    return 1024 * _counter("status", "VmHWM")


def added_memory(call: Callable[[], Any]) -> int | None:
    """The peak of resident memory during the call, over that before it. None where Linux does not tell."""
    if sys.platform != "linux":
        return None
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = 1024 * _counter("status", "VmRSS")
    call()
    return peak_memory() - before


def bytes_from_disk() -> int:
    """All that this process has read so far, with what the system read ahead for it."""
    return _counter("io", "read_bytes")


def flush(path: Path) -> None:
    """Otherwise the system would write the file to the disk during a race."""
    with path.open("rb") as file:
        os.fsync(file.fileno())


def drop_from_cache(paths: Iterable[Path]) -> None:
    gc.collect()  # pages stay while a forgotten field maps them
    for path in paths:
        flush(path)
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def in_new_process(function: Callable[..., Any], *arguments: Any, method: str = "forkserver") -> Any:
    """A new process has no freed memory to reuse, and no open files."""
    context = multiprocessing.get_context(method)
    context.set_forkserver_preload(["benchmarks.kernels"])
    with concurrent.futures.ProcessPoolExecutor(1, context) as pool:
        return pool.submit(function, *arguments).result()
