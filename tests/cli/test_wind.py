import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import lidarcore as lc
from lidarcore.campaign import _retrieval
from tests.reference.winds import WIND, circle, rays_of, winds


def clock(count, first=0):
    return np.datetime64("2024-05-01") + (first + 10 * np.arange(count)).astype("m8[s]")


@pytest.fixture
def scans(run):
    """Twenty minutes of VAD scans, with a weak last gate."""
    rays = rays_of(
        circle(12, 10), 30, time=clock(120), snr=[-5, -5, -30], sweep=np.arange(120) // 12, scan_type="vad"
    )
    rays.to_netcdf("rays.nc")


def test_profiles_are_written_and_drawn(run, scans, tmp_path):
    out = run("wind rays.nc -o wind.nc --plot wind.png --min-snr -20").out
    assert "10 profiles (vad)" in out
    assert "7.62" in out
    assert "336.8" in out
    profile = lc.open_profile("wind.nc")
    assert_allclose(winds(profile)[:, :2], np.broadcast_to(WIND, (10, 2, 3)))
    assert (profile["quality_flag"][:, 2] == lc.wind.WindFlag.TOO_FEW_DATA).all()
    assert (tmp_path / "wind.png").stat().st_size > 10_000


def test_averages_at_chosen_heights_as_csv(run, scans):
    run("wind rays.nc -o wind.csv --window 10min --scalar --heights 60:80:20 --heading 90")
    table = pd.read_csv("wind.csv")
    assert table["height"].tolist() == [60, 80, 60, 80]
    assert table["profile_count"].tolist() == [5] * 4
    assert_allclose(table[["u", "v"]], [(-7, -3)] * 4)


def test_a_level_scan_is_fitted_by_range(run):
    rays_of(np.arange(-30, 31, 3), 0, scan_type="ppi").to_netcdf("rays.nc")
    assert "range (m)" in run("wind rays.nc -o wind.nc").out
    assert_allclose(xr.load_dataset("wind.nc")["v"], WIND[1])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--min-snr 0", "no wind could be retrieved"),
        ("--elevation 60", "rays.nc: no slanted ray has the elevation 60"),
        ("--method dbs --azimuth 0,90", "--azimuth does not apply to the method dbs"),
        ("--method six-beam", "takes a vertical beam"),
        ("--method instrument --heights 50", "--heights does not apply"),
        ("--heights 0:1e5:1e-3", "at most 10000 steps"),
        ("--scalar", "--scalar needs --window"),
        ("--min-valid 50", "--min-valid must be between 0 and 1"),
        ("-o rays.nc", "it is an input"),
    ],
)
def test_bad_requests_say_why(run, scans, options, words):
    assert words in run(f"wind rays.nc {options}", 1).err


def test_a_folder_in_parts_gives_what_it_gives_whole(run, tmp_path, monkeypatch):
    (tmp_path / "campaign").mkdir()
    for hour in range(3):
        rays = rays_of(
            circle(12, 25), 60, time=clock(300, 3600 * hour), noise=0.5, seed=hour, scan_type="vad"
        )
        rays.assign_coords(sweep=("time", np.arange(300) // 12)).to_netcdf(f"campaign/vad{hour}.nc")
    rays_of([0] * 9, 90, time=clock(9, 3100), scan_type="stare").to_netcdf("campaign/stare.nc")
    run("wind campaign --window 10min -o whole.nc")
    monkeypatch.setattr(_retrieval, "PART_BYTES", 10_000)
    assert "other types: stare" in run("wind campaign --window 10min -o parts.nc").err
    xr.testing.assert_allclose(xr.load_dataset("parts.nc"), xr.load_dataset("whole.nc"))


def test_one_file_for_each_beam_is_read_at_once(run, shared_data, tmp_path, monkeypatch):
    with tarfile.open(next((shared_data / "lidar").glob("*/sixbeam*"))) as archive:
        for member in sorted((own for own in archive if own.isfile()), key=lambda own: own.name)[:18]:
            (tmp_path / Path(member.name).name).write_bytes(archive.extractfile(member).read())
    monkeypatch.setattr(_retrieval, "PART_BYTES", 100_000)
    assert "3 profiles (dbs)" in run("wind *.nc").out


def test_real_files(run, shared_data, tmp_path):
    (tmp_path / "lidar").symlink_to(shared_data / "lidar")
    run("wind lidar/arm --gate-spacing 3m -o arm.nc")
    assert_allclose(xr.load_dataset("arm.nc")["wind_speed"][:, 50], [6.477, 5.641, 7.207, 5.802], atol=1e-3)
    averages = "lidar/windcube-profiler/abc_2020_10_07__00_10_00.sta"
    assert "use --method instrument" in run(f"wind {averages}", 1).err
    assert "24 profiles (the instrument's own)" in run(f"wind {averages} --method instrument --window 1h").out
