from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from .spline import _Snapshot
from .weighting import Weighting

_Records: TypeAlias = NDArray[np.void]
# The beam, the two snapshots, arcs, motions, sums and lost weight.
_Job: TypeAlias = tuple[_Beam, _Snapshot, _Snapshot | None, _Records, _Records | None, Floats, Floats]

class _Beam:
    def __init__(
        self,
        position: Sequence[float],
        weighting: Weighting,
        ranges: Floats,
        horizontal: float,
        vertical: float,
        along_beam: float,
        /,
    ) -> None: ...
    def extent(self) -> tuple[float, float]: ...
    @staticmethod
    def accumulate(jobs: Sequence[_Job], begin: float, end: float, threads: int | None) -> None: ...

class Beam32(_Beam): ...
class Beam64(_Beam): ...

def renormalise(sums: Floats, lost: Floats, max_loss: float) -> None: ...
def measure_modes(
    modes: _Records,
    real: Floats,
    imaginary: Floats,
    scale: float,
    step: float,
    position: Sequence[float],
    ranges: Floats,
    arcs: _Records,
    motions: _Records | None,
    rays: int,
    threads: int | None,
    /,
) -> Floats: ...
