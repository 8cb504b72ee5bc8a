"""The planar retrieval of Stawiarski (2014): 2 lidars, 110 gates, 10 Hz, 30 minutes."""

import functools

import numpy as np
import pytest

import lidarcore as lc
from tests.reference.plane import retrieve_plane

SPACING, SWEEP, SECONDS = 66.0, 13.1, 1800
WINDS = np.random.default_rng(0).normal((5, 1), 1, (138, 2)).T  # u and v in each sweep
NODES = SPACING * np.arange(76)


@pytest.fixture(scope="module")
def rays():
    """The wind changes from sweep to sweep. Gaps grow from none at the lidar to a tenth at the last gate."""
    random = np.random.default_rng(1)
    time = (np.arange(10 * SECONDS) + 0.5) / 10
    ranges = lc.planning.gate_layout(SPACING, 350, 5520, 110).ranges
    result = []
    for position, first in (((2500, 0, 10), 315), ((5000, 2500, 10), 225)):
        azimuth = first + 90 * (1 - np.abs(time / SWEEP % 2 - 1))
        u, v = WINDS[:, (time / SWEEP).astype(int)]
        radial = u * np.sin(np.radians(azimuth)) + v * np.cos(np.radians(azimuth))
        velocity = np.tile(radial[:, None], ranges.size).astype(np.float32)
        velocity[random.random(velocity.shape) < np.linspace(0, 0.1, ranges.size)] = np.nan
        result.append(
            lc.make_rays(velocity, time=time, range=ranges, azimuth=azimuth, elevation=0, position=position)
        )
    return result


def ours(rays, threads=1):
    return lc.wind.dual_doppler(rays, SPACING, SWEEP, x=NODES[[0, -1]], y=NODES[[0, -1]], threads=threads)


def with_numpy(rays, at_once=4):
    """A few intervals at a time, which stay in the cache: faster than all at once."""
    count, per_interval, parts = int(SECONDS / SWEEP), round(10 * SWEEP), []
    for first in range(0, count, at_once):
        some = [
            each.isel(time=slice(first * per_interval, (first + at_once) * per_interval)) for each in rays
        ]
        start = np.datetime64(round(first * SWEEP * 1000), "ms")
        parts.append(
            retrieve_plane(some, NODES, NODES, SPACING / 2**0.5, start, SWEEP, min(at_once, count - first))
        )
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def test_the_thesis_case(race, rays):
    error, errors = race(
        "Dual-Doppler retrieval, 30 min",
        lambda: ours(rays),
        {"NumPy version": lambda: with_numpy(rays)},
        target=10,
        error=lambda plane: np.nanmax(np.abs(np.asarray(plane["u"]).T - WINDS[0, : len(plane["u"])])),
    )
    assert max(error, errors["NumPy version"]) < 1e-5  # the rays' own rounding


def test_two_threads(two_threads, rays):
    two_threads("Dual-Doppler retrieval", functools.partial(ours, rays))
