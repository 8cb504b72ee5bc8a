import pickle

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, ndimage
from scipy.interpolate import RegularGridInterpolator

import lidarcore as lc
from lidarcore.structures import ftle, trajectories
from tests.reference import flow as reference

X, Y = np.linspace(-400, 400, 41), np.linspace(-300, 300, 21)
EAST, NORTH = reference.seeds(X, Y)
GYRE_X, GYRE_Y = np.linspace(0, 2, 81), np.linspace(0, 1, 41)
BOX_X, BOX_Y = 20.0 * np.arange(48), 25.0 * np.arange(32)
BOTH = pytest.mark.parametrize("dtype", [np.float32, np.float64])


def plane_of(wind, x, y, times=(0.0,), dtype=np.float64, **options):
    values = np.array([wind(t, *reference.seeds(x, y)) for t in times], dtype)
    return lc.make_plane(values[:, 0], values[:, 1], x=x, y=y, time=times, **options)


def saddle(t, x, y):
    return 0.01 * x, -0.01 * y


def eddies(t, x, y):
    """Periodic on the box, divergent, and carried by a mean wind."""
    p, q = 2 * np.pi * (x - 6 * t) / 960, 2 * np.pi * (y + 2 * t) / 800
    return 6 + np.sin(2 * p) * np.cos(q) + 0.4 * np.sin(2 * q + t / 30), -2 + np.cos(p + q) + 0.5 * np.sin(
        2 * q
    )


@pytest.fixture(scope="module")
def box():
    return plane_of(eddies, BOX_X, BOX_Y, np.arange(0.0, 121, 3), periodic=("x", "y"))


@pytest.fixture(scope="module")
def gyre():
    """The plane, and the exponent from a tight solve_ivp on the formula."""
    ends = reference.flow_map(reference.double_gyre, reference.seeds(GYRE_X, GYRE_Y), 1, 8)
    plane = plane_of(reference.double_gyre, GYRE_X, GYRE_Y, np.linspace(0, 10, 51))
    return plane, reference.exponent(ends, (GYRE_X, GYRE_Y), 8)


@BOTH
@pytest.mark.parametrize("interpolation", ["cubic", "linear"])
@pytest.mark.parametrize("duration", [60.0, -60.0])
def test_saddle_is_exact_and_loses_what_leaves(isa, dtype, interpolation, duration):
    result = ftle(plane_of(saddle, X, Y, [0, 70, 140], dtype), 70, duration, interpolation=interpolation)
    assert (result.dims, result.dtype) == (("y", "x"), dtype)
    stays = np.abs(EAST) * np.exp(0.6) < 410 if duration > 0 else np.abs(NORTH) * np.exp(0.6) < 315
    np.testing.assert_allclose(result, np.where(stays, 0.01, np.nan), rtol=1e-4)


@BOTH
def test_rotation_has_no_exponent(isa, dtype):
    result = ftle(plane_of(lambda t, x, y: (-0.05 * y, 0.05 * x), X, Y, dtype=dtype), duration=200)
    assert np.abs(result.values[np.hypot(EAST, NORTH) < 300]).max() < 1e-4 * 0.05


@BOTH
def test_double_gyre_agrees_with_solve_ivp(isa, dtype, gyre):
    plane, exact = gyre
    error = np.abs(ftle(plane.astype(dtype), start=1, duration=8).values - exact)
    assert error.max() < 1e-3 * exact.max()
    assert error.mean() < 2e-5 * exact.max()


def test_error_falls_with_the_tolerance():
    plane = plane_of(lambda t, x, y: (-0.05 * y, 0.05 * x), X, Y)
    ends = [trajectories(plane, 200, 0, duration=40 * np.pi, tolerance=t).isel(time=-1) for t in (1e-2, 1e-7)]
    loose, tight = (np.hypot(end.x - 200, end.y).item() / 20 for end in ends)
    assert tight < 1e-6
    assert 1e4 * tight < loose < 0.1


