import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats

FILL_SPEED: float

def outliers(
    series: Floats,
    segment: NDArray[np.intp],
    half_width: int,
    min_deviation: float,
    limit: float,
    threads: int | None,
) -> NDArray[np.bool_]: ...
