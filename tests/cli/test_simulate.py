import numpy as np
import xarray as xr

import lidarcore as lc

LIDAR = """
[[lidar]]
position = [0, 0, 10]
ranges = [20, 30]
weighting.type = "point"
scan = { type = "stare", azimuth = 90, elevation = 0, duration = 5 }
"""


def test_the_options_of_open_field_and_a_track(run, tmp_path):
    axes = {name: 10.0 * np.arange(5) for name in ("up", "north", "east")}
    wind = {
        name: (list(axes), np.full((5, 5, 5), speed)) for name, speed in zip("abc", (6.0, -3, 1), strict=True)
    }
    xr.Dataset(wind, axes).to_netcdf("les.nc")
    (tmp_path / "run.toml").write_text(
        """[field]
        files = "les.nc"
        dtype = "float32"
        names = { u = "a", v = "b", w = "c", x = ["east"], y = "north", z = "up" }"""
        + LIDAR
        + 'platform = { type = "track", time = [0, "1 min"], x = [0, 60] }'
    )
    run("simulate run.toml -o rays.nc")
    velocity = lc.io.open_rays("rays.nc")["radial_velocity"]
    assert velocity.dtype == np.float32
    np.testing.assert_allclose(velocity, 5, rtol=1e-6)


def test_a_mann_box(run, tmp_path):
    for name in "uvw":
        np.ones((8, 4, 4), "<f4").tofile(f"box_{name}.bin")
    box = 'box = { layout = "generator", wind_speed = 7, shape = [8, 4, 4], spacing = [5, 5, 5] }'
    (tmp_path / "run.toml").write_text(f'[field]\nfiles = "box_*.bin"\n{box}{LIDAR}')
    run("simulate run.toml -o rays.nc")
    np.testing.assert_allclose(lc.io.open_rays("rays.nc")["radial_velocity"], 8, rtol=1e-6)


def test_a_long_run_is_summarised_from_some_of_its_rays(run, small, monkeypatch):
    monkeypatch.setattr("lidarcore.campaign._simulate._SAMPLED_VALUES", 1000)
    out = run("simulate stare.toml -o rays.nc").out
    mean = lc.io.open_rays("rays.nc")["radial_velocity"][::7].mean()
    assert "60 rays, of which one in 7 is summarised" in out
    assert f"mean {mean:.2f} m/s" in out


def test_a_blind_lidar_fails_the_command_but_spares_the_others(run, tmp_path):
    axes = {name: 10.0 * np.arange(5) for name in "zyx"}
    xr.Dataset(dict.fromkeys("uvw", (list(axes), np.ones((5, 5, 5)))), axes).to_netcdf("les.nc")
    (tmp_path / "run.toml").write_text('field.files = "les.nc"' + LIDAR + LIDAR.replace("0, 10]", "0, 99]"))
    assert "every gate of lidar 2 is outside" in run("simulate run.toml -o rays.nc", 1).err
    np.testing.assert_allclose(lc.io.open_rays("rays_1.nc")["radial_velocity"], 1)
    assert not (tmp_path / "rays.nc.parts").exists()


def test_workers_and_a_scheduler_exclude_each_other(run, small):
    assert "not both" in run("simulate stare.toml -o rays.nc --workers 1 --scheduler none", 1).err
