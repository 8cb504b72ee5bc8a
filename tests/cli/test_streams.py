"""A command writes its files whatever becomes of its standard output and error."""

import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lidarcore as lc
from lidarcore.cli import main
from tests.dual_setups import PULSE, crossed_scans, linear_field

FULL = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")


class ClosedPipe(io.StringIO):
    def write(self, text):
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")

    def flush(self):
        self.write("")

    def close(self):
        pass


@pytest.fixture
def inputs(run, small):
    run("simulate stare.toml -o rays.nc")
    for name, rays in zip("ab", lc.simulate_many(linear_field(), crossed_scans(side=1000)), strict=True):
        rays.to_netcdf(f"{name}.nc")
    run("dual-doppler a.nc b.nc -o plane.nc")
    lidar = lc.Lidar((0, 0, 0), PULSE, [90, 150])
    lc.simulate(linear_field(), lidar, lc.scans.vad(60, beams=8, duration=24)).to_netcdf("cone.nc")
    speed = 8 + np.sin(np.arange(50))
    time = pd.date_range("2024-01-01", periods=50, freq="10min", name="Time")
    pd.DataFrame({"WS 40m": speed, "Dir 40m": 20 * speed}, time).to_csv("mast.csv")


@pytest.mark.parametrize(
    "line",
    [
        "simulate stare.toml",
        "wind cone.nc",
        "turbulence rays.nc --window all",
        "dual-doppler a.nc b.nc",
        "structures plane.nc --method ftle",
        "plan --cone 45 --height 60 --wind-speed 10",
        "mast mast.csv",
        "sodar mast.csv",
    ],
    ids=lambda line: line.split()[0],
)
def test_every_command_outlives_its_reader(inputs, monkeypatch, line):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", ClosedPipe())
        patch.setattr(sys, "stderr", ClosedPipe())
        with pytest.raises(SystemExit, match=r"^0$"):
            main([*line.split(), "-o", "out.nc", "--plot", "out.pdf"])
    assert Path("out.nc").read_bytes()[1:4] == b"HDF"
    assert Path("out.pdf").read_bytes()[1:4] == b"PDF"


def in_a_shell(line, unbuffered):
    """Standard output is a pipe that nobody reads, unless `line` redirects it."""
    reader, writer = os.pipe()
    os.close(reader)
    environment = {"PYTHONPATH": str(Path(lc.__file__).parents[1]), "PYTHONUNBUFFERED": unbuffered}
    with open(writer, "wb") as pipe:
        return subprocess.run(
            ["sh", "-c", f'"$0" -m lidarcore {line}', sys.executable],
            stdout=pipe,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | environment,
        )


@pytest.mark.parametrize(
    ("redirection", "status"), [("", 0), ("<&- >&- 2>&-", 0), pytest.param(">/dev/full 2>&1", 1, marks=FULL)]
)
def test_a_process_writes_its_file(small, redirection, status):
    done = in_a_shell(f"simulate stare.toml -o rays.nc {redirection}", "1")
    assert (done.returncode, done.stderr) == (status, "")
    assert lc.io.open_rays("rays.nc").sizes["time"] == 60


@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize(
    ("line", "status", "error"),
    [
        ("--help", 0, ""),
        ("simulate --example", 0, ""),
        ("simulate --nonsense 2>&1", 2, ""),
        ("plan --wind-speed fast 2>&1", 1, ""),
        pytest.param(
            "simulate --example >/dev/full",
            1,
            "error: standard output cannot be written: No space left on device\n",
            marks=FULL,
        ),
    ],
)
def test_the_exit_status(line, status, error, unbuffered):
    done = in_a_shell(line, unbuffered)
    assert (done.returncode, done.stderr) == (status, error)
