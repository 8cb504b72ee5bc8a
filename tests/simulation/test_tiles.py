"""Reading and fitting only the tiles that are sampled."""

import collections
import dataclasses
import functools
import itertools

import numpy as np
import pytest
from scipy import ndimage

import lidarcore as lc
from lidarcore.fields import Arrays
from lidarcore.instrument import Platform, Scanner
from lidarcore.simulation._chunks import Chunk
from tests.reference.spline import interpolate

PULSE = lc.Pulsed(100e-9, 20.0)


@dataclasses.dataclass(frozen=True, eq=False)
class Counted(Arrays):
    """Gives copies, so that nothing beyond a box can be used, and counts them."""

    sizes: list = dataclasses.field(default_factory=list)
    calls: collections.Counter = dataclasses.field(default_factory=collections.Counter)

    def boxes(self, component, step, boxes, threads):
        values = [own.copy() for own in super().boxes(component, step, boxes, threads)]
        if np.diff(boxes[:, 0]).max() > 1:  # single levels tell the field's resolution
            self.sizes.append(sum(own.size for own in values))
            self.calls[component, step] += 1
        return values


@functools.cache
def wind(shape, gaps=False, dtype=np.float32):
    """White noise in shear, on (component, time, z, y, x). The gaps are a hill and scattered blocks."""
    rng = np.random.default_rng(3)
    values = rng.standard_normal((3, *shape), np.float32).astype(dtype)
    values[0] += np.linspace(3, 9, shape[1], dtype=dtype)[:, None, None]
    if gaps:
        k, j, i = np.indices(shape[1:])
        blocks = ndimage.maximum_filter(rng.random(shape[1:]) < 1e-4, 4, mode="wrap")
        values[
            ..., blocks | (k < 18 * np.sin(np.pi * i / shape[3]) ** 8 * np.cos(np.pi * j / shape[2]) ** 2)
        ] = np.nan
    return values


def staggered(values, periodic="xy", stretched="", advection=None):
    faces = {
        name: np.cumsum(np.r_[0, 10 * (1.004 if name in stretched else 1) ** np.arange(n)])
        for name, n in zip("zyx", values.shape[2:], strict=True)
    }
    grids = [
        lc.fields.Grid(
            *(f[:-1] if name == own else (f[:-1] + f[1:]) / 2 for name in "xyz" for f in [faces[name]])
        )
        for own in "xyz"
    ]
    time = np.arange(values.shape[1]) * 2.0
    return lc.Field(
        grids, Counted(values), time=time, periodic=periodic, advection=advection, dtype=values.dtype
    )


def random_pair(rng):
    position = (*rng.uniform(-100, 1900, 2), rng.uniform(5, 300))
    weighting = [PULSE, lc.Point(), lc.ContinuousWave(1.55e-6, 0.05)][rng.integers(3)]
    ranges = np.sort(rng.uniform(30, 150 if isinstance(weighting, lc.ContinuousWave) else 1200, 6))
    azimuth, elevation = rng.uniform(0, 360), rng.choice([0, 2, 30, 90, rng.uniform(-10, 90)])
    scan = [
        lc.scans.stare(azimuth, elevation, duration=4),
        lc.scans.ppi((azimuth, azimuth + 100), min(elevation, 80), rng.uniform(2, 200), duration=4),
        lc.scans.rhi(azimuth, (0, 170), rng.uniform(2, 100), duration=4),
        lc.scans.dbs(duration=4),
    ][rng.integers(4)]
    platform = Platform.on_waves(3.0, heave=9, pitch=15, yaw=30, velocity=(40, -20, 0))
    extras = {"platform": platform, "scanner": Scanner(jitter=3.0)} if rng.random() < 0.3 else {}
    return lc.Lidar(position, weighting, ranges, rng.choice([0.5, 1.3, 6]), **extras), scan


def velocities(field, pairs, **options):
    return [rays.radial_velocity.values for rays in lc.simulate_many(field, pairs, max_loss=0.9, **options)]


