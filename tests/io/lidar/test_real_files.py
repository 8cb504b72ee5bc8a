"""Instruments' own files, against the values that the instruments, doppy, ACT and NCAR give for them."""

import numpy as np
import pytest

import lidarcore as lc
from lidarcore._forms.rays import good_velocity

approx = pytest.approx
HALO = [
    ("nwtc*", "2021-10-26T04:00:12.49", (142, 150), (9, 27, 2691), (0, -0.3058), 15331.973),
    ("Stare_199*", "2021-05-10T00:01:25.04", (7, 720), (9, 10.5, 1087.5), (0, -0.0764), 1495.0786),
    ("sa5*", "2023-01-19T21:01:33.13", (6, 400), (15, 45, 11985), (0, -1.0702), 1699.8543),
    ("eriswil*", "2022-12-14T11:00:17.98", (2, 250), (24, 72, 11976), (0, -0.4204), -289.864),
    ("hyytiala*", "2023-09-13T23:15:09.32", (1, 320), (15, 45, 9585), (0, 0.632), 35.1249),
    ("soverato*", "2021-06-24T17:01:14.59", (2, 400), (15, 45, 11985), (1, 0.3058), 2202.3356),
]


@pytest.fixture(scope="module")
def data(shared_data):
    return shared_data / "lidar"


def is_at(time, text, within=0.006):
    return abs(np.asarray(time) - np.datetime64(text)) / np.timedelta64(1, "s") < within


def fit(rays, gate, velocity=None, prefix=""):
    """u, v and w by plain least squares."""
    azimuth, elevation = (np.radians(rays[prefix + name].values) for name in ("azimuth", "elevation"))
    beams = np.c_[np.sin(azimuth) * np.cos(elevation), np.cos(azimuth) * np.cos(elevation), np.sin(elevation)]
    values = (good_velocity(rays) if velocity is None else velocity)[:, gate]
    good = np.isfinite(values)
    return np.linalg.lstsq(beams[good], values[good])[0]


def polar(u, v, *_):
    return np.hypot(u, v), np.degrees(np.arctan2(-u, -v)) % 360


@pytest.mark.parametrize(("name", "first", "shape", "ranges", "value", "total"), HALO)
def test_halo(data, name, first, shape, ranges, value, total):
    rays = lc.open_lidar(data / "halo" / name)
    assert is_at(rays.time[0], first)
    assert rays.radial_velocity.shape == shape
    assert tuple(rays.range.values[[0, 1, -1]]) == ranges
    assert rays.radial_velocity[value[0], 10] == value[1]
    assert rays.radial_velocity.sum() == approx(total, abs=1e-3)
    assert rays.scan_type == ("vad" if name == "soverato*" else "stare")
    assert ("spectral_width" in rays) == (name in ("sa5*", "soverato*"))


def test_halo_agrees_with_doppy_in_every_value(data):
    raw = pytest.importorskip("doppy.raw")
    for path in sorted((data / "halo").iterdir()):
        ours, theirs = lc.open_lidar(path), raw.HaloHpl.from_src(path)
        assert np.array_equal(ours.radial_velocity, theirs.radial_velocity)
        assert np.array_equal(ours.intensity, theirs.intensity.astype("f4"))
        assert np.array_equal(ours.backscatter, theirs.beta.astype("f4"))
        assert np.abs(ours.time.values - theirs.time).max() < np.timedelta64(100, "us")


def test_halo_details(data):
    assert is_at(lc.open_lidar(data / "halo/nwtc*").time[-1], "2021-10-26T04:59:52.86")
    assert is_at(lc.open_lidar(data / "halo/eriswil*").time[1], "2022-12-14T11:00:20.00")
    assert lc.open_lidar(data / "halo/soverato*").azimuth[0] == 0
    old = lc.open_lidar(data / "halo/hyytiala*")
    assert old.focus_range == 2000
    assert "pitch" not in old.coords


