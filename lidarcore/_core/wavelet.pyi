import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats

def transform(
    signal: Floats, scales: Floats, wavelet: str, periodic: bool, coefficients: Floats, threads: int | None, /
) -> None: ...
def mean_power(
    signal: Floats, scales: Floats, wavelet: str, periodic: bool, threads: int | None, /
) -> Floats: ...
def find_ramps(
    signal: Floats, scales: Floats, cutoff: float, periodic: bool, threads: int | None, /
) -> NDArray[np.void]: ...
