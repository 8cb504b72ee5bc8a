import collections
import dataclasses
import errno
import os
import pickle
import signal
import subprocess
import sys
import threading
import tracemalloc
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import lidarcore as lc
from lidarcore.cli import main
from lidarcore.instrument import Platform, Receiver, Scanner
from lidarcore.simulation import _plan, simulate_to_files
from tests import cluster
from tests.simulation.test_simulate import PULSE

STEPS = 25
OPTIONS = {"subgrid": lc.fields.Subgrid(0.01, modes=64), "start": 100.3}
PAIRS = [
    (lc.Lidar((0, 0, 40), PULSE, [200, 260, 320], 7.0, noise=0.1, seed=4), lc.scans.ppi((0, 50), 0, 9)),
    (
        lc.Lidar(
            (50, 20, 30),
            lc.Pulsed(100e-9, 20),
            [40, 60, 300],
            1.3,
            accumulation_time=0.5,
            receiver=Receiver(snr=-35, nyquist_velocity=6),
            scanner=Scanner(max_speed=200, max_acceleration=900, jitter=0.2),
            platform=Platform.on_waves(3.7, heave=1, pitch=4, velocity=(1, 0, 0), corrected=True),
        ),
        lc.scans.sequence([lc.scans.dbs(), lc.scans.rhi(10, (20, 80), 25)]),
    ),
    (lc.Lidar((9, 9, 50), lc.Point(), [10], 0.2), lc.scans.stare(0, 90, 15)),  # its rays outlast a chunk
]


def write_field(folder, seed=0):
    wind = np.random.default_rng(seed).normal(2, 1, (3, STEPS, 14, 16, 20)).astype(np.float32)
    axes = {"time": 100.0 + np.arange(STEPS)} | {
        a: 10.0 * np.arange(n) for a, n in zip("zyx", wind.shape[2:], strict=True)
    }
    whole = xr.Dataset({name: (list(axes), values) for name, values in zip("uvw", wind, strict=True)}, axes)
    whole.isel(time=slice(11)).to_netcdf(folder / "les_1.nc")
    whole.isel(time=slice(11, None)).to_netcdf(folder / "les_2.nc")
    return lc.open_field(folder / "les_*.nc", periodic="xy", advection="mean")


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    return write_field(tmp_path_factory.mktemp("les"))


@pytest.fixture(scope="module")
def expected(field):
    return lc.simulate_many(field, PAIRS, 1, **OPTIONS)


def assert_same(results, expected):
    for rays, other in zip(results, expected, strict=True):
        rays = lc.io.open_rays(rays) if isinstance(rays, Path) else rays
        xr.testing.assert_identical(rays, other)
        assert rays.dtypes == other.dtypes


def with_reader(field, read):
    kept = ("time", "periodic", "advection", "source", "files")
    return lc.Field(field.grids, read, **{name: getattr(field, name) for name in kept})


@dataclasses.dataclass
class Counted:
    field: lc.Field
    steps: collections.Counter = dataclasses.field(default_factory=collections.Counter)

    def __call__(self, component, step, levels):
        self.steps[step] += component == 0 and levels.stop - levels.start > 1
        return self.field.read("uvw"[component], step, levels)


@pytest.mark.parametrize("chunk", [0.37, 1.0, 6.5])
def test_chunks_change_nothing_and_share_one_read(field, expected, chunk):
    read = Counted(field)
    assert_same(lc.simulate_many(with_reader(field, read), PAIRS, 3, chunk=chunk, **OPTIONS), expected)
    assert read.steps == dict.fromkeys(range(STEPS), 1)


def test_only_the_levels_and_steps_that_are_needed_are_read():
    reads = []

    def read(component, step, levels):
        if levels.stop - levels.start > 1:  # single levels tell the field's resolution
            reads.append((component, step, levels.start, levels.stop))
        return np.ones((levels.stop - levels.start, 4, 4))

    nodes = 10.0 * np.arange(200)
    grids = [lc.fields.Grid(nodes[:4], nodes[:4], nodes)] * 3
    field = lc.Field(grids, read, time=0.1 * np.arange(40), periodic="xy")
    # A tenth of each second, which rounding must not spread into the intervals next to it.
    lidars = [lc.Lidar((0, 0, z), PULSE, [200], accumulation_time=0.1) for z in (505, 525, 1505)]
    lc.simulate_many(field, [(lidar, lc.scans.stare(10, 0)) for lidar in lidars], start=0.25)
    steps = [step + later for step in (7, 17, 27) for later in (0, 1)]
    assert sorted(reads) == [
        (c, step, *run) for c in (0, 1) for step in steps for run in ((40, 64), (140, 162))
    ]


def test_the_next_snapshot_is_read_while_the_present_ones_are_worked_on(field):
    asked = collections.defaultdict(threading.Event, {step: threading.Event() for step in range(STEPS)})
    ahead = []

    def read(component, step, levels):
        asked[step].set()
        return field.read("uvw"[component], step, levels)

    def progress(done, total):  # holds up the interval from step n to n + 1
        if 0 < done < total:
            ahead.append(asked[done + 1].wait(60) and not asked[done + 2].is_set())

    lc.simulate(
        with_reader(field, read),
        lc.Lidar((0, 0, 40), PULSE, [200]),
        lc.scans.stare(0, 0),
        chunk=5,
        progress=progress,
    )
    assert ahead == [True] * (STEPS - 2)


