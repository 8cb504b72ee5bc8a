"""Sub-grid turbulence as the lidars of one simulation see it."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from .._base.errors import InputError
from .._core import simulation as core
from ..fields import COMPONENTS, Field, Subgrid, level_means, resolution
from ..instrument import ContinuousWave, Lidar, Point

_CUTOFF_CELLS = 1.25  # the cut-off length of an LES in grid cells, as fitted to MicroHH output


def _spacing(field: Field) -> float:
    grid = field.grids[0]
    spacings = [np.ptp(nodes) / (nodes.size - 1) for nodes in (grid.x, grid.y) if nodes.size > 1]
    if not spacings:
        raise InputError("this field is a single column, so the sub-grid turbulence needs its resolution")
    return float(max(spacings))


def _mean_wind(field: Field, step: int, height: float) -> tuple[float, float]:
    """The mean wind towards east and north, on the level nearest to `height`."""
    wind = []
    for name, grid in zip(COMPONENTS[:2], field.grids, strict=False):
        level = int(np.abs(grid.z - height).argmin())
        mean = level_means(field.read(name, step, slice(level, level + 1)))
        if np.isnan(mean[0]):
            raise InputError(
                f"the field has no {name} at {height:g} m, so the sub-grid turbulence needs its wind"
            )
        wind.append(float(mean[0]))
    east, north = field._from_grid(*wind)
    return east, north


def _transfer(lidar: Lidar) -> core.Transfer:
    """The weighting's Fourier transform at logarithmically spaced wavenumbers, until it is negligible."""
    weighting = lidar.weighting
    if isinstance(weighting, Point):
        return core.Transfer(real=np.ones((2, 1)), imaginary=np.zeros((2, 1)), scale=1.0, step=50.0)
    ranges: list[Any] = [None]
    if isinstance(weighting, ContinuousWave):
        ranges = lidar.ranges.tolist()
        widths = np.array([weighting.half_width(focus) for focus in ranges])
        scale, step, highest = widths.max(), 0.02, 8 / widths
    else:
        near, far = weighting.support()
        width = 1 / weighting(np.linspace(near, far, 1001)).max()
        scale, step, highest = max(-near, far), 0.005, np.array([300 / width])
    nodes = np.expm1(step * np.arange(math.ceil(math.log1p(scale * highest.max()) / step) + 1)) / scale
    table = np.zeros((nodes.size, len(ranges)), complex)
    for column, focus, limit in zip(table.T, ranges, highest, strict=True):
        column[nodes <= limit] = weighting.transfer(nodes[nodes <= limit], focus)
    table = table[: np.flatnonzero(np.abs(table).max(axis=1) > 1e-4)[-1] + 2]
    return core.Transfer(real=table.real, imaginary=table.imag, scale=scale, step=step)


class SubgridWind:
    """The plane waves of a `Subgrid`, with the settings that it leaves out taken from the field."""

    def __init__(self, subgrid: Subgrid, field: Field, start: float, height: float) -> None:
        step = int(np.abs(field.time - start).argmin())
        length = subgrid.resolution or resolution(field, height, step) or _CUTOFF_CELLS * _spacing(field)
        wind = subgrid.wind
        if wind is None:
            wind = field.advection if isinstance(field.advection, tuple) else _mean_wind(field, step, height)
        self.settings = dataclasses.replace(subgrid, resolution=length, wind=wind)
        self._waves = subgrid._waves(length, field._to_grid(*wind))
        self._transfers: dict[Any, core.Transfer] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_transfers": {}}

    def radial_velocity(
        self,
        lidar: Lidar,
        grid_position: tuple[float, ...],
        arcs: NDArray[np.void],
        motions: NDArray[np.void] | None,
        threads: int | None,
    ) -> Floats:
        """The radial wind on (ray, gate), for a lidar that rests at `grid_position`."""
        key = lidar.weighting, lidar.ranges.tobytes()
        if key not in self._transfers:
            self._transfers[key] = _transfer(lidar)
        rays = int(arcs["ray"][-1]) + 1
        return core.measure_modes(
            self._waves,
            self._transfers[key],
            core.Path(arcs, motions),
            position=grid_position,
            ranges=lidar.ranges,
            rays=rays,
            threads=threads,
        )
