import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats

FILL_SPEED: float

class Limits:
    def __init__(
        self,
        min_valid: float,
        max_condition: float,
        max_residual: float,
        outlier_limit: float,
        min_outlier: float,
        /,
    ) -> None: ...

def fit(
    velocity: Floats,
    weights: Floats | None,
    beam: Floats,
    scans: NDArray[np.intp],
    limits: Limits,
    threads: int | None,
    /,
) -> tuple[Floats, Floats, Floats, Floats, NDArray[np.int32], NDArray[np.int32], NDArray[np.uint16]]: ...
def resample(
    values: Floats,
    ranges: Floats,
    rays: NDArray[np.intp],
    scale: Floats,
    targets: Floats,
    limit: float,
    threads: int | None,
    /,
) -> Floats: ...
def scan_starts(azimuth: Floats, tolerance: float, known: NDArray[np.bool_], /) -> NDArray[np.bool_]: ...
def moments(
    series: Floats, first: NDArray[np.intp], stop: NDArray[np.intp], error: bool, threads: int | None, /
) -> tuple[NDArray[np.int32], Floats, Floats, Floats]: ...
