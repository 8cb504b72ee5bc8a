"""Simulations from files far larger than the memory they may use, and what follows for a cluster.

LIDARCORE_BENCH_GIB sets the size of the files, 8 unless given. They go to pytest's --basetemp. Each figure
comes from a process of its own. Streaming computes on all processors but one, and reads on that one.
"""

import concurrent.futures
import ctypes
import math
import mmap
import os
import shutil
import time

import h5py
import netCDF4
import numpy as np
import pytest

import lidarcore as lc
from benchmarks import report
from benchmarks.campaigns import MARGIN
from benchmarks.cubes import CELL, COLUMNS, LEVELS, define, eddies, in_memory
from benchmarks.resources import (
    PAGE,
    bytes_from_disk,
    drop_from_cache,
    in_new_process,
    needs_linux,
    peak_memory,
)
from benchmarks.timing import PROCESSORS, pinned
from lidarcore.simulation import simulate_to_files

pytestmark = needs_linux

GIB = float(os.environ.get("LIDARCORE_BENCH_GIB", 8))
STEP_BYTES = 3 * 4 * LEVELS * COLUMNS**2
STEPS = 10 * math.ceil(GIB * 2**30 / STEP_BYTES / 10)  # intervals of one second
STEPS_IN_A_FILE = 10
THREADS = max(len(PROCESSORS) - 1, 1)
RANGES, RATE, SPEED = np.linspace(383, 5837, 110), 10, 6.9  # Stawiarski (2014), Table B.1


def lidars(case, seconds):
    """Those of Stawiarski (2014), or sixteen VADs up to 260 m."""
    if case == "two lidars":
        return [
            (
                lc.Lidar(position, lc.Pulsed(pulse, 66.0), RANGES, RATE),
                lc.scans.ppi((first, first + 90), 0, SPEED, seconds),
            )
            for position, pulse, first in (((2500, 0, 10), 300e-9, 315), ((5000, 2500, 10), 370e-9, 225))
        ]
    places = 625 + 1250 * np.arange(4)
    scan = lc.scans.vad(60, speed=30, duration=seconds)
    pulse, ranges = lc.Pulsed(200e-9, 30), np.arange(90, 301, 30)
    return [(lc.Lidar((x, y, 0), pulse, ranges, RATE), scan) for x in places for y in places]


def room(factory, size):
    folder = factory.mktemp("large")
    if shutil.disk_usage(folder).free < 1.1 * size:
        pytest.skip(f"{folder} has no room for {size / 2**30:.1f} GiB; give another with --basetemp")
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, field = room(tmp_path_factory, (STEPS + 1) * STEP_BYTES), in_memory(STEPS)
    for first in range(0, STEPS + 1, STEPS_IN_A_FILE):
        steps = range(first, min(first + STEPS_IN_A_FILE, STEPS + 1))
        with netCDF4.Dataset(folder / f"les_{first:05}.nc", "w") as file:
            for variable in define(file, field.grids[0].shape, steps):
                for step in steps:
                    variable[step - first] = field.read(variable.name, step)
    yield folder
    shutil.rmtree(folder)


