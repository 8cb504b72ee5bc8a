"""The plane that a scan lies in, its grid of cells, and rays in that plane's axes."""

import copy
import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._core import wind as core
from .._forms.plane import Frame
from ._beams import Beams, Intervals

MOST_CELLS = 2**23
MAX_TILT = 10.0
_UP = np.array([0.0, 0.0, 1.0])


def choose_frame(
    positions: Floats,
    directions: Floats,
    origin: ArrayLike | None,
    x_axis: ArrayLike | None,
    y_axis: ArrayLike | None,
) -> Frame:
    """By default horizontal at the lidars' mean height, or vertical through them if the beams lie so."""
    if x_axis is not None and y_axis is not None:
        frame = Frame.checked(positions[0], x_axis, y_axis)
    elif y_axis is not None:
        raise InputError("y_axis needs x_axis too")
    elif x_axis is not None:
        frame = level_frame(positions[0], x_axis)
    else:
        frame = Frame.checked(positions[0], (1, 0, 0), (0, 1, 0))
        # A single lidar has no baseline, so its most nearly horizontal beam is used.
        baselines = positions[1:] - positions[0] if len(positions) > 1 else directions
        along = baselines[np.hypot(baselines[:, 0], baselines[:, 1]).argmax()] * [1, 1, 0]
        if along.any():
            vertical = Frame.checked(positions[0] * [1, 1, 0], along, _UP)
            # A steep cone is closer to the vertical plane than to the horizontal, but lies in neither.
            limit = min(np.abs(directions[:, 2]).mean(), math.sin(math.radians(MAX_TILT)))
            if np.abs(directions @ vertical.basis[2]).mean() < limit:
                return vertical if origin is None else Frame.checked(origin, along, _UP)
    if origin is None:
        normal = frame.basis[2]
        origin = normal * (positions.mean(axis=0) @ normal) + 0.0
    return Frame.checked(origin, frame.x_axis, frame.y_axis)


def level_frame(origin: ArrayLike, x_axis: ArrayLike) -> Frame:
    """The frame whose y axis is horizontal, and to the left of the x axis."""
    along = checks.vector("x_axis", x_axis)
    if along.size != 3 or not along[:2].any():
        raise InputError(f"x_axis must be (x, y, z), and not vertical unless y_axis is given; it is {along}")
    return Frame.checked(origin, along, np.cross(_UP, along))


def _limits(name: str, values: ArrayLike) -> Floats:
    limits = checks.vector(name, values)
    if limits.size != 2:
        raise InputError(f"{name} must be the two ends of the grid in metres, such as (0, 2000)")
    return np.sort(limits)


@dataclasses.dataclass(frozen=True, eq=False)
class Cells:
    x: Floats
    y: Floats
    spacing: float
    radius: float

    @classmethod
    def covering(
        cls,
        end_points: Sequence[Floats],
        spacing: float,
        radius: float | None,
        x: ArrayLike | None,
        y: ArrayLike | None,
    ) -> Self:
        """The grid between the limits given, or else on multiples of `spacing` where the scans overlap."""
        spacing = checks.positive("spacing", spacing)
        radius = spacing / math.sqrt(2) if radius is None else checks.positive("radius", radius)
        if radius > 32 * spacing:
            raise InputError(f"radius must be at most 32 spacings, not {radius:g} m for {spacing:g} m")
        ends = []
        for axis, (name, given) in enumerate((("x", x), ("y", y))):
            if given is None:
                low, high = _overlap(end_points, radius)[:, axis] / spacing
                ends.append(spacing * np.array([math.floor(low + 1e-9), math.ceil(high - 1e-9)], float))
            else:
                ends.append(_limits(name, given))
        counts = np.floor(np.diff(ends).ravel() / spacing + 1e-9) + 1
        if not math.prod(counts.tolist()) <= MOST_CELLS:
            raise InputError(
                f"a spacing of {spacing:g} m gives {counts[0]:.6g} × {counts[1]:.6g} cells; "
                f"the limit is {MOST_CELLS}"
            )
        across, up = (low + spacing * np.arange(count) for (low, _), count in zip(ends, counts, strict=True))
        return cls(across, up, spacing, radius)

    def native(self) -> core.CellGrid:
        return core.CellGrid(
            x=self.x[0],
            y=self.y[0],
            spacing=self.spacing,
            radius=self.radius,
            columns=self.x.size,
            rows=self.y.size,
        )


