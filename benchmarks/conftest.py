"""Each benchmark races lidarcore against its peers in one run, and the table at the end shows the ratios."""

import functools
import statistics

import pytest
from threadpoolctl import threadpool_limits

from benchmarks import report
from benchmarks.controls import CONTROLS, control
from benchmarks.timing import PROCESSORS, best_times


@pytest.fixture
def race():
    """``race(work, ours, {name: peer}, target=, error=)`` takes each side's best time, in alternating turns.

    A peer that is None is shown as missing. ``error(result)`` measures a result against the exact answer.
    Returns our error and the peers'. Both sides have one processor unless `processors` gives more.
    """

    def run(work, ours, peers, *, target=None, error=None, turns=3, processors=1):
        calls = {"ours": ours} | {name: call for name, call in peers.items() if call is not None}
        errors = {}

        def measure(name, result):
            errors[name] = error(result)

        with threadpool_limits(1):
            ours()
            best = best_times(calls, turns, error and measure, dict.fromkeys(calls, processors))
        our_error = errors.pop("ours", None)
        for name in peers:
            pair = (our_error, errors[name]) if name in errors else None
            report.RACES.append(report.Race(work, name, best["ours"], best.get(name), target, pair))
        return our_error, errors

    return run


def _race_threads(work, call, target, turns=8):
    calls = {name: functools.partial(call, threads=count) for name, count in (("two", 2), ("one", 1))}
    with threadpool_limits(1):
        best = best_times(calls, turns, processors={"two": 2})
    report.RACES.append(report.Race(f"{work}, two threads", "one thread", best["two"], best["one"], target))
    return best["one"] / best["two"]


@pytest.fixture(scope="session")
def two_threads():
    """``two_threads(work, call)`` races ``call(threads=2)`` on two processors against one thread on one.

    The target is 0.9 of the median gain of the machine's own controls.
    """
    if len(PROCESSORS) < 2:
        pytest.skip("needs two processors")
    gains = [
        _race_threads(f"The machine itself: {name}", control(name), None, turns=100) for name in CONTROLS
    ]
    return functools.partial(_race_threads, target=0.9 * statistics.median(gains))


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter, config):
    if not (report.RACES or report.FIGURES or report.LIMITS):
        return
    text, path = report.markdown(), config.rootpath / "build" / "benchmarks.md"
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, "utf-8")
    terminalreporter.section("lidarcore against its peers")
    terminalreporter.write_line(f"{text}\nAlso in {path}")
