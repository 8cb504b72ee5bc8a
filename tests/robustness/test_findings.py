"""What the fuzzer has found."""

import numpy as np
import pytest
import xarray as xr

import lidarcore as lc
from tests.io.les import test_les_formats as les
from tests.robustness import seeds


def letters(name):
    return lambda data: data.assign({name: (data[name].dims, np.full(data[name].shape, b"1"))})


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("rays.nc", letters("sweep"), "sweep does not hold numbers"),
        ("rays.nc", letters("lidar_x"), "lidar x does not hold numbers"),
        ("rays.nc", lambda data: data.assign_coords(lidar_z=np.inf), "lidar z is infinite"),
        ("rays.nc", letters("range"), "range does not hold numbers"),
        ("rays.nc", lambda data: data.assign_attrs(gate_length="x"), "gate_length is not a number"),
        (
            "cfradial.nc",
            lambda data: data.assign_attrs(rays_gate_length="x"),
            "gate_length is not a number",
        ),
    ],
)
def test_saved_rays_with_text_for_numbers(tmp_path, name, change, cause):
    change(xr.load_dataset(seeds.FIXTURES / name, decode_times=False)).to_netcdf(tmp_path / name)
    with pytest.raises(lc.FileError, match=cause):
        lc.open_lidar(tmp_path / name)


def test_saved_rays_with_one_elevation_for_all(tmp_path):
    lc.io.open_rays(seeds.FIXTURES / "rays.nc").assign_coords(elevation=60.0).to_netcdf(tmp_path / "a.nc")
    assert (lc.open_lidar(tmp_path / "a.nc")["elevation"] == 60).all()


def test_a_signalling_nan_in_a_box_is_a_gap(tmp_path):
    path, read = seeds.write("box_u.bin", tmp_path)
    path.write_bytes(b"\1\0\x80\x7f" + path.read_bytes()[4:])
    assert np.isnan(read(path)[0]).sum() == 1


@pytest.mark.parametrize("times", [((), np.bytes_(b"2")), ((), 1.0), ("letter", np.full(19, b"2"))])
def test_wrf_times_that_are_no_lines_of_text(times):
    with pytest.raises(lc.FileError, match="Times"):
        lc.open_field(les.wrf().assign(Times=times))


def test_a_wrf_map_on_other_dimensions():
    dataset = les.wrf()
    with pytest.raises(lc.FileError, match="COSALPHA must be on"):
        lc.open_field(dataset.assign(COSALPHA=dataset["COSALPHA"].T))


def test_a_turbsim_scale_that_overflows(tmp_path):
    path, read = seeds.write("turbsim.bts", tmp_path)
    content = path.read_bytes()
    path.write_bytes(content[:42] + np.array(1e-40, "<f4").tobytes() + content[46:])
    with pytest.raises(lc.FileError, match="no possible wind speeds"):
        read(path)


def test_an_open_quotation_mark_in_a_short_line_does_not_swallow_the_next(tmp_path):
    (tmp_path / "a.dat").write_text(seeds.TOA5.replace('"NAN",0.5', '"NAN'))
    with pytest.raises(lc.FileError, match="line 5 has a quotation mark"):
        lc.open_mast(tmp_path / "a.dat")
