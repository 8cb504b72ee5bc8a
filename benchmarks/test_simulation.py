"""The virtual lidar, from the path of a staggered cube in the page cache to the rays."""

import dataclasses
import functools
import itertools

import netCDF4
import numpy as np
import pytest

from benchmarks import report
from benchmarks.box_script import box_script
from benchmarks.campaigns import MARGIN, SINGLES, fly
from benchmarks.cubes import COLUMNS, LEVELS, Cube, define, eddies
from benchmarks.exact_rays import exact_rays
from benchmarks.release import in_release
from benchmarks.resources import (
    PAGE,
    added_memory,
    bytes_from_disk,
    drop_from_cache,
    flush,
    in_new_process,
    needs_linux,
)
from benchmarks.timing import best_times, pinned

CUBE, SMALL = Cube(), Cube(columns=384, seconds=4)
TARGETS = {"Profiler": 3, "Level sweep": 5, "Slanted sweep": 15}
PIECES = {"Profiler": 1, "Level sweep": 3, "Slanted sweep": 4}  # with which the tuned script is fastest
OTHERS = {
    "unlimited time axis": (dataclasses.replace(SMALL, unlimited=True), SINGLES),
    "compressed": (dataclasses.replace(SMALL, seconds=2, unlimited=True, compressed=True), SINGLES),
    "classic": (dataclasses.replace(SMALL, unlimited=True, format="NETCDF3_64BIT_OFFSET"), SINGLES),
    "mean advection": (dataclasses.replace(SMALL, advected=True), ["Profiler"]),
    "terrain": (dataclasses.replace(SMALL, terrain=True), ["Slanted sweep"]),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = CUBE.write(tmp_path_factory.mktemp("cube") / "cube.nc")
    yield path
    path.unlink()


@pytest.fixture
def scratch(tmp_path):
    """pytest would keep these gigabytes for three runs."""
    yield tmp_path / "cube.nc"
    (tmp_path / "cube.nc").unlink(missing_ok=True)


def race_the_script(race, work, name, cube, path, target=None):
    single = SINGLES[name]
    some = np.unique(np.linspace(0, cube.seconds * single.lidar.rate - 1, 5).astype(int))
    exact, script = exact_rays(single, cube, some), functools.partial(box_script, single, cube, path)
    peers = {"SciPy script, plain": lambda: script(tuned=False)} if target else {}
    peers["SciPy script, tuned"] = lambda: script(tuned=True, pieces=PIECES[name])
    ours, theirs = race(
        work,
        functools.partial(fly, name, cube, path),
        peers,
        target=target,
        error=lambda rays: np.abs(rays[some] - exact).max(),
        turns=3 if target else 2,
    )
    assert max(ours, *theirs.values()) < 2e-3 * eddies(cube.columns).std()


@pytest.mark.parametrize("name", SINGLES)
def test_against_a_script(race, path, name):
    race_the_script(race, name, name, CUBE, path, TARGETS[name])


@pytest.mark.parametrize("kind", OTHERS)
def test_other_cubes(race, scratch, kind):
    cube, names = OTHERS[kind]
    cube.write(scratch)
    for name in names:
        race_the_script(race, f"{name}, {kind}", name, cube, scratch)


@pytest.mark.parametrize("name", ["100 profilers", "Dense PPI volume"])
def test_against_the_release(race, path, name):
    job = functools.partial(fly, name, CUBE, path)
    with in_release(job) as (released, expected):
        race(name, job, {"the release": released}, target=1, turns=2)
    if released:
        difference = np.abs(job() - expected).max() / eddies().std()
        report.record(
            f"{name}: largest difference from the release, over the field's spread", difference, 1e-5
        )
        assert difference <= 1e-5  # so there is no NaN either


@pytest.mark.parametrize("name", ["Slanted sweep", "100 profilers", "Dense PPI volume"])
def test_two_threads(two_threads, path, name):
    two_threads(name, functools.partial(fly, name, CUBE, path), turns=4)


def write_sixteen_cubes(path):
    """Four by four copies of the cube, side by side. All of it would take 25 GB, so the file is sparse.

    It has the whole first snapshot, which opening may read, and of the others a band round the profiler.
    """
    shape = (LEVELS, 4 * COLUMNS, 4 * COLUMNS)
    band, steps = slice(0, COLUMNS), range(CUBE.seconds + 1)
    with netCDF4.Dataset(path, "w") as file:
        for (component, variable), step in itertools.product(enumerate(define(file, shape, steps)), steps):
            values = CUBE.snapshot(component, step)
            variable[step, :, band] = np.tile(values, 4)
            variable[step, :, -8:] = np.tile(values[:, -8:], 4)  # opening checks that the ends meet
            for level in range(LEVELS if step == 0 else 0):
                variable[0, level] = np.tile(values[level], (4, 4))
    flush(path)


def memory_of_a_profiler(path):
    with pinned():
        return added_memory(lambda: fly("Profiler", CUBE, path))


def test_sixteen_times_the_columns(path, scratch):
    write_sixteen_cubes(scratch)
    paths, rays = {"small": path, "large": scratch}, {}
    calls = {size: functools.partial(fly, "Profiler", CUBE, own) for size, own in paths.items()}
    seconds = best_times(calls, 5, rays.__setitem__)
    np.testing.assert_allclose(rays["large"], rays["small"], rtol=0, atol=1e-5, equal_nan=False)
    work = "Profiler in 16 times the columns"
    detail = f"{report.figure(1e3 * seconds['large'])} and {report.figure(1e3 * seconds['small'])} ms"
    report.record(f"{work}: time over that in the cube", seconds["large"] / seconds["small"], 1.5, detail)
    small, large = (in_new_process(memory_of_a_profiler, own) for own in paths.values())
    if small:
        # The longer axes and the allocator's whole pages move the peak by a fraction of a MiB.
        detail = f"{large / 2**20:.1f} and {small / 2**20:.1f} MiB"
        report.record(f"{work}: further memory, in whole MiB", int((large - small) / 2**20), 0, detail)


def bytes_needed(name, margin):
    """In the grid points, and in the whole pages that hold them."""
    points = pages = 0
    for component, step in itertools.product(range(3), range(CUBE.seconds + 1)):
        needed = np.flatnonzero(SINGLES[name].points_needed(CUBE.seconds, component, step, margin))
        points += needed.size
        pages += np.count_nonzero(np.diff(4 * needed // PAGE, prepend=-1))
    return 4 * points, PAGE * pages


@needs_linux
@pytest.mark.parametrize("name", SINGLES)
def test_bytes_read_with_a_cold_cache(path, name):
    fly(name, CUBE, path)  # loads the modules
    drop_from_cache([path])
    before = bytes_from_disk()
    fly(name, CUBE, path)
    if not (read := bytes_from_disk() - before):
        pytest.skip(f"{path.parent} is not on a disk; give another folder with --basetemp")
    needs = (bytes_needed(name, 0)[0], *bytes_needed(name, MARGIN))
    labels = ("the spline's reach", f"that and {MARGIN} cells more", "the pages that hold those")
    for label, need in zip(labels, needs, strict=True):
        detail = f"{report.figure(read / 1e6)} and {report.figure(need / 1e6)} MB"
        report.record(f"{name}, cold cache: bytes read over {label}", read / need, None, detail)
