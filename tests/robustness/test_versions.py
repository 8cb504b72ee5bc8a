"""Files of every format version so far open, and those of a later one are refused."""

import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr

import lidarcore as lc
from lidarcore._forms.conventions import FORMAT_VERSION
from lidarcore._forms.plane import require_plane
from lidarcore.cli import main
from lidarcore.io._files._results import open_result
from tests.fixtures import write

FOLDERS = [write.HERE / f"format-{version}" for version in range(1, FORMAT_VERSION + 1)]
READERS = [
    ("rays", lc.io.open_rays),
    ("rays", lc.open_lidar),
    ("rays_by_gate", lc.open_lidar),
    ("cfradial", lc.open_lidar),
    ("profile", lc.open_profile),
    ("series", lc.open_mast),
    ("plane", lambda path: require_plane(open_result(path))),
]
each_version = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


def command(*words):
    with pytest.raises(SystemExit) as exit:
        main(list(map(str, words)))
    return exit.value.code


@each_version
@pytest.mark.parametrize(("name", "read"), READERS)
def test_results_of_each_version_open(folder, name, read):
    found, expected = read(folder / f"{name}.nc"), write.results()[name.replace("cfradial", "rays")]
    for key, variable in expected.variables.items():
        xr.testing.assert_allclose(found[key].variable, variable)
    if "radial_velocity" in expected:
        assert lc.Weighting.from_attrs(found.attrs) == write.PULSE


@each_version
def test_a_saved_state_of_each_version_goes_on(folder):
    recorder = write.recorder()
    recorder.restore(np.load(folder / "recorder.npy"))
    velocity = write.advance(recorder, 1.5, 2.25, 3.0).collect()["radial_velocity"]
    np.testing.assert_allclose(velocity, np.full((3, 2), write.radial(45, 0)), rtol=1e-6)


@each_version
def test_the_configuration_of_each_version_runs(folder, tmp_path):
    assert command("simulate", folder / "setup.toml", "-o", tmp_path / "rays.nc") == 0
    rays = lc.io.open_rays(tmp_path / "rays.nc")
    assert rays["range"].values.tolist() == [150, 180, 210]
    expected = write.radial(45 + 3 * (np.arange(8) + 0.5) / 2, 2.5)
    np.testing.assert_allclose(rays["radial_velocity"][:, 0], expected, atol=1e-3)


@pytest.mark.parametrize(("name", "read"), READERS)
def test_a_later_format_is_refused_whatever_else_changed(tmp_path, capsys, name, read):
    path = shutil.copy(FOLDERS[-1] / f"{name}.nc", tmp_path)
    with netCDF4.Dataset(path, "a") as root:
        assert root.lidarcore_format_version == FORMAT_VERSION
        root.lidarcore_format_version = FORMAT_VERSION + 1
        if name != "cfradial":
            root.lidarcore_form, root["time"].units = "novel", "ticks since the beginning"
    with pytest.raises(lc.FileError, match=rf"{name}\.nc: .*later format.*update lidarcore"):
        read(path)
    assert command("info", path) == 1
    assert "later format" in "".join(capsys.readouterr())


def test_a_later_state_and_configuration_are_refused(tmp_path, capsys):
    state = np.load(FOLDERS[-1] / "recorder.npy")
    state[1] += 1
    with pytest.raises(lc.InputError, match="later format; update"):
        write.recorder().restore(state)
    (tmp_path / "a.toml").write_text("version = 99\n[novel]\n")
    assert command("simulate", tmp_path / "a.toml", "-o", tmp_path / "a.nc") == 1
    assert "update it" in capsys.readouterr().err
