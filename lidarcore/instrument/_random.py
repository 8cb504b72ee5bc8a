"""Random numbers that depend on a ray's number, and not on how the scan is divided into chunks."""

import dataclasses
from collections.abc import Callable

import numpy as np

from .._base.checks import Floats

_MOST_RAYS, _MOST_VALUES = 1024, 1 << 20  # in a block of rays that share one generator


@dataclasses.dataclass(frozen=True)
class RandomStreams:
    """Draws a row for each ray from `first` up to `stop`. Each stream and each position is independent."""

    seed: int
    position: tuple[float, ...]
    first: int
    stop: int

    def normal(self, stream: int, columns: int) -> Floats:
        return self._draw(np.random.Generator.standard_normal, stream, columns)

    def uniform(self, stream: int, columns: int) -> Floats:
        return self._draw(np.random.Generator.random, stream, columns)

    def _draw(self, method: Callable[..., Floats], stream: int, columns: int) -> Floats:
        place = (np.array(self.position) + 0.0).view(np.uint64).tolist()
        block = min(_MOST_RAYS, _MOST_VALUES // columns)
        start = self.first // block * block
        values = np.empty((self.stop - start, columns))
        for row in range(0, len(values), block):
            key = np.random.SeedSequence(
                [self.seed, (start + row) // block, *place], spawn_key=[stream] if stream else []
            )
            method(np.random.default_rng(key), out=values[row : row + block])
        return values[self.first - start :]


# The streams. Seeded results depend on these numbers.
NOISE, ESTIMATE, OUTLIER, JITTER = range(4)
