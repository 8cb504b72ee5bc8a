"""Names, units and CF attributes, each defined once: a table ``VARIABLES`` in each module of this package."""

import enum
import functools
import importlib
import json
import pkgutil
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..._version import __version__

FORMAT_VERSION = 1
_BOUNDS = {
    "_lower": "lower end of the 95 % interval of",
    "_upper": "upper end of the 95 % interval of",
    "_uncertainty": "standard uncertainty of",
}


def variable(long_name: str, units: str | None = None, standard_name: str | None = None) -> dict[str, str]:
    entries = {"long_name": long_name, "units": units, "standard_name": standard_name}
    return {key: value for key, value in entries.items() if value is not None}


def flag_attributes(flags: type[enum.IntFlag]) -> dict[str, Any]:
    """CF attributes for a ``quality_flag`` of type uint16 whose bits are `flags`."""
    return {
        "flag_masks": np.array([flag.value for flag in flags], np.uint16),
        "flag_meanings": " ".join(str(flag.name).lower() for flag in flags),
    }


@functools.cache
def _variables() -> dict[str, dict[str, str]]:
    table: dict[str, dict[str, str]] = {}
    for module in pkgutil.iter_modules(__path__):
        entries = importlib.import_module(f"{__name__}.{module.name}").VARIABLES
        if twice := table.keys() & entries.keys():
            raise RuntimeError(f"defined twice: {sorted(twice)}")
        table |= entries
    return table


def attributes(name: str) -> dict[str, str]:
    """The attributes of a variable, or of its interval or uncertainty. An unknown name is a KeyError."""
    table = _variables()
    for suffix, words in _BOUNDS.items():
        if name not in table and name.endswith(suffix):
            base = table[name.removesuffix(suffix)]
            return variable(f"{words} {base['long_name']}", base.get("units"))
    return dict(table[name])


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "fiub":
        return value.tolist()
    return str(value)


def finish(dataset: xr.Dataset, form: str, settings: Mapping[str, Any] | None = None) -> xr.Dataset:
    """Gives every variable its attributes, and records the form, the version and the settings. In place."""
    for name, values in dataset.variables.items():
        values.attrs = attributes(str(name)) | values.attrs
    dataset.attrs |= {
        "Conventions": "CF-1.10",
        "lidarcore_form": form,
        "lidarcore_version": __version__,
        "lidarcore_format_version": FORMAT_VERSION,
    }
    if settings is not None:
        dataset.attrs["settings"] = json.dumps(settings, default=_plain)
    return dataset
