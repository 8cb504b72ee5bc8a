"""The field that the benchmarks of the spline and the convolution share: 512 × 512 × 32 cells of 10 m."""

import functools

import numpy as np
from scipy import ndimage

from tests.reference.lidar import pointing

SPACING = 10.0
X = Y = SPACING * np.arange(512)
Z = SPACING * (np.arange(32) + 0.5)


@functools.cache
def component(seed):
    """Smooth over a few cells, as an LES is, with a spread of 1 m/s about 7 m/s."""
    noise = np.random.default_rng(seed).standard_normal((Z.size, Y.size, X.size), np.float32)
    smooth = ndimage.gaussian_filter(noise, 1.2, mode="wrap")
    return smooth / smooth.std() + np.float32(7)


def fan(beams):
    """x, y and z of 1000 points, 5 m apart, on each of the beams, which fan out over the field and rise."""
    direction = pointing(np.linspace(0, 90, beams), np.resize(np.linspace(0.2, 3.2, 20), beams))
    return (10 + direction[:, :, None] * 5.0 * np.arange(1000)).reshape(3, -1)
