"""A Recorder that a signal handler calls. Each case has its own process, in case it deadlocks."""

import itertools
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import lidarcore as lc
from lidarcore import insitu

WIND = np.random.default_rng(0).normal(size=(3, 8, 8, 8))


def new_recorder():
    nodes = 10.0 * np.arange(8)
    domain = insitu.Domain(nodes, nodes, nodes, periodic=("x", "y", "z"))
    lidar = lc.Lidar((0, 0, 0), lc.Pulsed(2e-7, 30.0), np.arange(100, 1500, 30), noise=0.1)
    return insitu.Recorder(domain, lidar, lc.scans.vad(5, speed=60))


def run(recorder, steps):
    for time, dt in steps:
        recorder.step(time, dt, *WIND)
    return recorder


def interrupt_a_step(recorder, handle):
    """Takes ever longer steps until a signal lands in one, and calls `handle` there. Returns the steps."""
    steps, handled = [], []

    def handler(*_):
        try:
            recorder.restore([])
        except lc.InputError as error:
            if "a step is under way" in str(error):
                handled.append(handle(steps))
                return
        signal.setitimer(signal.ITIMER_REAL, 0.01)

    signal.signal(signal.SIGALRM, handler)
    for power in itertools.count():
        steps.append((2.5 * (2**power - 1), 2.5 * 2**power))
        run(recorder, steps[-1:])
        if handled:
            return steps
        if power == 1:  # some rays are ready now
            signal.setitimer(signal.ITIMER_REAL, 0.01)


def a_checkpoint_inside_a_step_resumes():
    recorder, seen = new_recorder(), {}

    def checkpoint(steps):
        seen.update(state=recorder.save(), pickled=pickle.dumps(recorder), parts=recorder.parts())
        assert (recorder.next_time, recorder.ready) == (steps[-1][0], len(seen["parts"]))
        with pytest.raises(lc.InputError, match="a step is under way"):
            run(recorder, steps[-1:])

    steps = interrupt_a_step(recorder, checkpoint)
    undisturbed = run(new_recorder(), steps[:-1])
    np.testing.assert_array_equal(seen["state"], undisturbed.save())
    np.testing.assert_array_equal(seen["parts"], undisturbed.parts())
    expected = run(undisturbed, steps[-1:]).collect()
    restored = new_recorder()
    assert restored.next_time is None
    restored.restore(seen["state"])
    for resumed in (restored, pickle.loads(seen["pickled"])):
        assert resumed.next_time == steps[-1][0]
        xr.testing.assert_identical(run(resumed, steps[-1:]).collect(), expected)
    xr.testing.assert_identical(recorder.collect(), expected)


def rays_collected_inside_a_step_come_once():
    recorder, early = new_recorder(), []
    steps = interrupt_a_step(recorder, lambda steps: early.append(recorder.collect()))
    end = [(recorder.next_time, 0)]
    found = [rays.radial_velocity for rays in (*early, run(recorder, end).collect())]
    np.testing.assert_array_equal(
        np.vstack(found), run(new_recorder(), steps + end).collect().radial_velocity
    )


def a_step_that_a_handler_stops_can_be_repeated():
    recorder = new_recorder()
    with pytest.raises(SystemExit) as stopped:
        interrupt_a_step(recorder, sys.exit)
    steps = stopped.value.code
    np.testing.assert_array_equal(run(recorder, steps[-1:]).save(), run(new_recorder(), steps).save())


def a_signal_inside_collect_loses_and_repeats_no_ray():
    steps = [(0, 5), (5, 0)]
    state, expected = run(new_recorder(), steps).save(), run(new_recorder(), steps).collect()

    def collect_with(handle):
        recorder, handled = run(new_recorder(), steps), []

        def signal_then_build(*arguments):
            del recorder._dataset
            signal.raise_signal(signal.SIGUSR1)
            return recorder._dataset(*arguments)

        recorder._dataset = signal_then_build
        signal.signal(signal.SIGUSR1, lambda *_: handled.append(handle(recorder)))
        return recorder.collect(), handled[0]

    rays, saved = collect_with(insitu.Recorder.save)
    np.testing.assert_array_equal(saved, state)
    assert rays.identical(expected)
    rays, taken = collect_with(insitu.Recorder.collect)
    assert rays is None
    assert taken.identical(expected)
    rays, taken = collect_with(lambda recorder: recorder.collect(recorder.parts()[:2]))
    assert taken.identical(expected.isel(time=slice(2)))
    assert rays.identical(expected.isel(time=slice(2, None)))


@pytest.mark.parametrize(
    "case",
    [
        a_checkpoint_inside_a_step_resumes,
        rays_collected_inside_a_step_come_once,
        a_step_that_a_handler_stops_can_be_repeated,
        a_signal_inside_collect_loses_and_repeats_no_ray,
    ],
)
def test_signal_handler(case):
    child = subprocess.run(
        [sys.executable, "-c", f"from tests.insitu.test_signals import {case.__name__} as case; case()"],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert child.returncode == 0, child.stderr
