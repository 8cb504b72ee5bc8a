"""The wind that carries a snapshot away from its time."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._base.checks import Floats
from .._core import fields as core
from ._boxes import BoxReader, StepReader, level_runs
from ._layers import Layer

if TYPE_CHECKING:
    from ._field import Field

# The fastest mean wind within so many levels of a layer sets the number of instants in a ray.
_NEARBY = {np.dtype(np.float32): 11, np.dtype(np.float64): 23}
_SAMPLE = 1 << 14  # values of a nearby level from which its mean is estimated
_MOST_AT_ONCE = 1 << 23  # values


def level_means(values: Floats) -> Floats:
    """The mean of each level's finite values; NaN if it has none."""
    with np.errstate(invalid="ignore"):
        mean = values.mean(axis=(1, 2)).astype(np.float64)
    for level in np.flatnonzero(~np.isfinite(mean)):
        known = values[level][np.isfinite(values[level])]
        mean[level] = known.mean() if known.size else math.nan
    return mean


class Advections:
    """Each layer's advection. A mean wind takes the whole of the levels that the layer's heights lie between.

    Levels further away move no sample, so a few of their rows are enough.
    """

    def __init__(self, field: "Field", layers: Sequence[Layer]) -> None:
        self._field, self._layers = field, layers

    def of(self, reader: StepReader) -> dict[Layer, core.Advection]:
        field = self._field
        if field.advection is None:
            return dict.fromkeys(self._layers, core.Advection(heights=[], u=[], v=[]))
        if isinstance(field.advection, tuple):
            u, v = field._to_grid(*field.advection)
            return dict.fromkeys(self._layers, core.Advection(heights=[0.0], u=[u], v=[v]))
        profiles = zip(self._profiles(reader, 0), self._profiles(reader, 1), strict=True)
        return {layer: self._joined(*own) for layer, own in zip(self._layers, profiles, strict=True)}

    def _profiles(self, reader: StepReader, component: int) -> list[tuple[Floats, Floats]]:
        """For each layer, the heights that hold any data, and the mean at each."""
        field, z = self._field, self._field.grids[component].z
        if "z" in field.periodic:
            crossed = nearby = [range(z.size)] * len(self._layers)
        else:
            crossed = [layer.levels(z) for layer in self._layers]
            nearby = [layer.levels(z, _NEARBY[field.dtype]) for layer in self._layers]
        _, ny, nx = field.grids[component].shape
        row_step = ny * nx // _SAMPLE if isinstance(field._read, BoxReader) and nearby != crossed else 1
        if row_step > 1:
            exact = self._means(reader, component, crossed, 1)
            rough = self._means(reader, component, nearby, row_step)
        else:
            exact = rough = self._means(reader, component, nearby, 1)
        profiles = []
        for inner, outer in zip(crossed, nearby, strict=True):
            mean = np.full(z.size, np.nan)
            mean[outer.start : outer.stop] = rough[outer.start : outer.stop]
            mean[inner.start : inner.stop] = exact[inner.start : inner.stop]
            profiles.append((z[np.isfinite(mean)], mean[np.isfinite(mean)]))
        return profiles

    def _means(self, reader: StepReader, component: int, wanted: Iterable[range], row_step: int) -> Floats:
        """The mean of every `row_step`-th row of the wanted levels."""
        nz, ny, nx = self._field.grids[component].shape
        rows = (
            [[0, ny]] if row_step == 1 else [[j, j + 1] for j in range(min(row_step, ny) // 2, ny, row_step)]
        )
        at_once = (
            max(_MOST_AT_ONCE * row_step // (ny * nx), 1) if isinstance(self._field._read, BoxReader) else nz
        )
        means = np.full(nz, np.nan)
        for run, _ in level_runs(np.array([[[levels.start, levels.stop]] for levels in wanted])):
            for first in run[::at_once]:
                stop = min(first + at_once, run.stop)
                values = reader(component, np.array([[[first, stop], own, [0, nx]] for own in rows]))
                means[first:stop] = level_means(values[0] if len(rows) == 1 else np.concatenate(values, 1))
        return means

    def _joined(self, u: tuple[Floats, Floats], v: tuple[Floats, Floats]) -> core.Advection:
        if not u[0].size or not v[0].size:
            return core.Advection(heights=[], u=[], v=[])
        heights = np.union1d(u[0], v[0])
        along_x, along_y = np.interp(heights, *u), np.interp(heights, *v)
        if "z" in self._field.periodic:  # a profile would not repeat with the field
            return core.Advection(heights=[0.0], u=[along_x.mean()], v=[along_y.mean()])
        return core.Advection(heights=heights.tolist(), u=along_x.tolist(), v=along_y.tolist())