@pytest.mark.parametrize(
    ("name", "first", "gates", "length", "valid", "mean", "std"),
    [
        ("13-40-27", [-1.24, -0.97, -0.86], 159, 100, 60, -0.7088, 0.8098),
        ("13-07-27", [0.36, 0.32, -0.10], 159, 100, 59, -0.2354, 0.2194),
        ("13-26-48", [17.54, -3.08, 3.20], 66, 25, 57, 1.6665, 0.7911),
    ],
)
def test_windcube_stares(data, name, first, gates, length, valid, mean, std):
    rays = lc.open_lidar(data / f"windcube-scan/*{name}*")
    assert (rays.scan_type, rays.radial_velocity.shape, rays.gate_length) == ("stare", (60, gates), length)
    assert rays.radial_velocity[0, :3].values == approx(first)
    assert set(np.diff(rays.range)) == {50}
    series = good_velocity(rays.sel(range=[500]))[:, 0]
    assert (np.isfinite(series).sum(), np.nanmean(series), np.nanstd(series)) == approx(
        (valid, mean, std), abs=6e-5
    )
    if name == "13-40-27":
        assert is_at(rays.file_time[0], "2021-03-31T13:40:27.676", 1e-4)
        assert is_at(rays.time[0], "2021-03-31T13:40:27.176", 1e-4)
        assert np.mean(np.diff(series) ** 2) == approx(0.0114, abs=6e-5)
        assert not rays.quality_flag.sel(range=slice(200, 1100)).any()
        assert "altitude" not in rays.attrs
    if name == "13-07-27":
        rejected = rays.sel(range=500).isel(time=0)
        assert (rejected.radial_velocity, rejected.quality_flag) == (17.35, lc.RayFlag.INSTRUMENT_STATUS)


def test_windcube_ppi(data):
    rays = lc.open_lidar(data / "windcube-scan/*13-22-31*")
    assert (rays.scan_type, rays.radial_velocity.shape, rays.sweep.max()) == ("ppi", (120, 145), 0)
    assert rays.file_azimuth.values[[0, -1]] == approx([2.909, 359.896])
    assert (rays.file_azimuth - rays.azimuth).values == approx(1.5, abs=0.01)
    for distance, wind in {400: (2.9322, 0.8322, -1.7021), 1200: (2.4014, 2.2597, -1.4284)}.items():
        assert fit(rays.sel(range=[distance]), 0, prefix="file_") == approx(wind, abs=6e-5)
    sector = lc.open_lidar(data / "windcube-scan/*13-20-58*")
    assert sector.radial_velocity[0, :3].values == approx([0.48, 0.90, 2.46])
    assert sector.azimuth.values == approx(np.arange(47.5, 90, 5), abs=0.03)
    assert sector.accumulation_time == 5


def test_windcube_rhi(data):
    rays = lc.open_lidar(data / "windcube-scan/*13-27-52*")
    assert (rays.radial_velocity[30, 5], rays.range[5], rays.file_elevation[30]) == (4.14, 175, 30.983)
    across = np.where(rays.azimuth > 180, 180 - rays.elevation, rays.elevation)
    assert across == approx(np.arange(180) + 0.5, abs=0.05)
    assert set(rays.azimuth.values.round()) == {88, 268}
    assert not rays.sweep.any()


def test_windcube_dbs(data):
    path = data / "windcube-scan/*13-01-06*"
    rays, profile = lc.open_lidar(path), lc.open_profile(path)
    assert (rays.scan_type, rays.range.dims, rays.range.shape) == ("dbs", ("time", "gate"), (5, 126))
    assert not rays.sweep.any()
    own = profile.sel(height=[50, 75, 100]).squeeze("time")
    assert own.wind_speed.values == approx([7.90, 7.31, 5.67])
    assert own.wind_direction.values == approx([172.1, 180.1, 182.8])
    assert polar(*fit(rays, 0)) == approx((7.901, 171.99), abs=6e-3)
    assert [polar(*fit(rays, gate))[0] for gate in range(3)] == approx(own.wind_speed.values, abs=0.05)


