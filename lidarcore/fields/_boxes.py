"""Reading boxes of grid points, so that the cost follows what is sampled and not the size of the field."""

import abc
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats

if TYPE_CHECKING:
    from ._field import Field

Boxes: TypeAlias = NDArray[np.int64]
"""On (box, axis, 2): the first index and the stop along z, y and x. None is empty or leaves the grid."""


class BoxReader(abc.ABC):
    """A Field's reader that can read less than whole levels."""

    @abc.abstractmethod
    def __call__(self, component: int, step: int, levels: slice) -> Floats:
        """Whole levels, on (z, y, x)."""

    @abc.abstractmethod
    def boxes(self, component: int, step: int, boxes: Boxes, threads: int) -> list[Floats]:
        """Each box's values on (z, y, x). Boxes may overlap, and their arrays may share memory."""


def cut(values: Floats, boxes: Boxes, first_level: int = 0) -> list[Floats]:
    """Views of whole levels, of which the lowest is `first_level`."""
    return [
        values[z[0] - first_level : z[1] - first_level, y[0] : y[1], x[0] : x[1]]
        for z, y, x in boxes.tolist()
    ]


def level_runs(boxes: Boxes) -> Iterator[tuple[range, NDArray[np.intp]]]:
    """The runs of levels that the boxes hold, which neither overlap nor touch, and the boxes in each."""
    order = boxes[:, 0, 0].argsort(kind="stable")
    firsts, stops = boxes[order, 0, 0], np.maximum.accumulate(boxes[order, 0, 1])
    breaks = [0, *(np.flatnonzero(firsts[1:] > stops[:-1]) + 1).tolist(), len(boxes)]
    for begin, end in itertools.pairwise(breaks):
        yield range(firsts[begin], stops[end - 1]), order[begin:end]


class StepReader:
    """Reads boxes of one time step. Where only whole levels can be read, they are kept for later calls."""

    def __init__(self, field: "Field", step: int, threads: int) -> None:
        self._field, self._step, self._threads = field, step, threads
        self._held: list[tuple[int, range, Floats]] = []

    def __call__(self, component: int, boxes: Boxes) -> list[Floats]:
        field = self._field
        if isinstance(field._read, BoxReader):
            found = field._read.boxes(component, self._step, boxes, self._threads)
            return [values.astype(field.dtype, copy=False) for values in found]
        by_box: dict[int, Floats] = {}
        for run, within in level_runs(boxes):
            first, values = self._levels(component, run)
            by_box.update(zip(within.tolist(), cut(values, boxes[within], first), strict=True))
        return [by_box[number] for number in range(len(boxes))]

    def _levels(self, component: int, run: range) -> tuple[int, Floats]:
        for own, held, values in self._held:
            if own == component and run[0] in held and run[-1] in held:
                return held.start, values
        values = self._field.read("uvw"[component], self._step, slice(run.start, run.stop))
        self._held.append((component, run, values))
        return run.start, values

    def forget(self) -> None:
        self._held = []
