"""campaign.mast and campaign.sodar."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import lidarcore as lc


def assert_same_tables(result, path):
    with xr.open_datatree(path, decode_timedelta=False) as written:
        assert list(result.children) == list(written.children)
        xr.testing.assert_equal(result, written)


@pytest.mark.filterwarnings("ignore::lidarcore.DataWarning")
def test_a_mast_gives_what_the_command_writes(run, mast, capsys):
    out = run("mast mast.csv -o site.nc --shadow 170-190 --level 0.04km --offshore").out
    result = lc.campaign.mast(
        "m*.csv", shadow=[(170, 190)], level=np.float32(40), offshore=True, output="a.nc"
    )
    assert capsys.readouterr() == ("", "")
    for path in ("site.nc", "a.nc"):
        assert_same_tables(result, path)
    assert float(result["shear/shear_exponent"]) == pytest.approx(0.2, abs=1e-4)
    assert "no return levels from annual maxima" in result.attrs["skipped"]
    assert result.attrs["notes"].startswith("3000 records every 1800 s")
    assert out.startswith(result.attrs["notes"])


def test_a_real_sonic_reports_its_progress(run, shared_data):
    file = shared_data / "mast/sonic/TOA5_6843.ts_Above_2012_06_07_1245.dat.gz"
    run(f"mast {file} --window 15min --height 7m -o sonic.nc")
    calls = []
    result = lc.campaign.mast(file, window=900, height=7, progress=lambda *both: calls.append(both))
    assert_same_tables(result, "sonic.nc")
    assert "spectra" in result.children
    assert calls == sorted(calls)
    assert calls[-1][0] == calls[-1][1]


def test_a_real_sodar_gives_what_the_command_writes(run, shared_data, capsys):
    file = shared_data / "mast/sodar/sodar.20230404.mnd.gz"
    run(f"sodar {file} --mast {file} --max-speed 72km/h -o sodar.nc")
    result = lc.campaign.sodar(file, mast=file, max_speed=20, plot="sodar.pdf")
    assert capsys.readouterr() == ("", "")
    assert_same_tables(result, "sodar.nc")
    assert result["summary/wind_speed_max"].max() <= 20
    assert result.attrs["class_height"] == 100
    assert "time_height" in result.attrs["figures"].split()
    assert Path("sodar.pdf").is_file()


def test_what_was_read_is_printed_before_an_error(run, mast):
    assert run("mast mast.csv --level 55", 1).out.startswith("3000 records")


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        ("mast", {"iec_class": "IVD"}, "^iec_class must be"),
        ("mast", {"shadow": (350, 20, 40)}, "^shadow takes 2 numbers"),
        ("mast", {"shadow": [(350, 20)], "no_screening": True}, "^shadow is .* which no_screening turns"),
        ("mast", {"window": "soon"}, "^window must be"),
        ("mast", {"shear_heights": [40, -1]}, "^shear_heights must be between"),
        ("mast", {"output": "mast.csv"}, "it is an input"),
        ("sodar", {"max_speed": -1}, "^max_speed must be at least 0"),
        ("sodar", {"plot": "site.doc"}, "must end in"),
    ],
)
def test_errors_name_keywords(mast, function, options, message):
    with pytest.raises(lc.InputError, match=message):
        getattr(lc.campaign, function)("mast.csv", **options)
