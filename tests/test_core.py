"""What every kernel inherits from the core's base."""

import os
import subprocess
import sys

import pytest

from lidarcore import _core

SLOW_CALL = """
import numpy as np, lidarcore as lc
calm = np.zeros((4, 4, 4))
field = lc.Field.from_arrays(calm, calm, calm, x=range(4), y=range(4), z=range(4), periodic="xyz")
def run(duration):
    lidar = lc.Lidar((0, 0, 0), lc.Pulsed(1e-7, 30), np.arange(100, 1000, 30))
    return lc.simulate(field, lidar, lc.scans.vad(5, speed=60, duration=duration), threads=2)
"""


def python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        env=os.environ | environment,
        timeout=120,
    )


def test_environment_chooses_the_instruction_set():
    ask = "from lidarcore import _core; print(_core.active_isa())"
    assert python(ask, LIDARCORE_SIMD="").stdout.strip() == _core.supported_isas()[-1]
    assert python(ask, LIDARCORE_SIMD="baseline").stdout.strip() == "baseline"
    assert (
        "LIDARCORE_SIMD is 'mmx', but this processor runs only baseline"
        in python(ask, LIDARCORE_SIMD="mmx").stderr
    )


def test_64_byte_kernels_run_on_any_processor_but_are_not_offered():
    if "emulated64" not in _core.testable_isas():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "no emulated 64-byte vectors; use `make test`, or build with LIDARCORE_EMULATE_64=ON"
        )
    ask = "from lidarcore import _core; print(_core.active_isa())"
    assert python(ask, LIDARCORE_SIMD="emulated64").stdout.strip() == "emulated64"
    refusal = python(ask, LIDARCORE_SIMD="mmx").stderr
    info = python(
        "import sys; from lidarcore.cli import main; sys.argv[1:] = ['info']; main()", LIDARCORE_SIMD=""
    )
    for text in (refusal, info.stdout):
        assert "baseline" in text
        assert "emulated" not in text


def test_python_runs_during_a_kernel_and_can_interrupt_it():
    # Uninterrupted, the call takes many minutes, and the timer cannot fire unless the GIL is released.
    # A background job inherits an ignored SIGINT, so the handler is set.
    interrupt = (
        "import _thread, signal, threading\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "run(1)\nthreading.Timer(0.5, _thread.interrupt_main).start()\nrun(8000)"
    )
    stderr = python(SLOW_CALL.replace("1000, 30", "3000, 30") + interrupt).stderr
    assert "accumulate" in stderr
    assert stderr.strip().endswith("KeyboardInterrupt")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_threads_work_after_a_fork():
    fork = (
        "import os\nfirst = run(3)\nif os.fork() == 0:\n    print(run(3).equals(first))\nelse:\n    os.wait()"
    )
    assert python(SLOW_CALL + fork).stdout.strip() == "True"
