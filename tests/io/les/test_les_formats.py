"""Each format is written here from its own description, around a wind that is known everywhere."""

import contextlib
import multiprocessing
import pickle
import struct
import tracemalloc
import warnings

import netCDF4
import numpy as np
import pytest
import xarray as xr

import lidarcore as lc

# The known wind blows through the ground.
pytestmark = pytest.mark.filterwarnings("ignore:.*w is not 0 at zm = 0")

XY = ("x", "y")
NX, NY, NZ = 12, 10, 8
FACES = [np.arange(count) * step for count, step in ((NX, 10.0), (NY, 20.0), (NZ, 5.0))]
CENTRES = [faces + faces[1] / 2 for faces in FACES]
INSIDE = np.random.default_rng(0).uniform((10, 20, 5), (100, 170, 30), (50, 3)).T


def wind(x, y, z, t=0.0):
    """Splines hold it exactly, and a shift or a swap of any axis shows."""
    x, y, z, t = np.broadcast_arrays(x, y, z, t)
    return np.array(
        [5 + x / 50 + y / 90 + z / 9 + t / 7, x / 70 - y / 40 + z**2 / 500, x / 90 + y / 60 - z / 11 - t / 5]
    )


def on_grid(component, x, y, z, time, function=wind):
    t, z, y, x = np.ix_(time, z, y, x)
    return function(x, y, z, t)[component]


def assert_wind(field, points=INSIDE, time=0.5, expected=None):
    expected = wind(*points, time) if expected is None else expected
    for own in (field, pickle.loads(pickle.dumps(field))):
        np.testing.assert_allclose(own.sample(*points, time), expected, atol=5e-5)
    for name in "uvw":
        np.testing.assert_array_equal(field.read(name, -1, slice(2, 4)), field.read(name, -1)[2:4])


def staggered(centres, faces, time=(0.0, 1.0), function=wind):
    """A C grid under the given names of x, y and z."""
    coords = dict(zip(centres + faces, CENTRES + FACES, strict=True)) | {"time": list(time)}
    dataset = xr.Dataset(coords=coords)
    for index, name in enumerate("uvw"):
        axes = [faces[axis] if axis == index else centres[axis] for axis in range(3)]
        values = on_grid(index, *(coords[axis] for axis in axes), time, function)
        dataset[name] = (("time", *axes[::-1]), values.astype("f4"))
    return dataset


def dales(**more):
    return staggered(["xt", "yt", "zt"], ["xm", "ym", "zm"], **more)


def write_tiles(folder, dataset, stem="fielddump"):
    for i in range(3):
        for j in range(2):
            x, y = slice(4 * i, 4 * i + 4), slice(5 * j, 5 * j + 5)
            dataset.isel(xt=x, xm=x, yt=y, ym=y).to_netcdf(folder / f"{stem}.{i:03}.{j:03}.001.nc")


def test_dales_tiles_and_restarts_are_joined(tmp_path):
    write_tiles(tmp_path, dales())
    write_tiles(tmp_path, dales(time=(1.0, 2.0)), "later")
    field = lc.open_field(tmp_path)
    assert len(field.files) == 12
    assert_wind(field, time=1.5)


@pytest.mark.parametrize("lost", ["*.001.000.001.nc", "*.002.001.001.nc", "*.001.00?.001.nc"])
def test_a_missing_tile_is_refused(tmp_path, lost):
    write_tiles(tmp_path, dales())
    for path in tmp_path.glob(lost):
        path.unlink()
    with pytest.raises(lc.FileError, match="missing"):
        lc.open_field(tmp_path)


def test_dales_levels_that_cannot_begin_at_the_ground_are_reported():
    dataset = dales()
    with pytest.warns(lc.DataWarning, match="klow"):
        lc.open_field(dataset)
    dataset["w"][:, 0] = 0
    with warnings.catch_warnings(action="error"):
        lc.open_field(dataset)


def waves(x, y, z, t):
    phase = 2 * np.pi * (x / 120 + 2 * y / 200) + z / 9 + t
    return np.array([6 + np.sin(phase), np.cos(phase) - 2, np.sin(phase + 1)])


