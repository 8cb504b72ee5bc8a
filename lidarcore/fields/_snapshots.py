"""Splines of one time step, fitted to only the levels that the sampled heights need."""

import dataclasses
import math
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from .._base.checks import Floats
from .._core import fields as core

if TYPE_CHECKING:
    from ._field import Field

Snapshot: TypeAlias = core.Snapshot32 | core.Snapshot64
COMPONENTS = ("u", "v", "w")

# A level's influence on the spline falls by a factor of 2 + √3 with each level in between. Beyond this many
# levels it is lost in rounding.
_MARGIN = {np.dtype(np.float32): 10, np.dtype(np.float64): 22}


@dataclasses.dataclass(frozen=True)
class Layer:
    """The heights and the components (0 is u) that will be sampled. Equal heights make a plane."""

    low: float
    high: float
    components: tuple[int, ...] = (0, 1, 2)

    def levels(self, field: "Field", component: int) -> range:
        z = field.grids[component].z
        if "z" in field.periodic:
            return range(z.size)
        below, above = (
            np.searchsorted(z, [self.low, self.high], side="right").clip(1, max(z.size - 1, 1)).tolist()
        )
        margin = _MARGIN[field.dtype]
        return range(max(below - 2 - margin, 0), min(above + 2 + margin, z.size))


class _Fit(NamedTuple):
    layer: Layer
    component: int
    run: int  # the index in `Snapshots.runs`
    part: slice  # the levels within that run
    grid: core.Grid


def _runs(wanted: Iterable[range]) -> list[range]:
    """The same levels, as ranges that neither overlap nor touch."""
    runs: list[range] = []
    for levels in sorted(wanted, key=lambda levels: levels.start):
        if runs and levels.start <= runs[-1].stop:
            runs[-1] = range(runs[-1].start, max(runs[-1].stop, levels.stop))
        else:
            runs.append(levels)
    return runs


class Snapshots:
    """Builds each layer's splines for a time step, from one read of each level that any of them needs."""

    def __init__(self, field: "Field", layers: Collection[Layer]) -> None:
        self._field = field
        self._layers = layers
        self._mean = isinstance(field.advection, str)
        self.runs: list[tuple[int, range]] = []
        """The components and levels that are read."""
        self._fits: list[_Fit] = []
        for component, grid in enumerate(field.grids):
            for_mean = self._mean and component < 2
            wanted = {
                layer: layer.levels(field, component)
                for layer in layers
                if component in layer.components or for_mean
            }
            for run in _runs(wanted.values()):
                for layer, levels in wanted.items():
                    if component in layer.components and levels.start in run:
                        native = grid._native(field.periodic, slice(levels.start, levels.stop))
                        part = slice(levels.start - run.start, levels.stop - run.start)
                        self._fits.append(_Fit(layer, component, len(self.runs), part, native))
                self.runs.append((component, run))

    def read(self, step: int) -> list[Floats]:
        """The values of each of `runs`."""
        return [self._field.read(COMPONENTS[c], step, slice(run.start, run.stop)) for c, run in self.runs]

    def build(self, step: int, threads: int | None) -> dict[Layer, Snapshot]:
        return self.fit(step, self.read(step), threads)

    def fit(self, step: int, values: list[Floats], threads: int | None) -> dict[Layer, Snapshot]:
        data = [
            core.spline_input(
                grid=fit.grid, values=values[fit.run][fit.part], low=fit.layer.low, high=fit.layer.high
            )
            for fit in self._fits
        ]
        keys = [(fit.layer, fit.component) for fit in self._fits]
        splines = dict(zip(keys, core.fit(data, threads), strict=True))
        advection = self._advection(self._profiles(values) if self._mean else {})
        time = self._field.time[step]
        return {
            layer: core.snapshot(
                wind=[splines.get((layer, c)) for c in range(3)], time=time, advection=advection
            )
            for layer in self._layers
        }

    def _profiles(self, values: list[Floats]) -> dict[int, tuple[Floats, Floats]]:
        profiles = {}
        for component in (0, 1):
            z = self._field.grids[component].z
            heights, means = zip(
                *(
                    mean_profile(z[run.start : run.stop], own)
                    for (c, run), own in zip(self.runs, values, strict=True)
                    if c == component
                ),
                strict=True,
            )
            profiles[component] = np.concatenate(heights), np.concatenate(means)
        return profiles

    def _advection(self, profiles: dict[int, tuple[Floats, Floats]]) -> core.Advection:
        field = self._field
        if isinstance(field.advection, tuple):
            u, v = field._to_grid(*field.advection)
            return core.Advection(heights=[0.0], u=[u], v=[v])
        if not profiles or not all(z.size for z, _ in profiles.values()):
            return core.Advection(heights=[], u=[], v=[])
        heights = np.union1d(profiles[0][0], profiles[1][0])
        u, v = (np.interp(heights, *profiles[component]) for component in (0, 1))
        if "z" in field.periodic:  # a profile would not repeat with the field
            return core.Advection(heights=[0.0], u=[u.mean()], v=[v.mean()])
        return core.Advection(heights=heights.tolist(), u=u.tolist(), v=v.tolist())


def mean_profile(z: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The heights that hold any data, and the mean at each."""
    with np.errstate(invalid="ignore"):
        mean = values.mean(axis=(1, 2)).astype(np.float64)
    for level in np.flatnonzero(~np.isfinite(mean)):
        known = values[level][np.isfinite(values[level])]
        mean[level] = known.mean() if known.size else math.nan
    return z[np.isfinite(mean)], mean[np.isfinite(mean)]
