"""Reading a layer of a 500 × 500 grid from a file in the page cache."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import lidarcore as lc

STEPS, LEVELS = 4, slice(4, 28)
PACKED = {"dtype": "i2", "scale_factor": np.float32(0.01), "_FillValue": -32768}
FILES = {
    "classic": ("NETCDF3_64BIT", {"_FillValue": -999.0}),
    "classic, packed": ("NETCDF3_64BIT", PACKED),
    "NetCDF-4": ("NETCDF4", {"_FillValue": -999.0, "chunksizes": (1, 40, 500, 500)}),
    "NetCDF-4, packed": ("NETCDF4", PACKED | {"chunksizes": (1, 40, 500, 500)}),
}


@pytest.mark.parametrize("kind", FILES)
def test_reading_levels(race, tmp_path, kind):
    format, encoding = FILES[kind]
    sizes = {"time": STEPS, "z": 40, "y": 500, "x": 500}
    cube = np.random.default_rng(0).standard_normal(tuple(sizes.values()), "f4")
    axes = {name: np.arange(float(size)) for name, size in sizes.items()}
    path = tmp_path / "cube.nc"
    dataset = xr.Dataset(dict.fromkeys("uvw", (list(sizes), cube)), axes)
    dataset.to_netcdf(path, format=format, encoding=dict.fromkeys("uvw", encoding), unlimited_dims="time")
    field = lc.open_field(path)

    def last(read):
        return lambda: [read(step)[-1, -1, -1] for step in range(STEPS)]

    def with_netcdf4(step):
        """Without masked arrays, which are slow."""
        stored = variable[step, LEVELS]
        values = stored * encoding["scale_factor"] if "scale_factor" in encoding else stored
        values[stored == encoding["_FillValue"]] = np.nan
        return values

    with netCDF4.Dataset(path) as file:
        variable = file["v"]
        variable.set_auto_maskandscale(False)
        if format == "NETCDF4":
            variable.set_var_chunk_cache(0)  # HDF5 then reads only the wanted part of a chunk
        ours = last(lambda step: field.read("u", step, LEVELS))
        assert ours() == pytest.approx(last(with_netcdf4)())
        race(f"Reading 24 levels, {kind}", ours, {"netCDF4": last(with_netcdf4)})
    path.unlink()
