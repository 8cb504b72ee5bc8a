from typing import TypedDict, type_check_only

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from .instrument import Weighting

BLOCK: np.dtype[np.void]  # cell, first_row, end_row, first_column, length
GEOMETRY: np.dtype[np.void]  # step, travel, range, turn, cos_elevation

class Probe:
    def __init__(
        self, weighting: Weighting, range: float, greatest_scale: float, resolution: float
    ) -> None: ...

class StructureModel:
    def __init__(self, probe: Probe, geometry: NDArray[np.void], lags: Floats, transverse: bool) -> None: ...
    def evaluate(self, outer_scales: Floats, /) -> Floats: ...

class LikelihoodOptions:
    def __init__(
        self,
        remove_line: bool,
        transverse: bool,
        least_scale: float,
        greatest_scale: float,
        shortest: float,
        longest: float,
        resolution: float,
        shared_lags: float,
        min_valid: float,
        noise_variance: float | None,
        max_iterations: int,
        lags: list[int],
    ) -> None: ...

@type_check_only
class LagStatistics(TypedDict):  # on (block, lag)
    structure: Floats
    covariance: Floats
    pairs: NDArray[np.int64]

@type_check_only
class LikelihoodFit(TypedDict):
    estimates: dict[str, NDArray[np.void]]  # by the result's names: value, lower and upper on cell
    curves: dict[str, Floats]  # by the result's names, on (cell, lag)
    flags: NDArray[np.uint16]
    valid_fraction: Floats

def filtered_structure(
    y: Floats, mu: Floats, chi: Floats, angle: Floats, use_table: bool, derivatives: bool, threads: int | None
) -> dict[str, Floats]: ...  # value; with derivatives also by_y, by_mu and by_chi
def lag_statistics(
    series: Floats, blocks: NDArray[np.void], lags: int, trend_terms: int, threads: int | None
) -> LagStatistics: ...
def fit_structure(
    model: StructureModel,
    measured: Floats,
    is_covariance: bool,
    least_scale: float,
    greatest_scale: float,
    max_variance: float,
    max_iterations: int,
    threads: int | None,
) -> NDArray[np.void]: ...  # variance, outer_scale, integral_scale, dissipation_rate, converged
def fit_likelihood(
    series: Floats,
    flags: NDArray[np.uint16],
    blocks: NDArray[np.void],
    geometries: NDArray[np.void],
    cells: int,
    weighting: Weighting,
    options: LikelihoodOptions,
    threads: int | None,
) -> LikelihoodFit: ...
