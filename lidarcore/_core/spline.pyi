from collections.abc import Sequence
from typing import TypeAlias

from .._base.checks import Floats

class Grid:
    def __init__(self, x: Floats, y: Floats, z: Floats, periodic: Sequence[bool], /) -> None: ...

class Advection:
    def __init__(self, heights: Sequence[float], u: Sequence[float], v: Sequence[float], /) -> None: ...

class Spline32:
    def sample(self, x: Floats, y: Floats, z: Floats, threads: int | None, /) -> Floats: ...

class Spline64:
    def sample(self, x: Floats, y: Floats, z: Floats, threads: int | None, /) -> Floats: ...

class Snapshot32: ...
class Snapshot64: ...

_Spline: TypeAlias = Spline32 | Spline64
_Snapshot: TypeAlias = Snapshot32 | Snapshot64

def fit(splines: Sequence[tuple[Grid, Floats, float, float]], threads: int | None) -> list[_Spline]: ...
def snapshot(wind: Sequence[_Spline | None], time: float, advection: Advection, /) -> _Snapshot: ...
def sample(
    first: _Snapshot,
    second: _Snapshot | None,
    x: Floats,
    y: Floats,
    z: Floats,
    time: Floats,
    threads: int | None,
    /,
) -> Floats: ...
