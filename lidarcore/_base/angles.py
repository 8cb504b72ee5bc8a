"""Angles in degrees."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import cosdg, sindg

from .checks import Floats


def turn(angle: Any, period: float = 360.0) -> Floats:
    """The same angle in [-180, 180), or within half of another `period` of zero."""
    angle = np.asarray(angle)
    return angle - period * np.floor(angle / period + 0.5)


def unit_vectors(azimuth: ArrayLike, elevation: ArrayLike) -> Floats:
    """East, north and up on a last axis (Stawiarski 2014, eq. 3.11)."""
    level = cosdg(elevation)
    parts = np.broadcast_arrays(sindg(azimuth) * level, cosdg(azimuth) * level, sindg(elevation))
    return np.stack(parts, axis=-1)
