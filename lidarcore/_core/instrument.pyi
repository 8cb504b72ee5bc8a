from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats

class Weighting:
    @staticmethod
    def point() -> Weighting: ...
    @staticmethod
    def pulsed(*, pulse_length: float, gate_length: float, taper: float, cutoff: float) -> Weighting: ...
    @staticmethod
    def continuous_wave(diffraction_length: float, /) -> Weighting: ...
    @staticmethod
    def tabulated(offsets: Sequence[float], weights: Sequence[float], /) -> Weighting: ...
    def support(self, range: float, /) -> tuple[float, float]: ...
    def lorentzian_half_width(self, range: float, /) -> float: ...
    def density(self, offsets: Floats, range: float, /) -> Floats: ...
    def transfer(self, wavenumbers: Floats, range: float, /) -> NDArray[np.complex128]: ...

def convolve(
    weighting: Weighting,
    profiles: Floats,
    *,
    start: float,
    spacing: float,
    ranges: Floats | None,
    max_loss: float,
    threads: int | None,
) -> Floats: ...
