"""Halo files from the page cache. doppy gives bare arrays; open_lidar also sorts them and adds the SNR."""

import os

import numpy as np

import lidarcore as lc
from benchmarks.timing import PROCESSORS
from tests.lidar_files import START, hpl, velocities

# doppy sizes its pool of threads once, which may be while a race holds the process to one processor.
os.environ.setdefault("RAYON_NUM_THREADS", str(len(PROCESSORS)))

try:
    from doppy.raw import HaloHpl
except ImportError:
    HaloHpl = None


def test_an_hour_of_stare(race, tmp_path):
    velocity = velocities(3000, 320)
    (path := tmp_path / "stare.hpl").write_bytes(hpl(velocity, width=True))
    error, _ = race(
        "Halo, 3000 rays of 320 gates",
        lambda: lc.open_lidar(path, threads=1).radial_velocity.values,
        {"doppy": HaloHpl and (lambda: HaloHpl.from_src(path).radial_velocity)},
        target=2,
        error=lambda read: np.abs(read - velocity).max(),
    )
    assert error == 0


def test_a_day_of_files_on_all_threads(race, tmp_path):
    velocity = velocities(300, 320)
    paths = [tmp_path / f"{hour}.hpl" for hour in range(24)]
    for hour, path in enumerate(paths):
        path.write_bytes(hpl(velocity, start=START + np.timedelta64(hour, "h")))
    assert lc.open_lidar(paths).sizes == {"time": 7200, "range": 320}
    peer = HaloHpl and (lambda: HaloHpl.merge(HaloHpl.from_srcs(paths)))
    race(
        "Halo, 24 files joined, all threads",
        lambda: lc.open_lidar(paths),
        {"doppy": peer},
        target=2,
        processors=len(PROCESSORS),
    )
