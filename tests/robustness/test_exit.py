"""The process exits cleanly while daemon threads are in the core."""

import os
import subprocess
import sys

import pytest

# Both stages of the exit are drawn out, so that the threads are sure to meet them: Python's shutdown, and
# the time after the core's static objects are destroyed. Exit handlers run in reverse order of registration.
SCRIPT = """
import contextlib, ctypes, sys, threading, time
libc = ctypes.CDLL(None)
libc["__cxa_atexit"](libc.usleep, ctypes.c_void_p(300_000), None)

import numpy as np, lidarcore as lc

class SlowShutdown:
    def __del__(self, sleep=time.sleep):
        sleep({shutdown})

pulse, nodes = lc.Pulsed(2e-7, 30.0), 10.0 * np.arange(8)
wind = np.random.default_rng(0).normal(size=(8, 8, 8))
field = lc.Field.from_arrays(wind, wind, wind, x=nodes, y=nodes, z=nodes, periodic="xyz")
steps = np.broadcast_to(wind, (40, 8, 8, 8))
axes = {{"x": nodes, "y": nodes, "z": nodes, "time": np.arange(40.0)}}
changing = lc.Field.from_arrays(steps, steps, steps, **axes, periodic="xyz")
lidar = lc.Lidar((0, 0, 0), pulse, np.arange(100, 3000, 30))
cone = lc.scans.vad(5, speed=60)
domain = lc.insitu.Domain(nodes, nodes, nodes, periodic="xyz")
points = np.broadcast_to(np.float32(1), (10**6, 3))
values = np.linspace(1, 9, 10**6)

def work():
    started.wait()
    while True:
        with contextlib.suppress(lc.InputError):
            {call}

started = threading.Barrier(3)
for _ in range(2):
    threading.Thread(target=work, daemon=True).start()
started.wait()
time.sleep(0.3)
sys.modules["slow_shutdown"] = SlowShutdown()
sys.exit(7)
"""

OVERWRITE_FREED_MEMORY = {"GLIBC_TUNABLES": "glibc.malloc.perturb=165:glibc.malloc.tcache_count=0"}
SIMULATE = "lc.simulate(field, lidar, lc.scans.vad(5, speed=600, duration={}), threads=2, {})"
CALLS = {
    "a kernel returns": "lc.turbulence.filtered_structure(values[:200], 1, 0.1, method='integral')",
    "a kernel looks for signals": "lc.turbulence.filtered_structure(values, 1, 0.1, method='integral')",
    "a kernel throws": "lc.Tabulated([0, 1e4], [1, 1]).transfer([1.0] * 5 + [1e9])",
    "an argument is copied": "domain._native.sample(wind, wind, wind, points, 0)",
    "progress is reported": SIMULATE.format(50, "chunk=1, progress=lambda *_: time.sleep(0.001)"),
    "a recorder steps": "lc.insitu.Recorder(domain, lidar, cone).step(0, 3000, wind, wind, wind)",
    "a kernel calls back into Python": "lc.structures.ftle(changing, 0.0, 39.0)",
    "the thread pool works": SIMULATE.format(8000, ""),
}


@pytest.mark.parametrize(
    ("name", "shutdown"), [*((name, 0.3) for name in CALLS), ("the thread pool works", 0)]
)
def test_exit_while_a_daemon_thread_works(name, shutdown):
    child = subprocess.run(
        [sys.executable, "-c", SCRIPT.format(call=CALLS[name], shutdown=shutdown)],
        capture_output=True,
        text=True,
        env=os.environ | OVERWRITE_FREED_MEMORY,
        timeout=120,
    )
    assert (child.returncode, child.stderr) == (7, "")
