"""Some rays of a cube in double precision, from SciPy's spline of the whole cube and a fine quadrature."""

import functools

import numpy as np
from scipy import interpolate, ndimage

from benchmarks.campaigns import Single
from benchmarks.cubes import CELL, LEVELS, Cube, eddies, first_node, shift


@functools.lru_cache(1)
def _spline(columns: int) -> interpolate.NdBSpline:
    """Of the eddies, in cells along z, y and x."""
    along_z = interpolate.make_interp_spline(np.arange(LEVELS), eddies(columns).astype(float))
    coefficients = along_z.c
    for axis in (1, 2):
        coefficients = ndimage.spline_filter1d(coefficients, axis=axis, mode="grid-wrap")
    knots = np.arange(-3.0, columns + 4)
    return interpolate.NdBSpline(
        (along_z.t, knots, knots), np.pad(coefficients, [(0, 0), (1, 2), (1, 2)], "wrap"), 3
    )


def exact_rays(single: Single, cube: Cube, rays: np.ndarray) -> np.ndarray:
    """On (ray, gate). The wind goes on under the terrain, so an error includes that of filling the gaps."""
    lidar, distances = single.lidar, single.distances(CELL / 4)
    nodes, shares = np.polynomial.legendre.leggauss(10)
    time = (rays[:, None] + (nodes + 1) / 2) / lidar.rate
    beams, time = single.beams(time)[..., None], time[..., None]
    x, y, z = np.reshape(lidar.position, (3, 1, 1, 1)) + beams * distances
    levels, eddy_means = CELL * (np.arange(LEVELS) + 0.5), eddies(cube.columns).mean((1, 2), float)
    u, v = (cube.advected * np.interp(z, levels, cube.mean_wind(c, levels) + eddy_means) for c in (0, 1))
    radial = 0
    for step in (np.floor(time), np.floor(time) + 1):
        places = np.stack([x - u * (time - step), y - v * (time - step), z], -1) / CELL
        for component in range(3):
            cells = places - first_node(component)
            cells[..., 0] -= shift(component, step)
            cells[..., :2] %= cube.columns
            wind = _spline(cube.columns)(cells[..., ::-1]) + cube.mean_wind(component, z)
            radial += (1 - np.abs(time - step)) * beams[component] * wind
    weights = lidar.weighting(distances[:, None] - lidar.ranges)
    return shares / 2 @ radial @ (weights / weights.sum(0))