@pytest.mark.parametrize("model", ["DALES", "PALM"])
def test_a_moving_grid_is_brought_to_rest(model):
    def on_board(x, y, z, t):
        seen = waves(x + 7 * t, y - 3 * t, z, t)
        return seen - np.reshape([7, -3, 0], (3, 1, 1, 1, 1)) * (model == "DALES")

    dataset = dales(time=(0.0, 2.3), function=on_board)
    if model == "PALM":
        dataset = dataset.rename(xt="x", yt="y", zt="zu_3d", xm="xu", ym="yv", zm="zw_3d")
    field = lc.open_field(dataset, XY, translation=[7, -3])
    for index, (name, grid) in enumerate(zip("uvw", field.grids, strict=True)):
        expected = on_grid(index, grid.x, grid.y, grid.z, [2.3], waves)[0]
        np.testing.assert_allclose(field.read(name, 1), expected, atol=1e-5)


def write_dumps(folder, stored="<f4", more=""):
    dataset = dales(time=(0.0, 1.5))
    ini = f"[grid]\nitot={NX}\njtot = {NY}  # cells\nktot={NZ}\n{more}\n[time]\niotimeprec=-1\n"
    (folder / "run.ini").write_text(ini)
    axes = [nodes for pair in zip(CENTRES, FACES, strict=True) for nodes in pair]
    np.concatenate(axes).astype(stored).tofile(folder / "grid.0000000")
    for name in "uvw":
        for step, count in enumerate((0, 15)):
            dataset[name][step].values.astype(stored).tofile(folder / f"{name}.{count:07}")
    return folder


@pytest.mark.parametrize("stored", ["<f4", "<f8", ">f4", ">f8"])
def test_microhh_dumps(tmp_path, stored):
    field = lc.open_field(write_dumps(tmp_path, stored))
    assert (field.time.tolist(), field.dtype) == ([0, 1.5], stored[1:])
    assert_wind(field)
    assert lc.open_field(tmp_path, dtype="float32").read("u", 0).dtype == np.float32


@pytest.mark.filterwarnings("ignore:.*jumps at the ends")
def test_microhh_takes_the_grids_motion_from_its_settings(tmp_path):
    field = lc.open_field(write_dumps(tmp_path, more="utrans=20."), XY)
    np.testing.assert_allclose(field.read("u", 1), np.roll(dales(time=[1.5])["u"][0], 3, 2) + 20, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("v.0000015", b"1234", "has 4 bytes"),
        ("run.ini", b"[grid]\nitot=10\njtot=12\nktot=8", "does not hold the grid"),
        ("run.ini", b"[grid]\nitot=1e9\njtot=12\nktot=8", "not possible"),
        ("run.ini", b"[grid]\nitot=12\njtot=ten", "jtot"),
        ("run.ini", b"", "needs grid.0000000 and an .ini"),
        ("other.ini", b"[grid]\nitot=12\njtot=10\nktot=8", "settings differ"),
    ],
)
def test_broken_microhh_runs(tmp_path, name, content, cause):
    (write_dumps(tmp_path) / name).write_bytes(content)
    with pytest.raises(lc.FileError, match=cause):
        lc.open_field(tmp_path)


def palm_sections(plane, picks, names="uvw"):
    dataset = staggered(["x", "y", "zu"], ["xu", "yv", "zw"])[list(names)]
    across = {"xy": ("zu", "zw"), "xz": ("y", "yv"), "yz": ("x", "xu")}[plane]
    across = [name for name in across if name in dataset.dims]
    dataset = dataset.isel(dict.fromkeys(across, picks))
    return dataset.rename({name: f"{name}_{plane}" for name in [*across, *names]})


@pytest.mark.parametrize(
    ("plane", "names", "position", "azimuth", "elevation", "doubt"),
    [
        ("xy", "uvw", (10, 20, 17.5), 30, 0, None),
        ("xy", "uv", (10, 20, 17.5), 30, 0, "holds no w"),
        ("xz", "uvw", (10, 70, 5), 90, 15, "moved 10 m"),
        ("xz", "uvw", (100, 70, 5), 270, 15, "moved 10 m"),
        ("yz", "uvw", (35, 20, 5), 0, 15, "moved 5 m"),
    ],
)
def test_a_beam_within_one_section(tmp_path, plane, names, position, azimuth, elevation, doubt):
    palm_sections(plane, [3], names).to_netcdf(tmp_path / "section.nc")
    with pytest.warns(lc.DataWarning, match=doubt) if doubt else contextlib.nullcontext():
        field = lc.open_field(tmp_path)
    ranges = np.array([20.0, 50.0, 80.0])
    lidar = lc.Lidar(position, lc.Point(), ranges, rate=1.0, accumulation_time=0)
    rays = lc.simulate(field, lidar, lc.scans.stare(azimuth, elevation, duration=1))
    a, e = np.radians([azimuth, elevation])
    beam = np.array([np.sin(a) * np.cos(e), np.cos(a) * np.cos(e), np.sin(e)])
    expected = beam @ wind(*(np.outer(ranges, beam) + position).T, 0.5)
    np.testing.assert_allclose(rays["radial_velocity"][0], expected, atol=2e-5)


