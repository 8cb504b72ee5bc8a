"""The cost of an in-situ step follows the number of beam samples, and not the size of the grid."""

import time

import numpy as np
import pytest

import lidarcore as lc
from benchmarks import report
from lidarcore import insitu

SPACING, STEPS, DT = 10.0, 40, 0.5
SCAN = lc.scans.ppi((0, 360), 0.5, speed=3.0)


def stepper(shape, gates, scan=SCAN):
    """A call that takes `STEPS` steps of five rays each."""
    # Noise in memory of its own: untouched zeros would all be one page, which stays in the cache.
    wind = np.random.default_rng(0).random((3, *shape[::-1]), np.float32)
    domain = insitu.Domain(*(SPACING * np.arange(size) for size in shape), periodic=("x", "y", "z"))
    lidar = lc.Lidar((0, 0, 55), lc.Pulsed(370e-9, 60.0), 150 + 60 * np.arange(gates), rate=10.0)

    def run():
        recorder = insitu.Recorder(domain, lidar, scan)
        start = time.process_time()
        for step in range(STEPS):
            recorder.step(step * DT, DT, *wind)
        return (time.process_time() - start) / STEPS

    return run


def best_of_each(steppers):
    return np.min([[run() for run in steppers] for _ in range(5)], axis=0)


def record(name, larger, smaller, most):
    report.record(name, larger / smaller, most, f"{1e3 * larger:.3f} and {1e3 * smaller:.3f} ms")


def test_cost_does_not_follow_the_grid():
    shapes = [(64, 64, 32), (1024, 512, 128)]
    steppers = [stepper(shape, 50) for shape in shapes]
    seconds = best_of_each(steppers)
    record("In-situ step in 512 times the cells: time over that in the fewest", seconds[-1], seconds[0], 2)
    assert seconds[-1] < 2 * seconds[0]


def test_cost_follows_the_samples():
    counts = [100, 400]
    # A stare has one instant to a step, so its samples are in proportion to its length. The grid fits
    # the cache, since otherwise the longest beam alone would wait for memory.
    steppers = [stepper((60, 60, 30), gates, lc.scans.stare(30, 0.5)) for gates in counts]
    seconds = best_of_each(steppers)
    record("In-situ step with 4 times the gates: time over that with the fewer", seconds[1], seconds[0], 5.6)
    assert seconds[1] / seconds[0] == pytest.approx(4, rel=0.4)
