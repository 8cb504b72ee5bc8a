"""A NetCDF file of rays that is written a block at a time."""

import glob
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._base.atomic import atomic_path
from .._base.errors import FileError

_UNITS = {"seconds": 10**9, "milliseconds": 10**6, "microseconds": 10**3, "nanoseconds": 1}
_BLOCK = 1 << 20


def _define(file: Any, rays: xr.Dataset, count: int) -> None:
    """The layout that xarray writes, with room for all rays."""
    file.set_fill_off()
    file.setncatts(rays.attrs)
    for name, size in rays.sizes.items():
        file.createDimension(name, count if name == "time" else size)
    for name, values in rays.variables.items():
        dtype = np.dtype(np.int64) if name == "time" else values.dtype
        variable = file.createVariable(
            name, dtype, values.dims, fill_value=np.nan if dtype.kind == "f" else None
        )
        variable.setncatts(values.attrs)
        if name in rays.data_vars:
            variable.coordinates = " ".join(
                sorted(str(name) for name in rays.coords if name not in rays.dims)
            )
        if "time" not in values.dims:
            variable[...] = values.values
    file.set_auto_maskandscale(False)


def _date(time: Any, origin: np.datetime64, divisor: int) -> None:
    """Turns nanoseconds into the coarsest unit that is exact: not every reader knows the finer ones."""
    unit, factor = next((unit, factor) for unit, factor in _UNITS.items() if divisor % factor == 0)
    for first in range(0, len(time) if factor > 1 else 0, _BLOCK):
        block = slice(first, min(first + _BLOCK, len(time)))
        time[block] = time[block] // factor
    time.setncatts({"units": f"{unit} since {origin}", "calendar": "proleptic_gregorian"})


def write_blocks(path: Path, blocks: Iterable[xr.Dataset], count: int) -> None:
    """Writes `count` rays that come in consecutive blocks, whole or not at all."""
    import netCDF4

    from ..io._files._netcdf import LOCK

    with atomic_path(path) as partial, LOCK:
        for stale in partial.parent.glob(f".{glob.escape(path.resolve().name)}.????????.partial"):
            stale.unlink()  # of a run that was killed here
        partial.touch()  # netCDF-C reports every failure to create a file as a lack of permission
        try:
            with netCDF4.Dataset(partial, "w") as file:
                done = divisor = 0
                for rays in blocks:
                    if done == 0:
                        _define(file, rays, count)
                        origin = rays["time"].values[0].astype("datetime64[s]")
                    elapsed = (rays["time"].values - origin).astype("timedelta64[ns]").astype(np.int64)
                    divisor = math.gcd(divisor, int(np.gcd.reduce(elapsed)))
                    for name, values in rays.variables.items():
                        if "time" in values.dims:
                            file[str(name)][done : done + elapsed.size] = (
                                elapsed if name == "time" else values.values
                            )
                    done += elapsed.size
                _date(file["time"], origin, divisor)
        except (RuntimeError, TypeError) as error:
            hint = "; the disk may be full" if "HDF" in str(error) else ""
            raise FileError(path, f"cannot be written: {error}{hint}") from error