def test_sections_in_any_order_make_a_volume_without_their_mean():
    dataset = palm_sections("xy", [5, 7, 0, 2, 1, 3, 6, 4])
    dataset = dataset.assign_coords({z: dataset[z].where(dataset[z] < 35, -1) for z in ("zu_xy", "zw_xy")})
    field = lc.open_field(dataset)
    assert field.grids[0].z.tolist() == CENTRES[2][:7].tolist()
    assert_wind(field)


def hill(x, y):
    return 1000 + x / 10 + y / 40


def wrf(ground=hill, angle=0.0, start="2020-06-01_12:00:00", time=(0, 1), levels=24, rise=1.0):
    """The levels swell with time, and the wind is `wind` at the height above 1000 m."""
    (xf, yf), (xc, yc) = (np.arange(NX + 1) * 10.0, np.arange(NY + 1) * 20.0), CENTRES[:2]
    faces = np.cumsum([0, *(3 + np.arange(levels) / 8)])

    def points(x, y, above):
        t, above, y, x = np.ix_(time, above, y, x)
        return x, y, ground(x, y) + above * (1 + rise * t / 50) - 1000 + 0 * x * y, t

    middles = (faces[1:] + faces[:-1]) / 2
    w_dims = ("Time", "bottom_top_stag", "south_north", "west_east")
    geopotential = 9.81 * (points(xc, yc, faces)[2] + 1000)
    dates = np.datetime64(start.replace("_", "T")) + np.array(time, float).astype("timedelta64[s]")
    plane = (("Time", "south_north", "west_east"), np.ones((len(time), NY, NX)))
    variables = {
        "U": (("Time", "bottom_top", "south_north", "west_east_stag"), wind(*points(xf, yc, middles))[0]),
        "V": (("Time", "bottom_top", "south_north_stag", "west_east"), wind(*points(xc, yf, middles))[1]),
        "W": (w_dims, wind(*points(xc, yc, faces))[2]),
        "PHB": (w_dims, geopotential[[0] * len(time)]),
        "PH": (w_dims, geopotential - geopotential[0]),
        "SINALPHA": (plane[0], plane[1] * np.sin(np.radians(angle))),
        "COSALPHA": (plane[0], plane[1] * np.cos(np.radians(angle))),
        "XTIME": ("Time", np.array(time) / 60),
    }
    dataset = xr.Dataset(variables, attrs={"DX": 10.0, "DY": 20.0, "SIMULATION_START_DATE": start})
    text = np.array([str(date).replace("T", "_") for date in dates], "S19")
    return dataset.astype("f4").assign(Times=("Time", text))


@pytest.mark.parametrize("format", ["NETCDF3_64BIT", "NETCDF4"])
def test_wrf_levels_over_a_slope_come_to_their_true_heights(tmp_path, format):
    for step in (0, 1):
        wrf(time=[step]).to_netcdf(tmp_path / f"wrfout_d01_{step}", format=format, unlimited_dims="Time")
    field = lc.open_field(tmp_path, datum="sea", heights=np.arange(1022, 1080, 4.0))
    assert field.origin == np.datetime64("2020-06-01T12")
    for index, (name, grid) in enumerate(zip("uvw", field.grids, strict=True)):
        expected = on_grid(index, grid.x, grid.y, grid.z - 1000, [1])[0]
        # The outermost faces take the heights of the cells beside them.
        np.testing.assert_allclose(field.read(name, 1)[:, 1:-1, 1:-1], expected[:, 1:-1, 1:-1], atol=1e-4)


