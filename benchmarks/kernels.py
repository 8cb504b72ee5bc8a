"""The work of the main races at any multiple of its size, with the least traffic and arithmetic it needs.

Traffic counts each input and each output once. Arithmetic counts the method's own operations, two for a
multiply-add, and none for addresses, shuffles or checks.
"""

import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np

import lidarcore as lc
from benchmarks import test_flow, test_turbulence, test_wavelet
from benchmarks.campaigns import MARGIN, SINGLES
from benchmarks.cubes import CELL, in_memory
from benchmarks.fields import SPACING, X, Y, Z, component, fan
from tests.lidar_files import hpl, velocities

WEIGHTS = 14  # operations for the four weights along an axis
BICUBIC, TRICUBIC = 2 * 20 + 2 * WEIGHTS, 2 * 84 + 3 * WEIGHTS
SOLVE = 5  # for each cell and axis of a spline


@dataclasses.dataclass
class Work:
    run: Callable  # takes threads=
    traffic: float  # bytes
    operations: float


def set_up(times, _):
    values, z = np.tile(component(0), (times, 1, 1)), SPACING * np.arange(times * Z.size)
    run = functools.partial(lc.fields.Spline, values, x=X, y=Y, z=z, periodic="xy")
    return Work(run, 2 * values.nbytes, 3 * SOLVE * values.size)


def sampling(times, _):
    points, spline = fan(1000 * times), lc.fields.Spline(component(0), x=X, y=Y, z=Z, periodic="xy")
    count = points.shape[1]
    return Work(functools.partial(spline, *points), points.nbytes + 4 * count, TRICUBIC * count)


def sweep(name, times, _):
    """From memory. It must fit the grid points that the beams reach, with their margin."""
    single, seconds = SINGLES[name], 12
    run = functools.partial(lc.simulate_many, in_memory(times * seconds), single.pairs(times * seconds))
    components = 3 if single.elevation else 2
    typical = np.count_nonzero(single.points_needed(seconds, 0, seconds // 2, MARGIN))
    cells = times * seconds * components * typical
    instants = times * seconds * single.lidar.rate * single.instants
    samples = 2 * components * instants * single.distances(CELL).size
    if single.elevation:
        return Work(run, 4 * cells, 3 * SOLVE * cells + TRICUBIC * samples)
    return Work(run, 4 * cells, 2 * cells + BICUBIC * samples)


def convolution(times, _):
    profiles = np.tile(component(0)[:8].reshape(-1, 1024), (times, 1))
    run = functools.partial(test_turbulence.PULSE.convolve, profiles, 5.0)
    return Work(run, 2 * profiles.nbytes, 2 * 63 * profiles.size)


def filtered_structure(times, _):
    count, limits = 1_000_000 * times, np.log([[0.1, 0.3, 0.01], [50, 5, 3]])[..., None]
    arguments = np.exp(np.random.default_rng(0).uniform(*limits, (3, count)))
    run = functools.partial(lc.turbulence.filtered_structure, *arguments)
    return Work(run, 32 * count, (TRICUBIC + 4 * 14) * count)  # three logarithms and a power


def turbulence_fit(along, times, _):
    day, _ = test_turbulence.day(along, ordinary=False)
    velocity = np.tile(day.radial_velocity.values, (times, 1))
    geometry = {"range": day.range.values, "azimuth": 0, "elevation": 0, "weighting": test_turbulence.PULSE}
    rays = lc.make_rays(velocity, time=np.arange(len(velocity)) + 0.5, **geometry)
    run = functools.partial(lc.turbulence.retrieve, rays, along, "30min", wind_speed=8, wind_direction=90)
    length = test_turbulence.GATES if along == "beam" else test_turbulence.WINDOW
    return Work(run, velocity.nbytes, 2.5 * math.log2(length) * velocity.size)  # a real transform


def morlet(case, times, _):
    (rows, length), scales = test_wavelet.CASES[case]
    shape = (rows * times, length) if rows > 1 else (1, length * times)
    signal = np.random.default_rng(0).standard_normal(shape, np.float32)
    numbers = 2 * signal.size * scales.size
    run = functools.partial(lc.structures.cwt, signal, scales, "morlet")
    return Work(run, signal.nbytes + 4 * numbers, 2.5 * math.log2(512) * numbers)


def ftle(times, _):
    case = test_flow.CASES["eddies"]
    more = (times - 1) * case.y.size
    values = np.pad(case.values.astype(np.float32), [(0, 0), (0, 0), (0, more), (0, 0)], "symmetric")
    plane = lc.make_plane(*values, x=case.x, y=case.y[1] * np.arange(values.shape[2]), time=case.time)
    intervals = abs(case.duration) / case.time[1]
    planes = values[:, 0].size * intervals
    # At least one step of six stages in each interval; the two components share their weights.
    run = functools.partial(lc.structures.ftle, plane, case.start, case.duration)
    return Work(run, 4 * planes, (2 * SOLVE + 6 * (BICUBIC - WEIGHTS)) * planes)


def halo(times, folder):
    velocity = velocities(1000 * times, 320)
    size = (path := folder / f"{times}.hpl").write_bytes(hpl(velocity))
    return Work(functools.partial(lc.open_lidar, path), size + 3 * 4 * velocity.size, 0)


# Each name is that of its races, if it has any.
KERNELS = {
    "Spline set-up": set_up,
    "Sampling along beams": sampling,
    **{f"{name}, from memory": functools.partial(sweep, name) for name in ("Level sweep", "Slanted sweep")},
    "Weighting convolution": convolution,
    "G, a million arguments": filtered_structure,
    "Turbulence fit along the beam, an ideal day": functools.partial(turbulence_fit, "beam"),
    "Turbulence fit in time, an ideal day": functools.partial(turbulence_fit, "time"),
    **{f"Morlet, {case}": functools.partial(morlet, case) for case in test_wavelet.CASES},
    "FTLE, eddies, float32": ftle,
    "Halo, 1000 rays of 320 gates": halo,
}
