"""Many files, their packing, the scans in them, and what the user adds."""

import bz2
import gzip
import io
import lzma
import pickle
import tarfile
import zipfile

import numpy as np
import pytest
import xarray as xr

import lidarcore as lc
from lidarcore.io._files import _sources
from tests.lidar_files import START, hpl, velocities, windcube_scan

V = velocities(12, 8)


def part(begin, end, **options):
    return hpl(V[begin:end], seconds=np.arange(begin, end), **options)


def zipped(content):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("day/a.hpl", content)
        archive.writestr("notes.txt", "calm")
    return file.getvalue()


def tarred(content):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        (member := tarfile.TarInfo("../a.hpl")).size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda data: lzma.compress(data, lzma.FORMAT_ALONE),
        zipped,
        tarred,
    ],
)
def test_compressed_files(save, tmp_path, pack):
    netcdf = windcube_scan(tmp_path / "a.nc", "fixed", 0, 90, V).read_bytes()
    for content in (hpl(V), netcdf):
        assert np.array_equal(lc.open_lidar(save(pack(content), "packed")).radial_velocity, V)


def test_a_compressed_file_that_breaks_off_gives_its_whole_rays(save):
    long = velocities(200, 40)
    packed = gzip.compress(hpl(long))
    with pytest.warns(lc.DataWarning) as caught:
        rays = lc.open_lidar(save(packed[: len(packed) // 2]))
    assert "compressed file is cut short" in str(caught[0].message)
    assert 90 < rays.time.size < 110
    assert np.array_equal(rays.radial_velocity, long[: rays.time.size])


def test_unpacking_has_a_limit(save, monkeypatch):
    monkeypatch.setattr(_sources, "MOST_BYTES", 100_000)
    with pytest.raises(lc.FileError, match="unpacks to more than 100000 bytes"):
        lc.open_lidar(save(gzip.compress(bytes(10**6))))


def test_files_join_in_time_order_and_each_ray_once(save, tmp_path):
    paths = [save(part(8, 12), "a.hpl"), save(part(0, 6), "deep/er/b.hpl"), save(part(4, 9), "c.hpl")]
    save(gzip.compress(part(0, 6)), "copy.gz")
    save(b"Notes on the campaign", "README.txt")
    done = []
    rays = lc.open_lidar(tmp_path, progress=lambda *counts: done.append(counts), threads=2)
    assert np.array_equal(rays.radial_velocity, V)
    assert done[-1] == (5, 5)
    assert not rays.sweep.any()
    for same in (paths, iter(paths[::-1]), str(tmp_path / "**/*.hpl")):
        xr.testing.assert_equal(lc.open_lidar(same, threads=1), rays)
    xr.testing.assert_identical(pickle.loads(pickle.dumps(rays)), rays)


def test_other_values_under_the_same_time_are_reported(save):
    with pytest.warns(lc.DataWarning, match="b.hpl: dropped 3 rays whose time is taken"):
        rays = lc.open_lidar([save(hpl(V[:3] + 1), "b.hpl"), save(hpl(V), "a.hpl")])
    assert np.array_equal(rays.radial_velocity, V)


def test_bad_files_do_not_stop_a_folder(save, tmp_path):
    save(hpl(V), "good.hpl")
    netcdf = windcube_scan(tmp_path / "cut.nc", "fixed", 0, 90, V).read_bytes()
    bad = {
        "cut.nc": netcdf[:4000],
        "empty.hpl": b"",
        "junk.hpl": b"\x07junk",
        "x.gz": b"\x1f\x8b" + bytes(40),
    }
    for name, content in bad.items():
        save(content, name)
    with pytest.warns(lc.DataWarning, match="the file is left out") as caught:
        assert np.array_equal(lc.open_lidar(tmp_path).radial_velocity, V)
    assert [str(warning.message).split(": ")[0] for warning in caught] == [
        str(tmp_path / name) for name in bad
    ]
    assert caught[0].filename == __file__
    (tmp_path / "good.hpl").unlink()
    with pytest.raises(lc.InputError, match="no rays could be read from 4 files"):
        lc.open_lidar(tmp_path)


RING = np.arange(12) * 30.0
SECTOR = np.array([350, 355, 0, 5, 10, 15])


@pytest.mark.parametrize(
    ("azimuth", "elevation", "kind", "sweeps"),
    [
        ([0, 180] * 6, [90.03, 89.99] * 6, "stare", [12]),
        ([359.99, 360, 0.01] * 4, 5, "stare", [12]),
        (RING, 75, "vad", [12]),
        (RING * 2 % 360, 75, "vad", [6, 6]),
        (RING * 2 % 360, [40] * 6 + [75] * 6, "vad", [6, 6]),
        ([*SECTOR, *SECTOR], 3, "ppi", [6, 6]),
        ([*SECTOR, *SECTOR[::-1] - 1], 3, "ppi", [7, 5]),
        (40, np.arange(12) * 16, "rhi", [12]),
        (40, [0, 5, 10, 15] * 3, "rhi", [4, 4, 4]),
        ([40] * 6 + [130] * 6, [0, 5, 10, 15, 20, 25] * 2, "rhi", [6, 6]),
        ([0, 0, 90] * 4, [89.99, 70, 70] * 4, "dbs", [3] * 4),
        ([0, 0, 90, 90, 180, 180, 270, 270, 0, 0, 90, 90], 70, "dbs", [8, 4]),
        ([0, 72, 144, 216, 288, 0] * 2, ([45] * 5 + [90]) * 2, "six_beam", [6, 6]),
        ([10, 100, 200] * 4, [5, 30, 60] * 4, "directions", [3] * 4),
    ],
)
def test_the_type_and_the_sweeps_are_told_from_the_angles(save, azimuth, elevation, kind, sweeps):
    rays = lc.open_lidar(save(hpl(V, azimuth=azimuth, elevation=elevation, scan="User file 1 - stepped")))
    assert (rays.scan_type, np.bincount(rays.sweep).tolist()) == (kind, sweeps)
    assert np.array_equal(rays.radial_velocity, V)


def test_a_missing_beam_does_not_shift_the_cycles(save):
    beams = np.delete(np.tile([0, 90, 180, 270], 4), 6)[:12]
    rays = lc.open_lidar(save(hpl(V, azimuth=beams, elevation=70, scan="Wind profile")))
    assert np.bincount(rays.sweep).tolist() == [4, 3, 4, 1]


@pytest.fixture
def campaign(save, tmp_path):
    save(hpl(V), "up.hpl")
    save(hpl(V, seconds=100 + np.arange(12), azimuth=250, elevation=2), "low.hpl")
    save(hpl(V[:, :5], seconds=200 + np.arange(12), azimuth=RING, elevation=75, scan="VAD"), "vad.hpl")
    return tmp_path


def test_different_scans_are_never_mixed_unasked(campaign, save):
    assert list(lc.io.list_scans(campaign).index) == ["stare:el2:az250:30m", "stare:el90:30m", "vad:el75:30m"]
    for scan in (None, "stare"):
        with pytest.raises(lc.InputError, match=r"(?s)choose with scan=.*stare:el90:30m: 12 rays in 1 file"):
            lc.open_lidar(campaign, scan)
    with pytest.raises(lc.InputError, match=r"(?s)nothing matches scan='rhi'.*vad:el75"):
        lc.open_lidar(campaign, "rhi")
    for scan, elevation in {"VAD": 75, "vertical": 90, "stare:az250": 2, "stare:el90:30m": 90}.items():
        assert set(lc.open_lidar(campaign, scan).elevation.values) == {elevation}
    assert lc.open_lidar(campaign, ["vad", "el2"]).scan_types == "stare vad"
    everything = lc.open_lidar(campaign, "all")
    assert everything.range.shape == (36, 8)
    assert (
        everything.scan.values.tolist() == everything.sweep.values.tolist() == [0] * 12 + [1] * 12 + [2] * 12
    )
    assert (everything.quality_flag[24:, 5:] == lc.RayFlag.MISSING).all()
    save(hpl(V, unit=47), "other.hpl")
    with pytest.raises(lc.InputError, match=r"several instruments \(46, 47\)"):
        lc.open_lidar(campaign, "all")
    assert lc.open_lidar(campaign, "47").instrument_name == "47"


def test_the_depolarisation_channel_is_a_scan_of_its_own(save, tmp_path):
    save(hpl(V), "across/a.hpl")
    save(hpl(-V, seconds=0.5 + np.arange(12)), "cross/2023/a.hpl")
    assert list(lc.io.list_scans(tmp_path).index) == ["stare:el90:30m", "stare:el90:30m:cross"]
    assert np.array_equal(lc.open_lidar(tmp_path, "stare:el90:30m").radial_velocity, V)


def test_saved_rays_from_two_places_are_two_scans(save, tmp_path):
    (tmp_path / "saved").mkdir()
    for x in (0, 500):
        lc.io.write_netcdf(lc.open_lidar(save(hpl(V)), position=(x, 0, 0)), tmp_path / f"saved/{x}.nc")
    with pytest.raises(lc.InputError, match="2 kinds of data"):
        lc.open_lidar(tmp_path / "saved")


def test_a_stare_that_was_pointed_elsewhere_is_two_scans(save):
    path = save(hpl(V, seconds=20 * np.arange(12), azimuth=[10] * 6 + [80] * 6, elevation=0))
    assert np.array_equal(lc.open_lidar(path, "az80").radial_velocity, V[6:])


def test_beams_in_files_of_their_own_make_one_cycle_beside_a_long_stare(save, tmp_path):
    for i, (azimuth, elevation) in enumerate([(0, 70), (90, 70), (180, 70), (270, 70), (0, 90)] * 2):
        save(hpl(V[:2], seconds=[5 * i, 5 * i + 1], azimuth=azimuth, elevation=elevation), f"{i}.hpl")
    save(hpl(V, seconds=60 + 10 * np.arange(12)), "long.hpl")
    assert lc.io.list_scans(tmp_path)["rays"].to_dict() == {"dbs:el70:30m": 20, "stare:el90:30m": 12}
    assert np.bincount(lc.open_lidar(tmp_path, "dbs").sweep).tolist() == [10, 10]


def test_heading_position_pulse_and_clock(save, tmp_path):
    path = save(hpl(V, azimuth=350, elevation=0))
    rays = lc.open_lidar(path, heading=25, position=(1, 2, 3), preset="halo-streamline-xr", utc_offset=2)
    assert (rays.azimuth[0], rays.file_azimuth[0]) == (15, 350)
    assert (rays.lidar_x, rays.lidar_y, rays.lidar_z) == (1, 2, 3)
    assert rays.time[0] == START - np.timedelta64(2, "h")
    assert (lc.Weighting.from_attrs(rays.attrs), rays.accumulation_time) == (lc.Pulsed(350e-9, 30), 1)
    lc.io.write_netcdf(rays, saved := tmp_path / "rays.nc")
    xr.testing.assert_equal(lc.open_lidar(saved, heading=25, utc_offset=2), rays)
    assert lc.Weighting.from_attrs(lc.open_lidar(saved, weighting=lc.Point()).attrs) == lc.Point()
    assert lc.Weighting.from_attrs(lc.open_lidar(path, pulse_fwhm=2e-7).attrs) == lc.Pulsed(2e-7, 30)
    assert lc.open_lidar(path, gate_spacing=3, first_range=20).range.values[:2].tolist() == [20, 23]
    with pytest.raises(lc.InputError, match="pulse_fwhm"):
        lc.turbulence.retrieve(lc.open_lidar(path))


def test_a_windcube_preset_follows_the_gate_length(tmp_path):
    for length, pulse in {25: 120e-9, 100: 440e-9}.items():
        path = windcube_scan(tmp_path / "a.nc", "fixed", 0, 90, V, length=length)
        assert lc.open_lidar(path, preset="windcube-scan-before-2022").pulse_fwhm == pulse
    with pytest.raises(lc.InputError, match="known for gates of 25, 50, 75 m"):
        lc.open_lidar(path, preset="windcube-scan-tp")


@pytest.mark.parametrize(
    "options",
    [
        {"heading": np.nan},
        {"position": (1, 2)},
        {"preset": "halo"},
        {"pulse_fwhm": 370},
        {"weighting": 30},
        {"weighting": lc.Point(), "pulse_fwhm": 2e-7},
        {"gate_spacing": 0},
        {"scan": 1},
        {"time_stamp": "late"},
        {"threads": 0},
    ],
)
def test_bad_options_are_named(save, options):
    with pytest.raises(lc.InputError, match=next(iter(options))):
        lc.open_lidar(save(hpl(V)), **options)
