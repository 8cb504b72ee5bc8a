"""The readers against statistics that were computed from the same files with NumPy alone."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import lidarcore as lc

XY = ("x", "y")
# Height of u and v, mean u, mean v, var u, var v, height of w, var w.
PALM = [
    (5, 4.256, 0.094, 0.3061, 0.1677, 10, 0.0173),
    (15, 5.847, 0.126, 0.9691, 0.2574, 20, 0.0601),
    (25, 6.697, 0.197, 1.2550, 0.3155, 30, 0.0977),
    (35, 6.855, 0.213, 1.0279, 0.3172, 40, 0.1313),
    (55, 6.962, 0.179, 0.7744, 0.2771, 60, 0.1926),
    (75, 6.974, 0.131, 0.5573, 0.1998, 80, 0.2395),
    (95, 6.959, 0.070, 0.4409, 0.1786, 100, 0.2619),
    (115, 6.914, 0.021, 0.3854, 0.1690, 120, 0.2896),
    (135, 6.880, 0.002, 0.4107, 0.1658, 140, 0.2856),
]
MICROHH = [
    (10, 4.430, 1.906, 0.5553, 0.4301, 20, 0.0736),
    (30, 6.432, 2.689, 1.0088, 0.6340, 40, 0.1419),
    (50, 6.680, 2.778, 0.6407, 0.5128, 60, 0.2017),
    (70, 6.804, 2.799, 0.5166, 0.4432, 80, 0.2411),
    (90, 6.872, 2.800, 0.4264, 0.4001, 100, 0.2629),
    (110, 6.941, 2.798, 0.3748, 0.3601, 120, 0.2747),
    (130, 6.986, 2.786, 0.3290, 0.3271, 140, 0.2826),
    (150, 7.021, 2.768, 0.2856, 0.2995, 160, 0.2898),
    (170, 7.049, 2.739, 0.2477, 0.2755, 180, 0.2923),
]
RUNS = {"palm": "palm/abl10_3d_packed.nc", "microhh": "microhh/uvw_*.nc"}


@pytest.fixture
def les(shared_data):
    return lambda name, periodic=XY: lc.open_field(shared_data / "les" / RUNS.get(name, name), periodic)


@pytest.mark.parametrize(("run", "steps", "table"), [("palm", 121, PALM), ("microhh", 151, MICROHH)])
def test_reference_statistics(les, run, steps, table):
    field = les(run)
    assert field.time.size == steps
    z, mean_u, mean_v, var_u, var_v, zw, var_w = np.transpose(table)
    expected = [(z, mean_u, var_u), (z, mean_v, var_v), (zw, 0, var_w)]
    for name, grid, (heights, mean, variance) in zip("uvw", field.grids, expected, strict=True):
        levels = np.isin(grid.z, heights)
        values = np.array([field.read(name, step)[levels] for step in range(steps)], np.float64)
        np.testing.assert_allclose(values.mean((0, 2, 3)), mean, atol=5.1e-4)
        np.testing.assert_allclose(values.var((2, 3)).mean(0), variance, atol=5.1e-5)


@pytest.mark.parametrize(
    ("run", "places", "wind"),
    [
        ("palm", [(200, 105, 35), (205, 100, 35), (205, 105, 40)], (7.69, -0.92, 0.28)),
        ("microhh", [(400, 210, 90), (410, 200, 90), (410, 210, 80)], (7.15, 4.41, -0.09)),
    ],
)
def test_one_element_is_at_its_place(les, run, places, wind):
    field = les(run)
    np.testing.assert_allclose(np.diag(field.sample(*np.transpose(places), field.time[0])), wind, atol=1e-4)


@pytest.mark.parametrize(("run", "spacing", "noise"), [("palm", 10, 7.1e-4), ("microhh", 20, 3.5e-4)])
def test_staggering_leaves_only_packing_noise_in_the_divergence(les, run, spacing, noise):
    field = les(run)
    z, y, x = np.ix_(field.grids[0].z, field.grids[2].y, field.grids[2].x)
    divergence = 0
    for axis, (dx, dy, dz) in enumerate(np.eye(3) * spacing / 2):
        ahead, behind = (field.sample(x + s * dx, y + s * dy, z + s * dz, field.time[0]) for s in (1, -1))
        divergence += (ahead[axis] - behind[axis]) / spacing
    assert divergence.std() == pytest.approx(noise, abs=1e-5)


@pytest.mark.parametrize(("delay", "shift", "correlation"), [(30, (200, 80), 0.90), (60, (400, 160), 0.74)])
def test_eddies_drift_with_the_wind(les, delay, shift, correlation):
    field = les("microhh")
    first, later = (field.read("u", step, slice(4, 5))[0] for step in (0, delay // 2))
    first, later = ((plane - plane.mean()) / plane.std() for plane in (first, later))
    match = np.fft.ifft2(np.fft.fft2(later) * np.fft.fft2(first).conj()).real / first.size
    j, i = np.unravel_index(match.argmax(), match.shape)
    assert (20 * i, 20 * j) == shift
    assert match.max() == pytest.approx(correlation, abs=0.005)


def test_a_file_for_each_variable_equals_the_raw_dumps(les, shared_data):
    field = les("microhh/native")
    assert field.time.tolist() == [3000, 3600]
    for name in "uvw":
        raw = np.fromfile(shared_data / "les/microhh/native" / f"{name}.0003600", "<f4")
        np.testing.assert_array_equal(field.read(name, 1).ravel(), raw)
    u, v, w = (field.read(name, 1)[2].astype(float) for name in "uvw")
    assert (u.mean(), v.mean(), w.var()) == pytest.approx((7.0402, 2.4694, 0.16502), abs=5e-5)


@pytest.mark.parametrize(
    ("name", "axes"),
    [
        ("palm/abl10_3d_packed.nc", ("xu", "y", "zu_3d")),
        ("palm/abl10_3d_fulldepth.nc", ("xu", "y", "zu_3d")),
        ("microhh/uvw_5400-5548s.nc", ("xh", "y", "z")),
    ],
)
def test_point_gates_on_nodes_return_the_stored_values(les, shared_data, name, axes):
    field = les(name)
    step = field.time.size // 2
    with netCDF4.Dataset(shared_data / "les" / name) as file:
        x, y, z = (file[axis][:].data for axis in axes)
        stored = file["u"][step, 4, 10, 1:].data
    lidar = lc.Lidar((0, y[10], z[4]), lc.Point(), x[1:], rate=1.0, accumulation_time=0)
    rays = lc.simulate(field, lidar, lc.scans.stare(90, 0, duration=1), start=field.time[step] - 0.5)
    np.testing.assert_allclose(rays["radial_velocity"][0], stored, atol=2e-5)


def test_a_beam_ten_metres_above_the_ground(les):
    field = les("palm")
    assert field.grids[0].z[0] == 5
    assert (field.read("w", 0, slice(0, 1)) == 0).all()
    lidar = lc.Lidar((0, 300, 10), lc.Pulsed(370e-9, 60), np.arange(180, 900, 60))
    rays = lc.simulate(field, lidar, lc.scans.stare(90, 0, duration=5))
    assert (rays["quality_flag"] == 0).all()
    assert 4.256 < rays["radial_velocity"].mean() < 5.847
    assert rays["time"][0] == np.datetime64("2019-06-21T12:30:01.593")


def test_uneven_times_are_kept(les):
    steps = np.diff(les("palm/abl10_3d_irregular_time.nc").time)
    assert 0.9125 < steps.min() < steps.max() < 0.9165


def test_a_building_is_a_gap(les):
    u = les("palm/building_3d.nc").read("u", 0)
    assert np.isnan(u).any((1, 2)).tolist() == [True] * 4 + [False] * 13
    assert np.nanmin(u) > -20


def test_masked_output_is_read_but_not_as_periodic(les):
    with pytest.raises(lc.FileError, match="masked output"):
        les("palm/abl10_masked_M001.nc")
    with pytest.warns(lc.DataWarning, match="skipped along x, y, z"):
        masked = les("palm/abl10_masked_M001.nc", ())
    whole = les("palm")
    for index, (name, grid) in enumerate(zip("uvw", masked.grids, strict=True)):
        low = grid.z <= whole.grids[index].z[-1]
        expected = whole.sample(*np.ix_(grid.z[low], grid.y, grid.x)[::-1], whole.time[7])[index]
        np.testing.assert_allclose(masked.read(name, 7)[low], expected, atol=0.0051)


def test_raw_dumps_equal_the_converted_files(les):
    raw, converted = les("microhh/native/[uvw].0003600"), les("microhh/native")
    assert raw.time.tolist() == [3600]
    assert {path.name for path in raw.files} > {"abl.ini", "grid.0000000"}
    for name, own, other in zip("uvw", raw.grids, converted.grids, strict=True):
        np.testing.assert_equal(vars(own), vars(other))
        np.testing.assert_array_equal(raw.read(name, 0, slice(2, 9)), converted.read(name, 1)[2:9])


def test_cross_sections_match_the_volume(les):
    with pytest.warns(lc.DataWarning, match="skipped along z"):
        sections = les("palm/abl10_xy.nc")
    assert [grid.z.tolist() for grid in sections.grids] == [[15, 95], [15, 95], [20, 100]]
    assert np.diff(sections.time) == pytest.approx([29.5, 30, 30, 30])
    whole = les("palm")
    for index, (name, grid) in enumerate(zip("uvw", sections.grids, strict=True)):
        expected = whole.sample(*np.ix_(grid.z, grid.y, grid.x)[::-1], sections.time[2])[index]
        np.testing.assert_allclose(sections.read(name, 2), expected, atol=0.0051)


@pytest.mark.parametrize("step", [0, 1])
def test_microhh_snapshots_in_two_files(les, shared_data, step):
    field = les("microhh/snapshot_*.nc")
    assert field.time.tolist() == [5400, 5700]
    series = les("microhh")
    np.testing.assert_allclose(field.read("v", step)[:9], series.read("v", -step), atol=0.0056)


def test_the_snapshot_has_the_variances_of_the_models_own_statistics(les, shared_data):
    field = les("microhh/snapshot_5700s.nc")
    with netCDF4.Dataset(shared_data / "les/microhh/stats_abl.default.0005400.nc") as file:
        step = file["time"][:].tolist().index(5700)
        for name in "uw":
            variance = field.read(name, 0).var((1, 2), dtype=float)
            np.testing.assert_allclose(variance, file[f"default/{name}_2"][step, :40], atol=2e-5)


def test_wrf(shared_data):
    path = shared_data / "les/other/wrf_ci_test_file.nc"
    with pytest.warns(lc.DataWarning, match="nest moves|distances on the map") as doubts:
        field = lc.open_field(path)
    assert len(doubts) == 2
    assert field.origin == np.datetime64("2005-08-28")
    assert (field.time / 3600).tolist() == [12, 15, 18, 21]
    assert field.rotation == 0
    u, v, w = field.grids
    assert (u.x[0], u.x[-1], u.y[0], v.y[-1], w.x[0]) == (0, 480e3, 5e3, 480e3, 5e3)
    np.testing.assert_allclose(w.z[:4], [0, 60.5, 147.4, 261.3], atol=0.051)
    # The lowest level lies within a metre of its mean height, and the shear there is below 0.05 / s.
    assert [field.read(name, 0)[0].mean() for name in "uv"] == pytest.approx([12.841, -2.210], abs=0.005)
    with netCDF4.Dataset(path) as file:
        heights = (file["PH"][2] + file["PHB"][2])[:, 20, 30].data / 9.81
        stored = file["W"][2, :, 20, 30].data
    with pytest.warns(lc.DataWarning):
        column = lc.open_field(path, heights=heights, datum="sea").read("w", 2)[:, 20, 30]
    np.testing.assert_allclose(column, stored, atol=1e-6)
    assert all(np.isfinite(field.read(name, step)).all() for name in "uvw" for step in range(4))


@pytest.mark.parametrize(
    ("name", "means"), [("NoTwr", [7.644, 8.000, 8.279]), ("WithTwr", [7.644, 7.892, 8.100, 8.279])]
)
def test_turbsim_profiles(les, name, means):
    field = les(f"other/TurbSim_{name}.bts", ())
    grid = field.grids[0]
    np.testing.assert_allclose(grid.z, np.linspace(65, 115, len(means)), atol=1e-4)
    series = field.sample(0, grid.y[:, None], grid.z[:, None, None], np.arange(100) * 0.05)[0]
    np.testing.assert_allclose(series.mean((1, 2), dtype=float), means, atol=5.1e-4)


@pytest.fixture
def mann(shared_data):
    files = shared_data / "les/other/*.turb"
    return lambda layout: lc.open_field(files, box={"layout": layout, "wind_speed": 0})


@pytest.mark.parametrize(("layout", "first"), [("generator", (0, -56, 0)), ("openfast", (0, 56, 0))])
def test_mann_statistics(mann, layout, first):
    field = mann(layout)
    wind = np.array([field.read(name, 0) for name in "uvw"], float).reshape(3, -1)
    np.testing.assert_allclose(wind.mean(1), [0.4804, -0.0113, -0.1601], atol=5.1e-5)
    np.testing.assert_allclose(wind.var(1), [11.867, 7.451, 4.997], atol=5.1e-4)
    np.testing.assert_allclose(field.sample(*first), [3.4613, 0.7783, -3.8434], atol=6e-5)


@pytest.mark.parametrize(("layout", "sign"), [("generator", 1), ("openfast", -1)])
def test_only_the_generators_layout_leans_downwind_and_conserves_mass(mann, layout, sign):
    u, v, w = (mann(layout).read(name, 0) for name in "uvw")
    shifts = np.arange(-40, 41)
    lean = shifts[np.argmax([np.mean(u[:-1] * np.roll(u, -shift, 2)[1:]) for shift in shifts])]
    assert sign * lean > 8
    du, dv, dw = (np.gradient(wind, axis=axis).ravel() for wind, axis in ((u, 2), (v, 1), (w, 0)))
    assert np.corrcoef(du, dv)[0, 1] < 0
    assert sign * np.corrcoef(dv, dw)[0, 1] < -0.2


def test_a_real_file_reads_alike_as_a_dataset_and_as_zarr(les, shared_data, tmp_path):
    pytest.importorskip("zarr")
    expected = les("palm/building_3d.nc")
    with xr.open_dataset(shared_data / "les/palm/building_3d.nc") as dataset:
        dataset.to_zarr(tmp_path / "run.zarr", consolidated=False)
        for field in (lc.open_field(dataset), lc.open_field(tmp_path / "run.zarr")):
            assert field.origin == expected.origin
            np.testing.assert_allclose(field.time, expected.time)
            for name in "uvw":
                np.testing.assert_array_equal(field.read(name, -1), expected.read(name, -1))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("palm/abl10_pr.nc", "no coordinate is known as x"),
        ("palm/abl10_ts.nc", "no wind on a grid"),
        ("microhh/stats_abl.default.0005400.nc", "no wind on a grid"),
        ("microhh/overview.png", "not NetCDF"),
        ("microhh/native/u.nc", "holds v or w"),
        ("microhh/", "differs from"),
        ("other/*.turb", "neither its direction"),
        ("other/*.bts", "differs from"),
    ],
)
def test_other_files_are_refused(les, name, cause):
    with pytest.raises(lc.FileError, match=cause):
        les(name)