def test_six_beams_in_a_file_each_are_one_scan(data):
    rays = lc.open_lidar([data / "windcube-scan/sixbeam*", data / "windcube-scan/*12-00-03*"])
    assert (rays.scan_type, rays.range.shape) == ("six_beam", (357, 143))
    vertical = rays.elevation.values > 89
    assert np.array_equal(np.isfinite(rays.range).sum("gate"), np.where(vertical, 143, 137))
    assert np.bincount(rays.sweep).tolist() == [6] * 59 + [3]
    values = good_velocity(rays)[:, 4]
    assert np.isfinite(values).sum() == 356
    assert fit(rays, 4) == approx((-1.8742, -1.3021, -0.0325), abs=6e-5)
    beam = np.where(vertical, 5, np.rint(rays.azimuth.values / 72) % 5)
    variances = [np.nanvar(values[beam == i]) for i in range(6)]
    assert variances == approx([0.9937, 0.8989, 1.3630, 1.2236, 1.1912, 1.1088], abs=6e-5)


def test_cfradial_1_gives_ncars_winds(data):
    rays = lc.open_lidar(data / "windcube-cfradial1")
    assert (rays.scan_type, np.bincount(rays.sweep).tolist(), rays.range.size) == ("ppi", [360, 360], 80)
    assert (rays.latitude, "altitude" in rays.attrs) == (approx(39.94889), False)
    winds = [
        {0: (0.0693, -4.3403, -0.4673), 10: (1.2193, -2.2884, 0.1953)},
        {0: (-1.8206, -1.0054, -0.4659), 10: (-2.1691, -1.1564, -0.2720)},
    ]
    for (_, scan), right in zip(rays.groupby("sweep"), winds, strict=True):
        for gate, wind in right.items():
            assert fit(scan, gate, scan.radial_velocity.where(scan.snr >= -22).values) == approx(
                wind, abs=1e-4
            )


def test_ncars_own_output_opens_as_a_profile(data):
    first = lc.open_profile(data / "windcube-cfradial1").isel(time=0, height=0)
    assert (first.u, first.v, first.w) == approx((0.0693, -4.3403, -0.4673), abs=1e-4)
    assert first.height == approx(57.79, abs=0.01)


def test_arm_keeps_its_ranges_with_a_warning_and_gives_acts_winds(data):
    with pytest.warns(lc.DataWarning, match="and 3 more: the ranges step by 30 m.*gate_spacing=3 "):
        stated = lc.open_lidar(data / "arm")
    assert stated.range.values[[0, 1, -1]].tolist() == [15, 45, 119985]
    rays = lc.open_lidar(data / "arm", gate_spacing=3)
    assert np.array_equal(rays.range, 15 + 3 * np.arange(4000))
    assert rays.radial_velocity[0, 20] == approx(-0.5081)
    assert is_at(rays.time[0], "2019-10-15T12:00:23", 1)
    act = [
        [(3.558, 161.70), (6.477, 189.29), (10.719, 198.40)],
        [(2.352, 171.73), (5.641, 196.33), (10.213, 199.28)],
        [(3.824, 180.21), (7.207, 191.20), (11.374, 199.54)],
        [(2.475, 158.37), (5.802, 185.76), (10.889, 195.06)],
    ]
    ours = [[polar(*fit(scan, gate)) for gate in (20, 50, 100)] for _, scan in rays.groupby("sweep")]
    assert (np.abs(np.subtract(ours, act)) < (6e-4, 6e-3)).all()


def test_the_rays_of_an_rtd_give_its_own_winds(data):
    path = data / "windcube-profiler/*.rtd.7z"
    rays, profile = lc.open_lidar(path), lc.open_profile(path).sel(height=100)
    assert (rays.scan_type, rays.range.shape, np.bincount(rays.sweep).max()) == ("dbs", (1958, 13), 5)
    assert (rays.latitude, rays.longitude) == (48.734433, 2.168465)
    assert np.isfinite(profile.wind_speed).mean() == approx(0.44, abs=0.005)
    at = rays.indexes["time"].get_loc("2022-02-01T00:03:39.020000000")
    own = profile.isel(time=at)
    assert (own.wind_speed, own.wind_direction, own.w) == approx((4.87, 220.42, -0.415))
    assert (own.u, own.v) == approx((3.159, 3.709), abs=0.005)
    cycle = rays.isel(time=slice(at - 4, at + 1))
    assert fit(cycle, 5)[:2] == approx((3.159, 3.709), abs=0.02)
    assert cycle.radial_velocity.values[cycle.elevation == 90, 5] == approx(-0.415, abs=0.006)
    assert (cycle.range[:, 5] * np.sin(np.radians(cycle.elevation))).values == approx(100)


