"""A NetCDF file of rays that is written a block at a time."""

import glob
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..._base.atomic import atomic_path
from ._lock import exclusive
from ._write import writing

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


@exclusive
def _write_block(partial: Path, path: Path, rays: xr.Dataset, elapsed: Any, first: int, count: int) -> None:
    """`elapsed` are the rays' times in nanoseconds, and `first` is the index of the first ray in the file."""
    with writing(partial, path, "a" if first else "w") as file:
        if not first:
            _define(file, rays, count)
        file.set_auto_maskandscale(False)
        for name, values in rays.variables.items():
            if "time" in values.dims:
                file[str(name)][first : first + elapsed.size] = elapsed if name == "time" else values.values


@exclusive
def _set_time_unit(partial: Path, path: Path, origin: np.datetime64, divisor: int) -> None:
    """Turns nanoseconds into the coarsest unit that is exact: not every reader knows the finer ones."""
    unit, factor = next((unit, factor) for unit, factor in _UNITS.items() if divisor % factor == 0)
    with writing(partial, path, "a") as file:
        file.set_auto_maskandscale(False)
        time = file["time"]
        for first in range(0, len(time) if factor > 1 else 0, _BLOCK):
            block = slice(first, min(first + _BLOCK, len(time)))
            time[block] = time[block] // factor
        time.setncatts({"units": f"{unit} since {origin}", "calendar": "proleptic_gregorian"})


def write_blocks(path: Path, blocks: Iterable[xr.Dataset], count: int) -> None:
    """Writes `count` rays that come in consecutive blocks, whole or not at all."""
    with atomic_path(path) as partial:
        for stale in partial.parent.glob(f".{glob.escape(path.resolve().name)}.????????.partial"):
            stale.unlink()  # left by a run that was killed while it wrote this file
        done = divisor = 0
        for rays in blocks:
            if done == 0:
                origin = rays["time"].values[0].astype("datetime64[s]")
            elapsed = (rays["time"].values - origin).astype("timedelta64[ns]").astype(np.int64)
            divisor = math.gcd(divisor, int(np.gcd.reduce(elapsed)))
            _write_block(partial, path, rays, elapsed, done, count)
            done += elapsed.size
        _set_time_unit(partial, path, origin, divisor)
