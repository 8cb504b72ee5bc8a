"""Helpers that turn arrays into Datasets and DataArrays with the standard attributes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._base import checks
from .._base.errors import InputError
from .conventions import attributes, finish

YEAR = 365.25 * 86400


def dataset(
    form: str, data: Mapping[str, Any], coords: Mapping[str, Any], settings: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """A result. Entries like (dims, values, attrs) keep their attributes; the others get the defined ones."""
    result = xr.Dataset(data, coords)
    entries = {**data, **coords}
    own = [name for name, entry in entries.items() if isinstance(entry, tuple) and len(entry) == 3]
    known = finish(result.drop_vars(own), form, settings)
    for name, values in known.variables.items():
        result.variables[name].attrs = values.attrs
    return result.assign_attrs(known.attrs)


def labelled(name: str, values: Any, **coords: Any) -> xr.DataArray:
    """An array on the dimensions that `coords` name."""
    axes = {dim: (dim, np.asarray(axis), attributes(dim)) for dim, axis in coords.items()}
    return xr.DataArray(values, axes, tuple(axes), name, attributes(name))


def class_attributes(first: int, names: Sequence[str]) -> dict[str, Any]:
    return {"flag_values": first + np.arange(len(names), dtype=float), "flag_meanings": " ".join(names)}


def formula(name: str, function: Callable[..., Any], **arguments: Any) -> Any:
    """Applies `function` to numbers, arrays or DataArrays, which broadcast. Infinities become NaN."""

    def apply(*arrays: Any) -> Any:
        checked = [checks.floats(key, array) for key, array in zip(arguments, arrays, strict=True)]
        try:
            np.broadcast_shapes(*(array.shape for array in checked))
        except ValueError:
            raise InputError(f"the shapes of {', '.join(arguments)} do not fit together") from None
        with np.errstate(all="ignore"):
            result = function(*(np.where(np.isfinite(array), array, np.nan) for array in checked))
        return np.where(np.isfinite(result), result, np.nan)[()]

    if not any(isinstance(value, xr.DataArray) for value in arguments.values()):
        return apply(*arguments.values())
    result = xr.apply_ufunc(apply, *arguments.values(), join="inner", keep_attrs=False).rename(name)
    result.attrs = attributes(name)
    return result


def above_zero(values: Any) -> Any:
    return np.where(values > 0, values, np.nan)


def from_zero(values: Any) -> Any:
    return np.where(values >= 0, values, np.nan)