def seconds_of(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def cached_pages(path):
    """Marks the file's pages that are in the page cache."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as mapped:
        address, size = np.frombuffer(mapped, np.uint8).ctypes.data, len(mapped)
        cached = np.zeros(-(-size // PAGE), np.uint8)
        mincore = ctypes.CDLL(None, use_errno=True).mincore
        if mincore(ctypes.c_void_p(address), ctypes.c_size_t(size), ctypes.c_void_p(cached.ctypes.data)):
            raise OSError(ctypes.get_errno(), "mincore failed", str(path))
    return (cached & 1).view(bool)


def watch_pages(paths, *arguments):
    """For each file, the spans of bytes that ``apart(*arguments)`` brings into the page cache.

    Some systems drop idle pages within seconds, so the cache is also looked at during the run.
    """
    drop_from_cache(paths)
    seen = {path: cached_pages(path) for path in paths}
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        run, running = pool.submit(apart, *arguments), True
        while running:
            running = concurrent.futures.wait([run], timeout=2).not_done
            for path in paths:
                seen[path] |= cached_pages(path)
    run.result()
    edges = {path: np.flatnonzero(np.diff(own, prepend=False, append=False)) for path, own in seen.items()}
    return {path: (PAGE * own).reshape(-1, 2).tolist() for path, own in edges.items()}


def pieces(spans, most=2**22):
    return [(at, min(most, stop - at)) for start, stop in spans for at in range(start, stop, most)]


def read_alone(spans):
    """The seconds that the disk takes for these spans of each file."""
    wanted, buffer = {path: pieces(own) for path, own in spans.items()}, memoryview(bytearray(2**22))
    drop_from_cache(wanted)
    start = time.perf_counter()
    for path, own in wanted.items():
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_RANDOM)
            for at, size in own:
                os.preadv(file.fileno(), [buffer[:size]], at)
    return time.perf_counter() - start


def calm():
    return lc.Field.from_arrays(*np.zeros((3, 1, 1, 1), "f4"), x=[0], y=[0], z=[0], periodic="xyz")


def warmed_up(function, folder, *arguments):
    """Modules that are loaded on first use would count for more than a short run's work."""
    pairs = [(lc.Lidar((0, 0, 0), lc.Point(), [1]), lc.scans.stare(0, 0))]
    simulate_to_files(calm(), pairs, [folder / "rays.nc"])
    return function(folder, *arguments)


def apart(*arguments):
    return in_new_process(warmed_up, *arguments, method="spawn")  # the peers' modules would count as memory


def computing(_, case):
    field, results = in_memory(STEPS), []
    seconds = seconds_of(lambda: results.extend(lc.simulate_many(field, lidars(case, STEPS), THREADS)))
    return seconds, results[-1]["radial_velocity"].values


def streaming(folder, case, steps):
    """The seconds, the bytes read, the peak of resident memory, and the last lidar's velocities."""
    field, pairs = lc.open_field(folder / "les_*.nc", periodic="xy"), lidars(case, steps)
    paths = [folder / f"rays_{number}.nc" for number in range(len(pairs))]
    drop_from_cache(field.files)
    before = bytes_from_disk()
    seconds = seconds_of(lambda: simulate_to_files(field, pairs, paths, THREADS))
    size = bytes_from_disk() - before
    return seconds, size, peak_memory(), lc.io.open_rays(paths[-1])["radial_velocity"].values


def show(capsys, head, *rows):
    with capsys.disabled():
        print(f"\n\n{report.table(head, rows)}\n")


def against(value, limit):
    return f"{value:.2f} (at most {limit:g}: {'met' if value <= limit else 'MISSED'})"


@pytest.mark.parametrize("case", ["two lidars", "VADs"])
def test_streaming(capsys, folder, case):
    compute, expected = apart(computing, folder, case)
    short, _, short_peak, _ = apart(streaming, folder, case, STEPS // 10)
    whole, size, peak, velocity = apart(streaming, folder, case, STEPS)
    read = read_alone(watch_pages(sorted(folder.glob("les_*.nc")), streaming, folder, case, STEPS))
    show(
        capsys,
        [f"{case}: {STEPS} steps, {(STEPS + 1) * STEP_BYTES / 2**30:.1f} GiB of files", "Measured"],
        ["Reading the same pages alone, from the disk", f"{read:.2f} s for {size / 2**30:.2f} GiB"],
        [f"Computing from memory, threads={THREADS}", f"{compute:.2f} s"],
        ["From files to files", f"{whole:.2f} s"],
        ["That over the larger of the two", against(whole / max(read, compute), 1.5)],
        ["Peak memory in GiB", against(peak / 2**30, 1)],
        ["Time over that of a tenth of the steps", against(whole / short, 11)],
        ["Peak memory for a tenth, and for all", f"{short_peak / 2**20:.0f} and {peak / 2**20:.0f} MiB"],
    )
    np.testing.assert_array_equal(velocity, expected)
    assert np.isfinite(velocity).mean() > 0.5
    assert peak < 2**30


# The estimate rests on one lidar that flies for a few steps through a file of the full size.
FULL_SHAPE, TRIAL_STEPS, HEIGHT = (512, 2048, 2048), 4, 100
ELEVATIONS = {"Level sweeps": 0, "Sweeps at 5°, to 600 m": 5, "Cones at 55°, to 5 km": 55}


def trial(folder, elevation):
    """On one processor: the seconds and the bytes from the disk for a step, and the peak of memory.

    A single ray the other way comes first, so that the pages which any run reads once are not counted.
    """
    field = lc.open_field(folder / "full.nc", periodic="xy")
    lidar = lc.Lidar((5000, 5000, HEIGHT), lc.Pulsed(370e-9, 66.0), RANGES, RATE)
    scan = lc.scans.ppi((31, 121), elevation, SPEED, TRIAL_STEPS)  # slantwise across the grid's rows

    def run():
        assert np.isfinite(lc.simulate(field, lidar, scan, 1)["radial_velocity"]).all()

    with pinned():
        lc.simulate(field, lidar, lc.scans.stare(211, elevation, 1 / RATE), 1)
        before = bytes_from_disk()
        seconds = seconds_of(run)
    return seconds / TRIAL_STEPS, (bytes_from_disk() - before) / TRIAL_STEPS, peak_memory()


def best_trial(folder, elevation):
    """The first may find that some pages have left the cache."""
    return min(trial(folder, elevation) for _ in range(4))


def bytes_of_levels(elevation):
    """In the whole levels that the beams reach, with the spline's margin. A level beam needs no w."""
    top = (HEIGHT + RANGES[-1] * math.sin(math.radians(elevation))) / CELL + MARGIN + 2
    return 4 * (3 if elevation else 2) * min(round(top), FULL_SHAPE[0]) * math.prod(FULL_SHAPE[1:])


def write_what_is_read(folder, elevation):
    """The file would take 129 GB. So a first run finds the pages that are read, and only those get data."""
    path = folder / "full.nc"
    with netCDF4.Dataset(path, "w") as file:
        for variable in define(file, FULL_SHAPE, range(TRIAL_STEPS + 1)):
            variable[-1, -1, -1, -1] = 0  # gives the variable its place in the file
    with h5py.File(path) as file:
        places = [(file[name].id.get_offset(), file[name].nbytes) for name in "uvw"]
    spans, values = watch_pages([path], trial, folder, elevation)[path], eddies().data.cast("B")
    with path.open("r+b") as file:
        for first, size in places:
            for at, count in pieces((max(start, first), min(stop, first + size)) for start, stop in spans):
                os.pwrite(file.fileno(), values[(at - first) % 2**24 :][:count], at)
    drop_from_cache([path])


def writing(folder):
    """The seconds to write a value."""
    stares = [(lc.Lidar((0, 0, 0), lc.Point(), RANGES, RATE), lc.scans.stare(0, 0, 640))] * 10
    paths = [folder / f"rays_{number}.nc" for number in range(10)]
    return seconds_of(lambda: simulate_to_files(calm(), stares, paths, 1, chunk=32)) / (64_000 * RANGES.size)


def test_estimate_for_a_cluster(capsys, tmp_path_factory):
    """3600 steps of 1 s, 100 lidars, and 64 nodes whose threads compute 16 times as fast as one.

    The lidars stand at random, and share the pages that they read but no splines. A node is taken to wait
    as long for each byte as one thread does here, and not to compute meanwhile.
    """
    count, steps, nodes, gain, chunk = 100, 3600, 64, 16, 32
    busiest = math.ceil(math.ceil(steps / chunk) / nodes) * chunk
    folder, columns = room(tmp_path_factory, 2**33), []
    try:
        value = apart(writing, folder)
        output = steps * count * RATE * RANGES.size * value
        for elevation in ELEVATIONS.values():
            write_what_is_read(folder, elevation)
            cold, size, memory = apart(trial, folder, elevation)
            warm, missed, _ = apart(best_trial, folder, elevation)
            if size == 0:
                pytest.skip(f"{folder} is not on a disk; give another folder with --basetemp")
            levels, wait = bytes_of_levels(elevation), max(cold - warm, 0)
            read = -levels * math.expm1(-count * size / levels)
            reading, compute = read / size * wait, count * warm / gain
            step = reading + compute
            minutes = (busiest * step + output) / 60
            columns.append(
                {
                    "Measured: read for a lidar and step": f"{size / 1e6:.0f} MB",
                    "Measured: waiting for the disk": f"{1e3 * wait:.0f} ms",
                    "Measured: from the cache, on one thread": f"{1e3 * warm:.0f} ms",
                    "Measured: read from the disk even then": f"{missed / 1e6:.0f} MB",
                    "Measured: memory of the whole process": f"{memory / 1e6:.0f} MB",
                    "The whole levels that the beams reach": f"{levels / 1e9:.3g} GB",
                    "Read for a step": f"{read / 1e9:.3g} GB",
                    "Read in all": f"{steps * read / 1e12:.3g} TB",
                    "Reading a step": f"{reading:.3g} s",
                    "Computing a step": f"{compute:.3g} s",
                    f"Writing all rays, at {1e9 * value:.0f} ns a value": f"{output:.0f} s",
                    f"The whole run, with {busiest} steps on a node": f"{minutes:.1f} min",
                    "What the file system must deliver": f"{nodes * read / step / 1e9:.0f} GB/s",
                }
            )
    finally:
        shutil.rmtree(folder)
    show(capsys, ["Estimate", *ELEVATIONS], *([row, *(own[row] for own in columns)] for row in columns[0]))
