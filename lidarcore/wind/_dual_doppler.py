"""The wind on a plane that two or more lidars scan."""

import enum
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Duration, Floats, Progress
from .._base.errors import DataWarning, InputError
from .._base.time import datetimes
from .._core import wind as core
from .._forms.conventions import flag_attributes
from .._forms.plane import DIMS, Frame, check_size, finish_plane
from ._beams import gather, noise_levels, shared_intervals
from ._cells import MAX_TILT, Cells, PlaneRays, choose_frame

_VARIABLES = ("u", "v", "u_uncertainty", "v_uncertainty", "uv_error_covariance", "crossing_angle")
_CELLS_PER_CALL = 2**22  # between two reports of progress


class CrossingFlag(enum.IntFlag):
    """The bits of ``quality_flag`` from `dual_doppler` and `virtual_tower`. A flagged wind is NaN."""

    TOO_FEW_LIDARS = 1
    CROSSING_ANGLE = 2


def angle_limits(crossing_angle: ArrayLike) -> tuple[float, float]:
    limits = checks.vector("crossing_angle", crossing_angle)
    if limits.size != 2 or not 0 <= limits[0] < limits[1] <= 180:
        raise InputError(
            "crossing_angle must be a least and a greatest angle from 0 to 180, such as (30, 150)"
        )
    return float(limits[0]), float(limits[1])


