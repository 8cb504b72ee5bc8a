"""AMR-Wind's plane and volume samplers, as NetCDF: a group for each sampler, with its points in one list."""

import dataclasses
import math

import numpy as np
from numpy.typing import DTypeLike

from ..._base.checks import Floats
from ..._base.errors import FileError
from ...fields import Boxes, rotate_vector
from .._files._boxes import Source, at_step, split
from .._files._chunks import Reuse
from .._files._store import Store
from ._coordinates import read_times, require_length, wind_type
from ._volume import NeedsOption, NotAField, Options, Read, Volume, ascending

NAME = "AMR-Wind"
_WIND = {"u": "velocityx", "v": "velocityy", "w": "velocityz"}
_TOLERANCE = 1e-4  # metres


@dataclasses.dataclass(frozen=True, slots=True)
class _Points:
    source: Source
    shape: tuple[int, ...]
    """The counts of points along the stored axes. The first varies slowest."""
    order: tuple[int, ...]
    """The stored axes that run along z, y and x."""

    def __call__(self, step: int, boxes: Boxes, dtype: DTypeLike, threads: int) -> list[Floats]:
        stored = boxes[:, np.argsort(self.order)]
        runs = np.concatenate([self._runs(*box) for box in stored.tolist()])
        values = self.source(at_step(step, runs[:, np.newaxis]), dtype, threads)
        return [own.transpose(self.order) for own in split(values, stored)]

    def _runs(self, planes: list[int], rows: list[int], columns: list[int]) -> Boxes:
        """The first index and the stop of each run of a box's points in the list."""
        _, middle, inner = self.shape
        starts = inner * (middle * np.arange(*planes)[:, np.newaxis] + np.arange(*rows)).reshape(-1)
        runs = starts[:, np.newaxis] + columns
        apart = runs[1:, 0] > runs[:-1, 1]
        return np.stack([runs[np.append(True, apart), 0], runs[np.append(apart, True), 1]], axis=1)


@dataclasses.dataclass(frozen=True, slots=True)
class _AlongGrid:
    """Reads u or v along the axes of a rotated sampler."""

    east: Read
    north: Read
    rotation: float
    component: int

    def __call__(self, step: int, boxes: Boxes, dtype: DTypeLike, threads: int) -> list[Floats]:
        east, north = self.east(step, boxes, dtype, threads), self.north(step, boxes, dtype, threads)
        return [rotate_vector(*own, self.rotation)[self.component] for own in zip(east, north, strict=True)]


def _sampler(store: Store, label: str | None) -> Store:
    groups = {name: store.group(name) for name in store.groups}
    usable = [
        name
        for name, group in groups.items()
        if "ijk_dims" in group.attrs and group.dims.keys() >= {"coordinates", *_WIND.values()}
    ]
    if not usable:
        raise NotAField(store.path, "none of its samplers is a plane or a volume with the velocity")
    if label not in usable and (label is not None or len(usable) > 1):
        raise NeedsOption(store.path, f"choose a sampler with group=, one of {', '.join(map(repr, usable))}")
    return groups[label or usable[0]]


def _shape(sampler: Store) -> tuple[int, ...]:
    counts = np.ravel(sampler.attrs["ijk_dims"])
    shape = tuple(counts.tolist()[::-1])
    if counts.dtype.kind not in "iu" or counts.size != 3 or counts.min() < 1:
        raise FileError(sampler.path, f"its ijk_dims {counts.tolist()} are not three counts")
    require_length(sampler, "ijk_dims", max(shape))
    points = math.prod(shape)
    lists = {sampler[name].shape[1:] for name in _WIND.values()}
    if sampler["coordinates"].shape != (points, 3) or lists != {(points,)}:
        raise FileError(sampler.path, f"its ijk_dims {counts.tolist()} do not match its number of points")
    return shape


def _edges(sampler: Store, shape: tuple[int, ...]) -> list[Floats]:
    """The points on the three edges that meet at the first point. Reading all points could take gigabytes."""
    strides = shape[1] * shape[2], shape[2], 1
    edges: list[Floats] = [
        sampler.values("coordinates", (slice(0, count * stride, stride),)).astype(np.float64)
        for count, stride in zip(shape, strides, strict=True)
    ]
    last = sampler.values("coordinates", (math.prod(shape) - 1,))
    corner = sum(edge[-1] for edge in edges) - 2 * edges[0][0]
    if not all(np.isfinite(edge).all() for edge in edges) or not np.allclose(last, corner, 1e-6, _TOLERANCE):
        raise FileError(sampler.path, "the points of its sampler do not form a grid")
    return edges


def _rotation(edges: list[Floats]) -> float:
    """The smallest rotation, in degrees, that aligns the sampler's longest horizontal edge with x or y."""
    steps = np.concatenate([edge - edge[0] for edge in edges])
    east, north, _ = steps[np.hypot(steps[:, 0], steps[:, 1]).argmax()]
    if min(abs(east), abs(north)) <= _TOLERANCE:
        return 0.0
    return (math.degrees(math.atan2(east, north)) + 45) % 90 - 45


def _axes(sampler: Store, edges: list[Floats], rotation: float) -> tuple[list[Floats], tuple[int, ...]]:
    """x, y and z, and the stored axes that run along z, y and x."""
    turned = [np.array([*rotate_vector(edge[:, 0], edge[:, 1], rotation), edge[:, 2]]) for edge in edges]
    along: dict[int, int] = {}
    for stored, edge in enumerate(turned):
        if edge.shape[1] > 1:
            (moving,) = np.nonzero(np.ptp(edge, axis=1) > _TOLERANCE)
            if moving.size != 1 or moving[0] in along:
                raise FileError(sampler.path, "its sampler is tilted or skewed; a field needs a level grid")
            along[int(moving[0])] = stored
    spare = iter(sorted({0, 1, 2} - {*along.values()}))
    order = [along[axis] if axis in along else next(spare) for axis in range(3)]
    return [turned[stored][axis] for axis, stored in enumerate(order)], tuple(order[::-1])


def volumes(store: Store, options: Options) -> list[Volume]:
    if store.dims.get("time") != ("num_time_steps",) or not store.groups:
        return []
    sampler, times = _sampler(store, options.group), read_times(store, "time")
    shape = _shape(sampler)
    edges = _edges(sampler, shape)
    rotation = _rotation(edges)
    (x, y, z), order = _axes(sampler, edges, rotation)
    reads: list[Read] = [_Points(sampler.source(name, Reuse(0)), shape, order) for name in _WIND.values()]
    if rotation:
        reads[:2] = [_AlongGrid(reads[0], reads[1], rotation, component) for component in (0, 1)]
    shared: dict = {"rotation": rotation, "caveats": times.caveats}
    return [
        ascending(
            Volume(store.path, NAME, key, (x, y, z), times.seconds, wind_type(sampler, name), read, **shared)
        )
        for (key, name), read in zip(_WIND.items(), reads, strict=True)
    ]
