"""The heights at which a field will be sampled."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from .._base.checks import Floats


@dataclasses.dataclass(frozen=True)
class Layer:
    """The heights and the components (0 is u) that will be sampled. Equal heights make a plane."""

    low: float
    high: float
    components: tuple[int, ...] = (0, 1, 2)

    def levels(self, z: Floats, margin: int = 0) -> range:
        """The levels at and between which its heights lie, and `margin` more on each side."""
        ends = np.searchsorted(z, [self.low, self.high], side="right").clip(1, max(z.size - 1, 1))
        below, above = ends.tolist()
        return range(max(below - 1 - margin, 0), min(above + 1 + margin, z.size))


def shared_layers(layers: Iterable[Layer]) -> dict[Layer, Layer]:
    """The layer to fit for each. Layers that overlap are merged, but a plane stays a plane."""
    distinct = list(dict.fromkeys(layers))
    merged: list[Layer] = []
    for layer in sorted((layer for layer in distinct if layer.low < layer.high), key=lambda layer: layer.low):
        if merged and layer.low <= merged[-1].high:
            last = merged.pop()
            layer = Layer(
                last.low, max(last.high, layer.high), tuple(sorted({*last.components, *layer.components}))
            )
        merged.append(layer)
    return {
        layer: next(each for each in merged if each.high >= layer.high) if layer.low < layer.high else layer
        for layer in distinct
    }
