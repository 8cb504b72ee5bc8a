"""Reads and checks the axes, times and units in a store, and makes a Volume of a variable."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..._base.checks import Floats
from ..._base.errors import FileError, InputError
from ..._base.time import datetimes, seconds_since
from ...fields import Boxes
from .._files._boxes import Source, split
from .._files._chunks import Reuse
from .._files._store import Store
from ._volume import MOST_POINTS, MOST_STEPS, Volume, ascending

_METRES = r"m|meters?|metres?"
_METRES_PER_SECOND = rf"({_METRES})( ?/ ?s(ec(ond)?)?| per second|[ .*]?s(econd)?(\^|\*\*)?\{{?-1\}}?)"
_SECONDS_IN = {
    r"ns|nanoseconds?": 1e-9,
    r"us|microseconds?": 1e-6,
    r"ms|milliseconds?": 1e-3,
    r"s|secs?|seconds?": 1.0,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": 86400.0,
}
_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


class Times(NamedTuple):
    seconds: Floats
    origin: np.datetime64 | None = None
    caveats: tuple[str, ...] = ()


def parse_origin(path: Path, text: str) -> np.datetime64:
    try:
        return datetimes("origin", re.sub(r"\s*([+-]\d\d)$|\s*UTC$", _offset, text.strip())).flat[0]
    except InputError:
        raise FileError(path, f"its time origin {text!r} is not a date") from None


def _offset(match: re.Match[str]) -> str:
    """Rewrites a zone such as PALM's "+01" as "+01:00". In a date without a time, "-01" is the day."""
    return match[0] if ":" not in match.string else f"{match[1] or '+00'}:00"


def _units(store: Store, name: str, default: str) -> str:
    return str(store[name].attrs.get("units", "")).strip() or default


def _require_unit(store: Store, name: str, pattern: str, unit: str) -> None:
    if not re.fullmatch(pattern, found := _units(store, name, unit), re.IGNORECASE):
        raise FileError(store.path, f"'{name}' is in {found!r}, but must be in {unit}")


def wind_type(store: Store, name: str) -> np.dtype:
    """The float type in which to read a wind variable. It also checks that the unit is m/s."""
    _require_unit(store, name, _METRES_PER_SECOND, "m/s")
    return np.dtype(np.float64 if store[name].dtype.itemsize == 8 else np.float32)


def require_length(store: Store, name: str, length: int, most: int = MOST_POINTS) -> None:
    if length == 0:
        raise FileError(store.path, f"'{name}' is empty")
    if length > most:
        raise FileError(store.path, f"'{name}' claims {length} values; the limit is {most}")


def _require_list(store: Store, name: str, most: int) -> None:
    if len(shape := store[name].shape) > 1:
        raise FileError(store.path, f"the coordinate '{name}' must have one dimension, not {len(shape)}")
    require_length(store, name, shape[0] if shape else 1, most)


def read_axis(store: Store, name: str, *, in_order: bool = True) -> Floats:
    if (name, in_order) in store.axes:
        return store.axes[name, in_order]
    _require_list(store, name, MOST_POINTS)
    _require_unit(store, name, _METRES, "m")
    if str(store[name].attrs.get("positive")).lower() == "down":
        raise FileError(store.path, f"'{name}' counts downward, but must be a height")
    nodes = store.values(name).reshape(-1)
    if not np.isfinite(nodes).all() or (in_order and abs(np.sign(np.diff(nodes)).sum()) < nodes.size - 1):
        raise FileError(store.path, f"'{name}' has gaps, or neither increases nor decreases")
    store.axes[name, in_order] = nodes
    return nodes


