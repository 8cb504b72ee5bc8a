"""Sends itself Ctrl-C inside each long kernel, and prints the processor time that the kernel then took.

Each call gives its kernel few, large pieces of work, which is when a look for signals is most easily missed.
"""

import functools
import json
import os
import signal
import sys
import threading
import time

import numpy as np

import lidarcore as lc
from lidarcore import _core

PULSE = lc.Pulsed(2e-7, 30.0)
SCALES = np.geomspace(20, 2000, 500)


def noise(*shape):
    """Quicker than drawing every value."""
    return np.resize(np.random.default_rng(0).standard_normal(10_007, np.float32), shape)


def field(size=16):
    wind, nodes = noise(size, size, size), 10.0 * np.arange(size)
    return lc.Field.from_arrays(wind, wind, wind, x=nodes, y=nodes, z=nodes, periodic=("x", "y", "z"))


def plane(size):
    wind, nodes = noise(size, size), 10.0 * np.arange(size)
    return lc.make_plane(wind + 8, wind, x=nodes, y=nodes, time=0, periodic=("x", "y"))


def rays(count, gates, azimuth=0.0, elevation=0.0, **more):
    ranges = 100 + 3.0 * np.arange(gates)
    beams = {"azimuth": azimuth, "elevation": elevation, "weighting": PULSE}
    return lc.make_rays(noise(count, gates), time=np.arange(count), range=ranges, **beams, **more)


def simulate():
    lidar = lc.Lidar((0, 0, 0), PULSE, np.arange(100, 9000, 30))
    return lc.simulate(field(), lidar, lc.scans.vad(5, speed=60, duration=3000))


def sonic():
    return lc.mast.make_series(time=np.arange(10**6) / 10, height=80, u=noise(10**6) + 9, v=noise(10**6))


def dual_doppler():
    sweep = np.arange(2000) % 90
    pair = [rays(2000, 300, sweep), rays(2000, 300, sweep + 270, position=(800, 0, 0))]
    return lc.wind.dual_doppler(pair, 2.0, 2000, radius=60.0)


def in_situ():
    from lidarcore import insitu

    nodes, wind = 10.0 * np.arange(8), noise(8, 8, 8)
    domain = insitu.Domain(nodes, nodes, nodes, periodic=("x", "y", "z"))
    lidar = lc.Lidar((0, 0, 0), PULSE, np.arange(100, 9000, 30))
    return insitu.Recorder(domain, lidar, lc.scans.vad(5, speed=60)).step(0, 3000, wind, wind, wind)


def subgrid():
    lidar = lc.Lidar((0, 0, 0), lc.Point(), np.arange(100, 9000, 30), accumulation_time=0)
    eddies = lc.fields.Subgrid(0.01, wind=(5, 0), modes=20_000)
    return lc.simulate(field(), lidar, lc.scans.vad(5, speed=6, duration=600), subgrid=eddies)


CALLS = {
    "simulation.accumulate": lambda: simulate(),
    "simulation.measure_modes": subgrid,
    "insitu.Recorder.step": in_situ,
    "fields.fit": lambda: field(250).sample(0, 0, [0, 2000]),
    "fields.sample": lambda: field().sample(*[900 * noise(10**7)] * 3),
    "instrument.convolve": lambda: PULSE.convolve(noise(10**7), 0.05),
    "turbulence.filtered_structure": lambda: lc.turbulence.filtered_structure(
        np.linspace(1, 9, 10**6), 1, 1, 30, method="integral"
    ),
    "turbulence.lag_statistics": lambda: lc.turbulence.lag_statistics(
        rays(200, 10_000), window=200, max_lag=9000
    ),
    "turbulence.fit_likelihood": lambda: lc.turbulence.retrieve(
        rays(600, 1000), "time", 200, wind_speed=8, wind_direction=270
    ),
    "wind.fit": lambda: lc.wind.vad(rays(10_000, 200, np.arange(10_000) * 3.0, 60), window=10_000),
    "wind.retrieve_plane": dual_doppler,
    "structures.wavelet_transform": lambda: lc.structures.cwt(
        noise(2**21), np.geomspace(2, 2**18, 30), "morlet"
    ),
    "structures.mean_wavelet_power": lambda: lc.structures.wavelet_spectrum(
        plane(1000), scales=SCALES, angle=0
    ),
    "structures.ftle": lambda: lc.structures.ftle(field(), duration=1e6),
    "structures.trajectories": lambda: lc.structures.trajectories(
        field(), np.arange(300), 2, 3, duration=1e6
    ),
    "mast.find_gusts": lambda: lc.mast.find_gusts(sonic(), period=600),
}


def interrupted(name):
    """The seconds from the kernel's start until Python is back."""
    *path, last = name.split(".")
    owner = functools.reduce(getattr, path, _core)
    kernel, stored, began = getattr(owner, last), vars(owner)[last], []

    def watched(*arguments, **options):
        began.append(time.process_time())
        timer = threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT))
        timer.start()
        kernel(*arguments, **options)
        timer.join()

    setattr(owner, last, watched)
    try:
        CALLS[name]()
    except KeyboardInterrupt:
        return time.process_time() - began[0]
    finally:
        setattr(owner, last, stored)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
    if hasattr(os, "sched_setaffinity"):  # processor time is summed over the threads
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    print(json.dumps({name: interrupted(name) for name in sys.argv[1:] or CALLS}))
