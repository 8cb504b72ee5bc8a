"""A field on a plane and at points, as the reference for a retrieval."""

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import cosdg, sindg

from .._base import checks
from .._base.checks import Duration, Floats, Progress
from .._base.errors import InputError
from .._base.time import datetimes
from .._forms.conventions import finish
from .._forms.plane import DIMS, MOST_VALUES, Frame, check_size, finish_plane, require_plane
from ..fields import Field
from ._cells import level_frame

_OVERHANG = 0.06  # share of an interval by which it may reach beyond the field's first or last time
_MOST_SAMPLES = 100_000  # in time, for one interval


def slice_plane(
    field: Field,
    height: float | None = None,
    *,
    like: xr.Dataset | None = None,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    time: Any = None,
    interval: Duration | None = None,
    origin: ArrayLike | None = None,
    x_axis: ArrayLike | None = None,
    y_axis: ArrayLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """A field on a Plane, at instants or averaged over intervals (Stawiarski 2014, section 5.4).

    Parameters
    ----------
    height
        Of a level plane, in metres. Its nodes and axes are those of the field's w unless given, and it is
        then periodic where the field is.
    like
        A Plane whose axes, nodes, times and interval serve wherever no other is given.
    x, y
        The nodes, in metres along the axes.
    time
        The instants, or the intervals' middles, in the field's seconds or as dates. Unless given: every
        snapshot, or as many intervals as fit.
    interval
        The time to average over; 0 gives instants even if `like` has an interval.
    origin, x_axis, y_axis
        Any other plane, as in `lidarcore.make_plane`. It needs `x` and `y`.
    """
    _require_field(field)
    if like is not None:
        like = require_plane(like)
        time = like["time"].values if time is None else time
        interval = like.attrs.get("interval") if interval is None else interval
    frame, xs, ys, periodic = _grid(field, height, like, x, y, origin, x_axis, y_axis)
    instants = interval is None or (isinstance(interval, int | float | np.number) and interval == 0)
    length = 0.0 if instants or interval is None else checks.seconds("interval", interval)
    middles = _times(field, time, length)
    check_size(middles.size, ys.size, xs.size)

    east, north, up = frame.points(xs, ys)
    points = (east, north, up if np.ptp(up) else up[0, 0])
    longest_step = _longest_step(field, points, threads) if length else math.inf
    wind = np.empty((3, middles.size, ys.size, xs.size), field.dtype)
    for index, middle in enumerate(middles):
        mean = np.zeros((3, ys.size, xs.size))
        for instant, weight in zip(*_time_quadrature(field, middle, length, longest_step), strict=True):
            mean += weight * np.array(field.sample(*points, instant, threads))
        for axis, vector in enumerate(frame.basis):  # a gap in w must not spoil a level plane's u and v
            wind[axis, index] = sum(share * part for share, part in zip(vector, mean, strict=True) if share)
        if progress is not None:
            progress(index + 1, middles.size)

    data = {name: (DIMS, values) for name, values in zip("uvw", wind, strict=True)}
    coords = {"time": datetimes("time", middles, field.origin), "y": ys.copy(), "x": xs.copy()}
    attrs = {"source": field.source} | ({"interval": length} if length else {})
    return finish_plane(xr.Dataset(data, coords, attrs), frame, periodic, {"advection": field.advection})


def point_series(
    field: Field, x: ArrayLike, y: ArrayLike, z: ArrayLike, time: Any = None, *, threads: int | None = None
) -> xr.Dataset:
    """u, v and w on (time, point), as masts in the field would record them (Stawiarski 2014, section 6.1.3).

    `x`, `y` and `z` broadcast, and are flattened. `time` is in the field's seconds or dates, and every
    snapshot's unless given.
    """
    _require_field(field)
    given = [checks.floats(name, values) for name, values in zip("xyz", (x, y, z), strict=True)]
    times = _times(field, time, 0.0)
    try:
        shape = np.broadcast_shapes(*(axis.shape for axis in given))
    except ValueError:
        raise InputError(f"x, y and z do not broadcast: {[axis.shape for axis in given]}") from None
    if not 0 < math.prod(shape) * times.size <= MOST_VALUES:
        raise InputError(f"the series must have from 1 to {MOST_VALUES} values")
    places = {name: np.broadcast_to(axis, shape).flatten() for name, axis in zip("xyz", given, strict=True)}
    wind = field.sample(places["x"], places["y"], places["z"], times[:, None], threads)
    data = {name: (("time", "point"), values) for name, values in zip("uvw", wind, strict=True)}
    coords: dict[str, Any] = {name: ("point", values) for name, values in places.items()}
    coords["time"] = datetimes("time", times, field.origin)
    return finish(
        xr.Dataset(data, coords, {"source": field.source}), "points", {"advection": field.advection}
    )


def _require_field(field: Any) -> None:
    if not isinstance(field, Field):
        raise InputError(f"field must be a lidarcore.Field, not a {type(field).__name__}")


def _grid(
    field: Field,
    height: float | None,
    like: xr.Dataset | None,
    x: ArrayLike | None,
    y: ArrayLike | None,
    origin: ArrayLike | None,
    x_axis: ArrayLike | None,
    y_axis: ArrayLike | None,
) -> tuple[Frame, Floats, Floats, list[str]]:
    if sum(given is not None for given in (height, like, origin)) != 1:
        raise InputError("say where the plane lies with one of height, like and origin")
    if (y_axis is not None and x_axis is None) or (like is not None and x_axis is not None):
        raise InputError("y_axis needs x_axis, and neither goes with like")
    periodic = []
    if like is not None:
        frame = Frame.of(like)
        x, y = (like[name].values if given is None else given for name, given in (("x", x), ("y", y)))
    else:
        if x_axis is None and origin is None and (x is None or y is None):
            x_axis = (cosdg(field.rotation), -sindg(field.rotation), 0)
            periodic = [n for n, given in (("x", x), ("y", y)) if given is None and n in field.periodic]
            x, y = field.grids[2].x if x is None else x, field.grids[2].y if y is None else y
        origin = (0, 0, checks.number("height", height)) if origin is None else origin
        x_axis = (1, 0, 0) if x_axis is None else x_axis
        frame = level_frame(origin, x_axis) if y_axis is None else Frame.checked(origin, x_axis, y_axis)
    if x is None or y is None:
        raise InputError("a plane with its own origin or axes needs the nodes x and y")
    xs, ys = (
        checks.vector(n, np.sort(checks.vector(n, v)), increasing=True) for n, v in (("x", x), ("y", y))
    )
    return frame, xs, ys, periodic


def _times(field: Field, time: Any, length: float) -> Floats:
    first, last = field.time[[0, -1]]
    if time is not None:
        times = checks.vector("time", field._seconds(time), increasing=True)
    elif not length:
        return field.time
    else:
        count = (last - first) / length + 1e-6 if field.time.size > 1 else 1
        check_size(count, 1, 1)
        times = first + length * (np.arange(max(math.floor(count), 1)) + 0.5)
    reach = length * (0.5 - _OVERHANG)
    if field.time.size > 1 and length and (times[0] - reach < first or times[-1] + reach > last):
        raise InputError(
            f"the intervals run from {times[0] - length / 2:.10g} to {times[-1] + length / 2:.10g} s, "
            f"but the field only from {first:.10g} to {last:.10g} s"
        )
    return times


def _longest_step(field: Field, points: tuple[Any, Any, Any], threads: int | None) -> float:
    """The time in which advection moves the field by two cells."""
    if field.advection is None:
        return math.inf
    if isinstance(field.advection, str):
        speeds = np.hypot(*field.sample(*points, field.time[0], threads)[:2])
        speed = float(np.fmax.reduce(speeds, axis=None))
    else:
        speed = math.hypot(*field.advection)
    steps = [np.diff(nodes).min() for nodes in (field.grids[2].x, field.grids[2].y) if nodes.size > 1]
    return 2 * min(steps) / speed if steps and speed > 0 else math.inf


def _time_quadrature(
    field: Field, middle: float, length: float, longest_step: float
) -> tuple[Floats, Floats]:
    """Quadrature times and weights for a mean. It is exact without advection: the field is then linear."""
    if not length:
        return np.array([middle]), np.ones(1)
    edges = middle + length * np.array([-0.5, 0.5])
    if field.time.size > 1:
        begin, end = edges.clip(*field.time[[0, -1]])
        edges = np.concatenate([[begin], field.time[(field.time > begin) & (field.time < end)], [end]])
    if length / longest_step > _MOST_SAMPLES:
        raise InputError(f"an interval of {length:g} s is too long to follow the advected field through")
    pieces = [
        np.linspace(begin, end, max(math.ceil((end - begin) / longest_step), 1), endpoint=False)
        for begin, end in itertools.pairwise(edges)
    ]
    edges = np.concatenate([*pieces, edges[-1:]])
    nodes, weights = np.polynomial.legendre.leggauss(1 if longest_step == math.inf else 3)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel() / np.ptp(edges)
