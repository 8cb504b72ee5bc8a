import dask
import numpy as np
import pytest
import xarray as xr

import lidarcore as lc
from lidarcore._runs.cluster import local_cluster


@pytest.fixture
def rays():
    velocity = [[1.0, np.nan], [3.0, 4.0]]
    time = [1.6e9 + 0.093, 1.6e9 + 1 / 3]
    return lc.make_rays(
        velocity, time=time, range=[60, 120], azimuth=5, elevation=0, weighting=lc.Pulsed(2e-7, 30)
    )


def test_rays_come_back_as_they_were(rays, tmp_path):
    lc.io.write_netcdf(rays, tmp_path / "rays.nc")
    xr.testing.assert_identical(lc.io.open_rays(tmp_path / "rays.nc"), rays)


def test_a_failed_write_leaves_the_old_file(rays, tmp_path):
    (path := tmp_path / "rays.nc").write_text("old")
    with pytest.raises(lc.FileError, match="cannot be written"):
        lc.io.write_netcdf(rays.assign_attrs(bad={}), path)
    with pytest.raises(lc.FileError, match="is an input"):
        lc.io.write_netcdf(rays, path, inputs=[path])
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_other_files_are_refused(rays, tmp_path):
    others = {
        "not rays": rays.drop_vars("radial_velocity"),
        "later format": rays.assign_attrs(lidarcore_format_version=99),
    }
    for cause, dataset in others.items():
        lc.io.write_netcdf(dataset, tmp_path / "other.nc")
        with pytest.raises(lc.FileError, match=cause):
            lc.io.open_rays(tmp_path / "other.nc")


def varied():
    time = np.datetime64("2020-01-01", "ns") + np.arange(6) * np.timedelta64(90, "s")
    dataset = xr.Dataset(
        {
            "speed": (("time", "z"), np.r_[np.nan, 1:12].reshape(6, 2), {"units": "m s-1"}),
            "packed": ("time", np.r_[np.nan, 1:6] / 4),
            "valid": ("time", np.arange(6) > 2),
            "end": ("time", time + np.timedelta64(1, "s")),
            "label": ("time", list("abcdeü")),
            "code": ("time", np.array([b"ab"] * 6)),
            "count": 3,
        },
        {"time": time, "z": [10, 20], "x": ("z", [1.0, 2.0])},
        {"title": "varied", "names": ["a", "b"]},
    )
    dataset["packed"].encoding = {"dtype": "int16", "scale_factor": 0.25, "_FillValue": -1, "zlib": True}
    dataset.encoding["unlimited_dims"] = {"time"}
    return dataset


RESULTS = {
    "dataset": varied,
    "array": lambda: varied()["speed"],
    "unnamed array": lambda: varied()["speed"].rename(None),
    "coordinate": lambda: varied()["x"],
    "tree": lambda: xr.DataTree.from_dict({"/": varied()[["z"]], "a": varied(), "a/b": varied()[["speed"]]}),
}


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("kind", RESULTS)
def test_files_are_those_that_xarray_writes(kind, is_lazy, tmp_path):
    result = RESULTS[kind]()
    if is_lazy:
        result = result.chunk({"z": 1} if kind == "coordinate" else {"time": 4})
    lc.io.write_netcdf(result, tmp_path / "ours.nc")
    result.to_netcdf(tmp_path / "theirs.nc", engine="netcdf4")
    with (
        xr.open_datatree(tmp_path / "ours.nc", decode_cf=False) as ours,
        xr.open_datatree(tmp_path / "theirs.nc", decode_cf=False) as theirs,
    ):
        xr.testing.assert_identical(ours, theirs)
        assert ours.encoding["unlimited_dims"] == theirs.encoding["unlimited_dims"]


def test_a_lazy_result_is_written_by_the_workers_of_a_cluster(tmp_path):
    """The client is not Dask's default one, and the chunks are many, so that two workers would collide."""
    many = xr.Dataset({"value": ("time", np.arange(150.0))})
    with local_cluster(2) as client, dask.config.set(scheduler=client):
        lc.io.write_netcdf(varied().chunk(time=1), tmp_path / "lazy.nc")
        lc.io.write_netcdf(many.chunk(time=1), tmp_path / "many.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "many.nc"), many)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "lazy.nc"), varied())
