"""The variants and the damage that the real files do not show."""

import contextlib
import warnings

import netCDF4
import numpy as np
import pytest
import xarray as xr

import lidarcore as lc
from tests.lidar_files import START, hpl, rtd, velocities, windcube_scan

V = velocities(8, 5)
ZEPHIR = """CSV Converter: v1.2,Unit: 7,Time sync: UTC +1 hrs,\
Time stamps indicate the beginning of the averaging period
Reference,Time and Date,Timestamp (s),Packets in Average at 99m,Wind Direction (deg) at 99m,\
Horizontal Wind Speed (m/s) at 99m,Packets in Average at 38m,Wind Direction (deg) at 38m,\
Horizontal Wind Speed (m/s) at 38m
1,01/05/2020 01:00:00,656298000,30,270.000,9.500,30,180.000,6.250
2,01/05/2020 01:10:00,656298600,0,9999.000,9998.000,0,#N/A,#N/A
3,01/05/2020 01:20:00,656299200,30,90.000,1.500,30,0.000,2.125
"""
GALION = "Filename:\tC:\\1750_1.scn\nRays in scan:\t3\n"
GALION += "Range gate\tDoppler\tIntensity\tRay time\tAz\tEl\tPitch\tRoll\n"
GALION += "".join(
    f"{gate}\t{V[ray, gate]:.4f}\t1.100\t2019-07-23 06:03:5{ray}.290\t10.000\t40.000\t-0.195\t0.005\n"
    for ray in range(3)
    for gate in range(5)
)


@pytest.mark.parametrize("server", ["3.2.1", "3.4.0"])
@pytest.mark.parametrize(
    ("mode", "kind", "azimuth", "elevation", "middle"),
    [
        ("fixed", "stare", 359.999, 10, (359.999, 10)),
        ("ppi", "ppi", (350 + 4 * np.arange(8)) % 360, 5, ((348 + 4 * np.arange(8)) % 360, 5)),
        ("ppi", "ppi", 90 - 2 * np.arange(8), 5, (91 - 2 * np.arange(8), 5)),
        ("rhi", "rhi", 30, 2 + 2 * np.arange(8), (30, 1 + 2 * np.arange(8))),
        ("vad", "vad", 45 * np.arange(8), 75, (45 * np.arange(8), 75)),
        ("dbs", "dbs", [0, 90, 180, 270, 0, 0, 90, 180], [75] * 4 + [90] + [75] * 3, None),
    ],
)
def test_windcube_scan(tmp_path, server, mode, kind, azimuth, elevation, middle):
    rays = lc.open_lidar(windcube_scan(tmp_path / "scan", mode, azimuth, elevation, V, server=server))
    assert rays.scan_type == kind
    assert (rays.file_time[0], rays.time[0]) == (START, START - np.timedelta64(500, "ms"))
    for name, right in zip(("azimuth", "elevation"), middle or (azimuth, elevation), strict=True):
        assert rays[name].values == pytest.approx(right)
    assert np.array_equal(rays.radial_velocity, V)
    assert np.array_equal(rays.quality_flag == lc.RayFlag.INSTRUMENT_STATUS, np.abs(V) >= 18)
    assert rays.range.ndim == (2 if mode == "dbs" else 1)
    assert rays.sweep.max() == (mode == "dbs")


def test_a_ray_without_a_time_is_dropped(tmp_path):
    with netCDF4.Dataset(path := windcube_scan(tmp_path / "a.nc", "fixed", 0, 90, V), "a") as root:
        root["Sweep_17/time"][3] = np.nan
    with pytest.warns(lc.DataWarning, match="dropped 1 ray without a time"):
        assert np.array_equal(lc.open_lidar(path).radial_velocity, np.delete(V, 3, axis=0))


