import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lidarcore as lc

HEADER = "Timestamp,WS 80m,WS 80m Std,WS 40m,Dir 78m (°),Temp 2m\n"
ROWS = [
    "2024-01-13 23:40,7.5,0.75,6.25,350,3.5\n",
    "2024-01-13 23:50,8.5,0.5,,10,3.25\n",
    "2024-01-14 00:00,9.25,1.25,7.5,99,-1.5\n",
    "2024-01-14 00:10,10.5,1.5,8.75,360,-2.5\n",
]
CLEAN = HEADER + "".join(ROWS)
START = np.datetime64("2024-01-13T23:40", "ns")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (path := tmp_path / "mast.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return lc.open_mast(path, **options)

    return read


def dated(form):
    return HEADER + "".join(pd.Timestamp(row[:16]).strftime(form) + row[16:] for row in ROWS)


def test_a_clean_table(read):
    series = read(CLEAN)
    assert_array_equal(series["height"], [2, 40, 78, 80])
    assert_array_equal(series["time"], START + np.arange(4) * np.timedelta64(10, "m"))
    assert_array_equal(
        series["wind_speed"].sel(height=[40, 80]).T, [[6.25, np.nan, 7.5, 8.75], [7.5, 8.5, 9.25, 10.5]]
    )
    assert_array_equal(series["wind_direction"].sel(height=78), [350, 10, 99, 0])
    assert_allclose(series["air_temperature"].sel(height=2), [276.65, 276.4, 271.65, 270.65])
    assert "speeds without a unit taken as m/s" in series.attrs["notes"]


SAVED = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "cp1252": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "title rows": "Site 7, export of 2024-02-01\n\n" + CLEAN,
    "empty rows": HEADER + ",,,,,\n".join(ROWS) + "\n\n",
    "quoted": "".join('"' + '","'.join(line.split(",")) + '"\n' for line in CLEAN.splitlines()),
    "a row of units": HEADER + ",m/s,-,-,-,-\n" + "".join(ROWS),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "unordered": HEADER + "".join(ROWS[::-1]),
    "joined with overlap": HEADER + "".join(ROWS[:3]) + HEADER + "".join(ROWS[1:]),
    **{
        fill: CLEAN.replace(",,", f",{fill},")
        for fill in ("-999", "-9999.0", "9999", "99.99", "NAN", "#N/A", "--")
    },
    **{
        form: dated(form)
        for form in ("%d.%m.%Y %H:%M", "%d/%m/%y %H:%M", "%m/%d/%Y %I:%M %p", "%Y%m%d%H%M", "%d-%b-%Y %H:%M")
    },
}


