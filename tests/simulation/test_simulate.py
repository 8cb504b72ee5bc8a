import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import lidarcore as lc
from tests.reference import lidar as reference

PULSE = lc.Pulsed(370e-9, 60.0)
LASER = lc.ContinuousWave(1.55e-6, 0.024)
WIND = np.array([6.0, -3.0, 0.5])


def uniform(time=None, periodic="xyz", dtype=np.float64, nodes=(0.0, 100, 200, 300)):
    n = len(nodes)
    wind = [np.full((np.size(time), n, n, n), speed, dtype) for speed in WIND]
    return lc.Field.from_arrays(*wind, x=nodes, y=nodes, z=nodes, time=time, periodic=periodic)


def turbulent(periodic, dtype=np.float64, advection=None, levels=16):
    """Staggered, with uneven times and about as smooth as an LES."""
    rng = np.random.default_rng(5)
    wind = ndimage.gaussian_filter(
        rng.normal(size=(3, 4, levels, 40, 48)), (0, 0, 1.5, 1.5, 1.5), mode="wrap"
    )
    wind = (wind / wind.std() + WIND[:, None, None, None, None]).astype(dtype)
    x, y, z = 10.0 * np.arange(48), 10.0 * np.arange(40), np.cumsum(8 * 1.03 ** np.arange(levels))
    staggered = {"x": (x, x + 5, x + 5), "y": (y + 5, y, y + 5), "z": (z, z, z - 4)}
    return lc.Field.from_arrays(
        *wind, **staggered, time=[50, 51.3, 52, 56], periodic=periodic, advection=advection
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("wavelength", [80.0, 160.0, 640.0])
@pytest.mark.parametrize(
    "weighting",
    [
        PULSE,
        lc.Pulsed(370e-9, 60.0, cutoff=0.2),
        lc.Pulsed(100e-9, 50.0, taper=0.6),
        lc.Pulsed(0, 45.0),
        lc.Tabulated([-20, -5, 0, 50], [0, 3, 2, 1]),
        LASER,
        lc.Point(),
    ],
    ids=repr,
)
def test_sine_wave_is_damped_by_the_weightings_transform(weighting, wavelength, dtype, isa):
    x, k = 8.0 * np.arange(80), 2 * np.pi / wavelength
    u = np.broadcast_to(np.sin(k * x), (4, 4, 80)).astype(dtype)
    field = lc.Field.from_arrays(u, 0 * u, 0 * u, x=x, y=x[:4], z=x[:4], periodic="xy")
    ranges = np.linspace(10, 190, 14)
    rays = lc.simulate(field, lc.Lidar((3, 5, 11), weighting, ranges), lc.scans.stare(90, 0))
    expected = [(weighting.transfer(k, r) * np.exp(1j * k * (3 + r))).imag for r in ranges]
    assert rays.radial_velocity.dtype == dtype
    np.testing.assert_allclose(rays.radial_velocity[0], expected, rtol=0, atol=1e-3)


def there_and_back(t, leg):
    return 1 - np.abs(t / leg % 2 - 1)


def stepping(values, dwell):
    return lambda t: np.take(values, (t // dwell).astype(int), mode="wrap")


def in_turn(t):
    t = t % 11
    return np.where(t < 3, 10, np.where(t < 7, 20 * (t - 3), 90 * ((t - 7) // 1))), np.where(t < 7, 5, 60)


SCANS = {
    "stare": (lc.scans.stare(200, 12), lambda t: (200, 12)),
    "ppi": (lc.scans.ppi((315, 45), 3, 27.0), lambda t: (315 + 90 * there_and_back(t, 90 / 27), 3)),
    "ppi, turning within each ray": (
        lc.scans.ppi((0, 30), 0, 70),
        lambda t: (30 * there_and_back(t, 3 / 7), 0),
    ),
    "ppi, one way": (lc.scans.ppi((350, 70), 3, 20, return_sweep=False), lambda t: (350 + 20 * (t % 4), 3)),
    "rhi": (lc.scans.rhi(70, (5, 175), 23.0), lambda t: (70, 5 + 170 * there_and_back(t, 170 / 23))),
    "vad, turning": (lc.scans.vad(60, speed=100, first_azimuth=5), lambda t: (5 + 100 * t, 60)),
    "vad, stepping": (lc.scans.vad(75, beams=6, dwell=2), lambda t: (60 * (t // 2), 75)),
    "dbs": (
        lc.scans.dbs(),
        lambda t: (stepping([0, 90, 180, 270, 0], 1)(t), stepping([62] * 4 + [90], 1)(t)),
    ),
    "directions": (
        lc.scans.directions([10, 250], [0, -4]),
        lambda t: (stepping([10, 250], 1)(t), -4 * (t // 1 % 2)),
    ),
    "sequence": (
        lc.scans.sequence(
            [lc.scans.stare(10, 5, 3), lc.scans.ppi((0, 80), 5, 20), lc.scans.dbs(60, vertical=False)]
        ),
        in_turn,
    ),
}


@pytest.mark.parametrize("accumulation_time", [1.0, 0.4, 0.0])
@pytest.mark.parametrize("name", SCANS)
def test_uniform_wind_gives_its_projection_averaged_over_the_sweep(name, accumulation_time):
    scan, angles = SCANS[name]
    lidar = lc.Lidar((0, 0, 50), PULSE, [100, 400], accumulation_time=accumulation_time)
    rays = lc.simulate(uniform(time=[7.0, 9.5, 10.1, 31.0]), lidar, scan)
    middle = np.arange(24) + 0.5
    time = middle[:, None] + accumulation_time * ((np.arange(4000) + 0.5) / 4000 - 0.5)
    expected = (WIND @ reference.pointing(*np.broadcast_arrays(*angles(time), time)[:2]).mean(axis=2))[
        :, None
    ]
    np.testing.assert_allclose(rays.radial_velocity, np.broadcast_to(expected, (24, 2)), rtol=0, atol=2e-6)
    azimuth, elevation = np.broadcast_arrays(*angles(middle), middle)[:2]
    np.testing.assert_allclose(
        np.exp(1j * np.radians(rays.azimuth)), np.exp(1j * np.radians(azimuth)), atol=1e-12
    )
    np.testing.assert_allclose(rays.elevation, elevation, atol=1e-12)
    np.testing.assert_array_equal(rays.time, ((7 + middle) * 1e9).astype("datetime64[ns]"))
    assert not rays.quality_flag.any()


@pytest.mark.parametrize("advection", [None, "mean", (5.0, -2.0)])
@pytest.mark.parametrize(
    ("scan", "angles"),
    [
        (lc.scans.stare(33, 4), lambda t: (33, 4)),
        (lc.scans.stare(0, 90), lambda t: (0, 90)),
        (lc.scans.ppi((340, 10), 0, 11.0), lambda t: (340 + 30 * there_and_back(t, 30 / 11), 0)),
        (lc.scans.rhi(120, (-3, 9), 5.0), lambda t: (120, -3 + 12 * there_and_back(t, 12 / 5))),
    ],
    ids=["stare", "vertical", "ppi", "rhi"],
)
def test_agrees_with_brute_force(scan, angles, advection):
    field = turbulent("xy", advection=advection)
    vertical = angles(0.0)[1] == 90
    lidar = lc.Lidar((20, 30, 43), lc.Pulsed(100e-9, 30), [20, 55] if vertical else [150, 470], rate=0.8)
    rays = lc.simulate(field, lidar, scan)
    assert rays.sizes["time"] == 4
    for i in range(4):
        expected, _ = reference.ray(
            field.sample, lidar, lambda t: angles(t - 50), 50 + 1.25 * (i + 0.5), 250, 100
        )
        np.testing.assert_allclose(rays.radial_velocity[i], expected, rtol=0, atol=1e-3)


def assert_stares_return_the_spline(field, lidar, times, dtype):
    for elevation in (0, 1):
        rays = lc.simulate(field, lidar, lc.scans.stare(50, elevation))
        beam = reference.pointing(50, elevation)
        place = np.reshape(lidar.position, (3, 1)) + beam[:, None] * lidar.ranges
        expected = np.tensordot(beam, field.sample(*place, times[:, None]), 1)
        np.testing.assert_allclose(
            rays.radial_velocity, expected, rtol=0, atol=1e-5 if dtype == np.float32 else 1e-10
        )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_point_gates_return_the_spline(dtype, isa):
    field = turbulent("xy", dtype, levels=60)
    lidar = lc.Lidar((20, 30, 407), lc.Point(), np.linspace(0, 900, 700), accumulation_time=0)
    assert_stares_return_the_spline(field, lidar, 50.5 + np.arange(6), dtype)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("advection", [None, (5.0, -2.0)])
@pytest.mark.parametrize("apart", ["", "x", "y", "z"])
def test_components_are_summed_only_where_their_nodes_agree(apart, advection, dtype, isa):
    wind = np.random.default_rng(1).normal(WIND[:, None, None, None, None], size=(3, 2, 9, 20, 24))
    nodes = {"x": 10.0 * np.arange(24), "y": 10.0 * np.arange(20), "z": np.cumsum(8 * 1.1 ** np.arange(9))}
    axes = {name: (own, own + 2 * (name == apart), own) for name, own in nodes.items()}
    field = lc.Field.from_arrays(*wind.astype(dtype), **axes, time=[0, 4], periodic="xy", advection=advection)
    lidar = lc.Lidar((20, 30, 43), lc.Point(), np.linspace(0, 900, 601), accumulation_time=0)
    assert_stares_return_the_spline(field, lidar, 0.5 + np.arange(4), dtype)


@pytest.mark.parametrize(("azimuth", "elevation"), [(90, 0), (50, 0), (60, 25)])
@pytest.mark.parametrize("max_loss", [None, 0.4])
def test_weight_outside_the_field_is_renormalised_or_flagged(max_loss, azimuth, elevation):
    field = turbulent(())
    lidar = lc.Lidar((-40, 30, 30), PULSE, np.arange(20.0, 700, 7), accumulation_time=0)
    rays = lc.simulate(field, lidar, lc.scans.stare(azimuth, elevation, 1), max_loss=max_loss).isel(time=0)

    def seen(*place):  # only the components that the beam sees bound it
        along = np.abs(reference.pointing(azimuth, elevation)) > 1e-9
        return [part if needed else 0 for part, needed in zip(field.sample(*place), along, strict=True)]

    expected, lost = reference.ray(seen, lidar, lambda t: (azimuth, elevation), 50.5, 1, 3000)
    limit = max_loss or 0.01
    kept, dropped = lost < 0.95 * limit, lost > 1.05 * limit
    assert kept.sum() > 10
    assert dropped.sum() > 10
    np.testing.assert_allclose(
        rays.radial_velocity[kept], expected[kept], rtol=0, atol=1e-2 if max_loss else 1e-3
    )
    assert (rays.quality_flag[kept] == 0).all()
    assert rays.radial_velocity[dropped].isnull().all()
    assert (rays.quality_flag[dropped] == lc.RayFlag.OUTSIDE_FIELD).all()


@pytest.mark.parametrize("elevation", [0, 0.1])
def test_a_building_spoils_only_the_gates_near_it(elevation, isa):
    x = 10.0 * np.arange(100)
    u = np.full((12, 8, 100), 5.0, np.float32)
    u[:4, 2:6, 48:52] = np.nan
    field = lc.Field.from_arrays(u, 0 * u, 0 * u, x=x, y=x[:8], z=x[:12], periodic="xy")
    lidar = lambda height: lc.Lidar((0, 35, height), PULSE, np.arange(100.0, 900, 5))  # noqa: E731
    low, high = (
        lc.simulate(field, lidar(z), lc.scans.stare(90, elevation)).radial_velocity[0] for z in (15, 55)
    )
    # The spline has a gap from 460 to 530 m, and 1 % of the weight lies over 68 m to one side of a gate.
    # The beam's samples find the gap's edges to half their spacing.
    clearance = np.abs(low.range - 495) - 35
    assert low[clearance < 68 - 5].isnull().all()
    np.testing.assert_allclose(low[clearance > 68 + 5], 5, atol=1e-4)
    np.testing.assert_allclose(high, 5, atol=1e-4)


def test_a_lidar_that_sees_nothing_says_why():
    with pytest.warns(lc.DataWarning, match="every gate of the lidar") as caught:
        rays = lc.simulate(uniform(periodic=()), lc.Lidar((0, 0, 301), PULSE, [150]), lc.scans.stare(45, 0))
    assert caught[0].filename == __file__
    assert (rays.quality_flag == lc.RayFlag.OUTSIDE_FIELD).all()


def test_continuous_wave_from_the_ground_works_unasked():
    field = uniform(periodic="xy", nodes=np.arange(10.0, 400, 20))
    rays = lc.simulate(field, lc.Lidar((0, 0, 0), LASER, [40, 100]), lc.scans.stare(0, 90))
    np.testing.assert_allclose(rays.radial_velocity, 0.5)


def test_result_is_the_same_on_any_number_of_threads_and_in_company():
    field = turbulent("xy", np.float32)
    pairs = [
        (lc.Lidar((0, 0, 40), PULSE, np.arange(100, 3000, 30), 20), lc.scans.ppi((0, 90), 0, 20)),
        (lc.Lidar((9, 0, 20), PULSE, np.arange(100, 900, 30), 7), lc.scans.vad(4, speed=30)),
        (lc.Lidar((9, 0, 20), lc.Point(), [10, 50]), lc.scans.stare(0, 90, duration=2)),
    ]
    steps = []
    together = lc.simulate_many(field, pairs, threads=3, progress=lambda *step: steps.append(step))
    for pair, rays in zip(pairs, together, strict=True):
        xr.testing.assert_identical(lc.simulate(field, *pair, threads=1), rays)
    assert steps == sorted(steps)
    assert steps[-1][0] == steps[-1][1]


def test_reads_each_needed_part_once():
    reads = []

    def read(component, step, levels):
        reads.append((component, step, levels.start, levels.stop))
        return np.ones((levels.stop - levels.start, 4, 4))

    nodes = 10.0 * np.arange(100)
    field = lc.Field(
        [lc.fields.Grid(nodes[:4], nodes[:4], nodes)] * 3, read, time=np.arange(9), periodic="xy"
    )
    lc.simulate(field, lc.Lidar((0, 0, 505), PULSE, [200], 4), lc.scans.stare(10, 0, 2), start=3)
    for_resolution = [(0, 3, 50, 51), (1, 3, 50, 51)]
    assert sorted(reads) == sorted([(c, step, 40, 62) for c in (0, 1) for step in (3, 4, 5)] + for_resolution)


def test_rotated_grid_gives_the_same_rays_as_its_samples():
    plain = turbulent("xy")
    read = lambda c, step, levels: plain.read("uvw"[c], step, levels)  # noqa: E731
    field = lc.Field(
        plain.grids, read, time=plain.time, periodic="xy", rotation=25, advection=(4, 1), dtype=float
    )
    lidar = lc.Lidar((20, 30, 43), lc.Point(), [100, 300], accumulation_time=0)
    expected, _ = reference.ray(field.sample, lidar, lambda t: (70, 5), 50.5, 1, 1)
    np.testing.assert_allclose(lc.simulate(field, lidar, lc.scans.stare(70, 5)).radial_velocity[0], expected)


def test_noise_is_seeded_white_and_of_the_asked_size():
    def noise(duration, seed=0, x=0):
        lidar = lc.Lidar((x, 0, 0), lc.Point(), np.arange(20), noise=0.3, seed=seed)
        return lc.simulate(uniform(), lidar, lc.scans.stare(0, 90, duration)).radial_velocity.values - 0.5

    long = noise(3000)
    assert long.std() == pytest.approx(0.3, rel=0.02)
    np.testing.assert_array_equal(noise(1500), long[:1500])
    for other in (
        noise(3000, seed=1),
        noise(3000, x=1),
        np.roll(long, 1024, axis=0),
        np.roll(long, 1, axis=1),
    ):
        assert abs(np.corrcoef(long.ravel(), other.ravel())[0, 1]) < 0.02


def test_rays_are_written_as_they_are(tmp_path):
    rays = lc.simulate(turbulent("xy"), lc.Lidar((0, 0, 40), PULSE, [200, 300], 3), SCANS["sequence"][0])
    rays.to_netcdf(tmp_path / "rays.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "rays.nc"), rays)
    assert rays.attrs["lidarcore_version"] == lc.__version__


@pytest.mark.parametrize(
    ("time", "scan", "options", "message"),
    [
        ([0, 10], lc.scans.stare(0, 0, 11), {}, "the field has only 10 s"),
        ([0, 10], lc.scans.stare(0, 0, 10), {"start": 1}, "the field has only 9 s"),
        ([0, 10], lc.scans.stare(0, 0), {"start": -1}, "outside the field's"),
        ([0, 0.5], lc.scans.stare(0, 0), {}, "one ray takes 1 s"),
        (None, lc.scans.stare(0, 0, 1e9), {}, "the limit is"),
        (None, lc.scans.dbs(dwell=0.5), {}, "dwell is 0.5 s"),
        (None, lc.scans.stare(0, 0), {"max_loss": 10}, "max_loss must be between"),
        (None, "stare", {}, "a scan from lidarcore.scans"),
    ],
)
def test_impossible_scans_are_refused(time, scan, options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.simulate(uniform(time), lc.Lidar((0, 0, 0), PULSE, [100]), scan, **options)
