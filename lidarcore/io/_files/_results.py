"""Reads lidarcore's own NetCDF files."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr

from ..._base.atomic import PathLike
from ..._base.errors import FileError, InputError
from ..._forms.conventions import FORMAT_VERSION
from ..._forms.rays import require_rays
from ._lock import exclusive
from ._netcdf import NetcdfFile, check_whole, is_netcdf, reading

MOST_VALUES = 2**31  # of one variable
MOST_POINTS = 2**28


def require_known_format(attrs: Mapping[str, Any], path: PathLike) -> None:
    """Refuses a file of a later format. Call it first, since anything else in such a file may differ."""
    found = str(attrs.get("lidarcore_format_version", 1)).removesuffix(".0")
    if found not in map(str, range(1, FORMAT_VERSION + 1)):
        raise FileError(
            path,
            f"it was written in a later format ({found:.20}), and this lidarcore reads up to "
            f"{FORMAT_VERSION}; update lidarcore",
        )


def result_form(path: Path) -> str | None:
    """Which of lidarcore's results a file holds, such as ``"rays"``, without reading its data."""
    if not (path.is_file() and is_netcdf(path)):
        return None
    attrs = NetcdfFile(path).contents()[0]
    require_known_format(attrs, path)
    return str(attrs["lidarcore_form"]) if "lidarcore_form" in attrs else None


@exclusive
def open_result(path: PathLike) -> xr.Dataset:
    """A NetCDF file, read into memory and closed."""
    file = Path(path).expanduser()
    check_whole(file)
    with reading(file), netCDF4.Dataset(file.resolve()) as root:
        return decode_result(root, path)


def decode_result(root: netCDF4.Dataset, path: PathLike) -> xr.Dataset:
    """Loads an open file into memory, and leaves it open."""
    require_known_format(root.__dict__, path)
    for name, variable in root.variables.items():
        if math.prod(variable.shape) > MOST_VALUES or max(variable.shape, default=0) > MOST_POINTS:
            raise FileError(
                path,
                f"its {name} has the shape {variable.shape}, and the limit is {MOST_VALUES} values and "
                f"{MOST_POINTS} along an axis; select a part with xarray.open_dataset",
            )
    try:
        store = xr.backends.NetCDF4DataStore(root, lock=False)  # our caller holds xarray's locks
        dataset = xr.open_dataset(store, engine=xr.backends.StoreBackendEntrypoint, decode_timedelta=False)
        dataset.load()
    except (ValueError, OverflowError, TypeError) as error:
        raise FileError(path, f"cannot be decoded: {str(error).splitlines()[0]}") from None
    dataset.set_close(None)
    return dataset.drop_encoding()


def open_rays(path: PathLike) -> xr.Dataset:
    """Reads Rays that were saved as NetCDF, by ``lidarcore simulate``, `write_netcdf` or ``to_netcdf``."""
    file = Path(path).expanduser()
    # Check the names before loading, in case a large LES file was given by mistake.
    attrs, names = NetcdfFile(file).contents()
    require_known_format(attrs, path)
    if "radial_velocity" not in names:
        raise FileError(path, "these are not rays: there is no variable 'radial_velocity'")
    dataset = open_result(path)
    try:
        return require_rays(dataset)
    except InputError as error:
        raise FileError(path, str(error)) from None
