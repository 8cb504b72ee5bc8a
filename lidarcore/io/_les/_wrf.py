"""WRF's history files, interpolated from their terrain-following levels to level heights."""

import dataclasses
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import DTypeLike

from ..._base import checks
from ..._base.checks import Floats
from ..._base.errors import FileError
from ..._base.time import EPOCH
from ..._core.io import regrid_columns
from ...fields import Boxes
from .._files._boxes import Source, at_step, split
from .._files._chunks import Reuse
from .._files._store import Store
from ._coordinates import Times, require_length, wind_type
from ._volume import MOST_STEPS, Options, Volume, sampled_rows

NAME = "WRF"
_GRAVITY = 9.81  # WRF's own value
_W_LEVELS = ("Time", "bottom_top_stag", "south_north", "west_east")
_LAYOUT = {
    "U": ("Time", "bottom_top", "south_north", "west_east_stag"),
    "V": ("Time", "bottom_top", "south_north_stag", "west_east"),
    "W": _W_LEVELS,
}
_DATUMS = ("lowest", "sea", "ground")
_MOST_HILL_LEVELS = 400


def _date(store: Store, text: str) -> np.datetime64:
    try:
        if not np.isnat(date := np.datetime64(text.strip("\0 ").replace("_", "T"), "us")):
            return date
    except ValueError:
        pass
    raise FileError(store.path, f"the time {text!r} is not a date")


def _times(store: Store) -> Times:
    if len(store["Times"].shape) not in ((2,) if store["Times"].dtype.itemsize == 1 else (1, 2)):
        raise FileError(store.path, "Times must hold a line of text for each step")
    require_length(store, "Times", store["Times"].shape[0], MOST_STEPS)
    rows = store.stored("Times").astype("S")
    dates = np.array([_date(store, np.asarray(row).tobytes().decode("latin-1")) for row in rows])
    start = store.attrs.get("SIMULATION_START_DATE")
    origin = dates[0] if start is None else _date(store, str(start))
    seconds = (dates - origin) / np.timedelta64(1, "s")
    if "XTIME" in store.dims and store["XTIME"].dtype.kind == "f" and store["XTIME"].shape == dates.shape:
        # The text is cut to whole seconds. The minutes keep the fraction, as far as their precision goes.
        minutes = store.values("XTIME")
        fraction, rounding = 60 * minutes.astype(float) - seconds, 60 * np.spacing(minutes)
        seconds += np.where((fraction > rounding) & (fraction < 1), fraction, 0)
    if np.datetime64("1700") < origin < np.datetime64("2250"):
        return Times(seconds, origin.astype("datetime64[ns]"))
    # Idealised runs begin in the year 1.
    return Times(seconds + (origin - origin.astype("datetime64[Y]")) / np.timedelta64(1, "s"), EPOCH)


def _plane(store: Store, name: str, step: int = 0) -> Floats:
    if tuple(store.dims[name])[-2:] != _W_LEVELS[-2:] or len(store[name].shape) > 3:
        raise FileError(store.path, f"{name} must be on (Time, south_north, west_east)")
    return store.values(name, (step,) if len(store[name].shape) == 3 else ()).astype(np.float64)


def _azimuths(store: Store) -> Floats:
    """Where the grid's y axis points in each column, in degrees."""
    if store.dims.keys() >= {"SINALPHA", "COSALPHA"}:
        # East is U cos α - V sin α.
        return np.degrees(np.arctan2(-_plane(store, "SINALPHA"), _plane(store, "COSALPHA")))
    if store.number("MAP_PROJ", 0) in (0, 3):  # no map, or Mercator's
        return np.zeros((1, 1))
    if not store.dims.keys() >= {"XLAT", "XLONG"}:
        raise FileError(store.path, "it needs SINALPHA and COSALPHA, or XLAT and XLONG, to tell north")
    # Use the grid's two ends along y, since float32 degrees are too coarse for a single cell.
    latitude, longitude = _plane(store, "XLAT"), np.unwrap(_plane(store, "XLONG"), period=360, axis=0)
    east = (longitude[-1] - longitude[0]) * np.cos(np.radians(latitude.mean(axis=0)))
    return np.degrees(np.arctan2(east, latitude[-1] - latitude[0]))[np.newaxis]


