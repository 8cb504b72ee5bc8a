import logging
from pathlib import Path

import pytest
import xarray as xr

import lidarcore as lc
from tests import cluster


@pytest.fixture
def two(small):
    text = small.read_text()
    second = text[text.index("[[lidar]]") :].replace("west", "east").replace("[0, 0, 100]", "[50, 0, 100]")
    small.write_text(text + second)


@pytest.mark.parametrize("output", [None, "python.nc"])
def test_it_gives_what_the_command_writes(run, small, capsys, output):
    run("simulate stare.toml -o rays.nc --plot rays.png")
    calls = []
    rays = lc.campaign.simulate(
        "stare.toml", output=output, plot="python.png", progress=lambda *both: calls.append(both)
    )
    xr.testing.assert_equal(rays, lc.io.open_rays("rays.nc"))
    assert rays.attrs["configuration"] == small.read_text()
    assert Path("python.png").read_bytes() == Path("rays.png").read_bytes()
    assert calls[-1][0] == calls[-1][1]
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("output", [None, "python.nc"])
def test_several_lidars_on_a_cluster_come_by_name(run, two, output):
    run("simulate stare.toml -o rays.nc")
    rays = lc.campaign.simulate("stare.toml", output=output, client=cluster.client())
    assert list(rays) == ["west", "east"]
    for name, each in rays.items():
        xr.testing.assert_equal(each, lc.io.open_rays(f"rays_{name}.nc"))


def test_a_large_output_is_returned_unread(small, monkeypatch):
    monkeypatch.setattr("lidarcore.campaign._simulate._LOADED_BYTES", 0)
    with lc.campaign.simulate(small, output="rays.nc") as rays:
        assert not rays["radial_velocity"].variable._in_memory
        xr.testing.assert_equal(rays, lc.campaign.simulate(small))


def test_an_interrupted_call_resumes(small, caplog):
    small.write_text(small.read_text().replace("[[lidar]]", "[simulation]\nchunk = 10\n[[lidar]]"))

    def interrupt(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lc.campaign.simulate(small, output="rays.nc", progress=interrupt)
    with caplog.at_level(logging.INFO, "lidarcore.campaign"):
        rays = lc.campaign.simulate(small, output="rays.nc")
    assert "resuming with" in caplog.text
    xr.testing.assert_equal(rays, lc.campaign.simulate(small))


@pytest.mark.parametrize("output", [None, "rays.nc"])
def test_a_blind_lidar_is_a_warning(small, output):
    axes = {name: [0.0, 10, 20, 30] for name in "zyx"}
    xr.Dataset(dict.fromkeys("uvw", xr.DataArray(1.0, axes, list(axes)))).to_netcdf("les.nc")
    text = small.read_text()
    small.write_text('field.files = "les.nc"\n' + text[text.index("[[lidar]]") :])
    with pytest.warns(lc.DataWarning, match="outside the field"):
        assert lc.campaign.simulate(small, output=output)["radial_velocity"].isnull().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"output": "stare.toml"}, "it is an input"),
        ({"output": 3}, "^output must be the name of a file"),
        ({"plot": "nowhere/rays.png"}, "does not exist"),
        ({"workers": 1, "scheduler": "none"}, "not both"),
    ],
)
def test_bad_arguments(small, options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.campaign.simulate(small, **options)
