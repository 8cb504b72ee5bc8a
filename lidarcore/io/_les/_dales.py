"""DALES's field dumps: a tile from each process, or the tiles merged."""

import dataclasses
import itertools
from collections import defaultdict

import numpy as np
from numpy.typing import DTypeLike

from ..._base.checks import Floats
from ..._base.errors import FileError
from ...fields import Boxes
from .._files._boxes import clipped, empty, split
from .._files._store import Store
from ._coordinates import layout_volumes
from ._volume import Options, Read, Volume, sample_of_levels

NAME = "DALES"
_LAYOUT: dict[str, tuple[str, ...]] = {
    "u": ("time", "zt", "yt", "xm"),
    "v": ("time", "zt", "ym", "xt"),
    "w": ("time", "zm", "yt", "xt"),
}


def volumes(store: Store, options: Options) -> list[Volume]:
    return layout_volumes(store, NAME, _LAYOUT)


@dataclasses.dataclass(frozen=True, eq=False)
class _Tiles:
    reads: tuple[Read, ...]
    regions: Boxes
    """What each tile holds."""

    def __call__(self, step: int, boxes: Boxes, dtype: DTypeLike, threads: int) -> list[Floats]:
        found = split(empty(boxes, dtype), boxes)
        low, high = self.regions[:, np.newaxis, 1:, 0], self.regions[:, np.newaxis, 1:, 1]
        touched = np.any(((low < boxes[:, 1:, 1]) & (high > boxes[:, 1:, 0])).all(axis=2), axis=1)
        for tile in np.flatnonzero(touched).tolist():
            numbers, parts = clipped(boxes, self.regions[tile])
            pieces = self.reads[tile](step, parts - self.regions[tile, :, :1], dtype, threads)
            places = (parts - boxes[numbers, :, :1]).tolist()
            for number, place, values in zip(numbers, places, pieces, strict=True):
                found[number][tuple(itertools.starmap(slice, place))] = values
        return found


def _joined_axis(tiles: list[Volume], axis: int) -> tuple[Floats, dict[float, tuple[int, int]]]:
    """The joined coordinates along an axis, and each tile's span of them, keyed by its first coordinate."""
    pieces = {float(tile.axes[axis][0]): tile.axes[axis] for tile in tiles}
    for tile in tiles:
        if not np.array_equal(tile.axes[axis], pieces[float(tile.axes[axis][0])]):
            raise FileError(tile.path, f"its {'xy'[axis]} does not line up with that of the other tiles")
    starts = sorted(pieces)
    nodes = np.concatenate([pieces[start] for start in starts])
    steps = np.diff(nodes)
    # In thinned output the step from one tile to the next may be shorter than the others, but never longer.
    usual = max((np.diff(piece).max() for piece in pieces.values() if piece.size > 1), default=np.inf)
    if (odd := (steps <= 0) | (steps > 1.5 * usual)).any():
        place = f"{'xy'[axis]} = {nodes[odd.argmax()]:g} m"
        raise FileError(tiles[0].path, f"tiles are missing or overlap after {place}")
    edges = np.cumsum([0, *(pieces[start].size for start in starts)]).tolist()
    return nodes, dict(zip(starts, itertools.pairwise(edges), strict=True))


def _join_tiles(tiles: list[Volume]) -> list[Volume]:
    corners = [(float(tile.axes[0][0]), float(tile.axes[1][0])) for tile in tiles]
    if len(set(corners)) == 1:
        return tiles
    (x, columns), (y, rows) = _joined_axis(tiles, 0), _joined_axis(tiles, 1)
    first, shortest = tiles[0], min(tiles, key=lambda tile: tile.time.size)
    if missing := set(itertools.product(columns, rows)) - set(corners):
        place = "x = {:g} m, y = {:g} m".format(*min(missing))
        raise FileError(first.path, f"the tile of {first.component} that begins at {place} is missing")
    if len(set(corners)) < len(corners):
        raise FileError(first.path, "some tiles are given twice; are they of two experiments?")
    for tile in tiles:
        same_times = np.array_equal(tile.time[: shortest.time.size], shortest.time)
        if not same_times or tile.origin != first.origin or not np.array_equal(tile.axes[2], first.axes[2]):
            raise FileError(tile.path, f"its times or levels differ from those of {shortest.path}")
    caveats = shortest.caveats
    if any(tile.time.size > shortest.time.size for tile in tiles):
        caveats += (f"this tile ends at {shortest.time[-1]:g} s, so the others' later steps are left out",)
    regions = np.array([((0, first.axes[2].size), rows[b], columns[a]) for a, b in corners], np.int64)
    whole = dataclasses.replace(
        shortest,
        axes=(x, y, first.axes[2]),
        read=_Tiles(tuple(tile.read for tile in tiles), regions),
        more_files=tuple(tile.path for tile in tiles),
        caveats=caveats,
    )
    return [whole]


def combine(found: list[Volume], options: Options) -> list[Volume]:
    """Puts the tiles of each component and each stretch of time together."""
    groups = defaultdict(list)
    for volume in found:
        groups[volume.component, volume.time[0]].append(volume)
    whole = [volume for tiles in groups.values() for volume in _join_tiles(tiles)]
    w = next((volume for volume in whole if volume.component == "w"), None)
    if w and w.axes[2][0] == 0 and (np.abs(sample_of_levels(w, w.time.size - 1, 0, 1, w.dtype)) > 1e-3).any():
        message = "w is not 0 at zm = 0; with klow above 1, some versions write heights that are too low"
        whole[whole.index(w)] = dataclasses.replace(w, caveats=(*w.caveats, message))
    return whole
