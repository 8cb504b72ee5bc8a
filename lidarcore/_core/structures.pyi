from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from .fields import Grid, Snapshot32, Snapshot64

CLUSTER: np.dtype[np.void]  # plane, label, cells, cut, x, y, box_x, box_y, along, across

class ClusterGrid:
    def __init__(self, dx: float, dy: float, angle: float, periodic_x: bool, periodic_y: bool) -> None: ...

def find_clusters(
    field: Floats,
    grid: ClusterGrid,
    k: float,
    corners: bool,
    series: bool,
    thresholds: Floats,
    labels: NDArray[np.int32] | None,
    threads: int | None,
) -> NDArray[np.void]: ...  # of CLUSTER
def stack_clusters(
    labels: NDArray[np.int32],
    grid: ClusterGrid,
    clusters: NDArray[np.void],
    cover: NDArray[np.int64],
    threads: int | None,
    /,
) -> None: ...
def wavelet_transform(
    signal: Floats, scales: Floats, wavelet: str, periodic: bool, coefficients: Floats, threads: int | None, /
) -> None: ...
def mean_wavelet_power(
    signal: Floats, scales: Floats, wavelet: str, periodic: bool, threads: int | None, /
) -> Floats: ...
def find_ramps(
    signal: Floats, scales: Floats, cutoff: float, periodic: bool, threads: int | None, /
) -> NDArray[np.void]: ...  # row, start, length, spacing, strength, cut

class EvenAxis:
    def __init__(self, origin: float, step: float, size: int, periodic: bool) -> None: ...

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
def ridges(
    values: Floats, axes: Sequence[EvenAxis], threshold: float, /
) -> NDArray[np.void]: ...  # ridge, x, y, value, curvature
