from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import lidarcore as lc

TARGET = {"wind_speed": 8, "target": [(0, 0), (200, 200)], "ranges": (100, 1000)}


def test_a_layout_and_its_configuration_give_what_the_command_writes(run, capsys):
    sites = "--site -300,-400 --site 500,-400"
    run(f"plan --wind-speed 8 --target 0,0,200,200 --ranges 100,1km {sites} -o a.nc --write-config a.toml")
    run("plan a.toml --wind-speed 8 --spacing 120 -o b.nc")
    result = lc.campaign.plan(
        **TARGET, site=np.array([(-300, -400), (500, -400)]), write_config="b.toml", duration="10min"
    )
    again = lc.campaign.plan("b.toml", wind_speed=8, spacing=120, halo="scan.txt")
    assert capsys.readouterr() == ("", "")
    xr.testing.assert_equal(result.to_dataset(), xr.load_dataset("a.nc"))
    xr.testing.assert_equal(again.to_dataset(), xr.load_dataset("b.nc"))
    assert Path("a.toml").read_text() == Path("b.toml").read_text()
    assert result["lidars/lidar_x"].values.tolist() == [-300, 500]
    assert [Path(file).is_file() for file in again["lidars/halo_file"].values] == [True, True]
    assert again["summary/worst_cell"].sel(term="total_error") == pytest.approx(
        float(again["total_error"].max())
    )


def test_a_cone_gives_what_the_command_writes(run):
    run("plan --cone 45 --height 60 --wind-speed 10 --integral-scale 200 -o cone.nc")
    result = lc.campaign.plan(cone=45, height=60, wind_speed=10, integral_scale=200)
    xr.testing.assert_equal(result.to_dataset(), xr.load_dataset("cone.nc"))
    assert result["summary/revolutions_needed"].item() == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wind_speed": 8}, r"^give one of config, target \(with site\) and cone$"),
        ({"wind_speed": 8, "cone": 45}, "^cone needs height, and a wind_speed"),
        (TARGET, "^target needs site"),
        (TARGET | {"site": (0, -500)}, "^site must be a list of points"),
        (TARGET | {"period": 3}, "^period does not go with target"),
        (TARGET | {"turbulence_intensity": 15}, "^turbulence_intensity must be between"),
    ],
)
def test_errors_name_keywords(options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.campaign.plan(**options)