def test_memory_does_not_grow_with_the_run(tmp_path):
    nodes, level = 50.0 * np.arange(24), np.ones((24, 24, 24), np.float32)
    lidar = lc.Lidar((0, 0, 100), lc.Point(), np.arange(400), 32, noise=0.1, accumulation_time=0)

    def peak(steps):
        grids = [lc.fields.Grid(nodes, nodes, nodes)] * 3
        field = lc.Field(grids, lambda c, s, z: level[z].copy(), time=np.arange(steps + 1), periodic="xy")
        tracemalloc.start()
        try:
            simulate_to_files(field, [(lidar, lc.scans.stare(0, 0))], [tmp_path / "rays.nc"], chunk=8)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # Each twice: a first call loads modules, and now and then Python rebuilds its 4 MB of interned strings.
    short = min(peak(56), peak(56))  # long enough for two whole blocks of output
    assert min(peak(560), peak(560)) < 1.1 * short < (tmp_path / "rays.nc").stat().st_size / 2


@pytest.fixture
def paths(tmp_path):
    return [tmp_path / f"rays_{number}.nc" for number in range(len(PAIRS))]


def test_files_hold_what_simulate_returns(field, expected, paths, tmp_path, monkeypatch):
    monkeypatch.setattr("lidarcore.simulation._files._BLOCK_BYTES", 2000)
    assert simulate_to_files(field, PAIRS, paths, chunk=2, **OPTIONS) == paths
    assert_same(paths, expected)
    assert sorted(tmp_path.iterdir()) == paths
    with netCDF4.Dataset(paths[2]) as file:
        dates = netCDF4.num2date(file["time"][:], file["time"].units, only_use_cftime_datetimes=False)
    np.testing.assert_array_equal(dates.astype("datetime64[ns]"), expected[2]["time"])


def stop_at(share):
    def progress(done, total):
        if done > share * total:
            raise KeyboardInterrupt

    return progress


def interrupt(field, paths, **options):
    with pytest.raises(KeyboardInterrupt):
        simulate_to_files(field, PAIRS, paths, chunk=2, progress=stop_at(0.7), **OPTIONS, **options)
    assert not any(path.exists() for path in paths)
    return Path(f"{paths[0]}.parts")


def test_an_interrupted_run_resumes(field, expected, paths):
    folder = interrupt(field, paths)
    read, reports = Counted(field), []
    resumed = with_reader(field, read)
    simulate_to_files(resumed, PAIRS, paths, chunk=2, progress=lambda *r: reports.append(r), **OPTIONS)
    assert_same(paths, expected)
    assert min(+read.steps) >= 12
    assert reports[0][0] > reports[0][1] / 2
    assert reports[-1][0] == reports[-1][1]
    assert not folder.exists()


def test_damaged_chunks_are_done_again(field, expected, paths):
    folder = interrupt(field, paths)
    (folder / "0.part").write_bytes((folder / "0.part").read_bytes()[:-100])
    flipped = bytearray((folder / "2.part").read_bytes())
    flipped[600] ^= 1
    (folder / "2.part").write_bytes(flipped)
    assert_same(simulate_to_files(field, PAIRS, paths, chunk=2, **OPTIONS), expected)


def test_a_full_disk_loses_no_finished_chunk(field, expected, paths, monkeypatch):
    def fsync(file):
        synced.append(file)
        if len(synced) in (6, 15):  # in a chunk, and then in the first output
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    synced = []
    monkeypatch.setattr(os, "fsync", fsync)
    for name in (r"\d.part", "rays_0.nc"):
        with pytest.raises(lc.FileError, match=f"{name}: cannot be written: No space left"):
            simulate_to_files(field, PAIRS, paths, chunk=2, **OPTIONS)
        assert [path.name for path in paths[0].parent.iterdir()] == ["rays_0.nc.parts"]
    assert_same(simulate_to_files(field, PAIRS, paths, chunk=2, **OPTIONS), expected)
    assert len(synced) == 1 + 12 + 3 + 2  # the record, the chunks, the outputs and the failures


def test_changes_are_noticed(paths, tmp_path):
    field = write_field(tmp_path)
    interrupt(field, paths)
    other = lc.Lidar((9, 9, 50), lc.Point(), [11], 0.2), PAIRS[2][1]
    with pytest.raises(lc.FileError, match="but the settings changed"):
        simulate_to_files(field, [*PAIRS[:2], other], paths, chunk=2, **OPTIONS)
    moving = lc.open_field(field.files, periodic="xy", advection="mean", translation=(1, 0))
    with pytest.raises(lc.FileError, match="but the input"):
        simulate_to_files(moving, PAIRS, paths, chunk=2, **OPTIONS)
    del moving, field
    with netCDF4.Dataset(tmp_path / "les_1.nc", "a") as file:
        file["u"][3, 4] = 9
    field = lc.open_field(tmp_path / "les_*.nc", periodic="xy", advection="mean")
    with pytest.raises(lc.FileError, match="but the input changed"):
        simulate_to_files(field, PAIRS, paths, chunk=2, **OPTIONS)
    simulate_to_files(field, PAIRS, paths, chunk=2, restart=True, **OPTIONS)
    assert_same(paths, lc.simulate_many(field, PAIRS, **OPTIONS))


