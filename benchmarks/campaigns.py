"""The lidars that fly through the cubes. The release runs this file too, so it needs only the public API."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.special import cosdg, sindg

import lidarcore as lc
from benchmarks.cubes import CELL, COLUMNS, LEVELS, Cube, first_node

PULSE = lc.Pulsed(165e-9, 20.0)
MARGIN = 11  # cells beyond which a value changes the spline by less than float32 rounds
Pairs = list[tuple[lc.Lidar, lc.scans.Scan]]


@dataclasses.dataclass(frozen=True)
class Single:
    """One lidar, with its scan both as lidarcore takes it and as a formula."""

    lidar: lc.Lidar
    elevation: float
    azimuth: Callable[[np.ndarray], np.ndarray]
    scan: Callable[[int], lc.scans.Scan]  # for a duration
    instants: int  # as many as lidarcore takes for a ray, without advection

    def pairs(self, seconds: int) -> Pairs:
        return [(self.lidar, self.scan(seconds))]

    def distances(self, spacing: float) -> np.ndarray:
        ranges = self.lidar.ranges
        near, far = self.lidar.weighting.support(ranges[0])
        return np.arange(ranges[0] + near, ranges[-1] + far + spacing, spacing)

    def beams(self, time: np.ndarray) -> np.ndarray:
        """East, north and up, on a new first axis."""
        azimuth, level = self.azimuth(time), cosdg(self.elevation)
        return np.stack([sindg(azimuth) * level, cosdg(azimuth) * level, 0 * azimuth + sindg(self.elevation)])

    def points_needed(self, seconds: int, component: int, step: int, margin: int) -> np.ndarray:
        """Marks the 4 × 4 × 4 grid points round every place that the beams see, and a margin round those."""
        time = (np.arange(100 * max(step - 1, 0), 100 * min(step + 1, seconds)) + 0.5) / 100
        beams = self.beams(time)
        beams = beams[:, beams[component] != 0, None]
        places = np.reshape(self.lidar.position, (3, 1, 1)) + beams * self.distances(CELL / 4)
        cells = np.floor(places.reshape(3, -1) / CELL - first_node(component)[:, None]).astype(int)[::-1]
        needed = np.zeros((LEVELS, COLUMNS, COLUMNS), bool)
        if cells.size:
            needed[tuple(cells)] = True
            box = tuple(slice(max(own.min() - 1 - margin, 0), own.max() + 3 + margin) for own in cells)
            needed[box] = ndimage.maximum_filter(needed[box], 4 + 2 * margin, mode="constant")
        return needed


def profiler(x: float = 2500, y: float = 2500) -> Single:
    return Single(
        lc.Lidar((x, y, 40), PULSE, np.arange(130.0, 260, 20), rate=1),
        62.0,
        lambda time: 90 * (np.floor(time) % 4),
        lambda seconds: lc.scans.vad(62, beams=4, duration=seconds),
        instants=1,
    )


def sweep(elevation: float) -> Single:
    """The formula holds for the first sweep, which takes 13 s."""
    return Single(
        lc.Lidar((600, 600, 140), PULSE, np.arange(300.0, 3000, 30), rate=10),
        elevation,
        lambda time: 5 + 6 * time,
        lambda seconds: lc.scans.ppi((5, 85), elevation, 6.0, duration=seconds),
        instants=4,
    )


def spread_profilers(seconds: int) -> Pairs:
    places = 250 + 500 * np.arange(10)
    return [pair for x in places for y in places for pair in profiler(x, y).pairs(seconds)]


def dense_volume(seconds: int) -> Pairs:
    """A whole circle between any two snapshots, so the beams cross three quarters of the columns."""
    lidar = lc.Lidar((2500, 2500, 40), PULSE, np.arange(300.0, 2410, 30), rate=180)
    circles = [lc.scans.ppi((0, 360), elevation, 360.0) for elevation in np.linspace(0.5, 7, seconds)]
    return [(lidar, lc.scans.sequence(circles))]


SINGLES = {"Profiler": profiler(), "Level sweep": sweep(0), "Slanted sweep": sweep(2)}
CAMPAIGNS = {name: single.pairs for name, single in SINGLES.items()}
CAMPAIGNS |= {"100 profilers": spread_profilers, "Dense PPI volume": dense_volume}


def fly(name: str, cube: Cube, path: Path, threads: int = 1) -> np.ndarray:
    """From the file's path to the radial velocities of all lidars."""
    results = lc.simulate_many(cube.open(path), CAMPAIGNS[name](cube.seconds), threads)
    return np.concatenate([rays.radial_velocity.values for rays in results])
