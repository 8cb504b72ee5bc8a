"""Angles in degrees."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import cosdg, sindg

from .checks import Floats


def turn(angle: Any, period: float = 360.0) -> Floats:
    """Wraps an angle into [-period / 2, period / 2)."""
    angle = np.asarray(angle)
    return angle - period * np.floor(angle / period + 0.5)


def unit_vectors(azimuth: ArrayLike, elevation: ArrayLike) -> Floats:
    """The beams' unit vectors, with east, north and up on the last axis (Stawiarski 2014, eq. 3.11)."""
    level = cosdg(elevation)
    parts = np.broadcast_arrays(sindg(azimuth) * level, cosdg(azimuth) * level, sindg(elevation))
    return np.stack(parts, axis=-1)
