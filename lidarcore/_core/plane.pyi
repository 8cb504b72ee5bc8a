from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats

# Velocity, flags, ranges, the rows of `PlaneRay`, each interval's first and stop ray, and the noise.
_Lidar: TypeAlias = tuple[Floats, NDArray[np.uint16], Floats, Floats, NDArray[np.intp], float]
# x, y, spacing, radius, columns, rows.
_Grid: TypeAlias = tuple[float, float, float, float, int, int]

def retrieve(
    lidars: Sequence[_Lidar],
    grid: _Grid,
    least_angle: float,
    greatest_angle: float,
    values: Floats,
    count: NDArray[np.int32],
    flags: NDArray[np.uint16],
    threads: int | None,
) -> None: ...
def cell_means(lidar: _Lidar, grid: _Grid, means: Floats, threads: int | None) -> None: ...
