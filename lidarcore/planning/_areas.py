"""Areas on a map, as points that cover them."""

from typing import Any

import numpy as np

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError

_MOST_CORNERS = 1000
_MOST_AREAS = 100


def polygon(name: str, area: Any) -> Floats:
    """The corners on (corner, 2) of a point, of a box given by two opposite corners, or of a polygon."""
    corners = np.atleast_2d(checks.floats(name, area))
    if corners.ndim != 2 or corners.shape[1] != 2 or not 0 < len(corners) <= _MOST_CORNERS:
        raise InputError(
            f"{name} must be a point (x, y), two opposite corners, or up to {_MOST_CORNERS} corners"
        )
    if not (np.abs(corners) < 1e9).all():
        raise InputError(f"{name} must be finite metres")
    if len(corners) == 2:
        (west, south), (east, north) = corners
        return np.array([[west, south], [east, south], [east, north], [west, north]])
    return corners


def polygons(name: str, areas: Any) -> list[Floats]:
    """One area, or a list of areas that each have several corners."""
    try:
        several = np.ndim(areas[0]) == 2
    except (TypeError, LookupError, ValueError):
        several = False
    if several and len(areas) > _MOST_AREAS:
        raise InputError(f"{name} may hold at most {_MOST_AREAS} areas")
    return [polygon(name, area) for area in (areas if several else [areas])]


def inside(corners: Floats, points: Floats) -> np.ndarray:
    """Which points lie in the polygon, by the even-odd rule."""
    result = np.zeros(len(points), bool)
    x, y = points.T
    for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        if y0 != y1:
            result ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return result


def border(corners: Floats, count: int) -> Floats:
    """The corners, and `count` points evenly along the edges."""
    closed = np.vstack([corners, corners[:1]])
    way = np.append(0, np.hypot(*np.diff(closed, axis=0).T).cumsum())
    places = np.linspace(0, way[-1], count, endpoint=False)
    between = np.stack([np.interp(places, way, axis) for axis in closed.T], axis=-1)
    return np.unique(np.vstack([corners, between]), axis=0)


def interior(corners: Floats, count: int) -> Floats:
    """Those of `count` × `count` points over the area's extent that lie in it."""
    low, high = corners.min(axis=0), corners.max(axis=0)
    axes = low + (np.arange(count)[:, None] + 0.5) / count * (high - low)
    points = np.stack(np.meshgrid(*axes.T), axis=-1).reshape(-1, 2)
    return points[inside(corners, points)]
