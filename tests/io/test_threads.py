"""netCDF-C is not thread-safe, and users call it too."""

import gc
import subprocess
import sys
import weakref

import pytest

from lidarcore.io import without_gc
from tests.io import thread_scenarios


@pytest.mark.parametrize("name", thread_scenarios.SCENARIOS)
def test_no_crash_and_no_hang(name, tmp_path):
    command = [sys.executable, "-X", "faulthandler", thread_scenarios.__file__, name, tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr


def test_a_collector_that_is_switched_off_stays_off():
    gc.disable()
    try:
        without_gc(lambda: None)
        assert not gc.isenabled()
    finally:
        gc.enable()


def test_garbage_does_not_pile_up_in_pauses_that_overlap():
    class Cycle:
        def __init__(self):
            self.itself = self

    def work():
        first = weakref.ref(Cycle())
        for _ in range(200_000):
            Cycle()
        assert first() is not None
        return without_gc(first)

    assert without_gc(work) is None