def test_wrf_heights_count_from_the_lowest_ground_or_from_the_ground_below():
    lowest = hill(5, 10) - 1000
    field = lc.open_field(wrf())
    np.testing.assert_allclose(field.sample(60, 90, 50, 1), wind(60, 90, 50 + lowest, 1), atol=2e-3)
    assert np.isnan(field.sample(100, 170, 2, 1)).all()
    np.testing.assert_allclose(field.sample(25, 30, 12, 1), wind(25, 30, 12 + lowest, 1), atol=0.02)
    flat = lc.open_field(wrf(), datum="ground")
    expected = wind(60, 90, hill(60, 90) - 1000 + 30, 1)
    np.testing.assert_allclose(flat.sample(60, 90, 30, 1), expected, atol=2e-3)


@pytest.mark.parametrize("rise", [-20, 1, 40])
def test_wrf_values_do_not_depend_on_the_levels_asked_for(rise):
    dataset = wrf(levels=40, rise=rise)
    for name in "UW":
        dataset[name] += np.random.default_rng(0).normal(size=dataset[name].shape).astype("f4")
    field = lc.open_field(dataset)
    for name in "uw":
        whole = field.read(name, 1)
        single = [field.read(name, 1, slice(level, level + 1))[0] for level in range(len(whole))]
        np.testing.assert_array_equal(single, whole)


def test_wrf_winds_and_places_are_turned_to_east_and_north():
    field = lc.open_field(wrf(lambda x, y: 1000, angle=30))
    cos, sin = np.cos(np.pi / 6), np.sin(np.pi / 6)
    (x, y, z), (u, v, w) = INSIDE, wind(*INSIDE, 0.5)
    places = x * cos - y * sin, x * sin + y * cos, z
    assert_wind(field, places, expected=(u * cos - v * sin, v * cos + u * sin, w))


@pytest.mark.parametrize("longitude", [20, -179.9999])
def test_wrf_tells_north_from_latitudes_and_longitudes(longitude):
    """On a polar map of the north, meridians converge on the pole: the y axis points off by the longitude."""
    y, x = np.ix_(CENTRES[1] - 100, CENTRES[0] - 60)
    x, y = 100 * x + 3e6 * np.sin(np.radians(12)), 100 * y - 3e6 * np.cos(np.radians(12))
    latitude = 90 - 2 * np.degrees(np.arctan(np.hypot(x, y) / (2 * 6.37e6)))
    east = (np.degrees(np.arctan2(x, -y)) - 12 + longitude + 180) % 360 - 180
    dataset = wrf().drop_vars(["SINALPHA", "COSALPHA"]).assign_attrs(MAP_PROJ=2)
    with pytest.raises(lc.FileError, match="to tell north"):
        lc.open_field(dataset)
    dims = ("south_north", "west_east")
    field = lc.open_field(dataset.assign(XLAT=(dims, latitude), XLONG=(dims, east)))
    assert field.rotation == pytest.approx(12, abs=1e-3)


def test_an_idealised_wrf_run_is_periodic_and_has_fractions_of_seconds():
    dataset = wrf(lambda x, y: 1000, start="0001-01-01_00:00:00", time=(0, 0.5, 1))
    dataset["U"][..., -1] = dataset["U"][..., 0]
    with warnings.catch_warnings(action="ignore", category=lc.DataWarning):
        field = lc.open_field(dataset, XY)
    assert field.origin == np.datetime64(0, "s")
    assert field.time == pytest.approx([0, 0.5, 1])
    assert [grid.shape[1:] for grid in field.grids] == [(NY, NX)] * 3
    assert field.sample(3, 50, 20, 0) == pytest.approx(field.sample(123, 250, 20, 0), abs=1e-5)


def write_samplers(path, **samplers):
    """Each has an origin and three lists of offsets from it, of which the first varies fastest."""
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("num_time_steps", None)
        file.createDimension("ndim", 3)
        file.createVariable("time", "f8", ("num_time_steps",))[:] = [0, 1]
        for label, (origin, first, second, third) in samplers.items():
            points = np.array([origin + a + b + c for c in third for b in second for a in first])
            group = file.createGroup(label)
            group.ijk_dims = np.int32([len(first), len(second), len(third)])
            group.createDimension("num_points", len(points))
            group.createVariable("coordinates", "f8", ("num_points", "ndim"))[:] = points
            for index, axis in enumerate("xyz"):
                variable = group.createVariable(f"velocity{axis}", "f8", ("num_time_steps", "num_points"))
                variable[:] = [wind(*points.T, time)[index] for time in (0, 1)]
    return path


