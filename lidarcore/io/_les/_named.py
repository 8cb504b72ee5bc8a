"""Any wind on a rectilinear grid, found by the user's names, by CF attributes or by the usual names."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.errors import FileError, InputError
from .._files._store import Store
from ._coordinates import Times, read_times, variable_volume
from ._volume import Kind, NeedsOption, Options, Volume

NAME = "gridded"
_STANDARD_NAMES = {
    "u": ("eastward_wind", "x_wind"),
    "v": ("northward_wind", "y_wind"),
    "w": ("upward_air_velocity",),
    "x": ("projection_x_coordinate",),
    "y": ("projection_y_coordinate",),
    "z": ("height", "altitude"),
    "time": ("time",),
}


def checked_names(names: Any) -> dict[str, tuple[str, ...]]:
    if not isinstance(names, Mapping):
        raise InputError(f"names must be a mapping such as {{'u': 'U', 'z': 'height'}}, not {names!r}")
    result = {}
    for key, given in names.items():
        checks.choice("each key of names", key, _STANDARD_NAMES)
        result[key] = tuple(given) if isinstance(given, list | tuple) and key not in "uvw" else (given,)
        if not result[key] or not all(isinstance(name, str) for name in result[key]):
            raise InputError(f"names[{key!r}] must be a variable's name, not {given!r}")
    winds = [result.get(key, (key,)) for key in "uvw"]
    if len(set(winds)) < 3:
        raise InputError("names must give u, v and w a variable each")
    return result


def _candidates(store: Store, key: str, names: Mapping[str, Any]) -> list[str]:
    if key in names:
        return [name for name in names[key] if name in store.dims]

    def fits(name: str) -> bool:
        attrs = store[name].attrs
        marked = key not in "uvw" and str(attrs.get("axis")).lower() == key[0]
        return name.lower() == key or marked or str(attrs.get("standard_name")) in _STANDARD_NAMES[key]

    taken = {name for given in names.values() for name in given}
    ranks = range(2, 9) if key in "uvw" else range(2)
    found = [name for name, dims in store.dims.items() if len(dims) in ranks and name not in taken]
    return sorted(filter(fits, found), key=lambda name: name != key)


def _coordinate(store: Store, name: str, key: str, candidates: list[str]) -> str | None:
    """The candidate that runs along one of the variable's dimensions, or else one that is a scalar."""
    dims = store.dims
    along = [own for own in candidates if dims[own] and set(dims[own]) <= set(dims[name])]
    found = along or [own for own in candidates if not dims[own]]
    if len(found) > 1 and found[0] != key:
        raise NeedsOption(store.path, f"{' and '.join(found)} could each be {key}; choose with names=")
    return found[0] if found else None


def _volume(store: Store, name: str, component: str, candidates: Mapping[str, list[str]]) -> Volume:
    array = store[name]
    found = {key: own for key in candidates if (own := _coordinate(store, name, key, candidates[key]))}
    roles = {dim: key[0] for key, own in found.items() for dim in store.dims[own][:1]}
    unknown = [
        dim for dim, size in zip(array.dims, array.shape, strict=True) if dim not in roles and size != 1
    ]
    missing = [key for key in candidates if key not in found and (key != "time" or unknown)]
    if missing or unknown:
        lack = f"no coordinate is known as {' or '.join(missing)}" if missing else f"{unknown[0]} is too many"
        raise NeedsOption(
            store.path,
            f"'{name}' lies on ({', '.join(array.dims)}), but {lack}; "
            "names= maps u, v, w, x, y, z and time to the variables",
        )
    for own in found.values():
        if len(store.dims[own]) > 1:
            raise FileError(store.path, f"the coordinate '{own}' has several dimensions, but may have one")
    if len(roles) < sum(len(store.dims[own]) for own in found.values()):
        raise FileError(store.path, f"two coordinates of '{name}' run along the same dimension")
    times = read_times(store, found["time"]) if "time" in found else Times(np.zeros(1))
    order = "".join(roles.get(dim, "-") for dim in array.dims)
    axes = [found[key] for key in "xyz"]
    return variable_volume(
        store, name, component, axes, times, order, model=NAME, kind=Kind.OTHER, origin_may_differ=True
    )


def volumes(store: Store, options: Options) -> list[Volume]:
    names = options.names or {}
    winds = {key: found for key in "uvw" if (found := _candidates(store, key, names))}
    if not winds:
        return []
    candidates = {key: _candidates(store, key, names) for key in ("x", "y", "z", "time")}
    for key, found in (winds | candidates).items():
        if key in names and not found:
            raise NeedsOption(store.path, f"it has no variable {' or '.join(map(repr, names[key]))}")
        if key in winds and len(found) > 1 and found[0] != key:
            raise NeedsOption(store.path, f"{' and '.join(found)} could each be {key}; choose with names=")
    return [_volume(store, found[0], key, candidates) for key, found in winds.items()]