@pytest.mark.parametrize(("start", "duration"), [(0, 120), (100.5, -77)])
def test_periodic_flow_with_finer_seeds(isa, box, start, duration):
    result = ftle(box, start, duration, refine=2)
    np.testing.assert_allclose(result.x, 10 * np.arange(96))
    axes = 10.0 * np.arange(-1, 97), 12.5 * np.arange(-1, 65)
    ends = reference.flow_map(eddies, reference.seeds(*axes), start, duration, 1e-8)
    exact = reference.exponent(ends, axes, duration)[1:-1, 1:-1]
    np.testing.assert_allclose(result, exact, atol=1e-3 * exact.max())


@BOTH
def test_trajectories_follow_scipys_spline_of_a_rough_wind(isa, dtype):
    noise = np.random.default_rng(0).standard_normal((2, 32, 48)).astype(dtype) + dtype(3)
    plane = lc.make_plane(*noise, x=BOX_X, y=BOX_Y, time=0, periodic=("x", "y"))
    splines = [ndimage.spline_filter(part, mode="grid-wrap") for part in noise]

    def wind(t, x, y):
        return [
            ndimage.map_coordinates(s, [y / 25, x / 20], prefilter=False, mode="grid-wrap") for s in splines
        ]

    points = np.random.default_rng(1).uniform(-3000, 3000, (2, 37))
    paths = trajectories(plane, *points, duration=-25, interval=10, tolerance=1e-7)
    assert ((paths.time - paths.time[0]) / np.timedelta64(1, "s")).values.tolist() == [0, -10, -20, -25]
    np.testing.assert_array_equal([paths.x[0], paths.y[0]], points)
    np.testing.assert_allclose(
        [paths.x[-1], paths.y[-1]], reference.flow_map(wind, points, 0, -25, 1e-9), atol=2e-3
    )


def test_linear_interpolation_is_scipys_at_uneven_times(isa):
    times = np.array([0, 4, 5, 12.5, 20])
    noise = np.random.default_rng(2).standard_normal((5, Y.size, X.size, 2))
    plane = lc.make_plane(noise[..., 0], noise[..., 1], x=X, y=Y, time=times)
    linear = RegularGridInterpolator((times, Y, X), noise)
    points = np.random.default_rng(3).uniform(-200, 200, (2, 5))
    exact = reference.flow_map(lambda t, x, y: linear((t, y, x)).T, points, 1, 18, 1e-9)
    end = trajectories(plane, *points, start=1, duration=18, interpolation="linear", tolerance=1e-8).isel(
        time=-1
    )
    np.testing.assert_allclose([end.x, end.y], exact, atol=1e-3)


def test_time_is_interpolated_to_high_order_but_not_across_a_pause():
    times = np.array([0, 2, 3.5, 5, 7, 9, 10.5])
    plane = plane_of(lambda t, x, y: (0 * x + t**3 / 100, 0 * y), X, Y, times)
    assert trajectories(plane, 0, 0, duration=10.5).x[-1].item() == pytest.approx(10.5**4 / 400)
    jitter = plane_of(lambda t, x, y: (0 * x + (t in (0, 102)), 0 * y), X, Y, [0, 1, 101, 102])
    assert trajectories(jitter, 0, 0, start=1, duration=100).x[-1].item() == 0


@pytest.mark.parametrize("interpolation", ["cubic", "linear"])
def test_a_gap_spoils_only_the_particles_that_meet_it(isa, interpolation):
    u = np.full((32, 48), 10.0)
    u[0, 47] = np.nan
    plane = lc.make_plane(u, 0 * u, x=BOX_X, y=BOX_Y, time=0, periodic=("x", "y"))
    end = trajectories(plane, 500, BOX_Y + 1, duration=90, interpolation=interpolation).x[-1]
    lost = [0, 1, 30, 31] if interpolation == "cubic" else [0, 31]
    np.testing.assert_allclose(end, np.where(np.isin(np.arange(32), lost), np.nan, 1400))


@pytest.mark.parametrize("smoothing", [None, 50.0])
def test_an_empty_snapshot_spoils_only_its_intervals(box, smoothing):
    holed = box.copy(deep=True)
    holed["u"][10] = np.nan
    result = ftle(holed, "all", 3, smoothing=smoothing)
    assert np.flatnonzero(result.isnull().any(["y", "x"])).tolist() == [9, 10]


