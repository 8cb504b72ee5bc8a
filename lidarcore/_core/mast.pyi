from typing import TypedDict, type_check_only

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats

_Integers = NDArray[np.int64]

@type_check_only
class GustSearch(TypedDict):
    gusts: NDArray[np.void]  # first, shape, correlation, scale, lowest, highest, mean_speed
    valid_samples: int

def find_gusts(
    time: _Integers,
    step: float,
    speed: Floats,
    shapes: Floats,
    threshold: float,
    surroundings: float,
    threads: int | None,
) -> GustSearch: ...
def largest_changes(
    time: _Integers,
    step: float,
    speed: Floats,
    direction: Floats,
    edges: _Integers,
    lag: int,
    turn: bool,
    threads: int | None,
) -> NDArray[np.void]: ...  # start, rise, turn, mean_speed, pairs
