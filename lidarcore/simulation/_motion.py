"""How a platform moves the beam, and what a lidar that corrects for this motion records."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import cosdg, sindg

from .._base.angles import turn
from .._base.checks import Floats
from ..fields import Field
from ..instrument import DEGREES_OF_FREEDOM, Platform
from ..scans import Breaks, cut_arcs

# The core's `Motion`.
MOTION = np.dtype([*((name, "f8", 2) for name in DEGREES_OF_FREEDOM), ("velocity", "f8", 3)])
_GAUSS = np.polynomial.legendre.leggauss(4)


def straight_arcs(platform: Platform, arcs: NDArray[np.void]) -> NDArray[np.void]:
    """The same movement, cut where the platform changes its course."""
    if platform.time.size == 1:
        return arcs
    period = platform._period
    times = platform.time if period is None else np.sort(platform.time[:-1] % period)
    return cut_arcs(arcs, Breaks(times, period))


def motions_on_grid(platform: Platform, arcs: NDArray[np.void], field: Field) -> NDArray[np.void]:
    motions = np.empty(arcs.size, MOTION)
    for name, values in zip(DEGREES_OF_FREEDOM, platform._pose(arcs["time"]), strict=True):
        motions[name] = values
    motions["x"], motions["y"] = field._to_grid(motions["x"], motions["y"])
    motions["heading"] -= field.rotation
    east, north, up = platform._velocity(arcs["time"].mean(axis=1)).T
    motions["velocity"] = np.stack([*field._to_grid(east, north), up], axis=1)
    return motions


def _sum_by_ray(arcs: NDArray[np.void], values: Floats) -> Floats:
    return np.asarray(np.bincount(arcs["ray"], values), np.float64)


def own_velocity(platform: Platform, arcs: NDArray[np.void]) -> Floats:
    """The platform's velocity along the beam, averaged over each ray."""
    nodes, weights = _GAUSS
    fraction = (nodes + 1) / 2
    along = (arcs[name][:, :1] + fraction * np.diff(arcs[name]) for name in ("time", "azimuth", "elevation"))
    azimuth, elevation = platform._over_ground(*along)
    east, north, up = platform._velocity(arcs["time"].mean(axis=1)).T[:, :, None]
    radial = (east * sindg(azimuth) + north * cosdg(azimuth)) * cosdg(elevation) + up * sindg(elevation)
    return _sum_by_ray(arcs, arcs["share"] * (radial * weights).sum(axis=1) / 2)


def spans_over_ground(platform: Platform, arcs: NDArray[np.void]) -> list[Floats]:
    """How far azimuth and elevation move during each ray."""
    ends = platform._over_ground(arcs["time"], arcs["azimuth"], arcs["elevation"])
    return [_sum_by_ray(arcs, turn(np.diff(angle).ravel())) for angle in ends]
