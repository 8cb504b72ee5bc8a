"""Random numbers that belong to a ray, whichever part of a scan is being worked on."""

import dataclasses
from collections.abc import Callable

import numpy as np

from .._base.checks import Floats

_MOST_RAYS, _MOST_VALUES = 1024, 1 << 20  # that share a stream


@dataclasses.dataclass(frozen=True)
class Dice:
    """For the rays from `first` up to `stop` of the lidar at `position`. Purposes are independent."""

    seed: int
    position: tuple[float, ...]
    first: int
    stop: int

    def normal(self, purpose: int, columns: int) -> Floats:
        return self._draw(np.random.Generator.standard_normal, purpose, columns)

    def uniform(self, purpose: int, columns: int) -> Floats:
        return self._draw(np.random.Generator.random, purpose, columns)

    def _draw(self, method: Callable[..., Floats], purpose: int, columns: int) -> Floats:
        place = (np.array(self.position) + 0.0).view(np.uint64).tolist()
        block = min(_MOST_RAYS, _MOST_VALUES // columns)
        start = self.first // block * block
        values = np.empty((self.stop - start, columns))
        for row in range(0, len(values), block):
            key = np.random.SeedSequence(
                [self.seed, (start + row) // block, *place], spawn_key=[purpose] if purpose else []
            )
            method(np.random.default_rng(key), out=values[row : row + block])
        return values[self.first - start :]


# The purposes.
NOISE, ESTIMATE, OUTLIER, JITTER = range(4)
