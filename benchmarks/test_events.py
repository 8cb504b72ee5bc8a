"""The event search over a year at 1 Hz, against vectorised NumPy that works in pieces which fit the cache."""

import functools

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from lidarcore import mast
from tests.reference.events import operating_gust

SAMPLES = 365 * 86400
PLANTED = np.arange(5000.3, SAMPLES, 86400.37)
LENGTH, SHIFTS, PIECE = 11, 10, 8192


@pytest.fixture(scope="module")
def year():
    random = np.random.default_rng(0)
    speed = np.abs(12 + lfilter([0.3], [1, -0.97], random.normal(size=SAMPLES)))
    for start in PLANTED:
        seconds = np.arange(int(start), int(start) + 12)
        speed[seconds] += 9 * operating_gust(seconds - start)
    direction = lfilter([2.0], [1, -0.97], random.normal(size=SAMPLES)) % 360
    for start in PLANTED.astype(int) + 40_000:  # the sensors fail once a day, for up to an hour
        outage = slice(start, start + random.integers(1, 3600))
        speed[outage] = direction[outage] = np.nan
    time = np.datetime64("2023-01-01", "s") + np.arange(SAMPLES)
    return mast.make_series(time=time, height=80, wind_speed=speed, wind_direction=direction)


def means_of_known(rows):
    """Only the few rows that have gaps take the slow way."""
    means = rows.mean(axis=1)
    broken = rows[np.isnan(means)]
    means[np.isnan(means)] = np.nansum(broken, axis=1) / np.isfinite(broken).sum(axis=1).clip(1)
    return means


def numpy_gusts(speed):
    """The middles, sizes and mean speeds. It assumes that no row is missing, which spares it the stamps."""
    middles = 5 + (np.arange(SHIFTS) - SHIFTS // 2) / SHIFTS
    shapes = operating_gust(np.arange(LENGTH) - middles[:, None] + 5.25)
    shapes -= shapes.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(shapes, axis=1)
    units = shapes / norms[:, None]
    # As in the core, two products in single precision rule out nearly all windows. A window that is near a
    # shape is also near the plane in which the shapes almost lie.
    plane = np.linalg.svd(units)[2][:2]
    bound = (
        np.cos(np.arccos(np.linalg.norm(units @ plane.T, axis=1).min()) + np.arccos(0.85**0.5)) ** 2 - 1e-3
    )
    weights = np.vstack([plane, np.full(LENGTH, LENGTH**-0.5)]).astype(np.float32)
    found = []
    for first in range(0, speed.size - LENGTH + 1, PIECE):
        piece = (speed[first : first + PIECE + LENGTH - 1] - 12).astype(np.float32)
        windows = np.ascontiguousarray(sliding_window_view(piece, LENGTH).T)
        along, across, mean = np.square(weights @ windows)
        variance = np.einsum("ij,ij->j", windows, windows) - mean
        found.append(first + np.flatnonzero(along + across > np.float32(bound) * variance))
    start = np.concatenate(found)
    windows = sliding_window_view(speed, LENGTH)[start]
    products = windows @ units.T
    best = np.abs(products).argmax(axis=1)
    product = products[np.arange(start.size), best]
    r2 = product**2 / (LENGTH * windows.var(axis=1))
    start, r2, middle, size = (each[r2 > 0.85] for each in (start, r2, middles[best], product / norms[best]))
    kept = np.ones(start.size, bool)
    for apart in range(1, LENGTH):
        overlap = start[apart:] - start[:-apart] < LENGTH
        kept[:-apart] &= ~(overlap & (r2[apart:] > r2[:-apart]))
        kept[apart:] &= ~(overlap & (r2[apart:] <= r2[:-apart]))
    around = np.clip(start[kept] + 5 - 300, 0, speed.size - 600)
    return (start + middle)[kept], size[kept], means_of_known(sliding_window_view(speed, 600)[around])


def numpy_turns(speed, direction, lag=6):
    turns, means = [], []
    for first in range(0, speed.size, 600 * 24):
        piece = direction[first : first + 600 * 24 + lag]
        change = np.zeros(600 * 24)
        change[: piece.size - lag] = piece[lag:] - piece[:-lag]
        change = (change - 360 * np.rint(change / 360)).reshape(-1, 600)
        turns.append(change[np.arange(24), np.fmax(np.abs(change), 0).argmax(axis=1)])
        means.append(means_of_known(speed[first : first + 600 * 24].reshape(-1, 600)))
    return np.concatenate(turns), np.concatenate(means)


def test_gust_search(race, year):
    speed = year["wind_speed"].values[:, 0]

    def ours():
        found = mast.find_gusts(year, threads=1)
        seconds = (found["event_time"].values - year["time"].values[0]) / np.timedelta64(1, "s")
        return seconds, found["gust_size"].values

    def error(result):
        """The root mean square of the planted gusts' relative error in size."""
        return np.sqrt(np.mean((result[1][np.searchsorted(result[0], PLANTED + 4)] / 9 - 1) ** 2))

    np.testing.assert_allclose(ours(), numpy_gusts(speed)[:2], atol=1e-6, rtol=0)
    race("Gust search, a year at 1 Hz", ours, {"NumPy": lambda: numpy_gusts(speed)}, target=10, error=error)


def test_direction_changes(race, year):
    speed, direction = (year[name].values[:, 0] for name in ("wind_speed", "wind_direction"))

    def ours():
        return mast.find_direction_changes(year, threads=1)

    # NumPy's list also has the changes that show in two neighbouring windows.
    assert np.isin(ours()["direction_change"].round(6), numpy_turns(speed, direction)[0].round(6)).all()
    race("Direction changes, a year at 1 Hz", ours, {"NumPy": lambda: numpy_turns(speed, direction)})


def test_two_threads(two_threads, year):
    two_threads("Gust search", functools.partial(mast.find_gusts, year))
    two_threads("Direction changes", functools.partial(mast.find_direction_changes, year))
