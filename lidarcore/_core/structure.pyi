import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from .weighting import Weighting

class Probe:
    def __init__(
        self, weighting: Weighting, range: float, greatest_scale: float, resolution: float, /
    ) -> None: ...

class StructureModel:
    def __init__(self, probe: Probe, geometry: Floats, lags: Floats, transverse: bool, /) -> None: ...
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

class StructureFit:
    variance: float
    outer_scale: float
    integral_scale: float
    dissipation_rate: float
    converged: bool

def filtered_structure(
    y: Floats,
    mu: Floats,
    chi: Floats,
    angle: Floats,
    use_table: bool,
    derivatives: bool,
    threads: int | None,
    /,
) -> Floats: ...
def lag_statistics(
    series: Floats, blocks: NDArray[np.int64], lags: int, trend_terms: int, threads: int | None, /
) -> tuple[Floats, Floats, NDArray[np.int64]]: ...
def fit_structure(
    model: StructureModel,
    measured: Floats,
    is_covariance: bool,
    scales: tuple[float, float],
    max_variance: float,
    max_iterations: int,
    threads: int | None,
    /,
) -> list[StructureFit]: ...
def fit_likelihood(
    series: Floats,
    flags: NDArray[np.uint16],
    blocks: NDArray[np.int64],
    geometries: Floats,
    cells: int,
    weighting: Weighting,
    options: LikelihoodOptions,
    threads: int | None,
    /,
) -> tuple[Floats, NDArray[np.uint16], Floats, Floats]: ...
