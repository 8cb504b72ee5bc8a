"""Reading boxes of grid points, so that the cost follows what is sampled and not the size of the field."""

import abc
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats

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
