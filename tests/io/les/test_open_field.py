import concurrent.futures
import os
import pickle
import warnings

import netCDF4
import numpy as np
import pytest

import lidarcore as lc
from lidarcore.io._files import _netcdf

DIMENSIONS = {"u": ("zu_3d", "y", "xu"), "v": ("zu_3d", "yv", "x"), "w": ("zw_3d", "y", "x")}


def write_palm(
    path,
    time=(0, 1, 2),
    *,
    format="NETCDF3_64BIT_OFFSET",
    dx=10,
    names="uvw",
    kind="f4",
    checksums=False,
    **attrs,
):
    """u is the time, v is 2 and w is 0.5."""
    faces, levels = np.arange(8.0), np.arange(5) * 10.0
    axes = {"time": time, "xu": faces * dx, "x": (faces + 0.5) * dx, "yv": faces * 10, "y": faces * 10 + 5}
    axes |= {"zw_3d": levels, "zu_3d": np.maximum(levels - 5, 0)}
    with netCDF4.Dataset(path, "w", format=format) as file:
        file.setncatts(attrs)
        for name, values in axes.items():
            file.createDimension(name, None if name == "time" else len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        for name in names:
            variable = file.createVariable(
                name, kind, ("time", *DIMENSIONS[name]), fill_value=-999, fletcher32=checksums
            )
            for step, seconds in enumerate(time):
                variable[step, 1:] = {"u": seconds, "v": 2, "w": 0.5}[name]
    return path


def u_of_each_step(field):
    return [field.read("u", step).mean() for step in range(field.time.size)]


def test_lists_patterns_and_folders_are_joined_in_time(tmp_path):
    folder = tmp_path / "run [1]"
    folder.mkdir()
    files = [write_palm(folder / "a.nc", (2, 3, 4.5)), write_palm(folder / "b.nc", (0, 1, 2))]
    (folder / "notes.txt").write_text("no field")
    for paths in (files, [*files, files[0]], iter(files), folder, str(folder / "*.nc")):
        field = lc.open_field(paths)
        assert field.time.tolist() == u_of_each_step(field) == [0, 1, 2, 3, 4.5]
        assert field.periodic == ()


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ({"time": (1, 5)}, "overlap"),
        ({"time": (5, 6), "dx": 20}, "x of u differs"),
        ({"time": (5, 6), "names": "uv"}, "only one of u and w is given at 5 s"),
        ({"time": (5, 6), "origin_time": "2020-01-01 00:00:00 +00"}, "time origin"),
        ({"time": (5, 6), "origin_time": "noon"}, "not a date"),
        ({"time": (6, 5)}, "does not increase"),
        ({"time": ()}, "empty"),
    ],
)
def test_inconsistent_files(tmp_path, second, cause):
    with pytest.raises(lc.FileError, match=cause):
        lc.open_field([write_palm(tmp_path / "a.nc"), write_palm(tmp_path / "b.nc", **second)])


@pytest.mark.parametrize(
    "times",
    [
        [(0, 1, 2, 2, 3)],
        [(0, 1, 2, 1, 2, 3)],
        [(0, 1, 2), (1, 2, 3)],
        [(0, 1, 2, 3), (1, 2)],
        [(0, 1), (0, 1, 2, 3)],
    ],
)
def test_steps_that_a_restart_repeats_count_once(tmp_path, times):
    field = lc.open_field([write_palm(tmp_path / f"{n}.nc", time) for n, time in enumerate(times)])
    assert field.time.tolist() == u_of_each_step(field) == [0, 1, 2, 3]


def test_a_restart_may_differ_by_rounding_but_another_run_may_not(tmp_path):
    files = [write_palm(tmp_path / "a.nc", (0, 1)), write_palm(tmp_path / "b.nc", (1, 2))]
    eddies, others = np.random.default_rng(0).normal(size=(2, 5, 8, 8)).astype("f4")

    def rewrite(path, step, values):
        with netCDF4.Dataset(path, "a") as file:
            file["u"][step] = values

    rewrite(files[0], 1, eddies)
    rewrite(files[1], 0, later := eddies + others / 1000)
    np.testing.assert_array_equal(lc.open_field(files).read("u", 1), later[1:])
    rewrite(files[1], 0, others)
    with pytest.raises(lc.FileError, match="another wind"):
        lc.open_field(files)


@pytest.mark.parametrize("kind", ["i2", "i4", "f4", "f8"])
@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_packing_and_gaps_agree_with_the_netcdf_library(tmp_path, format, kind):
    with netCDF4.Dataset(path := write_palm(tmp_path / "a.nc", format=format, kind=kind), "a") as file:
        v = file["v"]
        v.set_auto_maskandscale(False)
        v[:] = np.random.default_rng(0).choice([-999, 77, *range(-5, 5)], v.shape)
        v.setncatts({"scale_factor": 0.25, "add_offset": 3.0, "missing_value": np.array(77, kind)})
        v.set_auto_maskandscale(True)
        expected = v[2, 2:].filled(np.nan)
    np.testing.assert_array_equal(lc.open_field(path).read("v", 2, slice(1, None)), expected)


