"""Reading boxes through a library that decodes whole chunks and takes its time over each request."""

import dataclasses
import itertools
import math
import weakref
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..._base.checks import Floats
from ..._core import io as core
from ...fields import Boxes
from ._boxes import clipped, empty
from ._packing import Packing

Place: TypeAlias = tuple[int, ...]
Fetch: TypeAlias = Callable[[list[tuple[slice, ...]]], Iterable[NDArray[Any]]]
"""Gives the stored numbers of each region."""

MOST_KEPT_BYTES = 128 << 20  # of one variable
_MOST_KEPT_IN_ALL = 512 << 20
_REQUEST_COST = 1 << 16  # values that a library reads in the time that it takes to begin

_caches: weakref.WeakValueDictionary[int, "ChunkCache"] = weakref.WeakValueDictionary()
_uses = itertools.count()


@dataclasses.dataclass(frozen=True)
class Reuse:
    """Tells a source when a later call will want the same chunks."""

    time_axis: int | None = None
    within_step: bool = False


class ChunkCache:
    """The decoded chunks that hold a variable's current step. It pickles empty.

    It needs no lock: threads that race only decode a chunk twice.
    """

    def __init__(self) -> None:
        self._chunks: dict[Place, NDArray[Any]] = {}
        self._first_step = self._used = self._chunk_bytes = 0

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return ChunkCache, ()

    def open(
        self, reuse: Reuse, places: Sequence[Place], chunk: Sequence[Sequence[int]], chunk_bytes: int
    ) -> tuple[dict[Place, NDArray[Any]], int]:
        """The kept chunks, and how many more the caller may add. It needs those at `places`, and `chunk` is
        the box of one of them."""
        first, stop = (0, 1) if reuse.time_axis is None else chunk[reuse.time_axis]
        if stop - first == 1 and not reuse.within_step:
            return {}, 0
        if first != self._first_step:
            self._first_step, self._chunks = first, {}
        most, kept = MOST_KEPT_BYTES // chunk_bytes, self._chunks
        if len(kept) + sum(place not in kept for place in places) > most:
            self._chunks = {place: kept[place] for place in places if place in kept}
        self._used, self._chunk_bytes = next(_uses), chunk_bytes
        _caches[id(self)] = self
        others = [cache for own in _caches.valuerefs() if (cache := own()) and cache is not self]
        total = MOST_KEPT_BYTES
        for cache in sorted(others, key=lambda cache: -cache._used):
            total += len(cache._chunks) * cache._chunk_bytes
            if total > _MOST_KEPT_IN_ALL:
                cache._chunks = {}
                _caches.pop(id(cache), None)
        return self._chunks, max(most - len(self._chunks), 0)


def _joined(boxes: Boxes) -> Boxes:
    """Regions that hold the boxes. Neighbours share one if that costs less than a request."""
    regions: list[list[list[int]]] = []

    def size(box: list[list[int]]) -> int:
        return math.prod(stop - first for first, stop in box)

    for box in sorted(boxes.tolist()):
        if regions:
            both = [[min(a[0], b[0]), max(a[1], b[1])] for a, b in zip(regions[-1], box, strict=True)]
            if size(both) <= size(regions[-1]) + size(box) + _REQUEST_COST:
                regions[-1] = both
                continue
        regions.append(box)
    return np.array(regions, np.int64)


def _blocks(places: Sequence[Place]) -> list[list[tuple[int, int]]]:
    """A few boxes of chunks that hold each of these once, and no others."""
    blocks = [[(index, index + 1) for index in place] for place in places]
    for axis in reversed(range(len(places[0]) if places else 0)):
        joined: list[list[tuple[int, int]]] = []
        last = None
        for others, (first, stop) in sorted((own[:axis] + own[axis + 1 :], own[axis]) for own in blocks):
            if last == (others, first):
                joined[-1][axis] = joined[-1][axis][0], stop
            else:
                joined.append([*others[:axis], (first, stop), *others[axis:]])
            last = others, stop
        blocks = joined
    return blocks


def _slices(regions: Boxes) -> list[tuple[slice, ...]]:
    return [tuple(itertools.starmap(slice, region)) for region in regions.tolist()]


@dataclasses.dataclass(frozen=True, eq=False)
class Requests:
    """Turns boxes into few requests, of which no two need the same chunk."""

    shape: tuple[int, ...]
    item_size: int
    chunks: Sequence[int | Sequence[int]] | None
    """Along each axis the chunks' length, or that of each. None if any part can be read on its own."""
    reuse: Reuse
    cache: ChunkCache = dataclasses.field(default_factory=ChunkCache)

    def _edges(self) -> list[NDArray[np.int64]]:
        return [
            np.append(np.arange(0, length, own), length) if isinstance(own, int) else np.cumsum([0, *own])
            for length, own in zip(self.shape, self.chunks or (), strict=True)
        ]

    def read(self, fetch: Fetch, packing: Packing, boxes: Boxes, dtype: DTypeLike, threads: int) -> Floats:
        out = empty(boxes, dtype)
        if self.chunks is None:
            regions = _joined(boxes)
            for origin, stored in zip(regions[..., 0].tolist(), fetch(_slices(regions)), strict=True):
                packing.copy(stored, origin, boxes, out, threads)
            return out
        edges = self._edges()
        spans = np.empty_like(boxes)
        for axis, own in enumerate(edges):
            spans[:, axis] = own.searchsorted(boxes[:, axis] - (0, 1), "right") - (1, 0)
        places = list(map(tuple, core.touched_chunks(spans, [1] * len(edges)).tolist()))

        def region(block: Sequence[tuple[int, int]]) -> Boxes:
            return np.array(
                [(own[first], own[stop]) for own, (first, stop) in zip(edges, block, strict=True)]
            )

        def chunk(place: Place) -> Boxes:
            return region([(index, index + 1) for index in place])

        largest = self.item_size * math.prod(int(np.diff(own).max()) for own in edges)
        kept, room = self.cache.open(self.reuse, places, chunk(places[0]).tolist(), largest)
        missing = []
        for place in places:
            if (known := kept.get(place)) is None:
                missing.append(place)
            else:
                packing.copy(known, chunk(place)[:, 0].tolist(), boxes, out, threads)
        to_keep = _blocks(missing[:room])
        wanted = list(map(region, to_keep))
        for block in _blocks(missing[room:]):
            parts = clipped(boxes, region(block))[1]
            wanted.append(np.stack([parts[..., 0].min(axis=0), parts[..., 1].max(axis=0)], axis=1))
        for number, stored in enumerate(fetch(_slices(np.array(wanted))) if wanted else ()):
            packing.copy(stored, wanted[number][:, 0].tolist(), boxes, out, threads)
            if number < len(to_keep):
                for place in itertools.product(*itertools.starmap(range, to_keep[number])):
                    part = tuple(itertools.starmap(slice, chunk(place) - wanted[number][:, :1]))
                    kept[place] = stored[part].copy()  # a view would keep the other chunks alive
        return out