@pytest.mark.filterwarnings("ignore:every gate")
@pytest.mark.parametrize("seed", range(24))
def test_tiles_give_the_rays_of_whole_levels_for_any_chunks_and_threads(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    periodic, stretched = [("xy", "z"), ("", "xyz"), ("xyz", ""), ("y", "")][seed % 4]
    values = wind((3, 44, 170, 190), seed % 3 == 2, np.float64 if seed % 8 == 7 else np.float32)
    advection = [None, "mean", (30.0, -45.0)][rng.integers(3)]
    field = staggered(values[:, : rng.choice([1, 3])], periodic, stretched, advection)
    pairs = [random_pair(rng) for _ in range(3)]
    results = [velocities(field, pairs, threads=1), velocities(field, pairs, threads=3, chunk=0.3)]
    monkeypatch.setattr(Chunk, "mark", lambda chunk, snapshots, step: step.add_all())
    expected = velocities(field, pairs)
    assert any(np.isfinite(own).any() for own in expected)
    for result in results:
        np.testing.assert_equal(result, expected)


@pytest.mark.filterwarnings("ignore:every gate")
@pytest.mark.parametrize("advection", [None, "mean"])
def test_other_lidars_change_only_the_rounding(advection):
    field, rng = staggered(wind((3, 44, 170, 190)), advection=advection), np.random.default_rng(1)
    pairs = [random_pair(rng) for _ in range(8)]
    for pair, together in zip(pairs, velocities(field, pairs), strict=True):
        np.testing.assert_allclose(velocities(field, [pair])[0], together, rtol=0, atol=1e-5)


def constant(nz, ny, nx, steps=3, **options):
    return staggered(np.broadcast_to(np.float32(2), (3, steps, nz, ny, nx)), **options)


@pytest.mark.parametrize("corner", [0.0, 1234.0])
def test_a_profiler_reads_no_more_of_a_larger_cube(corner):
    pair = lc.Lidar((corner, corner, 10), PULSE, [50, 100, 150]), lc.scans.dbs()
    small, large = constant(60, 290, 290), constant(600, 2900, 2900)
    for field in (small, large):
        velocities(field, [pair], chunk=0.5)
        assert field._read.calls == {(c, step): 1 for c in range(3) for step in range(3)}
    assert sum(large._read.sizes) == sum(small._read.sizes) < 9 * 36 * 90**2


def test_a_long_diagonal_beam_reads_a_tube_and_nearby_lidars_share_it():
    field = constant(300, 1000, 1000, steps=1)
    scan = lc.scans.stare(45, 10, duration=1)
    velocities(field, [(lc.Lidar((500, 500, 100), PULSE, np.arange(100, 9000, 30)), scan)])
    alone = sum(field._read.sizes)
    assert alone < 3 * 900 * 130 * 45  # its bounding box holds 14 times as many
    field._read.sizes.clear()
    velocities(
        field, [(lc.Lidar((x, 500, 100), PULSE, np.arange(100, 9000, 30)), scan) for x in (500, 510, 520)]
    )
    assert sum(field._read.sizes) < 1.1 * alone


def test_a_single_snapshot_is_read_once_for_many_chunks():
    field = constant(30, 300, 300, steps=1, advection=(9.0, 4.0))
    velocities(field, [(lc.Lidar((0, 0, 10), PULSE, [100]), lc.scans.stare(0, 90, duration=200))], chunk=10)
    assert field._read.calls == {(2, 0): 1}


def test_the_mean_wind_is_exact_and_takes_only_the_levels_of_the_beam():
    values = wind((2, 40, 300, 300))
    pair = lc.Lidar((900, 900, 205), PULSE, [100, 200]), lc.scans.stare(30, 0, duration=2)
    field = staggered(values, advection="mean")
    (carried,) = velocities(field, [pair])
    assert sum(field._read.sizes) < 0.45 * values[:2].size * 24 / 40
    one = values[:, :1]
    mean = tuple(float(one[c, 0, 20].mean(dtype=float)) for c in (0, 1))
    np.testing.assert_allclose(
        velocities(staggered(one, advection="mean"), [pair]),
        velocities(staggered(one, advection=mean), [pair]),
        rtol=0,
        atol=1e-5,
    )
    assert np.isfinite(carried).all()


@pytest.mark.parametrize(("periodic", "stretched"), [("xy", "z"), ("", "xyz"), ("xyz", "")])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-5), (np.float64, 1e-10)])
def test_sampling_a_few_tiles_agrees_with_the_whole_spline(periodic, stretched, dtype, tolerance, isa):
    values = wind((1, 40, 300, 330), dtype=dtype)
    rng = np.random.default_rng(0)
    for centre in ((0, 3000, 20), (1450, 1160, 200)):
        field = staggered(values, periodic, stretched)
        points = np.array(centre)[:, None] + rng.uniform(-1, 1, (3, 60)) * [[60], [60], [14]]
        points = points if periodic else np.abs(points) + np.array([[6], [6], [0]])
        for own, grid, result in zip(values[:, 0], field.grids, field.sample(*points), strict=True):
            expected = interpolate(own, (grid.x, grid.y, grid.z), points, periodic)
            np.testing.assert_allclose(result, expected, rtol=0, atol=tolerance)
        assert sum(field._read.sizes) < values.size / 4


def test_costly_reads_soon_lead_to_whole_levels(monkeypatch):
    """As in a file whose compressed chunks are whole levels. Here each read seems to take a second."""
    monkeypatch.setattr("lidarcore.fields._recent.process_time", itertools.count().__next__)
    field = constant(40, 600, 600, steps=1)
    for x in range(0, 6000, 300):
        assert field.sample(x, x, 100) == (2, 2, 2)
    assert field._read.calls[0, 0] == 2


@pytest.mark.parametrize("gaps", [False, True])
def test_samples_do_not_depend_on_earlier_calls(gaps):
    values, rng = wind((1, 40, 300, 330), gaps), np.random.default_rng(0)
    points = rng.uniform((0, 0, 90), (3300, 3000, 160), (100_000, 3)).T
    expected = np.array(staggered(values, advection="mean").sample(*points, 7.0))
    field = staggered(values, advection="mean")
    for p in range(60):
        np.testing.assert_array_equal(field.sample(*points[:, p], 7.0), expected[:, p])
    # After enough scattered calls the levels are fitted whole, and nothing more is read.
    assert field._read.calls[2, 0] < 40


def test_gaps_far_from_the_ends_of_tiles_and_across_them_are_filled_alike():
    """A periodic field that is rolled along has the same spline, wherever the tiles then end."""
    values = wind((1, 40, 170, 190), gaps=True)
    points = np.random.default_rng(0).uniform((0, 0, 10), (1900, 1700, 390), (200_000, 3)).T
    expected = staggered(values).sample(*points)
    rolled = staggered(np.roll(values, (11, 17), (3, 4))).sample(points[0] + 170, points[1] + 110, points[2])
    np.testing.assert_allclose(rolled, expected, rtol=0, atol=1e-5)
