"""Two threads against one, for the kernels whose own benchmarks leave that out."""

import functools

import numpy as np
import pytest

import lidarcore as lc
from benchmarks.campaigns import SINGLES
from benchmarks.cubes import in_memory
from benchmarks.kernels import KERNELS
from benchmarks.test_clusters import plane  # noqa: F401
from lidarcore import insitu
from tests.lidar_files import START, hpl, velocities
from tests.reference.winds import circle, rays_of


@pytest.mark.parametrize("name", [n for n in KERNELS if n.startswith(("Weigh", "G,", "Turb", "FTLE"))])
def test_main_kernels(two_threads, name, tmp_path):
    two_threads(name, KERNELS[name](1, tmp_path).run)


def test_halo(two_threads, tmp_path):
    """Each file is parsed by one thread."""
    paths = [tmp_path / f"{hour}.hpl" for hour in range(8)]
    for hour, path in enumerate(paths):
        path.write_bytes(hpl(velocities(300, 320), start=START + np.timedelta64(hour, "h")))
    two_threads("Halo, 8 files", functools.partial(lc.open_lidar, paths))


def test_winds(two_threads):
    rays = rays_of(circle(72, 1200), 60, ranges=30.0 * np.arange(1, 101), noise=0.3)
    two_threads("VAD", functools.partial(lc.wind.vad, rays))


def test_ramps(two_threads, plane):  # noqa: F811
    two_threads("Ramps", functools.partial(lc.structures.ramps, plane.isel(time=slice(8)), "u", angle=0))


def test_in_situ(two_threads):
    two_threads(
        "In-situ lidar",
        functools.partial(insitu.simulate, in_memory(12), *SINGLES["Slanted sweep"].pairs(12)[0]),
    )