def ragged(wind):
    plane = plane_of(wind, X, Y)
    gaps = (np.hypot(EAST / 440, NORTH / 330) > 1) | (np.hypot(EAST - 100, NORTH) < 35)
    return plane.where(xr.DataArray(~gaps, dims=("y", "x"))), gaps


def test_smoothing_keeps_a_linear_wind_exact_up_to_ragged_edges(isa):
    plane, gaps = ragged(lambda t, x, y: (5 + 0.01 * x + 0.02 * y, 0.005 * x - 0.01 * y))
    exact = np.log(np.linalg.norm(linalg.expm(-150 * np.array([[0.01, 0.02], [0.005, -0.01]])), 2)) / 150
    np.testing.assert_allclose(
        ftle(plane, duration=-150, smoothing=40), np.where(gaps, np.nan, exact), rtol=1e-4
    )


@pytest.mark.parametrize("width", [40.0, 95.0])
def test_smoothed_wind_follows_the_equations(width):
    plane, _ = ragged(eddies)
    inside, linear = reference.smoothed(plane.u.values[0], plane.v.values[0], X, Y, width)
    far = np.array([[-2000.0, 0, 900], [50, 700, -1000]])
    points = np.hstack([reference.seeds(X, Y).reshape(2, -1), far])
    end = trajectories(plane, *points, duration=1e-4, smoothing=width).isel(time=-1)
    expected = np.hstack([inside.reshape(2, -1), linear(*far)])
    np.testing.assert_allclose(([end.x, end.y] - points) / 1e-4, expected, atol=1e-4)


def test_smoothing_leaves_a_periodic_axis_alone():
    plane = plane_of(
        lambda t, x, y: (5 + y / 100, np.sin(2 * np.pi * x / 960)), BOX_X, BOX_Y, periodic=("x",)
    )
    options = {"duration": 30, "y": np.arange(200.0, 600, 25)}
    np.testing.assert_allclose(ftle(plane, smoothing=50, **options), ftle(plane, **options), atol=1e-5)


@pytest.mark.parametrize("duration", [30.0, -31.5])
@pytest.mark.parametrize("kind", ["periodic", "open", "smoothed"])
@pytest.mark.parametrize("reuse", [False, True])
def test_series_equals_single_starts(box, duration, kind, reuse):
    plane = box if kind == "periodic" else box.assign_attrs(periodic="")
    options = {"smoothing": 150.0} if kind == "smoothed" else {}
    starts = [60, 36, 42, 48, 54, 54, 88]
    series = ftle(plane, starts, duration, reuse=reuse, refine=2, tolerance=1e-5, **options)
    assert series.dims == ("time", "y", "x")
    for k in (0, 1, 4, 5, 6):
        single = ftle(plane, starts[k], duration, refine=2, tolerance=1e-5, **options)
        assert series.time[k] == single.time
        np.testing.assert_allclose(series[k], single, atol=1e-4 if reuse else 2e-5)


def test_result_does_not_depend_on_threads_or_memory_layout(box):
    result = ftle(box, 0, 30, 1, refine=3)
    assert result.identical(ftle(box, 0, 30, 3, refine=3))
    odd = box.isel(y=slice(None, None, -1)).transpose("x", "time", "y").astype(">f8")
    odd["u"].values.flags.writeable = False
    np.testing.assert_array_equal(ftle(odd, 0, 30, refine=3), result)


def test_times_in_every_spelling(box):
    result = ftle(box, 120, -60)
    for start, duration in [
        (None, "-1min"),
        (box.time[-1], np.timedelta64(-60, "s")),
        ("1970-01-01T00:02", "-60"),
    ]:
        assert ftle(box, start, duration).identical(result)
    assert ftle(box, "all", -111).time.equals(box.time[-4:])
    tenths = plane_of(saddle, X, Y, 1.7e9 + 0.1 * np.arange(8))
    assert ftle(tenths, "all", 0.3).sizes["time"] == 5
    assert ftle(tenths, duration=-0.7).notnull().any()


