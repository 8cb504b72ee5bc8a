"""How near each kernel comes to the machine's limits, what wider vectors give it, and how it grows.

Share of the limit
    The least time that the machine allows, over the time taken. That is the larger of two: the traffic of
    kernels.py at the bandwidth of NumPy's copy or in-place addition, and its arithmetic at the peak of a loop
    of multiply-adds on registers. The counts leave out addresses, shuffles and Python, so none reaches 100 %.
Over baseline
    The gain of each instruction set over 16-byte vectors. On ARM the baseline is NEON already.
Time at 10×
    With ten times the work. Above 10, the smaller case fitted a cache or the memory kept from the last call.
MiB, and at 10×
    The resident memory that one call adds at its peak, result included, in a new process.
"""

import ctypes
import functools
import os
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest

from benchmarks import report
from benchmarks.kernels import KERNELS
from benchmarks.resources import added_memory, in_new_process
from benchmarks.timing import best_times
from lidarcore import _core


def multiply_adds(folder):
    """A call that keeps this processor's FMA units busy, and returns the number of operations."""
    source, library = Path(__file__).with_name("fma_peak.cpp"), folder / "fma_peak.so"
    flags = ["-O3", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC"]
    subprocess.run([*shlex.split(os.environ.get("CXX", "c++")), *flags, source, "-o", library], check=True)
    function = ctypes.CDLL(str(library)).multiply_add
    function.restype = ctypes.c_double
    return lambda: function(ctypes.c_long(10**7), ctypes.c_float(1e-9), ctypes.byref(ctypes.c_float()))


@pytest.fixture(scope="module")
def peaks(tmp_path_factory):
    """Bytes and single-precision operations a second, on one thread."""
    source, target = np.ones(2**26, "f4"), np.ones(2**26, "f4")
    calls = {
        "copy": lambda: np.copyto(target, source),
        "add": lambda: np.add(target, 1, out=target),
        "fma": multiply_adds(tmp_path_factory.mktemp("peak")),
    }
    best = best_times(calls)
    bandwidth = 2 * source.nbytes / min(best["copy"], best["add"])
    arithmetic = calls["fma"]() / best["fma"]
    report.PEAKS.append(
        f"One thread moves {bandwidth / 1e9:.0f} GB/s and does {arithmetic / 1e9:.0f} GFLOP/s"
    )
    return bandwidth, arithmetic


def measure(name, times, isas, folder):
    work = KERNELS[name](times, folder)

    def run(isa):
        _core.force_isa(isa)
        return work.run(threads=1)

    memory = added_memory(lambda: run(isas[-1]))
    seconds = best_times({isa: functools.partial(run, isa) for isa in isas})
    return seconds, memory, work.traffic, work.operations


@pytest.mark.parametrize("name", KERNELS)
def test_limits(name, peaks, tmp_path):
    isas = _core.supported_isas()
    isas = isas[: isas.index(active := _core.active_isa()) + 1]
    seconds, memory, traffic, operations = in_new_process(measure, name, 1, isas, tmp_path)
    longer, more_memory, *_ = in_new_process(measure, name, 10, [active], tmp_path)
    best = seconds[active]
    shares = {"bandwidth": traffic / peaks[0] / best, "FMA peak": operations / peaks[1] / best}
    gains = {isa: seconds["baseline"] / seconds[isa] for isa in isas[1:]}
    sizes = None if memory is None else (memory, more_memory)
    report.LIMITS.append(report.Limits(name, best, shares, gains, longer[active] / best, sizes))
    assert memory is None or more_memory < 12 * memory + 2**24  # in proportion, but for whole pages