def test_cfradial_1_with_packed_rays_of_different_lengths(tmp_path):
    speed = {"standard_name": "radial_velocity_of_scatterers_toward_instrument", "scale_factor": 0.5}
    variables = {
        "doppler": ("n_points", np.arange(10, dtype="i2"), speed),
        "ray_start_index": ("time", [0, 3, 6, 8]),
        "ray_n_gates": ("time", [3, 3, 2, 2]),
        "azimuth": ("time", [0.0, 1, 1, 1]),
        "elevation": ("time", [5.0, 5, 6, 7]),
        "sweep_start_ray_index": ("sweep", [0, 2]),
        "sweep_end_ray_index": ("sweep", [1, 3]),
        "sweep_mode": ("sweep", np.array(["sector", "rhi"], "S32")),
        "time": ("time", np.arange(4), {"units": "seconds since 2023-09-13 14:00:00+02:00"}),
        "range": ("range", [0.1, 0.2, 0.3], {"units": "km"}),
    }
    xr.Dataset(variables).to_netcdf(path := tmp_path / "cfrad.nc", engine="netcdf4")
    rays = lc.open_lidar(path, "rhi")
    assert np.array_equal(rays.radial_velocity, [[-3, -3.5, np.nan], [-4, -4.5, np.nan]], equal_nan=True)
    assert rays.range.values == pytest.approx([100, 200, 300])
    assert rays.time[0] == START + np.timedelta64(2, "s")
    assert lc.open_lidar(path, "ppi", time_stamp="end").azimuth.values.tolist() == [359.5, 0.5]


def test_arm_fill_values_and_a_file_cut_short(tmp_path, save):
    stored = np.where(V[1, 2] == V, -9999, V).astype("f4")
    variables = {
        "time_offset": ("time", np.arange(8.0), {"units": "seconds since 2023-09-13 12:00:00 0:00"}),
        "range": ("range", 15 + 30.0 * np.arange(5)),
        "azimuth": ("time", np.zeros(8)),
        "elevation": ("time", np.full(8, 90.0)),
        "radial_velocity": (("time", "range"), stored, {"missing_value": np.float32(-9999)}),
        "intensity": (("time", "range"), np.full(V.shape, 1.1)),
    }
    path = tmp_path / "arm.cdf"
    xr.Dataset(variables).to_netcdf(path, format="NETCDF3_CLASSIC", unlimited_dims="time", engine="netcdf4")
    rays = lc.open_lidar(path)
    assert (rays.time[0], rays.quality_flag[1, 2]) == (START, lc.RayFlag.MISSING)
    with pytest.warns(lc.DataWarning, match="dropped the last 2 rays"):
        xr.testing.assert_equal(
            lc.open_lidar(save(path.read_bytes()[:-100], "cut.cdf")), rays.isel(time=slice(6))
        )


@pytest.mark.parametrize("variant", [{}, {"old": True}, {"offset": -37}, {"cone": 15, "stated_cone": "15.0"}])
def test_rtd_arrives_in_our_signs(save, variant):
    path = save(rtd((3, -4, 0.5), **variant), "a.rtd")
    rays, profile = lc.open_lidar(path), lc.open_profile(path)
    azimuth, elevation = np.radians(rays.azimuth.values), np.radians(rays.elevation.values)
    right = np.cos(elevation) * (3 * np.sin(azimuth) - 4 * np.cos(azimuth)) + 0.5 * np.sin(elevation)
    assert rays.radial_velocity.values[:, 1] == pytest.approx(right, abs=0.0051)
    assert (rays.time[0], np.bincount(rays.sweep).tolist()) == (START, [5] * 8)
    assert [profile[name][0, 0] for name in "uvw"] == pytest.approx([3, -4, 0.5], abs=0.001)


def test_rtd_with_another_cone_than_the_usual_one_is_noticed(save):
    with pytest.warns(lc.DataWarning, match="check the cone angle"):
        lc.open_lidar(save(rtd((3, -4, 0), cone=15), "a.rtd"))


def test_a_separator_within_a_quoted_name_shifts_no_column(save):
    plain = rtd((3, 4, 0)).replace(b"\r\n", b"\t\r\n")  # spreadsheets pad their rows
    quoted = plain.replace(b"\t40m CNR (dB)", b'\t"40m CNR\t(dB)"')
    assert quoted != plain
    xr.testing.assert_equal(lc.open_lidar(save(quoted, "a.rtd")), lc.open_lidar(save(plain, "b.rtd")))


