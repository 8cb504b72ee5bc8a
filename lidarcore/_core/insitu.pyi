from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from .instrument import Weighting

class Subdomain:
    def __init__(
        self, *, first: Sequence[int], count: Sequence[int], halo_low: Sequence[int], halo_high: Sequence[int]
    ) -> None: ...

class Domain:
    def __init__(
        self,
        *,
        u: Sequence[Floats],
        v: Sequence[Floats],
        w: Sequence[Floats],
        periodic: Sequence[bool],
        subdomain: Subdomain,
    ) -> None: ...
    def sample(self, u: Floats, v: Floats, w: Floats, points: Floats, threads: int | None) -> Floats: ...

class Scan:
    @staticmethod
    def steps(
        *, azimuth: Sequence[float], elevation: Sequence[float], dwell: float, duration: float
    ) -> Scan: ...
    @staticmethod
    def sweeps(
        *, azimuth: Sequence[float], elevation: Sequence[float], speed: float, at_end: str, duration: float
    ) -> Scan: ...
    @staticmethod
    def sequence(*, members: Sequence[Scan], duration: float) -> Scan: ...

class Settings:
    def __init__(
        self,
        *,
        position: Sequence[float],
        ranges: Floats,
        rate: float,
        accumulation_time: float,
        max_loss: float,
        noise: float,
        seed: int,
        start: float | None,
        rotation: float,
    ) -> None: ...

class Recorder:
    def __init__(self, domain: Domain, weighting: Weighting, scan: Scan, settings: Settings, /) -> None: ...
    def cycle(self) -> float: ...
    def start(self) -> float: ...
    def next_time(self) -> float: ...
    def ready(self) -> int: ...
    def step(
        self, time: float, step: float, u: Floats, v: Floats, w: Floats, threads: int | None
    ) -> None: ...
    def parts(self) -> Floats: ...
    def discard(self, stop: int, /) -> int: ...
    def peek(self, parts: Floats | None, /) -> tuple[NDArray[np.void], Floats]: ...
    def save(self, *, standalone: bool) -> Floats: ...
    def restore(self, state: Floats, *, standalone: bool) -> None: ...
