import numpy as np
import pytest
import xarray as xr

import lidarcore as lc
from lidarcore._forms.plane import even_spacing, require_plane

GRID = {"x": [0.0, 10.0, 20.0], "y": [0.0, 10.0], "time": 0}
U = np.arange(6.0).reshape(2, 3)


def test_descending_axes_are_turned_with_their_data_and_gaps_become_nan():
    u = np.ma.masked_equal(U.astype(">f8"), 1)
    plane = lc.make_plane(u, np.where(U == 5, np.inf, U), x=[20, 10, 0], y=[0, 10], time=0)
    np.testing.assert_array_equal(plane.x, [0, 10, 20])
    np.testing.assert_array_equal(plane.u[0], [[2, np.nan, 0], [5, 4, 3]])
    assert np.isnan(plane.v[0, 1, 0])
    assert even_spacing(plane, "x") == 10


def test_a_turned_plane_does_not_call_its_wind_eastward_and_survives_a_file(tmp_path):
    plane = lc.make_plane(U, U, U, **GRID, x_axis=(3, 4, 0), y_axis=(0, 0, 2), periodic=("y", "x"))
    assert "standard_name" not in plane.u.attrs
    assert lc.make_plane(U, U, **GRID).u.standard_name == "eastward_wind"
    plane.to_netcdf(tmp_path / "plane.nc")
    again = require_plane(xr.load_dataset(tmp_path / "plane.nc").isel(time=0))
    np.testing.assert_allclose(again.x_axis, [0.6, 0.8, 0])
    assert again.periodic == "x y"
    assert again.u.dims == ("time", "y", "x")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": [0, 10]}, "must be on"),
        ({"x": [0, 20, 10]}, "increase"),
        ({"time": []}, "one or more"),
        ({"y_axis": (1, 1, 0)}, "right angles"),
        ({"x_axis": (0, 0, 0)}, "zero"),
        ({"origin": (0, 0)}, r"\(x, y, z\)"),
        ({"periodic": ("z",)}, "periodic"),
    ],
)
def test_bad_planes_are_refused(change, message):
    with pytest.raises(lc.InputError, match=message):
        lc.make_plane(U, U, **GRID | change)