def _overlap(end_points: Sequence[Floats], margin: float) -> Floats:
    """The lower and upper corner of a box around all that any two sets of points share."""
    boxes = [np.array([[f(each[:, 0]), f(each[:, 1])] for f in (np.min, np.max)]) for each in end_points]
    if len(boxes) == 1:
        return boxes[0]
    pairs = [
        np.array([np.maximum(a[0], b[0]), np.minimum(a[1], b[1])])
        for a, b in itertools.combinations(boxes, 2)
    ]
    corners = [corner for box in pairs if (box[0] <= box[1] + 2 * margin).all() for corner in box]
    if not corners:
        raise InputError("the lidars' scans do not overlap: check their positions, azimuths and ranges")
    return np.array([np.min(corners, axis=0), np.max(corners, axis=0)])


class PlaneRays:
    """A lidar's rays in the plane's axes. A ray that leaves the plane is kept, but none of its gates count.

    `end_points` holds (x, y) of the nearest and the farthest gate of each ray that counts.
    """

    def __init__(self, lidar: Beams, frame: Frame, max_tilt: float, max_offset: float | None) -> None:
        self._lidar = lidar
        basis = frame.basis.T
        start, direction = (lidar.position - frame.origin) @ basis, lidar.direction @ basis
        ranges = lidar.ranges[:1] if lidar.ranges.strides[0] == 0 else lidar.ranges
        nearest, farthest = np.fmin.reduce(ranges, axis=1), np.fmax.reduce(ranges, axis=1)
        if max_offset is not None:
            rise = np.where(direction[:, 2] == 0, 1e-30, direction[:, 2])
            below, above = (-max_offset - start[:, 2]) / rise, (max_offset - start[:, 2]) / rise
            nearest = np.maximum(nearest, np.minimum(below, above))
            farthest = np.minimum(farthest, np.maximum(below, above))
        tilt = np.abs(direction[:, 2])
        used = (tilt <= math.sin(math.radians(max_tilt)) + 1e-12) & (nearest <= farthest)
        if not used.any():
            raise InputError(
                f"the lidar at {tuple(lidar.position[0].tolist())} has no gate on the plane: its beams leave "
                f"it at {math.degrees(math.asin(min(tilt.min(), 1))):.3g}° or more, and max_tilt is "
                f"{max_tilt:g}°{'' if max_offset is None else f' and max_offset {max_offset:g} m'}"
            )
        response = lidar.response @ basis[:, :2]
        self._table = table = np.empty(used.size, core.PLANE_RAY)
        for axis, name in enumerate("xy"):
            table[name] = start[:, axis]
            table[f"along_{name}"] = direction[:, axis]
            table[f"response_{name}"] = response[:, axis]
        table["nearest"], table["farthest"] = nearest, np.where(used, farthest, np.nan)
        ends = [start[:, :2] + direction[:, :2] * table[end][:, None] for end in ("nearest", "farthest")]
        self.end_points = np.concatenate(ends if used.all() else [points[used] for points in ends])

    def advected(self, intervals: Intervals, winds: Floats) -> Self:
        """Moves each ray to where its air is at the middle of its interval. `winds` is on (interval, 2)."""
        time = self._lidar.time
        interval = (np.searchsorted(intervals.starts - 1e-7, time, "right") - 1).clip(0)
        moved = copy.copy(self)
        moved._table = self._table.copy()
        for axis, name in enumerate("xy"):
            moved._table[name] += winds[interval, axis] * (intervals.middles[interval] - time)
        return moved

    def native(self, dtype: DTypeLike, noise: float) -> core.PlaneLidar:
        lidar = self._lidar
        velocity = checks.floats("radial_velocity", lidar.rays["radial_velocity"].values, dtype)
        flags = lidar.rays["quality_flag"].values if "quality_flag" in lidar.rays else np.zeros((), np.uint16)
        if flags.shape not in ((), velocity.shape):
            raise InputError("the rays' quality_flag must have the shape of their radial_velocity")
        if flags.dtype != np.uint16:
            flags = (flags != 0).astype(np.uint16)
        return core.PlaneLidar(
            velocity=velocity,
            flags=np.broadcast_to(flags, velocity.shape),
            ranges=lidar.ranges,
            rays=self._table,
            noise=noise,
        )
