from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from .fields import Advection, Footprint, _Snapshot
from .instrument import Weighting

_Records: TypeAlias = NDArray[np.void]

class Resolution:
    def __init__(self, *, horizontal: float, vertical: float, along_beam: float) -> None: ...

class Path:
    def __init__(self, arcs: _Records, motions: _Records | None) -> None: ...

class Transfer:
    def __init__(self, *, real: Floats, imaginary: Floats, scale: float, step: float) -> None: ...

class _Beam:
    def __init__(
        self, *, position: Sequence[float], weighting: Weighting, ranges: Floats, resolution: Resolution
    ) -> None: ...
    def mark(
        self,
        *,
        path: Path,
        begin: float,
        end: float,
        advection: Advection,
        time: float,
        footprints: Sequence[Footprint | None],
    ) -> None: ...
    def extent(self) -> tuple[float, float]: ...

class Beam32(_Beam): ...
class Beam64(_Beam): ...
class Job32: ...
class Job64: ...

def job(
    beam: _Beam, earlier: _Snapshot, later: _Snapshot | None, path: Path, sums: Floats, lost: Floats
) -> Job32 | Job64: ...
def accumulate(jobs: Sequence[Job32 | Job64], begin: float, end: float, threads: int | None) -> None: ...
def renormalise(sums: Floats, lost: Floats, max_loss: float) -> None: ...
def measure_modes(
    modes: _Records,
    transfer: Transfer,
    path: Path,
    *,
    position: Sequence[float],
    ranges: Floats,
    rays: int,
    threads: int | None,
) -> Floats: ...