def test_a_folder_gives_its_fullest_output(tmp_path):
    whole = write_palm(tmp_path / "run_3d.nc")
    write_palm(tmp_path / "run_av_3d.nc", (7,), data_content="3d_av")
    write_palm(tmp_path / "run_masked.nc", dx=30, data_content="podsmasked")
    assert lc.open_field(tmp_path).files == (whole,)
    with pytest.warns(lc.DataWarning, match="time averages"):
        lc.open_field(tmp_path / "run_av_3d.nc")


@pytest.mark.parametrize(
    "options",
    [
        {"heights": [10, 20]},
        {"box": {}},
        {"box": 3},
        {"group": "p"},
        {"dtype": "int16"},
        {"dtype": "nothing"},
        {"names": "u"},
        {"names": {"q": "u"}},
        {"names": {"u": "v"}},
        {"translation": 3},
        {"translation": (3, 0)},
        {"periodic": "z"},
        {"periodic": True},
    ],
)
def test_options_that_do_not_apply(tmp_path, options):
    with pytest.raises(lc.InputError):
        lc.open_field(write_palm(tmp_path / "a.nc"), **options)


@pytest.mark.parametrize(
    "format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
def test_a_file_cut_anywhere_is_refused(tmp_path, format):
    whole = write_palm(tmp_path / "whole.nc", format=format)
    assert u_of_each_step(lc.open_field(whole)) == [0, 1, 2]
    data = whole.read_bytes()
    for size in (0, 3, 20, 300, len(data) // 2, len(data) - 1):
        (tmp_path / "cut.nc").write_bytes(data[:size])
        for paths in (tmp_path / "cut.nc", tmp_path):
            with pytest.raises(lc.FileError, match=r"cut\.nc"):
                lc.open_field(paths)


@pytest.mark.parametrize("paths", ["nowhere.nc", "*.nowhere", "", [], None, 3])
def test_paths_that_lead_nowhere(paths):
    with pytest.raises(lc.InputError):
        lc.open_field(paths)


@pytest.mark.parametrize(
    ("text", "utc"),
    [
        ("2019-06-21 12:00:00 +02", "2019-06-21T10"),
        ("2019-06-21 12:00:00 -03", "2019-06-21T15"),
        ("2019-06-21 12:00:00 UTC", "2019-06-21T12"),
        ("2019-06-21", "2019-06-21"),
    ],
)
def test_origin_is_in_utc(tmp_path, text, utc):
    assert lc.open_field(write_palm(tmp_path / "a.nc", origin_time=text)).origin == np.datetime64(utc)


def test_a_grid_turned_by_90_degrees_has_its_y_axis_east(tmp_path):
    field = lc.open_field(write_palm(tmp_path / "a.nc", rotation_angle=90.0))
    np.testing.assert_allclose(field.sample(30, -30, 20, 1.0), (2, -1, 0.5), atol=1e-5)


def test_double_precision_is_kept(tmp_path):
    field = lc.open_field(write_palm(tmp_path / "a.nc", (0.1,), kind="f8"))
    assert field.read("u", 0)[0, 0, 0].item() == 0.1


def test_wrong_units_are_refused(tmp_path):
    for name, unit in (("time", "steps"), ("xu", "km"), ("u", "cm/s")):
        with netCDF4.Dataset(path := write_palm(tmp_path / f"{name}.nc"), "a") as file:
            file[name].units = unit
        with pytest.raises(lc.FileError, match=unit):
            lc.open_field(path)


def test_unwritten_steps_are_left_out(tmp_path):
    with netCDF4.Dataset(path := write_palm(tmp_path / "a.nc"), "a") as file:
        file["time"][2] = np.ma.masked
    with pytest.warns(lc.DataWarning, match="never written"):
        assert lc.open_field(path).time.tolist() == [0, 1]


def test_a_jump_at_the_seam_is_reported(tmp_path):
    with netCDF4.Dataset(path := write_palm(tmp_path / "a.nc"), "a") as file:
        file["u"][:] = np.broadcast_to(np.arange(8.0), file["u"].shape)
    lc.open_field(path, "y")
    with pytest.warns(lc.DataWarning, match="ends of x"):
        lc.open_field(path, ("x", "y"))


def test_a_file_that_changes_is_noticed(tmp_path):
    field = lc.open_field(path := write_palm(tmp_path / "a.nc"))
    field.read("u", 0)
    write_palm(tmp_path / "b.nc", (0, 1)).replace(path)
    with pytest.raises(lc.FileError, match="has changed"):
        field.read("u", 0)


@pytest.fixture
def many(tmp_path):
    """Checksums leave the reading to the library."""
    return lc.open_field(
        [write_palm(tmp_path / f"{n}.nc", (n,), format="NETCDF4", checksums=True) for n in range(20)]
    )


def test_threads_share_a_bounded_number_of_files(many):
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert list(pool.map(u_of_each_step, [many] * 8)) == [list(range(20))] * 8
    assert len(_netcdf._open) == _netcdf.MOST_OPEN_FILES


def test_pickle_and_fork(many, tmp_path_factory, monkeypatch):
    expected = u_of_each_step(many)
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))
    assert u_of_each_step(pickle.loads(pickle.dumps(many))) == expected
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # the test runner has threads
        child = os.fork()
    if child == 0:
        try:
            os._exit(u_of_each_step(many) != expected)
        finally:
            os._exit(2)
    assert u_of_each_step(many) == expected
    assert os.waitpid(child, 0)[1] == 0
