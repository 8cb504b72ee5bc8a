from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from .weighting import Weighting

class Domain:
    def __init__(
        self, lines: Sequence[Floats], periodic: Sequence[bool], part: Sequence[Sequence[int]], /
    ) -> None: ...
    def sample(self, u: Floats, v: Floats, w: Floats, points: Floats, threads: int | None) -> Floats: ...

class Scan:
    def __init__(
        self,
        kind: int,
        azimuth: Sequence[float],
        elevation: Sequence[float],
        dwell: float,
        speed: float,
        members: Sequence[Scan],
        duration: float,
        /,
    ) -> None: ...

class Lidar:
    def __init__(
        self,
        domain: Domain,
        weighting: Weighting,
        scan: Scan,
        position: Sequence[float],
        ranges: Floats,
        rate: float,
        accumulation_time: float,
        max_loss: float,
        noise: float,
        seed: int,
        start: float | None,
        rotation: float,
        /,
    ) -> None: ...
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
    def save(self, alone: bool, /) -> Floats: ...
    def restore(self, state: Floats, alone: bool, /) -> None: ...
