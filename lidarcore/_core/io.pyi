from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.checks import Floats

class Packing:
    def __init__(
        self, kind: str, size: int, swapped: bool, fills: bytes, scale: float, offset: float
    ) -> None: ...

def parse_rays(data: bytes, start: int, stop: str, /) -> dict[str, Any]: ...
def regrid_columns(values: Floats, heights: Floats, targets: Floats, threads: int, /) -> Floats: ...
def empty_boxes(boxes: ArrayLike, dtype: np.dtype, /) -> Floats: ...
def touched_chunks(boxes: ArrayLike, shape: Sequence[int], /) -> NDArray[np.int64]: ...
def copy_boxes(
    chunk: NDArray[Any], origin: Sequence[int], packing: Packing, boxes: ArrayLike, out: Floats, threads: int
) -> None: ...
def read_boxes(
    descriptor: int,
    origins: ArrayLike,
    addresses: ArrayLike,
    shape: Sequence[int],
    strides: Sequence[int],
    packing: Packing,
    boxes: ArrayLike,
    out: Floats,
    threads: int,
) -> None: ...
