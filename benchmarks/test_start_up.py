"""The time until the command answers, in a new interpreter."""

import subprocess
import sys

from benchmarks import report
from benchmarks.timing import best_times


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True).stdout


def test_help():
    assert "simulate" in python("-m", "lidarcore", "--help")
    seconds = best_times({"help": lambda: python("-m", "lidarcore", "--help")}, 5)["help"]
    report.record("lidarcore --help, in seconds", seconds, 0.5)
