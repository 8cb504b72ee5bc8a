import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats

CLUSTER: np.dtype[np.void]

class Grid:
    def __init__(self, dx: float, dy: float, angle: float, periodic_x: bool, periodic_y: bool, /) -> None: ...

def find(
    field: Floats,
    grid: Grid,
    k: float,
    corners: bool,
    series: bool,
    thresholds: Floats,
    labels: NDArray[np.int32] | None,
    threads: int | None,
    /,
) -> NDArray[np.void]: ...
def stack(
    labels: NDArray[np.int32],
    grid: Grid,
    clusters: NDArray[np.void],
    cover: NDArray[np.int64],
    threads: int | None,
    /,
) -> None: ...