def test_rtd_time_zones_and_damage(save):
    assert lc.open_lidar(save(rtd((3, 4, 0), zone="UTC-05:30"))).time[0] == START + np.timedelta64(330, "m")
    path = save(rtd((3, 4, 0), zone="Paris"))
    with pytest.warns(lc.DataWarning, match="time zone is unclear"):
        lc.open_lidar(path)
    assert lc.open_lidar(path, utc_offset=1).time[0] == START - np.timedelta64(1, "h")
    for cut in (3, 20):
        with pytest.warns(lc.DataWarning, match="dropped 1 row"):
            assert lc.open_lidar(save(rtd((3, 4, 0))[:-cut])).time.size == 39


def test_sta_of_an_older_unit(save):
    lines = [
        "HeaderLength=2",
        "ID System=WLS7-1",
        "Altitudes(m)=\t40\t60",
        "Date\tVhm1\tAzim1\twm1\tVhm2\tAzim2\twm2",
    ]
    lines += [f"02/03/2010 00:{minute}:00\t5.00\t90.0\t0.25\tNaN\tNaN\tNaN" for minute in (10, 20)]
    profile = lc.open_profile(save("\n".join([*lines, ""]).encode(), "old.sta"))
    assert (profile.time[0], profile.time_stamp) == (np.datetime64("2010-03-02T00:00"), "start")
    assert (profile.u[0, 0], profile.w[0, 0], profile.u[0, 1].isnull()) == (-5, -0.25, True)


@pytest.mark.parametrize(
    "content",
    [ZEPHIR, ZEPHIR.translate(str.maketrans(",./", ";,.")), ZEPHIR.replace("01/05/", "05/01/")],
    ids=["comma", "semicolon", "month first"],
)
def test_zephir(save, content):
    profile = lc.open_profile(save(content.encode(), "a.CSV"))
    assert (profile.time[0], profile.averaging_time) == (np.datetime64("2020-05-01T00:00"), 600)
    assert profile.height.values.tolist() == [38, 99]
    assert np.array_equal(profile.wind_speed, [[6.25, 9.5], [np.nan] * 2, [2.125, 1.5]], equal_nan=True)


def test_a_spreadsheets_cells(save):
    with pytest.warns(lc.DataWarning, match="took 1 cell such as '9.500-' for gaps"):
        profile = lc.open_profile(
            save(ZEPHIR.replace("9.500", "9.500-").replace("\n1,", '\n"1,a",').encode())
        )
    assert np.array_equal(profile.wind_speed[0], [6.25, np.nan], equal_nan=True)


def test_profiles_at_other_heights_are_joined_only_on_request(save, tmp_path):
    save(ZEPHIR.encode(), "a.csv")
    save(ZEPHIR.replace("99m", "120m").replace(" 01:", " 02:").encode(), "b.csv")
    with pytest.raises(lc.InputError, match="zephir:10min:to120m"):
        lc.open_profile(tmp_path)
    speed = lc.open_profile(tmp_path, "all").wind_speed
    assert np.array_equal(speed[[0, 3]], [[6.25, 9.5, np.nan], [6.25, np.nan, 9.5]], equal_nan=True)


def test_galion_cut_short(save):
    with pytest.warns(lc.DataWarning, match="dropped 1 damaged ray"):
        rays = lc.open_lidar(save(GALION.rsplit("\n", 3)[0].encode() + b"\n", "a.scn"), gate_length=24)
    assert np.array_equal(rays.radial_velocity, V[:2])
    assert rays.range.values.tolist() == [12, 36, 60, 84, 108]


@pytest.mark.parametrize(
    "content",
    [hpl(V[:3]), rtd((3, 4, 0), 6), ZEPHIR.encode(), GALION.encode()],
    ids=["hpl", "rtd", "csv", "scn"],
)
def test_random_damage_gives_rays_or_one_of_our_errors(save, content):
    random, opened = np.random.default_rng(0), 0
    for _ in range(60):
        damaged = bytearray(content)
        for at in random.integers(len(content), size=3):
            filling = [b"", b"\0", b"\n", b"9" * 25, b"-", b"\xff", b"\t", b","][random.integers(8)]
            damaged[at : at + random.integers(12)] = filling
        with (
            warnings.catch_warnings(action="ignore", category=lc.DataWarning),
            contextlib.suppress(lc.InputError),
        ):
            path = save(damaged)
            result = (
                lc.open_profile(path) if b"CSV" in content else lc.open_lidar(path, "all", gate_length=30)
            )
            opened += result.time.size > 0
    assert opened > 5
