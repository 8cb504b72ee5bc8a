from pathlib import Path

import numpy as np
import pytest

import lidarcore as lc
from lidarcore.campaign._reading import WIND_SCANS, RayReader, check_files
from lidarcore.cli._lidar_files import coordinates
from tests.lidar_files import hpl, velocities


@pytest.fixture
def campaign(run):
    (folder := Path("campaign")).mkdir()
    cone = hpl(
        velocities(6, 4), seconds=60 + np.arange(6), azimuth=60 * np.arange(6), elevation=75, scan="VAD"
    )
    for name, content in {"vad.hpl": cone, "stare.hpl": hpl(velocities(5, 8))}.items():
        (folder / name).write_bytes(content)
    return folder


def test_info_lists_the_scans_and_the_damage(run, campaign):
    (campaign / "empty.hpl").touch()
    done = run("info campaign")
    assert "stare:el90:30m: 5 rays in 1 file, 2023-09-13T12:00:00 to 2023-09-13T12:00:04 UTC" in done.out
    assert "4 gates from 15 to 105 m" in done.out
    assert done.err == "warning: campaign/empty.hpl: it is empty; the file is left out\n"
    done = run("info campaign/vad.hpl campaign/empty.hpl", 1)
    assert "vad:el75:30m" in done.out
    assert done.err == "error: campaign/empty.hpl: it is empty\n"


def test_info_on_profiles_masts_and_presets(run, shared_data):
    Path("data").symlink_to(shared_data.resolve())
    assert "winds at 12 heights" in run("info data/lidar/windcube-profiler/abc*").out
    Path("mast.csv").write_text("time,wind speed 80m\n2024-01-01 00:00,5.5\n2024-01-01 00:10,6.5\n")
    assert "series on time (2)" in run("info mast.csv").out
    assert "halo-streamline-xr" in run("info --presets").out


def open_files(files, position=None, **options):
    return RayReader.of(position=coordinates(position), **options).read(files)


def test_options_as_they_are_typed(campaign):
    with pytest.warns(lc.DataWarning, match="left out the scans of other types: stare:el90:30m"):
        rays = open_files(
            [campaign], prefer=WIND_SCANS, heading="-10deg", position="1km,0,2", pulse_fwhm="200ns"
        )
    assert (rays.azimuth[0], rays.lidar_x, rays.pulse_fwhm) == (350, 1000, 200e-9)
    assert open_files([campaign], scan="vad,stare").time.size == 11
    with pytest.raises(lc.InputError, match=r"give pulse_fwhm .* or preset \(halo-streamline-xr"):
        open_files([campaign], scan="stare", need_pulse=True)
    with pytest.raises(lc.InputError, match="--position takes 3 numbers"):
        open_files([campaign], position="1,2")


def test_outputs_may_replace_a_result_in_the_folder_but_no_measurement(campaign):
    lc.io.write_netcdf(lc.make_profile(time=[0], height=[10], u=1, v=1), campaign / "wind.nc")
    check_files([campaign], [campaign / "wind.nc", None])
    (campaign / "vad.hpl").rename(campaign / "vad.nc")
    with pytest.raises(lc.FileError, match="is an input"):
        check_files([campaign], [campaign / "vad.nc"])
