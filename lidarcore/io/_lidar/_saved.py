"""Rays and profiles that lidarcore wrote itself."""

from typing import Any

import xarray as xr

from ..._base.errors import InputError
from ..._forms.profile import require_profile
from ..._forms.rays import require_rays
from .._files._results import decode_result, require_known_format
from ._pieces import OtherContent, RayPiece, WindPiece
from ._variables import File

NAME = "lidarcore"
_OF_RAYS = {"radial_velocity", "sweep", "lidar_x"}
_OPENERS = {"rays": "; open it with open_lidar", "profile": "; open it with open_profile"}


def _load(file: File, form: str) -> xr.Dataset | None:
    require_known_format(file.root.__dict__, file.source.name)
    # Arithmetic in xarray may have cost saved rays their attributes.
    found = getattr(file.root, "lidarcore_form", "rays" if file.root.variables.keys() >= _OF_RAYS else None)
    if found is None:
        return None
    if str(found) != form:
        cause = f"it holds a lidarcore result ({found}) and no {form}{_OPENERS.get(str(found), '')}"
        raise OtherContent(file.source.name, cause)
    file.require_whole()
    dataset = decode_result(file.root, file.source.name)
    try:
        return require_rays(dataset) if form == "rays" else require_profile(dataset)
    except InputError as error:
        raise file.source.error(str(error)) from None


def _parts(file: File, dataset: xr.Dataset, levels: str, field: str) -> dict[str, Any]:
    arrays = {str(name): v for name, v in dataset.variables.items() if name != levels}
    rows = {name: v.values for name, v in arrays.items() if v.dims == ("time",)}
    for name in arrays.keys() & {"azimuth", "elevation", "lidar_x", "lidar_y", "lidar_z"} - rows.keys():
        rows[name] = arrays[name].values.repeat(dataset.sizes["time"])
    return {
        "source": file.source.name,
        "format": NAME,
        "instrument": str(dataset.attrs.get("instrument_name", "")),
        "name": str(dataset.attrs.get("scan_name", "")),
        "levels": dataset[levels].values,
        "rows": rows,
        "fields": {name: v.values for name, v in arrays.items() if v.dims == dataset[field].dims},
        "attrs": dict(dataset.attrs),
        "utc_offset": dataset.attrs.get("utc_offset", 0.0),
        "saved": dataset,
    }


def rays(file: File) -> list[RayPiece] | None:
    if (dataset := _load(file, "rays")) is None:
        return None
    return [
        RayPiece(**_parts(file, dataset, "range", "radial_velocity"), kind=dataset.attrs.get("scan_type"))
    ]


def winds(file: File) -> list[WindPiece] | None:
    if (dataset := _load(file, "profile")) is None:
        return None
    return [WindPiece(**_parts(file, dataset, "height", "u"))]