def test_result_is_written_pickled_and_reported(box, tmp_path):
    calls = []
    result = ftle(box, [30, 60], -30, progress=lambda *call: calls.append(call))
    assert calls == sorted(calls)
    assert calls[-1] == (1000, 1000)
    assert (result.units, result.attrs["duration"], result.periodic) == ("s-1", -30, "x y")
    result.to_netcdf(tmp_path / "ftle.nc")
    assert xr.load_dataarray(tmp_path / "ftle.nc").identical(result)
    assert pickle.loads(pickle.dumps(result)).identical(result)


def test_an_error_in_the_progress_callback_stops_the_work(box):
    def stop(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ftle(box, 0, 100, progress=stop)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": None}, "give a duration"),
        ({"duration": 0}, "must not be zero"),
        ({"duration": np.nan}, "must be finite"),
        ({"duration": 121}, "more than the data's 120 s"),
        ({"start": 100}, "must start from 1970-01-01T00:00:00 to 1970-01-01T00:01:30"),
        ({"start": []}, "list of times"),
        ({"start": "soon"}, "ISO dates"),
        ({"refine": 0}, "refine must be"),
        ({"refine": 1000}, "take fewer seeds"),
        ({"x": [5]}, "two seeds along x"),
        ({"x": [5, 5]}, "increase strictly"),
        ({"z": [1, 2]}, "z is for a Field"),
        ({"smoothing": -1}, "must be positive"),
        ({"interpolation": "nearest"}, "'cubic', 'linear'"),
        ({"tolerance": 0}, "tolerance must be"),
        ({"threads": 0}, "threads must be"),
    ],
)
def test_bad_arguments(box, options, message):
    with pytest.raises(lc.InputError, match=message):
        ftle(box, **{"duration": 30} | options)


def test_bad_planes(box):
    with pytest.raises(lc.InputError, match="evenly spaced"):
        ftle(box.isel(x=[0, 1, 3, 4]), duration=10)
    with pytest.raises(lc.InputError, match="at least two points along y"):
        ftle(box.isel(y=[0]), duration=10)
    with pytest.raises(lc.InputError, match="too fast"):
        ftle(box.assign(u=box.u * 1e20), duration=10)
    with pytest.raises(lc.InputError, match="x and y on a plane"):
        trajectories(box, 0, 0, 0, duration=10)
    with pytest.raises(lc.InputError, match="too many"):
        trajectories(box, 0, 0, duration=10, interval=1e-9)
    assert trajectories(box, [], [], duration=10).x.shape == (2, 0)
    assert trajectories(box, [np.inf, np.nan], 0, duration=10).y.isnull().all()


@given(
    st.tuples(st.integers(1, 7), st.integers(2, 19), st.integers(2, 19)),
    st.sampled_from([0, 0.05, 0.6, 1]),
    st.sampled_from(["", "x", "y", "x y"]),
    st.sampled_from([None, 15.0]),
    st.sampled_from(["cubic", "linear"]),
)
def test_a_uniform_wind_stretches_nothing_whatever_the_gaps(shape, share, periodic, smoothing, interpolation):
    u = np.where(np.random.default_rng(0).random(shape) < share, np.inf, 3).astype(np.float32)
    axes = {name: 10 * np.arange(size) for name, size in zip(("time", "y", "x"), shape, strict=True)}
    plane = lc.make_plane(u, -u, **axes, periodic=periodic)
    result = ftle(plane, "all", -8, smoothing=smoothing, interpolation=interpolation)
    assert (np.abs(result.fillna(0)) < 1e-5).all()
    if share == 1 or (share == 0 and (smoothing or periodic == "x y")):
        assert (result.isnull() == (share == 1)).all()


def abc(t, x, y, z):
    """The flow of Arnold, Beltrami and Childress, growing steadily."""
    wind = 1.7 * np.sin(z) + np.cos(y), 1.4 * np.sin(x) + 1.7 * np.cos(z), np.sin(y) + 1.4 * np.cos(x)
    return (1 + t / 4) * np.array(wind)