def test_two_runs_cannot_share_an_output_and_strangers_files_are_safe(field, paths):
    def second_run(done, total):
        simulate_to_files(field, PAIRS, paths)

    with pytest.raises(lc.FileError, match="another run"):
        simulate_to_files(field, PAIRS, paths, progress=second_run)
    folder = Path(f"{paths[0]}.parts")
    folder.mkdir()
    (folder / "notes.txt").touch()
    with pytest.raises(lc.FileError, match="no parts of a run"):
        simulate_to_files(field, PAIRS, paths, restart=True)
    assert [file.name for file in folder.iterdir()] == ["notes.txt"]


def test_bad_arguments_are_refused(field, paths):
    for given, options, message in [
        (paths[:2], {}, "one file for each"),
        (paths[:1] * 3, {}, "the same path"),
        ([field.files[0], *paths[1:]], {}, "is an input"),
        (paths, {"chunk": 1e-9}, "give a longer chunk"),
        (paths, {"client": "local"}, "must be a dask.distributed.Client"),
    ]:
        with pytest.raises(lc.InputError, match=message):
            simulate_to_files(field, PAIRS, given, **options)


def test_a_task_carries_no_wind(field):
    plan = _plan.Plan(field, PAIRS[:1], None, None, None, None)
    assert len(pickle.dumps(plan)) < sum(path.stat().st_size for path in field.files) / 100


def test_a_cluster_gives_the_same_also_when_interrupted(field, expected, paths):
    client = cluster.client()
    assert_same(lc.simulate_many(field, PAIRS, client=client, chunk=3.3, **OPTIONS), expected)
    interrupt(field, paths, client=client)
    assert_same(simulate_to_files(field, PAIRS, paths, client=client, chunk=2, **OPTIONS), expected)


@dataclasses.dataclass
class Fatal:
    """Kills the first process that reads step 13."""

    field: lc.Field
    mark: Path

    def __call__(self, component, step, levels):
        if step == 13 and not self.mark.exists():
            self.mark.touch(exist_ok=False)
            os.kill(os.getpid(), signal.SIGKILL)
        return self.field.read("uvw"[component], step, levels)


def test_a_cluster_gives_the_same_when_a_worker_is_killed(field, expected, paths, tmp_path):
    fatal = with_reader(field, Fatal(field, tmp_path / "killed"))
    assert_same(simulate_to_files(fatal, PAIRS, paths, client=cluster.client(), chunk=8, **OPTIONS), expected)
    assert (tmp_path / "killed").exists()


CONFIGURATION = """
[field]
files = "les_*.nc"
periodic = ["x", "y"]
advection = "mean"

[simulation]
start = 100.3
chunk = "2 s"
subgrid = { dissipation_rate = "0.01 m²/s³", modes = 64 }

[[lidar]]
position = [50, 20, 30]
ranges = [40, 60, 300]
rate = 1.3
accumulation_time = 0.5
weighting = { type = "pulsed", pulse_fwhm = "100 ns", gate_length = 20 }
receiver = { snr = "-35 dB", nyquist_velocity = 6 }
scanner = { max_speed = 200, max_acceleration = "900 °/s²", jitter = 0.2 }
platform = { type = "waves", period = 3.7, heave = 1, pitch = 4, velocity = [1, 0, 0], corrected = true }
scan.type = "sequence"
scan.scans = [{ type = "dbs" }, { type = "rhi", azimuth = 10, elevation = [20, 80], speed = 25 }]
"""
KILLED_IN_THE_SIXTH_WRITE = """
import itertools, os, sys
from lidarcore.cli import main
writes = itertools.count(1)
os.fsync = lambda file: next(writes) < 6 or os.kill(os.getpid(), 9)
main(sys.argv[1:])
"""


def test_the_command_resumes_after_a_kill(tmp_path, capsys):
    field = write_field(tmp_path)
    (tmp_path / "run.toml").write_text(CONFIGURATION, "utf-8")
    command = ["simulate", str(tmp_path / "run.toml"), "-o", str(tmp_path / "rays.nc")]
    killed = subprocess.run(
        [sys.executable, "-c", KILLED_IN_THE_SIXTH_WRITE, *command], cwd=Path(lc.__file__).parents[1]
    )
    assert killed.returncode == -signal.SIGKILL
    assert not (tmp_path / "rays.nc").exists()
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--scheduler", cluster.client().scheduler.address])
    assert "resuming with 4 of 12 chunks" in capsys.readouterr().out
    expected = lc.simulate(field, *PAIRS[1], **OPTIONS).assign_attrs(
        lidar_name="1", configuration=CONFIGURATION
    )
    assert_same([tmp_path / "rays.nc"], [expected])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["les_1.nc", "les_2.nc", "rays.nc", "run.toml"]
