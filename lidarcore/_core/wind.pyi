from collections.abc import Sequence
from typing import TypedDict, type_check_only

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats

FILL_SPEED: float
SCAN: np.dtype[np.void]  # first, stop, unknowns
PLANE_RAY: np.dtype[np.void]  # x, y, along_x, along_y, response_x, response_y, nearest, farthest

class Limits:
    def __init__(
        self,
        min_valid: float,
        max_condition: float,
        max_residual: float,
        outlier_limit: float,
        min_outlier: float,
    ) -> None: ...

class CellGrid:
    def __init__(
        self, x: float, y: float, spacing: float, radius: float, columns: int, rows: int
    ) -> None: ...

class PlaneLidar:
    def __init__(
        self,
        velocity: Floats,
        flags: NDArray[np.uint16],
        ranges: Floats,
        rays: NDArray[np.void],
        noise: float,
    ) -> None: ...

@type_check_only
class Fit(TypedDict):  # on (scan, level)
    u: Floats
    v: Floats
    w: Floats
    uu: Floats  # the covariances of their errors
    vv: Floats
    ww: Floats
    uv: Floats
    residual: Floats
    condition: Floats
    used: NDArray[np.int32]
    rejected: NDArray[np.int32]
    flags: NDArray[np.uint16]

@type_check_only
class Moments(TypedDict):  # on (window, column)
    number: NDArray[np.int32]
    mean: Floats
    variance: Floats
    variance_of_mean: Floats  # empty unless the error is asked for

def fit(
    velocity: Floats,
    weights: Floats | None,
    beam: Floats,
    scans: NDArray[np.void],
    limits: Limits,
    threads: int | None,
) -> Fit: ...
def resample(
    values: Floats,
    ranges: Floats,
    rays: NDArray[np.intp],
    scale: Floats,
    targets: Floats,
    limit: float,
    threads: int | None,
) -> Floats: ...
def scan_starts(azimuth: Floats, tolerance: float, known: NDArray[np.bool_], /) -> NDArray[np.bool_]: ...
def moments(
    series: Floats, first: NDArray[np.intp], stop: NDArray[np.intp], error: bool, threads: int | None
) -> Moments: ...
def retrieve_plane(
    lidars: Sequence[PlaneLidar],
    intervals: Sequence[NDArray[np.intp]],  # each lidar's `Intervals.rays`
    grid: CellGrid,
    least_angle: float,
    greatest_angle: float,
    u: Floats,  # the results, on (interval, cell)
    v: Floats,
    u_uncertainty: Floats,
    v_uncertainty: Floats,
    uv_error_covariance: Floats,
    crossing_angle: Floats,
    count: NDArray[np.int32],
    flags: NDArray[np.uint16],
    threads: int | None,
) -> None: ...
def cell_means(
    lidar: PlaneLidar, intervals: NDArray[np.intp], grid: CellGrid, means: Floats, threads: int | None
) -> None: ...