@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them(read, name):
    xr.testing.assert_equal(read(SAVED[name]), read(CLEAN))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        (HEADER, "a header but no rows"),
        (
            dated("%d/%m/%Y %H:%M").replace("13/", "03/").replace("14/", "04/"),
            "ambiguous: 03/01/2024 may have the day",
        ),
        (CLEAN.replace("9.25", "9.2x"), "line 4: '9.2x' in column 'WS 80m' is no number"),
        (CLEAN.replace("2024-01-14 00:10", "2024-02-30 00:10"), "line 5: .* is not a date"),
        (CLEAN.replace("WS 40m", "WS 80m"), "both hold wind_speed"),
        (CLEAN.replace(",99,", ",99,1,"), "line 4 has 7 cells"),
        ("time,rotor speed,power\n2024-01-13 23:40,12,900\n", "none of its columns"),
        (b"\x89PNG\0\0\0", "not a text file"),
        (gzip.compress(CLEAN.encode())[:40], "cannot be read"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_bad_files_name_the_cause(read, content, message):
    with pytest.raises(lc.FileError, match=rf"mast\.csv: .*{message}"):
        read(content)


def test_a_first_record_without_measurements_is_no_header(read):
    rows = ["2024-01-13 23:30,,,,,\n", *ROWS]
    series = read(HEADER.replace("\n", ",Remark\n") + "\n".join(row.replace("\n", ",seen\n") for row in rows))
    assert series.sizes["time"] == 5
    xr.testing.assert_equal(series.isel(time=slice(1, None)), read(CLEAN))


@pytest.mark.parametrize(
    "line", ["Time Zone: CET", "Timezone,UTC+1", "Time Zone:,UTC+1,checked", "UTC+1,Time Zone:"]
)
def test_a_time_zone_in_the_header_is_never_ignored_in_silence(read, line):
    with pytest.warns(lc.DataWarning, match="time zone in its header"):
        assert read(f"{line}\n{CLEAN}")["time"][0] == START
    assert read(f"{line}\n{CLEAN}", timezone=1)["time"][0] == START - np.timedelta64(1, "h")
    assert read(f"Time Zone: UTC+1\n{CLEAN}")["time"][0] == START - np.timedelta64(1, "h")
    assert read(f"Time Zone:\n{CLEAN}")["time"][0] == START


def test_units_zones_and_mappings(read):
    assert read(CLEAN.replace("WS 40m", "WS 40m [knots]"))["wind_speed"][0, 1] == pytest.approx(
        6.25 * 1852 / 3600
    )
    assert read(CLEAN, speed_unit="mph")["wind_speed_std"][0, 3] == pytest.approx(0.75 * 0.44704)
    for series in (
        read(CLEAN, timezone="Europe/Berlin"),
        read(CLEAN, timezone=1),
        read(dated("%Y-%m-%dT%H:%M+01:00")),
    ):
        assert series["time"][0] == START - np.timedelta64(1, "h")
    mapped = read(CLEAN.replace("WS 40m", "A1"), columns={"A1": ("wind_speed", 45, "km/h"), "Temp 2m": None})
    assert mapped["wind_speed"].sel(height=45)[0] == pytest.approx(6.25 / 3.6)
    assert "air_temperature" not in mapped
    assert read(CLEAN, missing=[8.5])["wind_speed"].count() == 6


def test_a_repeated_stamp_with_other_values_is_warned_of(read):
    with pytest.warns(lc.DataWarning, match="repeat a stamp with other values"):
        series = read(CLEAN + ROWS[0].replace("7.5", "1.5"))
    xr.testing.assert_equal(series, read(CLEAN))


def test_toa5_with_paired_booms(read):
    series = read(
        '"TOA5","site","CR1000","1","Std.32","CPU:mast.CR1","1","ten"\n"TIMESTAMP","RECORD","WS80mN","WS80mS","WS80mN"\n'
        '"TS","RN","m/s","m/s","m/s"\n"","","Avg","Avg","Std"\n'
        '"2024-01-13 23:40:00",0,7,"NAN",0.5\n"2024-01-13 23:50:00",1,8,9,0.25\n'
    )
    assert series.attrs["time_stamp"] == "end"
    assert_array_equal(series["wind_speed_std"].sel(boom="N", height=80), [0.5, 0.25])
    assert lc.mast.summary(series)["wind_speed"] == (7 + 8.5) / 2


def test_a_sonic_without_header_or_stamps(read):
    options = {"columns": ["w", "u", "v"], "start": "2024-01-13 23:40", "rate": 10, "height": 4}
    series = read("+0.1,2.0,0.0\n-0.2,0.0,3.0\n0.0,1.0,0.0\n", x_azimuth=180, **options)
    assert_allclose(series["wind_direction"][:2, 0], [0, 270], atol=1e-9)  # x points south, and y east
    assert series["time"][2] == START + np.timedelta64(200, "ms")
    assert "wind_direction" not in read("0.1,2.0,0.0\n0.2,0.0,3.0\n", **options)


def test_files_are_joined_and_a_saved_series_comes_back(read, tmp_path):
    (folder := tmp_path / "days").mkdir()
    (folder / "a.csv").write_text(HEADER + "".join(ROWS[2:]), "utf-8")
    (folder / "b.csv").write_text(HEADER + "".join(ROWS[:2]), "utf-8")
    xr.testing.assert_equal(series := lc.open_mast(folder), read(CLEAN))
    series.to_netcdf(tmp_path / "series.nc")
    xr.testing.assert_identical(lc.open_mast(tmp_path / "series.nc"), series)
