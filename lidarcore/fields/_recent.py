"""The snapshots that `Field.sample` has used last."""

import math
from collections.abc import Sequence
from time import process_time
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._base.checks import Floats
from .._core import available_threads
from .._core import fields as core
from ._boxes import BoxReader
from ._layers import Layer
from ._snapshots import Snapshot, Snapshots, Step

if TYPE_CHECKING:
    from ._field import Field

_KEPT = 2
_LEVEL_BLOCK = 8
# Costs count in values of whole levels that could be read and fitted instead: that of finding a point's tile,
# of starting a fit, of a value in a small box, and of a second of reading. The last tells where a small box
# means unpacking large chunks.
_POINT_COST, _FIT_COST, _VALUE_COST, _SECOND_COST = 64, 200_000, 3, 4e8


def layer_around(field: "Field", heights: Floats) -> Layer:
    """The heights' span, widened to whole blocks of levels so that later calls can reuse splines."""
    if "z" in field.periodic or heights.size == 0:
        return Layer(-math.inf, math.inf)
    z = field.grids[0].z
    edges = np.concatenate([[-math.inf], ((z[:-1] + z[1:]) / 2)[_LEVEL_BLOCK::_LEVEL_BLOCK], [math.inf]])
    ends = np.nan_to_num([np.fmin.reduce(heights, axis=None), np.fmax.reduce(heights, axis=None)])
    below, above = np.searchsorted(edges, ends, "right")
    return Layer(edges[below - 1], edges[above])


class _Kept(NamedTuple):
    snapshot: Snapshot
    step: Step
    cost: float
    """Of all calls for this step and layer so far; infinite once its levels are fitted whole."""


class RecentSnapshots:
    """Fits the tiles that a call's points lie in, until that has cost as much as whole levels would have."""

    def __init__(self) -> None:
        # The dictionary is replaced and never changed, so threads may share it without a lock.
        self._kept: dict[tuple[int, Layer], _Kept] = {}

    def at(
        self, field: "Field", number: int, layer: Layer, points: Sequence[Floats], threads: int | None
    ) -> Snapshot:
        """A snapshot that can be sampled at the points' x, y, z and time."""
        key = int(number), layer
        kept = self._kept.get(key)
        if kept is None or math.isfinite(kept.cost):
            kept = _covering(field, *key, points, kept, threads or available_threads())
        others = [item for item in self._kept.items() if item[0] != key]
        self._kept = dict([*others, (key, kept)][-_KEPT:])
        return kept.snapshot


def _covering(
    field: "Field", number: int, layer: Layer, points: Sequence[Floats], kept: _Kept | None, threads: int
) -> _Kept:
    snapshots = Snapshots(field, [layer])
    step = snapshots.begin(number, threads, kept.step.advection if kept else None)
    cost = (kept.cost if kept else 0) + _POINT_COST * points[0].size
    whole = sum(grid.x.size * grid.y.size * len(layer.levels(grid.z, 11)) for grid in field.grids)
    if isinstance(field._read, BoxReader) and cost + _FIT_COST < whole:
        (x, y, z, time), (u, v, w) = points, step.footprints.values()
        advection = step.advection[layer]
        core.mark(u, v, w, advection=advection, snapshot_time=field.time[number], x=x, y=y, z=z, time=time)
        if kept and all(kept.step.footprints[key].holds(own) for key, own in step.footprints.items()):
            return kept._replace(cost=cost)
        values = sum(int(np.diff(own.boxes(False)).prod(axis=1).sum()) for own in (u, v, w))
        cost += _FIT_COST + _VALUE_COST * values
    else:
        cost = math.inf
    if cost > whole:
        step.add_all()
        cost = math.inf
    start = process_time()
    snapshots.read(step)
    cost += _SECOND_COST * (process_time() - start)
    return _Kept(snapshots.fit(step, threads)[layer], step, cost)