@pytest.mark.parametrize(
    ("name", "shape", "start", "minutes", "height", "values"),
    [
        ("WLS*.sta.7z", (1434, 13), "2022-02-02T00:00", 1, 100, (3.92, 0.20, 3.55, 4.34, 8.74)),
        ("abc*", (144, 12), "2020-10-07T00:00", 10, 40, (5.67, 0.49, 4.26, 7.01, 207.74)),
        ("lidar.z05*", (144, 12), "2020-12-01T00:00", 10, 100, (7.06, 0.88, 3.85, 9.38, 13.2)),
    ],
)
def test_sta(data, name, shape, start, minutes, height, values):
    profile = lc.open_profile(data / "windcube-profiler" / name)
    assert (profile.u.shape, profile.averaging_time) == (shape, 60 * minutes)
    first = profile.sel(height=height).isel(time=0)
    assert is_at(first.time, start)
    assert first.file_time - first.time == np.timedelta64(minutes, "m")
    names = ("speed", "speed_std", "speed_min", "speed_max", "direction")
    assert tuple(first[f"wind_{name}"] for name in names) == values


def test_zephir(data):
    with pytest.raises(lc.InputError, match=r"(?s)zephir:10min: 144 profiles.*zephir:raw: 5049 profiles"):
        lc.open_profile(data / "zephir")
    averages = lc.open_profile(data / "zephir/*10min*")
    assert averages.height.values.tolist() == [10, 19, 38, 59, 79, 99, 139, 179, 199, 251, 299]
    assert is_at(averages.time[0], "2020-05-01T00:00")
    first = averages.sel(height=79).isel(time=0)
    assert (first.packet_count, first.wind_speed, first.wind_speed_std) == (30, 9.586, 0.898)
    assert first.turbulence_intensity == approx(0.1002, abs=5e-5)
    raw = lc.open_profile(data / "zephir", "raw").wind_speed
    assert max(raw.max(), averages.wind_speed_max.max()) < 50
    windows = raw.sel(height=79).to_series().resample("10min")
    assert (windows.count().iloc[0], windows.mean().iloc[0], windows.std(ddof=0).iloc[0]) == approx(
        (30, 9.5856, 0.8977), abs=6e-5
    )
    assert (windows.count().values == averages.packet_count.sel(height=79).values).sum() == 124
    assert np.abs(windows.mean().values - averages.wind_speed.sel(height=79).values).max() == approx(
        0.135, abs=1e-3
    )


def test_galion(data):
    with pytest.raises(lc.FileError, match="pass gate_length"):
        lc.open_lidar(data / "galion")
    rays = lc.open_lidar(data / "galion", gate_length=30)
    assert (rays.radial_velocity.shape, rays.radial_velocity[0, 0]) == ((16, 100), 38.067547)
    assert is_at(rays.time[0], "2019-07-23T06:03:54.290", 1e-4)
    assert (rays.scan_type, rays.sweep.values.tolist()) == ("vad", [0] * 8 + [1] * 8)
    assert lc.open_lidar(data / "galion", "el75", gate_length=30).elevation.values.tolist() == [75] * 8


def test_the_scans_of_a_day_are_told_apart(data):
    day = data / "windcube-scan/*2021-03-31*"
    assert lc.io.list_scans(day)["rays"].to_dict() == {
        "dbs:el75:25m": 5,
        "ppi:el20:100m": 120,
        "ppi:el5:100m": 9,
        "rhi:az88:25m": 180,
        "stare:el90:100m": 120,
        "stare:el90:25m": 60,
    }
    with pytest.raises(lc.InputError, match="2 kinds of data"):
        lc.open_lidar(day, "stare")
    assert lc.open_lidar(day, "Fixed_100m").sizes == {"time": 120, "range": 159}