def _seconds(store: Store, name: str) -> tuple[Floats, np.datetime64 | None]:
    array = store[name]
    if array.dtype.kind == "m":
        return store.stored(name) / np.timedelta64(1, "s"), None
    if array.dtype.kind == "M":
        dates = store.stored(name)
        first = dates.flat[0].astype("datetime64[ns]")
        return seconds_since(dates, first), first
    units = _units(store, name, "seconds")
    unit, since, *_ = (*re.split(r"\s+(?:since|after)\s+", units, maxsplit=1, flags=re.IGNORECASE), "")
    factors = [factor for words, factor in _SECONDS_IN.items() if re.fullmatch(words, unit, re.IGNORECASE)]
    if not factors:
        raise FileError(store.path, f"'{name}' is in {units!r}, which is no unit of time")
    origin = parse_origin(store.path, since) if since[:1].isdigit() else None
    calendar = str(array.attrs.get("calendar", "standard"))
    if origin is not None and calendar.lower() not in _CALENDARS:
        raise FileError(store.path, f"'{name}' follows the calendar {calendar!r}, not the Gregorian")
    return store.values(name).astype(np.float64) * factors[0], origin


def read_times(store: Store, name: str) -> Times:
    _require_list(store, name, MOST_STEPS)
    seconds, origin = _seconds(store, name)
    seconds = seconds.reshape(-1)
    # Parallel output lays out all steps in advance, so a run that stops early leaves some unwritten.
    written = len(np.trim_zeros(np.isfinite(seconds), "b"))
    require_length(store, name, written, MOST_STEPS)
    if not np.isfinite(seconds[:written]).all():
        raise FileError(store.path, f"'{name}' has gaps")
    left = seconds.size - written
    caveats = (f"the last {left} steps were never written and are left out",) if left else ()
    return Times(seconds[:written], origin, caveats)


@dataclasses.dataclass(frozen=True, slots=True)
class _Variable:
    source: Source
    roles: str
    """A letter for each stored dimension: t, z, y or x, or "-" for any other, which has length 1."""

    def __call__(self, step: int, boxes: Boxes, dtype: DTypeLike, threads: int) -> list[Floats]:
        kept = [role for role in self.roles if role in "zyx"]
        stored = np.empty((len(boxes), len(self.roles), 2), np.int64)
        for axis, role in enumerate(self.roles):
            stored[:, axis] = (
                boxes[:, "zyx".index(role)] if role in kept else (step, step + 1) if role == "t" else (0, 1)
            )
        values = self.source(stored, dtype, threads)
        if kept == ["z", "y", "x"]:
            return split(values, boxes)
        order = ["zyx".index(role) for role in dict.fromkeys([*kept, *"zyx"])]
        back = np.argsort(order).tolist()
        return [own.transpose(back) for own in split(values, boxes[:, order])]


def variable_volume(
    store: Store,
    name: str,
    component: str,
    coordinates: Sequence[str],
    times: Times,
    roles: str = "tzyx",
    *,
    in_order: bool = True,
    **more: Any,
) -> Volume:
    """The variable `name`, whose x, y and z are the variables `coordinates`."""
    x, y, z = (read_axis(store, coordinate, in_order=in_order) for coordinate in coordinates)
    sizes = dict(zip(roles, store[name].shape, strict=True))
    if [sizes.get(role, 1) for role in "xyz"] != [x.size, y.size, z.size] or (
        sizes.get("t", 1) < times.seconds.size
    ):
        raise FileError(store.path, f"'{name}' does not have the shape of its coordinates")
    volume = Volume(
        path=store.path,
        component=component,
        axes=(x, y, z),
        time=times.seconds,
        dtype=wind_type(store, name),
        read=_Variable(store.source(name, Reuse(roles.index("t") if "t" in roles else None)), roles),
        origin=times.origin,
        caveats=times.caveats,
        **more,
    )
    return volume if all((nodes[1:] > nodes[:-1]).all() for nodes in volume.axes) else ascending(volume)


def layout_volumes(store: Store, model: str, layout: Mapping[str, tuple[str, ...]]) -> list[Volume]:
    """Those of u, v and w that lie on the dimensions (time, z, y, x) which `layout` names for them."""
    found = [name for name in "uvw" if store.dims.get(name) == layout[name]]
    if not found:
        return []
    times = read_times(store, layout["u"][0])
    return [variable_volume(store, name, name, layout[name][:0:-1], times, model=model) for name in found]
