from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import lidarcore as lc


def test_it_gives_what_the_command_writes(run, plane, capsys):
    for output in ("out.nc", "out.csv"):
        run(f"structures plane.nc -o {output} --cutoff 0.2 --duration -20")
    result = lc.campaign.structures("pl*.nc", cutoff=0.2, duration="-20s", plot="out.png")
    assert capsys.readouterr() == ("", "")
    xr.testing.assert_equal(result.to_dataset(), xr.load_dataset("out.nc"))
    summary = result["summary"].to_dataset(inherit=False).to_dataframe()
    pd.testing.assert_frame_equal(summary, pd.read_csv("out.csv", index_col="quantity"))
    assert Path("out.png").is_file()


def test_les_output_adds_the_skill_of_the_vertical_wind(shared_data):
    file, calls = shared_data / "les/palm/abl10_3d_irregular_time.nc", []
    result = lc.campaign.structures(
        file, height=5, periodic=("x", "y"), method="ftle", progress=lambda *both: calls.append(both)
    )
    plane = lc.wind.slice_plane(lc.open_field(file, ("x", "y")), 5)
    expected = lc.structures.w_skill(lc.structures.w_from_divergence(plane), plane["w"])
    assert result["w_skill/w_correlation"].sel(estimate="divergence") == expected["w_correlation"]
    assert calls == sorted(calls)
    assert calls[-1][0] == calls[-1][1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": []}, "^method must name"),
        ({"method": ["ftle", "fourier"]}, "^method must be one of"),
        ({"height": 10}, "files, height and periodic are for LES"),
        ({"frame": 5}, ": frame must be below 5"),
        ({"frame": -1}, "^frame must be at least 0"),
        ({"output": "plane.nc"}, "it is an input"),
    ],
)
def test_errors_name_keywords(run, plane, options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.campaign.structures("pl*.nc", **options)