X, Y, Z = (np.outer(faces, unit) for faces, unit in zip(FACES, np.eye(3), strict=True))


@pytest.mark.parametrize(
    "edges", [(X, Y, Z), (Y, Z, X), (Z, X, Y), (Y[::-1], X, Z[[3, 1, 0, 2, 7, 6, 4, 5]])]
)
def test_amr_wind_samplers_in_any_orientation(tmp_path, edges):
    assert_wind(lc.open_field(write_samplers(tmp_path / "sampling00000.nc", box=(np.ones(3), *edges))))


@pytest.mark.parametrize("degrees", [25, -70, 135])
def test_a_turned_amr_wind_sampler(tmp_path, degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    turn, origin = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]), np.array([300, 200, 0])
    field = lc.open_field(write_samplers(tmp_path / "a.nc", box=(origin, X @ turn, Y @ turn, Z)))
    assert_wind(field, (INSIDE.T @ turn + origin).T)


def test_amr_wind_samplers_are_chosen_by_name(tmp_path):
    zero = np.zeros(3)
    path = write_samplers(tmp_path / "a.nc", hub=(Z[4], X, Y, [zero]), tilted=(zero, X + X[:, ::-1], Y, Z))
    with pytest.raises(lc.FileError, match="'hub', 'tilted'"):
        lc.open_field(tmp_path)
    with pytest.raises(lc.FileError, match="tilted or skewed"):
        lc.open_field(path, group="tilted")
    assert_wind(lc.open_field(path, group="hub"), (*INSIDE[:2], 20))


def write_bts(path, mark=7, steps=40, **changes):
    """`wind` at x = 0, with two tower points that must be passed over."""
    y = FACES[1] - 90
    series = np.stack([on_grid(c, [0], y, 50 + FACES[2], np.arange(steps) * 0.25) for c in range(3)], -1)
    slopes, offsets = np.array([1000, 1500, 2000]), np.array([-9000, 100, 5000])
    packed = np.rint(series * slopes + offsets).reshape(steps, -1)
    header = {"mark": mark, "nz": NZ, "ny": NY, "tower": 2, "nt": steps, "dz": 5, "dy": 20, "dt": 0.25}
    header |= {"speed": 8, "hub": 70, "bottom": 50} | changes
    start = struct.pack("<h4i12fi", *header.values(), *np.column_stack([slopes, offsets]).ravel(), 5)
    path.write_bytes(start + b"words" + np.pad(packed, ((0, 0), (0, 6))).astype("<i2").tobytes())
    return path


def test_turbsim_planes_arrive_in_order_and_travel_with_the_hub_speed(tmp_path):
    field = lc.open_field(write_bts(tmp_path / "any name"))
    x, y, z, time = np.array([0, -16, 24]), np.array([-80, 5, 60]), np.array([52, 70, 81]), 4.0
    np.testing.assert_allclose(field.sample(x, y, z, time), wind(0, y, z, time - x / 8), atol=1e-3)
    assert np.isnan(field.sample(0, 0, 70, 11.0)).all()
    repeating = lc.open_field(write_bts(tmp_path / "a.bts", mark=8))
    np.testing.assert_allclose(repeating.sample(0, 0, 70, 14.0), wind(0, 0, 70, 4.0), atol=1e-3)


@pytest.mark.parametrize(
    "change",
    [{"mark": 9}, {"nz": 10**9}, {"nt": 41}, {"nt": 39}, {"ny": -1}, {"dt": 0}, {"bottom": np.nan}],
)
def test_broken_turbsim_headers(tmp_path, change):
    with pytest.raises(lc.FileError, match=r"a\.bts"):
        lc.open_field(write_bts(tmp_path / "a.bts", **change))


def write_box(folder, pattern):
    values = np.random.default_rng(0).normal(size=(3, 40, 6, 5)).astype("<f4")
    for name, component in zip("uvw", values, strict=True):
        component.tofile(folder / pattern.format(name))
    return values


