"""What the readers of model output have in common: one wind component in one file."""

import dataclasses
import enum
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..._base.checks import Floats
from ..._base.errors import FileError
from ...fields import Boxes
from .._files._boxes import whole

Read: TypeAlias = Callable[[int, Boxes, DTypeLike, int], list[Floats]]
"""Takes a step, boxes on (z, y, x), a type and a number of threads. It returns new memory for each box, and
pickles without the data."""

MOST_POINTS = 1 << 20
"""Along one axis of a grid."""
MOST_STEPS = 1 << 24
"""In one file."""
_SAMPLED_POINTS = 1 << 16  # of a level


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

    def __call__(self, step: int, boxes: Boxes, dtype: DTypeLike, threads: int) -> list[Floats]:
        stored = np.empty_like(boxes)
        for axis, pick in enumerate(self.picks):
            if not isinstance(pick, range):
                stored[:, axis] = [(min(pick[a:b]), max(pick[a:b]) + 1) for a, b in boxes[:, axis].tolist()]
            elif pick.step > 0:
                stored[:, axis] = pick.start + boxes[:, axis]
            else:
                stored[:, axis] = pick.start + 1 - boxes[:, axis, ::-1]
        found = self.read(step, stored, dtype, threads)
        for axis, pick in enumerate(self.picks):
            if not isinstance(pick, range):
                indices = (np.subtract(pick[a:b], min(pick[a:b])) for a, b in boxes[:, axis].tolist())
                found = [values.take(own, axis) for values, own in zip(found, indices, strict=True)]
            elif pick.step < 0:
                found = [np.flip(values, axis) for values in found]
        return found


def _compact(indices: NDArray[Any]) -> range | tuple[int, ...]:
    """The indices as a range if they are consecutive, since that pickles small and slices without a copy."""
    first, last = int(indices[0]), int(indices[-1])
    step = 1 if last >= first else -1
    return range(first, last + step, step) if (np.diff(indices) == step).all() else tuple(indices.tolist())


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


def sampled_rows(shape: Sequence[int], first: int, stop: int) -> Boxes:
    """Boxes of evenly spread rows in these levels, or of all rows if they are few. `shape` is on (y, x)."""
    box = whole((stop, *shape))
    box[0, 0, 0] = first
    count = max(_SAMPLED_POINTS // shape[1], 8)
    if count >= shape[0]:
        return box
    boxes = box.repeat(count, axis=0)
    boxes[:, 1] = np.linspace(0, shape[0] - 1, count).astype(int)[:, np.newaxis] + (0, 1)
    return boxes


def sample_of_levels(volume: Volume, step: int, first: int, stop: int, dtype: DTypeLike) -> Floats:
    """Enough rows of these levels for a statistical check, on (z, y, x)."""
    boxes = sampled_rows((volume.axes[1].size, volume.axes[0].size), first, stop)
    return np.concatenate(volume.read(step, boxes, dtype, 1), axis=1)