def dual_doppler(
    rays: Iterable[xr.Dataset],
    spacing: float,
    interval: Duration | None = None,
    *,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    radius: float | None = None,
    crossing_angle: ArrayLike = (30.0, 150.0),
    advection: str | Sequence[float] | None = None,
    noise: ArrayLike | None = None,
    positions: Sequence[ArrayLike] | None = None,
    start: Any = None,
    origin: ArrayLike | None = None,
    x_axis: ArrayLike | None = None,
    y_axis: ArrayLike | None = None,
    max_tilt: float = MAX_TILT,
    max_offset: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """The Plane of winds that best fits the radial velocities in each cell (Stawiarski 2014, section 3.3).

    A cell is a circle. It takes the gates whose centres lie in it, each weighted by the length of its beam
    within the circle. Each interval is stamped at its middle.

    Parameters
    ----------
    rays
        A list with the Rays of each lidar.
    spacing, radius
        Of the cells, in metres. The radius is ``spacing / √2`` unless given.
    interval, start
        The time span of each plane. Unless given it is one sweep if the lidars are synchronised, and else
        twice the longest sweep. Intervals count from the first rays, or from the date `start`.
    x, y
        The first and last node along each axis; unless given, the grid covers the scans' overlap.
    crossing_angle
        The least and greatest angle in degrees at which two beams may cross in a cell.
    advection
        ``"mean"``, or a wind (east, north), moves each sample to where its air is at the interval's middle.
        ``"mean"`` is each interval's own mean from a first pass.
    noise
        The standard deviation of the radial velocities, for all lidars or for each. Unless it is given, the
        uncertainties follow from each cell's residuals, which also hold the wind's variation in the cell.
    positions
        Each lidar's (x, y, z), in place of those in the rays.
    origin, x_axis, y_axis
        The plane. Unless given it is level at the lidars' mean height, with x east. For scans in elevation it
        is upright, with x from the first lidar to the second and y up. `x_axis` alone turns a level plane.
    max_tilt, max_offset
        Rays at more than `max_tilt` degrees to the plane, and gates more than `max_offset` metres from it,
        are left out.
    """
    lidars, epoch = gather(rays, positions)
    limits, levels = angle_limits(crossing_angle), noise_levels(noise, len(lidars))
    max_tilt = checks.number("max_tilt", max_tilt, 0, 80)
    max_offset = None if max_offset is None else checks.positive("max_offset", max_offset)
    threads = checks.threads(threads)
    places = np.array([lidar.position.mean(axis=0) for lidar in lidars])
    frame = choose_frame(
        places, np.concatenate([lidar.direction for lidar in lidars]), origin, x_axis, y_axis
    )
    advecting_wind = _advection(advection, frame)
    on_plane = [PlaneRays(lidar, frame, max_tilt, max_offset) for lidar in lidars]
    cells = Cells.covering([lidar.end_points for lidar in on_plane], spacing, radius, x, y)
    intervals = shared_intervals(lidars, epoch, interval, start)
    shape = (intervals.starts.size, cells.y.size, cells.x.size)
    check_size(*shape)

    single = all(lidar.rays["radial_velocity"].dtype == np.float32 for lidar in lidars)
    flat = (shape[0], shape[1] * shape[2])
    dtype = np.float32 if single else np.float64
    values = {name: np.empty(flat, dtype) for name in _VARIABLES}
    count, flags = np.empty(flat, np.int32), np.empty(flat, np.uint16)
    bounds = [intervals.rays(lidar) for lidar in lidars]
    passes = 2 if isinstance(advecting_wind, str) else 1

    def retrieve(winds: Floats | None, done: int) -> None:
        moved = on_plane if winds is None else [lidar.advected(intervals, winds) for lidar in on_plane]
        native = [lidar.native(dtype, level) for lidar, level in zip(moved, levels, strict=True)]
        step = max(_CELLS_PER_CALL // flat[1], 16)
        for first in range(0, flat[0], step):
            part = slice(first, first + step)
            core.retrieve_plane(
                lidars=native,
                intervals=[each[part] for each in bounds],
                grid=cells.native(),
                least_angle=limits[0],
                greatest_angle=limits[1],
                **{name: each[part] for name, each in values.items()},
                count=count[part],
                flags=flags[part],
                threads=threads,
            )
            if progress is not None:
                progress(done + min(part.stop, flat[0]), passes * flat[0])

    if isinstance(advecting_wind, str):
        retrieve(None, 0)
        good = flags == 0
        totals = np.array([values[name].sum(axis=1, where=good, dtype=np.float64) for name in "uv"])
        retrieve((totals / np.maximum(good.sum(axis=1), 1)).T, flat[0])
    else:
        retrieve(None if advecting_wind is None else np.broadcast_to(advecting_wind, (flat[0], 2)), 0)
    if flags.all():
        cause = "the beams never cross within crossing_angle"
        if (flags == CrossingFlag.TOO_FEW_LIDARS).all():
            cause = "no cell has good values from two lidars in the same interval"
        warnings.warn(f"no wind was retrieved: {cause}", DataWarning, stacklevel=2)

    data: dict[str, Any] = {name: (DIMS, each.reshape(shape)) for name, each in values.items()}
    data["cell_sample_count"] = (DIMS, count.reshape(shape))
    data["quality_flag"] = (DIMS, flags.reshape(shape), flag_attributes(CrossingFlag))
    coords: dict[str, Any] = {"time": datetimes("time", intervals.middles, epoch), "y": cells.y, "x": cells.x}
    attrs = {"interval": intervals.length, "cell_radius": cells.radius, "lidar_positions": places.ravel()}
    settings = {
        "spacing": cells.spacing,
        "crossing_angle": limits,
        "advection": advection,
        "noise": noise,
        "max_tilt": max_tilt,
        "max_offset": max_offset,
    }
    return finish_plane(xr.Dataset(data, coords, attrs), frame, (), settings)


def _advection(advection: str | Sequence[float] | None, frame: Frame) -> str | Floats | None:
    """A given wind, turned into the plane's axes. None and "mean" are returned as they are."""
    if advection is None or (isinstance(advection, str) and advection == "mean"):
        return advection
    if isinstance(advection, str) or np.shape(advection) != (2,):
        raise InputError(f"advection must be None, 'mean' or a wind (u, v), not {advection!r}")
    return frame.basis[:2, :2] @ checks.vector("advection", advection)
