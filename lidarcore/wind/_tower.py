"""The wind where beams cross: intersecting beams and virtual towers."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.angles import unit_vectors
from .._base.checks import Duration, Floats
from .._base.errors import DataWarning, InputError
from .._base.time import datetimes
from .._core.wind import FILL_SPEED
from .._forms.conventions import finish, flag_attributes
from .._forms.plane import check_size
from .._forms.profile import make_profile
from .._forms.rays import good_velocity
from ._beams import Beams, Intervals, gather, noise_levels, shared_intervals
from ._dual_doppler import CrossingFlag

_PARALLEL = 1e-6  # beams whose least singular value is smaller span too few directions


class _Sums(NamedTuple):
    """Sums over the rays that pass each point, on (interval, point). `response` has a first axis of 3."""

    number: Floats
    velocity: Floats
    square: Floats
    response: Floats


def _inverse(beams: Floats, rank: int) -> tuple[Floats, Floats]:
    """The pseudo-inverses of (..., lidar, 3) that keep `rank` directions, and their norms."""
    left, values, right = np.linalg.svd(beams, full_matrices=False)
    gains = 1 / np.where(values > _PARALLEL, values, np.nan)[..., :rank]
    inverse = np.einsum("...kc,...k,...lk->...cl", right[..., :rank, :], gains, left[..., :rank])
    return inverse, gains[..., -1]


def intersect_beams(radial_velocity: ArrayLike, azimuth: ArrayLike, elevation: ArrayLike) -> Floats:
    """u, v and w from beams that meet in a point (Stawiarski 2014, eqs. 3.11-3.15).

    The arguments broadcast, and their last axis counts the lidars; that of the result holds u, v and w. Two
    beams give the part of the wind that lies in their plane, and more give all of it by least squares. Beams
    that span too few directions give NaN, as does a gap.
    """
    given = {"radial_velocity": radial_velocity, "azimuth": azimuth, "elevation": elevation}
    velocity, *angles = (checks.floats(name, values) for name, values in given.items())
    try:
        shape = np.broadcast_shapes(velocity.shape, *(each.shape for each in angles))
    except ValueError:
        raise InputError("radial_velocity, azimuth and elevation do not broadcast") from None
    if not shape or shape[-1] < 2:
        raise InputError("the last axis must hold the beams of two or more lidars")
    if not all(np.isfinite(each).all() for each in angles):
        raise InputError("azimuth and elevation must be finite")
    beams = unit_vectors(angles[0] + np.zeros(shape[-1]), angles[1])
    velocity = np.broadcast_to(np.where(np.isfinite(velocity), velocity, np.nan), shape)
    return np.einsum("...cl,...l->...c", _inverse(beams, min(shape[-1], 3))[0], velocity)


def virtual_tower(
    rays: Iterable[xr.Dataset],
    x: float,
    y: float,
    heights: ArrayLike,
    interval: Duration | None = None,
    *,
    radius: float = 10.0,
    solve: str | None = None,
    max_gain: float = 10.0,
    noise: ArrayLike | None = None,
    positions: Sequence[ArrayLike] | None = None,
    start: Any = None,
) -> xr.Dataset:
    """The Profile above (x, y) from lidars that stare at it or scan it (Stawiarski 2014, section 3.1.3).

    Each ray that passes a height gives its nearest gate. Each lidar's values are averaged over the interval,
    which is stamped at its middle.

    Parameters
    ----------
    rays, noise, positions, start
        As for `dual_doppler`. Without `noise`, the uncertainties are standard errors of the lidars' means.
    heights
        In metres, on the same z axis as the lidars' positions.
    interval
        Unless given it is one ray of the slowest lidar if all stare, and else as for `dual_doppler`.
    radius
        The greatest distance in metres at which a ray may pass a point.
    solve
        ``"level"`` takes w as 0, which suits long intervals. ``"plane"`` gives the part of the wind in the
        plane of two beams (eq. 3.13). ``"full"`` gives all of it, and needs three lidars. Unless given it is
        ``"level"`` for two lidars and ``"full"`` for more.
    max_gain
        Where the beams' geometry magnifies errors by more than this factor, the wind is NaN and flagged.
    """
    lidars, epoch = gather(rays, positions)
    solve = ("level" if len(lidars) == 2 else "full") if solve is None else solve
    rank = 3 if checks.choice("solve", solve, ("level", "plane", "full")) == "full" else 2
    if len(lidars) < rank or (solve == "plane" and len(lidars) > 2):
        needed = "three or more" if rank == 3 else "just two"
        raise InputError(f"solve={solve!r} needs {needed} lidars, not {len(lidars)}")
    x, y, radius = checks.number("x", x), checks.number("y", y), checks.positive("radius", radius)
    levels = checks.vector("heights", np.sort(checks.vector("heights", heights)), increasing=True)
    max_gain, known = checks.positive("max_gain", max_gain), noise_levels(noise, len(lidars))
    if interval is None and all(np.ptp(lidar.direction, axis=0).max() < 1e-3 for lidar in lidars):
        interval = max(lidar.period for lidar in lidars) or None
    intervals = shared_intervals(lidars, epoch, interval, start)
    check_size(intervals.starts.size, levels.size, 8 * len(lidars))

    points = np.stack(np.broadcast_arrays(x, y, levels), axis=-1)
    each_lidar = [_sums(lidar, points, radius, intervals) for lidar in lidars]
    sums = _Sums(*(np.stack(parts, axis=-1) for parts in zip(*each_lidar, strict=True)))
    count, present = sums.number, sums.number > 0
    velocity, square, response = (
        total / np.maximum(count, 1) for total in (sums.velocity, sums.square, sums.response)
    )
    beams = np.stack(list(response), axis=-1) * [1, 1, solve != "level"]
    inverse, gain = _inverse(beams, rank)
    flags = np.where(gain <= max_gain, 0, CrossingFlag.CROSSING_ANGLE).astype(np.uint16)
    flags[present.sum(axis=-1) < rank] = CrossingFlag.TOO_FEW_LIDARS
    inverse[flags != 0] = np.nan
    if solve == "level":
        inverse[..., 2, :] = np.nan
    if flags.all():
        cause = f"too few lidars have good gates within {radius:g} m of the tower in the same interval"
        if (flags == CrossingFlag.CROSSING_ANGLE).any():
            cause = "the beams magnify errors by more than max_gain; for level beams use solve='level'"
        warnings.warn(f"no wind was retrieved: {cause}", DataWarning, stacklevel=2)

    scatter = (square - velocity**2).clip(0) / np.where(count > 1, count - 1, np.nan)
    variance = np.where(present, scatter if noise is None else known**2 / np.maximum(count, 1), 0)
    wind = np.einsum("thcl,thl->cth", inverse, velocity)
    error = np.sqrt(np.einsum("thcl,thl->cth", inverse**2, variance))
    data: dict[str, Any] = dict(zip("uvw", wind, strict=True))
    data |= {f"{name}_uncertainty": values for name, values in zip("uvw", error, strict=True)}
    data |= {"error_gain": gain, "cell_sample_count": count.sum(axis=-1).astype(np.int32)}
    data["quality_flag"] = (("time", "height"), flags, flag_attributes(CrossingFlag))
    profile = make_profile(time=datetimes("time", intervals.middles, epoch), height=levels, **data)
    settings = {"radius": radius, "solve": solve, "max_gain": max_gain, "noise": noise}
    return finish(
        profile.assign_coords(x=x, y=y).assign_attrs(interval=intervals.length), "profile", settings
    )


def _sums(lidar: Beams, points: Floats, radius: float, intervals: Intervals) -> _Sums:
    velocity, ranges = good_velocity(lidar.rays), lidar.ranges
    steps = np.diff(ranges[:1] if ranges.strides[0] == 0 else ranges)
    half_step = np.nanmedian(steps) / 2 if np.isfinite(steps).any() else 0.0
    along_beam = max(radius, 1.001 * half_step, float(lidar.rays.attrs.get("gate_length", 0)) / 2)
    bounds = intervals.rays(lidar)
    sums = np.empty((6, len(bounds), len(points)))
    for index, point in enumerate(points):
        way = point - lidar.position
        distance = (way * lidar.direction).sum(axis=1)
        near = np.flatnonzero((way**2).sum(axis=1) - distance**2 <= radius**2)
        misses = np.nan_to_num(np.abs(ranges[near] - distance[near, None]), nan=np.inf)
        values = velocity[near, misses.argmin(axis=1)].astype(float)
        good = (misses.min(axis=1) <= along_beam) & (np.abs(values) < FILL_SPEED)
        near, values = near[good], values[good]
        terms = np.vstack([np.ones(near.size), values, values**2, lidar.response[near].T])
        running = np.pad(terms.cumsum(axis=1), ((0, 0), (1, 0)))
        first, stop = np.searchsorted(near, bounds.T)
        sums[:, :, index] = running[:, stop] - running[:, first]
    number, total, square, *response = sums
    return _Sums(number, total, square, np.array(response))
