from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import lidarcore as lc
from tests.dual_setups import PULSE, linear_field

PLACED = {"position": [(500, 0, 10), (1000, 500, 10)], "heading": np.array([0, 30])}


def test_a_plane_is_what_the_command_writes(run, pair, capsys):
    placed = "--position 500,0,10 --position 1km,500,10 --heading 0 --heading 30"
    run(f"dual-doppler a.nc b.nc {placed} --advection 6,-3 --noise 0.1 -o plane.nc")
    calls = []
    plane = lc.campaign.dual_doppler(
        ["a*.nc", [Path("b.nc")]],
        **PLACED,
        advection=(6, -3),
        noise=0.1,
        progress=lambda *both: calls.append(both),
    )
    assert capsys.readouterr() == ("", "")
    xr.testing.assert_equal(plane, xr.load_dataset("plane.nc"))
    assert float(abs(plane["u"] - 6).max()) < 1e-4
    assert calls == sorted(calls)
    assert calls[-1][0] == calls[-1][1]


def test_a_tower_is_what_the_command_writes(run):
    for name, place, azimuth in (("a", (-300, 0, 0), 90), ("b", (0, -300, 0), 0)):
        lidar = lc.Lidar(place, PULSE, np.arange(200, 500, 30))
        lc.simulate(linear_field(), lidar, lc.scans.rhi(azimuth, (0, 40), 2, 40)).to_netcdf(f"{name}.nc")
    run("dual-doppler a.nc b.nc --tower 0,0 --heights 50,100 -o command.csv")
    lc.campaign.dual_doppler(["a.nc", "b.nc"], tower=(0, 0), heights=[50, 100], output="python.csv")
    assert Path("python.csv").read_text() == Path("command.csv").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lidars": "a.nc"}, "folder or pattern for each of 2"),
        ({"tower": (0, 0)}, "^tower and heights go together"),
        ({"heading": 30}, "^give heading once for each"),
        ({"x": 5}, "^x takes 2 numbers"),
        ({"output": "b.nc"}, "it is an input"),
    ],
)
def test_errors_name_keywords(pair, options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.campaign.dual_doppler(**{"lidars": ["a.nc", "b.nc"]} | options)