@pytest.mark.parametrize("pattern", ["box_{}.bin", "box.{}", "s1{}.turb"])
def test_mann_planes_arrive_in_the_order_of_the_layout(tmp_path, pattern):
    values = write_box(tmp_path, pattern)
    box = {"shape": [40, 6, 5], "spacing": [2, 4, 8], "wind_speed": 10, "hub_height": 90}
    time, mean = np.arange(50) * 0.2, np.array([[10], [0], [0]])
    for layout, planes, column in (("openfast", np.arange(50), 4), ("generator", -np.arange(50), 1)):
        field = lc.open_field(tmp_path, box=box | {"layout": layout})
        expected = values[:, planes % 40, column, 3] + mean
        np.testing.assert_allclose(field.sample(0, -6, 98, time), expected, atol=2e-5)
    sheared = lc.open_field(tmp_path, box=box | {"layout": "generator", "shear_exponent": 0.2})
    assert sheared.sample(0, -10, 74)[0] == pytest.approx(values[0, 0, 0, 0] + 10 * (74 / 90) ** 0.2)


@pytest.mark.parametrize(
    ("box", "cause"),
    [
        ({"shape": [40, 6, 6]}, "4800 bytes"),
        ({"shape": [10**9] * 3}, "shape must be"),
        ({"spacing": 2}, "three numbers"),
        ({"layout": "hawk"}, "'generator', 'openfast'"),
        ({"speed": 3}, "'wind_speed'"),
        ({"shear_exponent": 0.2}, "hub_height"),
    ],
)
def test_boxes_described_wrongly(tmp_path, box, cause):
    write_box(tmp_path, "mann_40x6x5_2.0x4.0x8.0_s0001{}.turb")
    with pytest.raises(lc.InputError, match=cause):
        lc.open_field(tmp_path, box={"layout": "generator", "wind_speed": 8} | box)


NAMES = {"u": "U", "v": "V", "w": "W", "x": ["xc", "xf"], "y": ["yc", "yf"], "z": ["zc", "zf"], "time": "t"}


def unusual(**more):
    dataset = staggered(["xc", "yc", "zc"], ["xf", "yf", "zf"], **more).rename(u="U", v="V", w="W", time="t")
    backward = slice(None, None, -1)
    return dataset.isel(yc=backward, zf=backward).expand_dims("member").transpose("xc", "xf", ..., "t")


def test_a_dataset_with_any_names_order_and_directions():
    dataset = unusual()
    before = dataset.copy(deep=True)
    field = lc.open_field(dataset, names=NAMES)
    assert_wind(field)
    field.read("u", 0)[:] = 0
    xr.testing.assert_identical(dataset, before)
    assert field.files == ()


def test_cf_attributes_need_no_names():
    dataset = unusual()
    for name, standard in zip("UVW", ("eastward_wind", "northward_wind", "upward_air_velocity"), strict=True):
        dataset[name].attrs["standard_name"] = standard
    for name in dataset.coords:
        dataset[name].attrs["axis"] = name[0].upper()
    assert_wind(lc.open_field(dataset))


def test_files_with_one_snapshot_each_and_dates_of_their_own(tmp_path):
    for second in (0, 1):
        date = np.datetime64("2021-03-04T05:06:07") + second
        unusual(time=[second]).squeeze().assign_coords(t=date).to_netcdf(tmp_path / f"{9 - second}.nc")
    field = lc.open_field(lc.io._les._field.field_files(tmp_path), names=NAMES)
    assert field.origin == np.datetime64("2021-03-04T05:06:07")
    assert_wind(field)


