from collections.abc import Callable, Sequence

from .._base.checks import Floats
from .spline import Grid, Snapshot32, Snapshot64

class EvenAxis:
    def __init__(self, origin: float, step: float, size: int, periodic: bool, /) -> None: ...

class Flow:
    on_step: Callable[[float], None] | None

def plane_flow(
    u: Floats,
    v: Floats,
    axes: Sequence[EvenAxis],
    times: Floats,
    cubic: bool,
    smoothing: float,
    tolerance: float,
) -> Flow: ...
def field_flow32(
    source: Callable[[int], Snapshot32 | Snapshot64],
    times: Floats,
    cell: Sequence[float],
    tolerance: float,
    /,
) -> Flow: ...
def field_flow64(
    source: Callable[[int], Snapshot32 | Snapshot64],
    times: Floats,
    cell: Sequence[float],
    tolerance: float,
    /,
) -> Flow: ...
def ftle(
    flow: Flow,
    seeds: Grid,
    starts: Floats,
    duration: float,
    reuse: bool,
    exponent: Floats,
    threads: int | None,
) -> None: ...
def trajectories(
    flow: Flow, points: Floats, start: float, times: Floats, threads: int | None, /
) -> Floats: ...
def ridges(values: Floats, axes: Sequence[EvenAxis], threshold: float, /) -> Floats: ...
