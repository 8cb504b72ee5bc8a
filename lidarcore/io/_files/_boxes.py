"""Boxes of a stored array of any rank: on (box, axis, 2), the first index and the stop."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from ..._base.checks import Floats
from ..._core import io as core
from ...fields import Boxes

Source: TypeAlias = Callable[[Boxes, DTypeLike, int], Floats]
"""Takes boxes, a type and a number of threads. It returns the unpacked values of one box after another, flat
and in new memory. It pickles without the data."""


def whole(shape: Sequence[int]) -> Boxes:
    """One box that holds all of an array."""
    return np.array([[(0, length) for length in shape]], np.int64)


def at_step(step: int, boxes: Boxes) -> Boxes:
    """The boxes with a first axis for time."""
    found = np.empty((len(boxes), boxes.shape[1] + 1, 2), np.int64)
    found[:, 0], found[:, 1:] = (step, step + 1), boxes
    return found


def empty(boxes: Boxes, dtype: DTypeLike) -> Floats:
    """Room for what a `Source` returns."""
    return core.empty_boxes(boxes, np.dtype(dtype))


def split(values: Floats, boxes: Boxes) -> list[Floats]:
    """A view for each box of what a `Source` returns."""
    views, first = [], 0
    for shape in (boxes[..., 1] - boxes[..., 0]).tolist():
        stop = first + math.prod(shape)
        views.append(values[first:stop].reshape(shape))
        first = stop
    return views


def clipped(boxes: Boxes, region: Boxes) -> tuple[list[int], Boxes]:
    """The numbers of the boxes that reach into a region on (axis, 2), and their parts in it."""
    parts = np.minimum(np.maximum(boxes, region[:, :1]), region[:, 1:])
    inside = np.flatnonzero((parts[..., 0] < parts[..., 1]).all(axis=1))
    return inside.tolist(), parts[inside]
