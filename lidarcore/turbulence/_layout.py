"""Rays cut into evenly sampled series, whichever way the lags run. Every estimator starts from this form."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._forms.windows import Windows

# The columns of a geometry. Vectors are in metres: along the beam, across it level, and across both.
STEP, TRAVEL, RANGE, TURN, COS_ELEVATION = slice(0, 3), slice(3, 6), 6, 7, 8
_VALUES_PER_BATCH, _BLOCKS_PER_BATCH = 20_000_000, 5_000
_MOST_CELLS = 10**7


@dataclasses.dataclass
class Layout:
    """A cell is one result: a window, or a window's gate. A block is rows of `values`, each one series."""

    values: Floats
    flags: NDArray[np.uint16]
    blocks: NDArray[np.int64]  # (cell, first row, end row, first column, end column), in the order of cells
    geometries: Floats  # of each block
    typical: Floats  # one geometry for each cell
    windows: Windows
    coords: dict[str, Any]
    lag_step: float
    lag_attrs: dict[str, str]
    wind_speed: Floats  # its shape is the result's
    no_wind: NDArray[np.bool_] | None = None  # the cells whose geometry is only a stand-in

    @property
    def shape(self) -> tuple[int, ...]:
        return self.wind_speed.shape

    @property
    def longest(self) -> int:
        return int((self.blocks[:, 4] - self.blocks[:, 3]).max(initial=1))

    def separation(self, lags: NDArray[np.intp]) -> Floats:
        """The metres of air between two samples, on (cell, lag)."""
        along, level, third = self.typical[:, STEP].T[..., None] * lags
        radius = self.typical[:, [RANGE]] * self.typical[:, [COS_ELEVATION]]
        level += 2 * radius * np.sin(self.typical[:, [TURN]] * lags / 2)
        return np.sqrt(along**2 + level**2 + third**2)

    def batches(self) -> Iterator[tuple[slice, slice]]:
        """Runs of whole windows, as their cells and their blocks."""
        per_window = self.wind_speed[0].size
        window, first_row, end_row, first, end = (self.blocks // [per_window, 1, 1, 1, 1]).T
        cost = (end_row - first_row) * (end - first) / _VALUES_PER_BATCH + 1 / _BLOCKS_PER_BATCH
        spent = np.cumsum(np.bincount(window, cost, self.shape[0]))
        _, starts = np.unique(spent.astype(int), return_index=True)
        for low, high in itertools.pairwise([*starts.tolist(), self.shape[0]]):
            yield slice(low * per_window, high * per_window), slice(*np.searchsorted(window, [low, high]))

    def dataset(self, variables: dict[str, NDArray[Any]], lags: NDArray[np.intp]) -> xr.Dataset:
        """Puts arrays on (cell,) or (cell, lag) on the result's own dimensions."""
        dims = ("time", "range")[: len(self.shape)]
        separation = self.separation(lags)
        if self.no_wind is not None:
            separation[self.no_wind] = np.nan
        data: dict[str, Any] = {
            name: ((*dims, *["lag"][: array.ndim - 1]), array.reshape(*self.shape, *array.shape[1:]))
            for name, array in (variables | {"separation": separation}).items()
        }
        data |= {"ray_count": ("time", self.windows.counts), "wind_speed": (dims, self.wind_speed)}
        lag = ("lag", self.lag_step * lags, self.lag_attrs)
        return xr.Dataset(data, {"time": self.windows.starts, "lag": lag} | self.coords)


def samples(rays: xr.Dataset) -> tuple[Floats, NDArray[np.uint16]]:
    """The velocity and its flags on (time, gate), without a copy where they have the kernels' types."""
    velocity = checks.floats("radial_velocity", rays["radial_velocity"].values, None)
    flags = rays["quality_flag"].values if "quality_flag" in rays else np.zeros((), np.uint16)
    if flags.dtype != np.uint16:
        flags = (flags != 0).astype(np.uint16)
    return velocity, np.broadcast_to(flags, velocity.shape)


def per_ray(rays: xr.Dataset, name: str) -> Floats:
    """A coordinate for each ray; 0 where the rays lack it."""
    values = checks.floats(name, rays[name].values if name in rays.variables else 0.0)
    if values.ndim > 1 or not np.isfinite(values).all():
        raise InputError(f"{name} must be one finite number, or one for each ray")
    return np.broadcast_to(values, rays.sizes["time"])


def common_ranges(rays: xr.Dataset, windows: Windows) -> Floats:
    """The gates' ranges, which all rays must share. A gate that no ray has is NaN."""
    ranges = np.atleast_2d(checks.floats("range", rays["range"].values))
    if (np.fmax.reduce(ranges) - np.fmin.reduce(ranges) > 0.5).any():
        raise InputError("the rays have different ranges: select the rays of one beam or one cone")
    if windows.starts.size * ranges.shape[1] > _MOST_CELLS:
        raise InputError(f"{windows.starts.size} windows at each gate are too many: choose a longer window")
    return np.fmax.reduce(ranges)


def gate_coords(ranges: Floats, heights: Floats, windows: Windows) -> dict[str, Any]:
    """`height` is on range alone if the windows agree on it."""
    seen = heights[windows.counts > 0]
    if (np.ptp(seen, axis=0) > 0.5).any():
        return {
            "range": ranges,
            "height": (("time", "range"), np.where(windows.counts[:, None], heights, np.nan)),
        }
    return {"range": ranges, "height": ("range", seen.mean(axis=0))}


def through_air(speed: Any, direction: Any, azimuth: Any, elevation: Any) -> Floats:
    """A fixed probe's velocity through the air, on (..., 3) in the beam's axes. Angles are in radians."""
    ahead, aside = speed * np.cos(direction - azimuth), speed * np.sin(direction - azimuth)
    return np.stack(np.broadcast_arrays(ahead * np.cos(elevation), aside, -ahead * np.sin(elevation)), -1)


def geometry(step: Any, travel: Any, ranges: Any, turn: Any = 0.0, cos_elevation: Any = 1.0) -> Floats:
    """Rows of nine numbers, from vectors on (..., 3) and numbers on (...)."""
    rows = np.empty((*np.broadcast_shapes(np.shape(step), np.shape(travel))[:-1], 9))
    rows[..., STEP], rows[..., TRAVEL] = step, travel
    rows[..., RANGE], rows[..., TURN], rows[..., COS_ELEVATION] = (
        np.nan_to_num(ranges, nan=1),
        turn,
        cos_elevation,
    )
    return rows.reshape(-1, 9)


def laid_along_beam(geometries: Floats) -> Floats:
    """The same distances, but along the beam and without travel, as the one-dimensional filter assumes."""
    step = geometries[:, STEP].copy()
    step[:, 1] += geometries[:, RANGE] * geometries[:, COS_ELEVATION] * geometries[:, TURN]
    return geometry(np.linalg.norm(step, axis=1)[:, None] * [1, 0, 0], np.zeros(3), geometries[:, RANGE])
