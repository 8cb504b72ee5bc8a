import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats

_Integers = NDArray[np.int64]

def gusts(
    time: _Integers,
    step: float,
    speed: Floats,
    shapes: Floats,
    threshold: float,
    surroundings: float,
    threads: int | None,
    /,
) -> tuple[_Integers, _Integers, Floats, Floats, Floats, Floats, Floats, int]: ...
def changes(
    time: _Integers,
    step: float,
    speed: Floats,
    direction: Floats,
    edges: _Integers,
    lag: int,
    turn: bool,
    threads: int | None,
    /,
) -> tuple[_Integers, Floats, Floats, Floats, _Integers]: ...
