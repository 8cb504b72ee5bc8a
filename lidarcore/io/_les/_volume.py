"""What the readers of model output have in common: one wind component in one file."""

import dataclasses
import enum
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from ..._base.checks import Floats
from ..._base.errors import FileError

Read: TypeAlias = Callable[[int, slice, DTypeLike], Floats]
"""Takes a step, adjacent levels and a type, and returns new memory. It pickles without the data."""

MOST_POINTS = 1 << 20
"""Along one axis of a grid."""
MOST_STEPS = 1 << 24
"""In one file."""


class Kind(enum.IntEnum):
    """The kinds of output, best first. If a folder holds several, the best is opened."""

    DOMAIN = enum.auto()
    DUMP = enum.auto()
    MASKED = enum.auto()
    XY = enum.auto()
    XZ = enum.auto()
    YZ = enum.auto()
    BOX = enum.auto()
    OTHER = enum.auto()


@dataclasses.dataclass(frozen=True, eq=False)
class Volume:
    """One component on (time, z, y, x). A format's module turns a file into a list of these."""

    path: Path
    model: str
    component: str
    axes: tuple[Floats, Floats, Floats]
    """x, y and z."""
    time: Floats
    """In the file's order. It may jump back where the model was restarted."""
    dtype: np.dtype
    read: Read
    origin: np.datetime64 | None = None
    origin_may_differ: bool = False
    """Whether the files of one series may count from different dates."""
    rotation: float = 0.0
    kind: Kind = Kind.DOMAIN
    averaged: bool = False
    periodic: tuple[str, ...] = ()
    advection: tuple[float, float] | None = None
    translation: tuple[float, float] | None = None
    more_files: tuple[Path, ...] = ()
    caveats: tuple[str, ...] = ()
    """Warnings that `open_field` gives if it uses this volume."""

    @property
    def cutout(self) -> bool:
        """Whether the file holds chosen points, rather than the model's domain."""
        return self.kind == Kind.MASKED


@dataclasses.dataclass(frozen=True)
class Options:
    """The keywords of `open_field` that only some formats take."""

    names: Mapping[str, Any] | None = None
    group: str | None = None
    heights: Any = None
    datum: str | None = None
    box: Mapping[str, Any] | None = None
    known: dict[Any, Any] = dataclasses.field(default_factory=dict)
    """A cache for what a reader needs again for the next file, such as MicroHH's grid."""


class NotAField(FileError):
    """The file is sound, but holds something else. In a folder, it is passed over."""


class NeedsOption(FileError):
    """The file may hold a field, but the user must say more about it."""


@dataclasses.dataclass(frozen=True, slots=True)
class _Picked:
    """Some of the stored points along z, y and x, in a new order."""

    read: Read
    picks: tuple[range | tuple[int, ...], ...]

    def __call__(self, step: int, levels: slice, dtype: DTypeLike) -> Floats:
        wanted = self.picks[0][levels]
        first, stop = min(wanted), max(wanted) + 1
        values = self.read(step, slice(first, stop), dtype)
        for axis, pick in enumerate((_compact([level - first for level in wanted]), *self.picks[1:])):
            if isinstance(pick, range):
                part = slice(pick.start, pick.stop if pick.stop >= 0 else None, pick.step)
                values = values[(*[slice(None)] * axis, part)]
            else:
                values = values.take(pick, axis)
        return values


def _compact(indices: Any) -> range | tuple[int, ...]:
    """The indices as a range if they are consecutive, since that pickles small and slices without a copy."""
    found = np.asarray(indices).tolist()
    step = 1 if found[-1] >= found[0] else -1
    run = range(found[0], found[-1] + step, step)
    return run if list(run) == found else tuple(found)


def picked(volume: Volume, x: Any = slice(None), y: Any = slice(None), z: Any = slice(None)) -> Volume:
    """The volume at those of its points that these indices choose."""
    picks = [np.arange(nodes.size)[pick] for nodes, pick in zip(volume.axes, (x, y, z), strict=True)]
    x, y, z = (nodes[pick] for nodes, pick in zip(volume.axes, picks, strict=True))
    if all(map(np.array_equal, (x, y, z), volume.axes)):
        return volume
    read = _Picked(volume.read, tuple(map(_compact, picks[::-1])))
    return dataclasses.replace(volume, axes=(x, y, z), read=read)


def ascending(volume: Volume) -> Volume:
    """The volume with its coordinates sorted, and duplicates dropped."""
    return picked(volume, *(np.unique(nodes, return_index=True)[1] for nodes in volume.axes))
