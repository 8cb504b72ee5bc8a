"""The virtual lidar as a script that reads and fits only boxes round the beams.

The plain form uses netCDF4 and ndimage as their manuals show, with one box for each component and snapshot.
The tuned form also maps uncompressed data into memory, cuts long beams into several boxes, and fits the
splines by matrix products that drop the margins as they go. Both sample a level beam on one plane, skip
components that a beam does not see, and fit a snapshot once for both of its intervals. Both are told the grid
and the scan, check nothing, do not wrap at the edges, and return a bare array.
"""

import contextlib
import functools
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import numpy as np
from scipy import io, ndimage

from benchmarks.campaigns import MARGIN, Single
from benchmarks.cubes import CELL, FILL, LEVELS, Cube, first_node


@functools.cache
def spline_matrix(count: int) -> np.ndarray:
    """Turns values into the coefficients of their not-a-knot spline. Row i belongs to node i - 1."""
    system = sum(weight / 6 * np.eye(count + 2, k=k) for k, weight in enumerate((1, 4, 1)))
    system[-2:] = 0
    system[-2, :5] = system[-1, -5:] = 1, -4, 6, -4, 1
    matrix = np.linalg.inv(system)[:, :count]
    return np.where(np.abs(matrix) < 1e-9, 0, matrix).astype(np.float32)  # subnormal numbers are slow


def _level_weights(count: int, z: float) -> np.ndarray:
    t = z % 1
    basis = np.float32([(1 - t) ** 3, 4 - 6 * t**2 + 3 * t**3, 1 + 3 * t + 3 * t**2 - 3 * t**3, t**3]) / 6
    return basis @ spline_matrix(count)[int(z) : int(z) + 4]


def _fit_by_products(box: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients that the points reach, and the points' places among them."""
    first, last = cells.min(1).astype(int), cells.max(1).astype(int)
    *z, y, x = (spline_matrix(n)[a : b + 4] for n, a, b in zip(box.shape, first, last, strict=True))
    if z:
        box = np.tensordot(z[0], box, 1)
    box = y @ box
    return (box.reshape(-1, box.shape[-1]) @ x.T).reshape(*box.shape[:-1], -1), cells + (1 - first)[:, None]


def _sample(variable: Any, step: int, cells: np.ndarray, level: bool, cube: Cube, tuned: bool) -> np.ndarray:
    low, high = np.maximum(cells.min(1).astype(int) - MARGIN, 0), cells.max(1).astype(int) + MARGIN + 2
    box = np.ascontiguousarray(variable[(step, *map(slice, low, high))], np.float32)
    cells = cells - low[:, None]
    if cube.terrain:  # the beams stay clear of the ground, so the script need not mask what is near it
        box = np.where(box == FILL, np.float32(0), box)
    if level:
        box, cells = np.tensordot(_level_weights(len(box), cells[0, 0]), box, 1), cells[1:]
    if tuned:
        box, cells = _fit_by_products(box, cells)
    else:
        box = ndimage.spline_filter(box, output=np.float32)
    return ndimage.map_coordinates(box, cells, prefilter=False, mode="mirror")


class _MappedChunks:
    """Copies boxes straight from uncompressed chunks of one step, which is far faster than HDF5 does it."""

    def __init__(self, dataset: h5py.Dataset, mapped: np.ndarray) -> None:
        self.id, self.shape, self.chunk, self.mapped = (
            dataset.id,
            dataset.shape[1:],
            dataset.chunks[1:],
            mapped,
        )

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        step, *slices = index
        spans = [range(size)[own] for size, own in zip(self.shape, slices, strict=True)]
        box = np.empty([len(span) for span in spans], np.float32)
        axes = [
            [
                (
                    at,
                    slice(max(span.start - at, 0), span.stop - at),
                    slice(max(at - span.start, 0), at + size - span.start),
                )
                for at in range(span.start // size * size, span.stop, size)
            ]
            for span, size in zip(spans, self.chunk, strict=True)
        ]
        for parts in itertools.product(*axes):
            corner, source, target = zip(*parts, strict=True)
            offset = self.id.get_chunk_info_by_coord((step, *corner)).byte_offset
            box[target] = np.ndarray(self.chunk, np.float32, self.mapped, offset)[source]
        return box


def _most_direct(dataset: h5py.Dataset, mapped: np.ndarray) -> Any:
    if dataset.chunks is None:
        return np.ndarray(dataset.shape, dataset.dtype, mapped, dataset.id.get_offset())
    return dataset if dataset.compression else _MappedChunks(dataset, mapped)


@contextlib.contextmanager
def _variables(path: Path, cube: Cube, tuned: bool) -> Iterator[dict[str, Any]]:
    if not tuned:
        with netCDF4.Dataset(path) as file:
            file.set_auto_mask(False)
            yield file.variables
    elif cube.format != "NETCDF4":
        with io.netcdf_file(path) as file:
            variables = {name: file.variables[name].data for name in "uvw"}
            yield variables
            variables.clear()  # the file cannot close while its arrays live
    else:
        with h5py.File(path, rdcc_nbytes=2**27) as file:  # the cache holds what was decompressed
            mapped = np.asarray(np.memmap(path, mode="r"))
            yield {name: _most_direct(file[name], mapped) for name in "uvw"}


def box_script(single: Single, cube: Cube, path: Path, tuned: bool, pieces: int = 1) -> np.ndarray:
    """The radial velocities on (ray, gate). Each of the `pieces` of the range gets a box of its own."""
    lidar, rate, level = single.lidar, int(single.lidar.rate), single.elevation == 0
    distances = single.distances(CELL)
    weights = lidar.weighting(distances[:, None] - lidar.ranges)
    nodes, shares = np.polynomial.legendre.leggauss(single.instants + cube.advected)
    within = (np.arange(rate)[:, None] + (nodes + 1) / 2) / rate
    time = (np.arange(cube.seconds)[:, None, None] + within).reshape(-1, nodes.size)
    beams, origin = single.beams(time), np.reshape(lidar.position, (3, 1, 1, 1)) / CELL
    edges = np.linspace(0, distances.size, pieces + 1).astype(int)
    radial = np.zeros((len(time), distances.size))

    with _variables(path, cube, tuned) as variables:
        for step in range(cube.seconds + 1):
            rays = np.arange(rate * max(step - 1, 0), rate * min(step + 1, cube.seconds))
            places = origin + beams[:, rays, :, None] * (distances / CELL)
            if cube.advected:
                heights = places[2, 0, 0] - 0.5
                levels = slice(max(int(heights.min()), 0), min(int(heights.max()) + 2, LEVELS))
                for axis, name in enumerate("uv"):
                    means = variables[name][step, levels].mean((1, 2))
                    wind = np.interp(heights, np.arange(LEVELS)[levels], means)
                    places[axis] -= (time[rays, :, None] - step) * wind / CELL
            for component, name in enumerate("uvw"):
                factors = beams[component, rays] * (1 - np.abs(time[rays] - step)) * shares / 2
                if not (seen := factors.any(1)).any():
                    continue
                own = places if seen.all() else places[:, seen]
                for piece in map(slice, edges[:-1], edges[1:]):
                    cells = (own[..., piece] - first_node(component)[:, None, None, None])[::-1]
                    values = _sample(variables[name], step, cells.reshape(3, -1), level, cube, tuned)
                    radial[rays[seen], piece] += np.einsum(
                        "ri,rid->rd", factors[seen], values.reshape(cells.shape[1:])
                    )
    return radial @ (weights / weights.sum(0))
