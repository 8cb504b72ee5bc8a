"""Arrays on (time, level) as a Dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._forms.conventions import finish, flag_attributes
from .._forms.parts import as_part, record_choice
from ._cones import RecordCones
from ._profile_flags import WindFlag, warn_if_empty

_INHERITED = ("source", "instrument_name", "latitude", "longitude", "altitude", "scan_type")


def profile_result(
    data: Mapping[str, Any], coords: Mapping[str, Any], source: xr.Dataset, settings: Mapping[str, Any]
) -> xr.Dataset:
    """A Profile or, if `coords` has ranges, the same on (time, range). Warns if it has no wind at all."""
    by_range = "range" in coords
    dims = ("time", "range" if by_range else "height")
    variables = {name: (dims, own) if isinstance(own, np.ndarray) else own for name, own in data.items()}
    attrs = {
        name: own for name, own in source.attrs.items() if name in _INHERITED or name.startswith("quality_")
    }
    if settings.get("window") is not None:
        attrs["averaging_time"] = settings["window"]
    place = {
        name: float(source[name])
        for name in ("lidar_x", "lidar_y", "lidar_z")
        if name in source.coords and source[name].ndim == 0
    }
    result = xr.Dataset(variables, {**coords, **place}, attrs)
    result["quality_flag"].attrs = flag_attributes(WindFlag)
    if (chosen := record_choice(source, RecordCones)) is None:
        warn_if_empty(data["u"], data["quality_flag"], 3)
    else:  # one part of a record may well have no wind
        result = as_part(result, chosen)
    return finish(result, "sector" if by_range else "profile", settings)