def _projection(store: Store) -> tuple[float, list[str]]:
    """The rotation at the domain's centre, and warnings if the map projection distorts the grid."""
    directions = np.exp(1j * np.radians(_azimuths(store)))
    if not np.isfinite(directions).all():
        raise FileError(store.path, "the variables that tell north have gaps")
    ny, nx = directions.shape
    centre = directions[(ny - 1) // 2 : ny // 2 + 1, (nx - 1) // 2 : nx // 2 + 1].mean()
    caveats = []
    if (spread := np.abs(np.angle(directions / centre, deg=True)).max()) > 0.5:
        caveats.append(f"north is taken at the domain's centre; at its edge it differs by {spread:.1f}°")
    if store.number("MAP_PROJ", 0) and "MAPFAC_M" in store.dims:
        stretch = np.abs(_plane(store, "MAPFAC_M") - 1).max()
        if stretch > 0.02:
            caveats.append(f"x and y are distances on the map, up to {stretch:.0%} off those on the ground")
    return float(np.angle(centre, deg=True)) + 0.0, caveats


def _corners(store: Store) -> frozenset[tuple[float, ...]]:
    """The latitudes and longitudes that the grid's first corner takes. A moving nest has several."""
    names = [name for name in ("XLAT", "XLONG") if len(store.dims.get(name, ())) == 3]
    return frozenset(zip(*(store.values(name, (slice(None), 0, 0)).tolist() for name in names), strict=True))


@dataclasses.dataclass(frozen=True, eq=False, slots=True)
class _Geopotential:
    perturbation: Source
    base: Source
    shape: tuple[int, int, int]
    corners: frozenset[tuple[float, ...]]

    def heights(self, step: int, boxes: Boxes, threads: int = 1) -> list[Floats]:
        """The heights of w levels above the sea; level 0 is the ground."""
        stored = at_step(step, boxes)
        heights = self.perturbation(stored, np.float32, threads)
        heights += self.base(stored, np.float32, threads)
        heights /= _GRAVITY
        return split(heights, boxes)

    def level(self, level: int) -> Floats:
        """The heights of a whole level at the first step."""
        _, ny, nx = self.shape
        return self.heights(0, np.array([[(level, level + 1), (0, ny), (0, nx)]], np.int64))[0][0]


@dataclasses.dataclass(frozen=True, eq=False)
class _Levels:
    """The heights that a component is interpolated to."""

    z: Floats
    zero: float | None
    """The height of z = 0 above the sea, or None for the ground below."""
    lowest: Floats
    highest: Floats
    """The extremes of each w level at the first step, from which to guess the levels to read."""


def _on_faces(centres: Floats, component: str) -> Floats:
    if component == "w":
        return centres
    inner = np.moveaxis(centres, axis := -1 if component == "u" else -2, 0)
    faces = np.empty_like(inner, shape=(len(inner) + 1, *inner.shape[1:]))
    np.add(inner[1:], inner[:-1], out=faces[1:-1])
    faces[1:-1] /= 2
    faces[0], faces[-1] = inner[0], inner[-1]
    return np.moveaxis(faces, 0, axis)


@dataclasses.dataclass(frozen=True, slots=True)
class _Regridded:
    component: str
    wind: Source
    geopotential: _Geopotential
    target: _Levels

    def _windows(self, step: int, columns: Boxes, threads: int) -> list[tuple[int, Floats, Floats]]:
        """For each box the first w level that it needs, the heights from there on with three levels to spare,
        and the ground. The boxes are on the target's levels and the columns of w."""
        count, target = self.geopotential.shape[0], self.target
        bottom, top = target.z[columns[:, 0, 0]], target.z[columns[:, 0, 1] - 1]
        windows, grounds = columns.copy(), columns.copy()
        windows[:, 0, 0] = np.searchsorted(target.highest, bottom) - 4
        windows[:, 0, 1] = np.searchsorted(target.lowest, top) + 5
        grounds[:, 0] = 0, 1
        found: dict[int, tuple[int, Floats, Floats]] = {}
        while pending := [number for number in range(len(columns)) if number not in found]:
            windows[:, 0, 0] = np.maximum(np.minimum(windows[:, 0, 0], count - 5), 0)
            windows[:, 0, 1] = np.minimum(np.maximum(windows[:, 0, 1], 5), count)
            read = self.geopotential.heights(
                step, np.concatenate([windows[pending], grounds[pending]]), threads
            )
            for number, heights, (ground,) in zip(pending, read, read[len(pending) :], strict=False):
                zero = ground if target.zero is None else target.zero
                np.subtract(heights, zero, out=heights)
                first, stop = windows[number, 0].tolist()
                low = first > 0 and (heights[2] > bottom[number]).any()
                high = stop < count and (heights[-3] <= top[number]).any()
                if low or high:
                    windows[number, 0] += -4 * bool(low), 4 * bool(high)
                else:
                    found[number] = first, heights, ground - zero
        return [found[number] for number in range(len(columns))]

    def __call__(self, step: int, boxes: Boxes, dtype: DTypeLike, threads: int) -> list[Floats]:
        columns, stored = boxes.copy(), boxes.copy()
        if axis := {"u": 2, "v": 1}.get(self.component):  # a face needs the columns on both sides
            columns[:, axis] = np.clip(boxes[:, axis] - (1, 0), 0, self.geopotential.shape[axis])
        windows = self._windows(step, columns, threads)
        stored[:, 0] = [(first, first + len(own) - (self.component != "w")) for first, own, _ in windows]
        winds = split(self.wind(at_step(step, stored), np.float32, threads), stored)
        # The spline is NaN for two cells above a gap, so only points two levels under the ground are gaps.
        two_above = np.append(self.target.z, [np.inf, np.inf])[2:]
        found = []
        for box, around, wind, (_, of_w, below) in zip(boxes, columns, winds, windows, strict=True):
            levels, (_, rows, along) = slice(*box[0]), (slice(*span) for span in box - around[:, :1])
            centres = of_w if self.component == "w" else (of_w[1:] + of_w[:-1]) / 2
            heights, ground = (_on_faces(own, self.component)[..., rows, along] for own in (centres, below))
            values = regrid_columns(wind, heights, self.target.z[levels], threads)
            for level in np.flatnonzero(two_above[levels] <= np.fmax.reduce(ground, axis=None)):
                values[level][two_above[levels][level] <= ground] = np.nan
            found.append(values.astype(dtype, copy=False))
        return found


def volumes(store: Store, options: Options) -> list[Volume]:
    """The file's volumes. Their z holds level numbers until `combine` has chosen the heights."""
    names = [name for name, dims in _LAYOUT.items() if store.dims.get(name) == dims]
    if not names:
        return []
    if missing := [name for name in ("PH", "PHB") if store.dims.get(name) != _W_LEVELS]:
        raise FileError(store.path, f"the heights of WRF's levels need {' and '.join(missing)}")
    _, nz, ny, nx = store["PH"].shape
    for name, length in zip(_W_LEVELS[1:], (nz, ny, nx), strict=True):
        require_length(store, name, length)
    dx, dy = store.number("DX"), store.number("DY")
    if min(dx, dy) <= 0 or nz < 3:
        raise FileError(store.path, "it needs positive DX and DY, and at least two levels")
    times, (rotation, caveats) = _times(store), _projection(store)
    shared = Reuse(0, within_step=True)  # by u, v and w
    geopotential = _Geopotential(
        store.source("PH", shared), store.source("PHB", shared), (nz, ny, nx), _corners(store)
    )
    found = []
    for name in names:
        wind_type(store, name)
        shape = (nz - (name != "W"), ny + (name == "V"), nx + (name == "U"))
        if store[name].shape[1:] != shape:
            raise FileError(store.path, f"{name} has the shape {store[name].shape[1:]}, but needs {shape}")
        x = (np.arange(shape[2]) + (name != "U") / 2) * dx
        y = (np.arange(shape[1]) + (name != "V") / 2) * dy
        z = np.arange(shape[0], dtype=float)
        volume = Volume(
            path=store.path,
            model=NAME,
            component=name.lower(),
            axes=(x, y, z),
            time=times.seconds,
            dtype=np.dtype(np.float32),
            read=_Regridded(name.lower(), store.source(name, Reuse(0)), geopotential, _Levels(z, None, z, z)),
            origin=times.origin,
            origin_may_differ=True,
            rotation=rotation,
            caveats=tuple(caveats),
        )
        found.append(volume)
    return found


def _level_statistics(
    volume: Volume, geopotential: _Geopotential, datum: str, *, exact: bool
) -> tuple[float | None, Floats]:
    """The zero of z, and for each w level its lowest and highest z and its mean height above the ground.

    Unless `exact`, the levels between the ground and the top are judged by some of their rows.
    """
    count, whole_ground = geopotential.shape[0], geopotential.level(0)
    zero = {"lowest": float(whole_ground.min()), "sea": 0.0, "ground": None}[datum]

    def statistics(levels: Iterable[Floats], ground: Floats) -> list[tuple[float, float, float]]:
        rows, below = [], None
        for heights in levels:
            if not np.isfinite(heights).all() or (below is not None and (heights <= below).any()):
                raise FileError(volume.path, "PH + PHB has gaps, or does not increase upward")
            z, below = heights - (ground if zero is None else zero), heights
            rows.append((z.min(), z.max(), (heights - ground).mean(dtype=np.float64)))
        return rows

    if exact:
        rows = statistics(map(geopotential.level, range(count)), whole_ground)
    else:
        sample = np.concatenate(
            geopotential.heights(0, sampled_rows(geopotential.shape[1:], 0, count)), axis=1
        )
        rows = statistics(sample, sample[0])
        rows[0], rows[-1] = statistics([whole_ground, geopotential.level(count - 1)], whole_ground)
    return zero, np.array(rows, np.float64).T


def _default_heights(lowest: Floats, highest: Floats, mean: Floats) -> Floats:
    """The mean heights of the model's w levels.

    In hilly terrain they begin at the highest ground, and below that the finest spacing is used throughout.
    """
    relief = highest[0] - lowest[0]
    steps = min(round(relief / np.diff(mean).min()), _MOST_HILL_LEVELS)
    if steps == 0:
        return lowest[0] + mean
    heights = np.append(np.linspace(lowest[0], highest[0], steps + 1), highest[0] + mean[1:])
    return heights[heights <= max(lowest[-1], heights[2])]


def combine(found: list[Volume], options: Options) -> list[Volume]:
    """Gives all files the heights that suit the earliest."""
    reads = {volume: volume.read for volume in found if isinstance(volume.read, _Regridded)}
    first = min(found, key=lambda volume: (volume.origin, volume.time[0]))
    datum = checks.choice("datum", "lowest" if options.datum is None else options.datum, _DATUMS)
    zero, (lowest, highest, mean) = _level_statistics(
        first, reads[first].geopotential, datum, exact=options.heights is None
    )
    centres: Floats
    if options.heights is None:
        faces = _default_heights(lowest, highest, mean)
        centres = (faces[1:] + faces[:-1]) / 2
    else:
        faces = centres = checks.vector("heights", options.heights, increasing=True)
        if faces[0] > highest[-1] or faces[-1] < lowest[0]:
            span = f"{lowest[0]:.0f} to {math.ceil(highest[-1])} m"
            raise FileError(first.path, f"none of the heights lies in its domain, which spans {span}")
    mass = _Levels(centres, zero, lowest, highest)
    targets = {"u": mass, "v": mass, "w": _Levels(faces, zero, lowest, highest)}
    moves = len(frozenset().union(*(read.geopotential.corners for read in reads.values()))) > 1
    caveats = ("the nest moves, and x and y move with it",) * moves
    return [
        dataclasses.replace(
            volume,
            axes=(*volume.axes[:2], targets[volume.component].z),
            read=dataclasses.replace(read, target=targets[volume.component]),
            caveats=volume.caveats + caveats,
        )
        for volume, read in reads.items()
    ]