def abc_field(dtype):
    nodes = np.arange(24) * np.pi / 12
    faces = nodes - np.pi / 24
    x, y, z = (tuple(faces if c == axis else nodes for c in range(3)) for axis in range(3))
    times = [0, 0.3, 1, 1.5]
    wind = [np.array([abc(t, *reference.seeds(x[c], y[c], z[c]))[c] for t in times], dtype) for c in range(3)]
    return lc.Field.from_arrays(*wind, x=x, y=y, z=z, time=times, periodic="xyz")


@pytest.mark.parametrize(("dtype", "start", "duration"), [(np.float32, 0.1, 1.0), (np.float64, 1.5, -1.0)])
def test_three_dimensions_agree_with_solve_ivp(dtype, start, duration):
    result = ftle(abc_field(dtype), start, duration)
    assert (result.dims, result.dtype) == (("z", "y", "x"), dtype)
    axes = [np.arange(-1, 25) * np.pi / 12] * 3
    exact = reference.exponent(
        reference.flow_map(abc, reference.seeds(*axes), start, duration, 1e-8), axes, duration
    )
    np.testing.assert_allclose(result, exact[1:-1, 1:-1, 1:-1], atol=3e-4)


def test_three_dimensional_series_reuses_flow_maps():
    field = abc_field(np.float32)
    series = ftle(field, [0, 0.3, 0.6], 0.6, reuse=True)
    np.testing.assert_allclose(series[1], ftle(field, 0.3, 0.6), atol=1e-3)


def test_rotated_field_with_stretched_heights():
    matrix = np.array([[0.01, 0.02, 0.03], [0, -0.02, 0.01], [0.004, 0, 0.01]])
    x, z = np.linspace(-500, 500, 11), np.geomspace(10, 1010, 9) - 510
    wind = np.tensordot(matrix, reference.seeds(x, x, z), 1)
    field = lc.Field([lc.fields.Grid(x, x, z)] * 3, lambda c, _, k: wind[c, k], dtype=np.float64, rotation=90)
    result = ftle(field, duration=30)
    assert 0.1 < result.notnull().mean() < 0.9
    exact = np.log(np.linalg.norm(linalg.expm(30 * matrix), 2)) / 30
    np.testing.assert_allclose(result.fillna(exact), exact, rtol=1e-4)
    # The grid's y axis points east, and its x axis south.
    along_x, along_y, up = linalg.expm(30 * matrix) @ [-20, 10, 30]
    end = trajectories(field, 10, 20, 30, duration=30, tolerance=1e-7).isel(time=-1, particle=0)
    np.testing.assert_allclose([end.x, end.y, end.z], [along_y, -along_x, up], atol=1e-4)
    with pytest.raises(lc.InputError, match="are for planes"):
        ftle(field, duration=30, smoothing=10)


def test_real_les_in_three_dimensions_follows_the_fields_own_samples(shared_data):
    field = lc.open_field(shared_data / "les/palm/abl10_3d_packed.nc", periodic=("x", "y"))
    points = np.random.default_rng(0).uniform([0, 0, 40], [700, 600, 100], (20, 3)).T
    start = field.time[5]
    exact = points
    for time in field.time[5:1:-1]:
        exact = reference.flow_map(lambda t, *at: field.sample(*at, t), exact, time, -1, 1e-7)
    end = trajectories(field, *points, start=start, duration=-4).isel(time=-1)
    np.testing.assert_allclose([end.x, end.y, end.z], exact, atol=0.01)
    result = ftle(field, start, -4)
    assert result.shape == (14, 60, 72)
    np.testing.assert_array_equal(result.z, np.arange(5, 140, 10))
    assert result[1:-1].notnull().all()


@pytest.mark.parametrize("columns", [15, 17, 31])
def test_a_plane_without_any_wind_ends_at_every_width(columns):
    """Gaps are filled 16 cells at a time, so these rows end within a run."""
    u = np.full((2, 6, columns), np.nan, np.float32)
    plane = lc.make_plane(u, u, time=[0, 10], y=10 * np.arange(6), x=10 * np.arange(columns))
    assert ftle(plane, "all", -8).isnull().all()