def test_a_last_point_that_repeats_the_first_is_dropped():
    axes = {"time": [0.0], "z": FACES[2], "y": FACES[1], "x": np.arange(NX + 1) * 10.0}
    values = {
        name: (list(axes), on_grid(n, *list(axes.values())[::-1], waves)) for n, name in enumerate("uvw")
    }
    field = lc.open_field(xr.Dataset(values, axes), XY)
    np.testing.assert_allclose(field.sample(INSIDE[0] + 240, *INSIDE[1:]), waves(*INSIDE, 0), atol=0.02)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d.drop_vars("xf"), "no coordinate is known as x"),
        (lambda d: d.drop_vars("t"), "no variable 't'"),
        (lambda d: d.drop_vars("W"), "no variable 'W'|holds w"),
        (lambda d: d.isel(member=[0, 0]), "member is too many"),
        (lambda d: d.isel(xc=[0, 2, 1]), "neither increases nor decreases"),
        (lambda d: d.isel(t=slice(0)), "empty"),
        (lambda d: d.assign(U=d["U"].astype(str)), "does not hold numbers"),
        (lambda d: d.assign(U=d["U"].assign_attrs(scale_factor="one")), "not a number"),
        (lambda d: d.assign_coords(xc=d["xc"].assign_attrs(units="degrees_east")), "must be in m"),
        (lambda d: d.assign_coords(zc=d["zc"].assign_attrs(positive="down")), "downward"),
    ],
)
def test_datasets_that_are_no_field(change, cause):
    with pytest.raises(lc.FileError, match=cause):
        lc.open_field(change(unusual()), names=NAMES)


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_stores_with_packing_gaps_and_groups(tmp_path, version):
    pytest.importorskip("zarr")
    packing = {"dtype": "i2", "scale_factor": 0.001, "add_offset": 2.0, "_FillValue": -32768}
    for step in (0, 1):
        dataset = unusual(time=[float(step)])
        dataset["U"][{"xf": 0, "zc": 1}] = np.nan
        settings = {"encoding": {"U": packing}, "zarr_format": version, "consolidated": False}
        dataset.to_zarr(tmp_path / f"{step}.zarr", group="les", **settings)
    expected = dataset["U"].squeeze().sortby("yc").transpose("zc", "yc", "xf")
    for paths in (tmp_path, tmp_path / "*.zarr"):
        field = pickle.loads(pickle.dumps(lc.open_field(paths, names=NAMES, group="les")))
        np.testing.assert_allclose(field.read("u", 1), expected, atol=5.1e-4)
    for chunk in (tmp_path / "1.zarr/les/V").rglob("*0"):
        if chunk.is_file():
            chunk.write_bytes(b"damaged")
    with pytest.raises(lc.FileError, match=r"1\.zarr"):
        field.read("v", 1)


def test_fields_travel_to_a_fresh_process_without_their_data(tmp_path):
    for name in ("tiles", "dumps"):
        (tmp_path / name).mkdir()
    write_tiles(tmp_path / "tiles", dales(time=np.arange(40.0)))
    wrf(time=np.arange(20)).to_netcdf(tmp_path / "wrfout")
    paths = [tmp_path / "tiles", tmp_path / "wrfout", write_bts(tmp_path / "a.bts", steps=60)]
    fields = [lc.open_field(path) for path in [*paths, write_dumps(tmp_path / "dumps", "<f8")]]
    for field in fields:
        field.read("u", 0)
        assert len(pickle.dumps(field)) < sum(path.stat().st_size for path in field.files) / 5
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        remote = pool.starmap(lc.Field.read, [(field, "v", -1) for field in fields])
    np.testing.assert_equal(remote, [field.read("v", -1) for field in fields])


@pytest.mark.parametrize("format", ["NETCDF3_64BIT", "NETCDF4"])
def test_a_read_needs_no_large_array_beside_its_result(tmp_path, format):
    """The result's own memory comes from the core, where tracemalloc does not see it."""
    axes = {"time": [0.0], "z": np.arange(24.0), "y": np.arange(256.0), "x": np.arange(256.0)}
    cube = (list(axes), np.ones((1, 24, 256, 256), "f4"))
    xr.Dataset(dict.fromkeys("uvw", cube), axes).to_netcdf(tmp_path / "a.nc", format=format)
    field = lc.open_field(tmp_path / "a.nc")
    tracemalloc.start()
    values = field.read("v", 0, slice(4, 16))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.1 * values.nbytes


@pytest.mark.filterwarnings("ignore::lidarcore.DataWarning")
@pytest.mark.parametrize("name", ["a.bts", "grid.0000000", "run.ini"])
def test_damaged_headers_give_a_field_or_a_clear_error(tmp_path, name):
    paths = write_bts(tmp_path / name) if name == "a.bts" else write_dumps(tmp_path)
    whole, random = (tmp_path / name).read_bytes(), np.random.default_rng(0)
    refused = 0
    for _ in range(150):
        damaged = np.frombuffer(whole, np.uint8).copy()
        damaged[random.integers(min(len(whole), 70), size=2)] = random.integers(256, size=2)
        damaged.tofile(tmp_path / name)
        try:
            field = lc.open_field(paths)
            assert field.read("w", 0).shape == field.grids[2].shape
        except lc.FileError:
            refused += 1
    assert refused > 10
