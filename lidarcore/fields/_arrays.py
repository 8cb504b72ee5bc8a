"""Wind components that are held in memory."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from ._boxes import Boxes, BoxReader, cut
from ._grid import Grid, ascending
from ._snapshots import COMPONENTS


@dataclasses.dataclass(frozen=True, eq=False)
class Arrays(BoxReader):
    wind: Sequence[Floats]  # each on (time, z, y, x)

    def __call__(self, component: int, step: int, levels: slice) -> Floats:
        return self.wind[component][step, levels]

    def boxes(self, component: int, step: int, boxes: Boxes, threads: int) -> list[Floats]:
        return cut(self.wind[component][step], boxes)


def nodes_by_component(name: str, nodes: Any) -> Sequence[ArrayLike]:
    if isinstance(nodes, tuple | list) and nodes and all(np.ndim(part) == 1 for part in nodes):
        if len(nodes) != 3:
            raise InputError(f"{name} must be one array, or three: one each for u, v and w")
        return nodes
    return [nodes] * 3


def _without_empty_ends(z: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Drops ground and lid levels that are always gaps, which would spoil the two cells next to them."""

    def empty(level: int) -> bool:
        return bool(np.isnan(values[0, level, 0, 0]) and np.isnan(values[:, level]).all())

    first, last = 0, z.size - 1
    while first < last and empty(first):
        first += 1
    while first < last and empty(last):
        last -= 1
    return z[first : last + 1], values[:, first : last + 1]


def arrange(
    wind: Sequence[ArrayLike], x: Any, y: Any, z: Any, steps: int, periodic: tuple[str, ...]
) -> tuple[list[Grid], Arrays]:
    """Each component's grid, and views of the arrays on (time, z, y, x) with ascending coordinates."""
    grids, arrays = [], []
    nodes = (nodes_by_component(name, axis) for name, axis in (("x", x), ("y", y), ("z", z)))
    for name, given, own_x, own_y, own_z in zip(COMPONENTS, wind, *nodes, strict=True):
        values = checks.floats(name, given, None)
        if values.ndim not in (3, 4) or values.size == 0:
            raise InputError(f"{name} must be on (time, z, y, x) or (z, y, x), but has shape {values.shape}")
        values = values[np.newaxis] if values.ndim == 3 else values
        if len(values) != steps:
            raise InputError(
                f"{name} has {len(values)} time steps, so time must have as many values, not {steps}"
            )
        own_x, values = ascending(f"x of {name}", own_x, values, -1)
        own_y, values = ascending(f"y of {name}", own_y, values, -2)
        own_z, values = ascending(f"z of {name}", own_z, values, -3)
        if "z" not in periodic:
            own_z, values = _without_empty_ends(own_z, values)
        grids.append(Grid(own_x, own_y, own_z))
        arrays.append(values)
    return grids, Arrays(arrays)
