"""Files of frozen turbulence, which hold one y-z plane after another."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from ..._base.checks import Floats
from ...fields import Boxes
from .._files._binary import RawSource
from .._files._boxes import clipped, empty, split, whole

_BLOCK = 1 << 18  # values to transpose at a time, so that they stay in the processor's cache
_LEAST_PLANES = 16


def read_planes(
    source: RawSource,
    order: Sequence[int],
    backward: tuple[int, ...],
    boxes: Boxes,
    dtype: DTypeLike,
    threads: int,
) -> list[Floats]:
    """Boxes on (z, y, x), with x fastest in memory.

    `order` has the axis of the boxes for each stored one. The stored index falls along those in `backward`.
    """
    found = split(empty(boxes, dtype), boxes)
    as_stored = [np.flip(values, backward).transpose(order) for values in found]
    stored = boxes[:, order]
    for axis in map(order.index, backward):
        stored[:, axis] = source.shape[axis] - stored[:, axis, ::-1]
    count = max(_BLOCK // int(np.diff(stored[:, 1:]).prod(axis=1).sum()), _LEAST_PLANES)
    (block,) = whole(source.shape)
    for first in range(stored[:, 0, 0].min(), stored[:, 0, 1].max(), count):
        block[0] = first, first + count
        numbers, parts = clipped(stored, block)
        if numbers:
            places = (parts[:, 0] - stored[numbers, 0, :1]).tolist()
            pieces = split(source(parts, dtype, threads), parts)
            for number, (low, high), values in zip(numbers, places, pieces, strict=True):
                as_stored[number][low:high] = values
    return found
