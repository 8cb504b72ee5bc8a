"""Lags between the rays of a PPI or VAD, at each gate (Brugger 2014, section 3.4.1)."""

import itertools

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._base.angles import turn
from .._base.checks import Floats
from .._base.errors import InputError
from .._base.time import seconds_since
from .._forms.conventions import variable
from .._forms.rays import good_velocity
from .._forms.windows import Windows, accumulation_time
from ._layout import Layout, common_ranges, gate_coords, geometry, per_ray, through_air
from ._wind import Wind

_SECTOR = 60.0  # degrees over which the angle between wind and beam counts as one
_SECTOR_RAYS, _LEAST_RAYS = 12, 6
_SAME_AZIMUTH = 20.0  # degrees: sectors this close share a model


def _sectors(
    turns: Floats, steps: Floats, windows: Windows
) -> tuple[NDArray[np.intp], NDArray[np.intp], float]:
    """The first ray and the length of each run of evenly spaced rays, and the degrees between them."""
    moves = np.abs(turns[np.abs(turns) > 1e-3])
    if moves.size < _LEAST_RAYS - 1:
        raise InputError(
            "lags along an arc need a PPI or a VAD, but the azimuth of these rays does not change"
        )
    spacing = float(np.median(moves))
    even = (abs(abs(turns) - spacing) < 0.25 * spacing) & (steps < 2 * np.median(steps))
    even[1:] &= ~(even[:-1] & (turns[1:] * turns[:-1] < 0))
    cuts = np.union1d(np.flatnonzero(~even) + 1, windows.edges)
    wanted = max(_SECTOR_RAYS, round(_SECTOR / spacing))
    sectors = []
    for first, end in itertools.pairwise(cuts.tolist()):
        parts = max(1, (end - first) // wanted)
        if (length := (end - first) // parts) >= _LEAST_RAYS:
            sectors += [(first + part * length, length) for part in range(parts)]
    if not sectors:
        raise InputError(
            f"lags along an arc need {_LEAST_RAYS} rays or more in a row, evenly spaced in azimuth"
        )
    firsts, lengths = np.array(sectors).T
    return firsts, lengths, spacing


def _remove_mean_wind(velocity: Floats, azimuth: Floats, windows: Windows) -> Floats:
    """Subtracts each window's and gate's sine wave in place, and returns its east and north amplitude."""
    amplitudes = np.full((windows.starts.size, velocity.shape[1], 2), np.nan)
    for window in np.flatnonzero(windows.counts):
        rows = slice(*windows.edges[window : window + 2])
        basis = np.stack([np.sin(azimuth[rows]), np.cos(azimuth[rows])], 1)
        normal = np.isfinite(velocity[rows]).T @ (basis[:, :, None] * basis[:, None]).reshape(-1, 4)
        right = np.nan_to_num(velocity[rows]).T @ basis
        amplitudes[window] = (np.linalg.pinv(normal.reshape(-1, 2, 2), 1e-6) @ right[..., None])[..., 0]
        velocity[rows] -= basis @ amplitudes[window].T
    return amplitudes


def along_arc(rays: xr.Dataset, windows: Windows, wind: Wind) -> Layout:
    ranges = common_ranges(rays, windows)
    degrees, elevations = per_ray(rays, "azimuth"), per_ray(rays, "elevation")
    if np.ptp(elevations) > 0.5:
        raise InputError(
            f"lags along an arc need one elevation, but these rays have {elevations.min():g}° to "
            f"{elevations.max():g}°: select one cone"
        )
    elevation, azimuth = np.radians(elevations.mean()), np.radians(degrees)
    time = seconds_since(rays["time"].values, windows.starts[0])
    turns = turn(np.diff(degrees))
    first, length, spacing = _sectors(turns, np.diff(time), windows)

    velocity = good_velocity(rays)
    east, north = np.moveaxis(_remove_mean_wind(velocity, azimuth, windows), 2, 0)
    heights = windows.mean(per_ray(rays, "lidar_z"))[:, None] + ranges * np.sin(elevation)
    speed, direction = wind.at(windows, ranges, heights)
    speed = np.where(np.isnan(speed), np.hypot(east, north) / max(abs(np.cos(elevation)), 0.05), speed)
    direction = np.where(np.isnan(direction), np.arctan2(-east, -north), direction)

    # Sectors of one window that look the same way, and turn the same way, are the rows of one block.
    sign = np.sign(turns[first]).astype(np.intp)
    middle = degrees[first] + sign * spacing * (length - 1) / 2
    bearing = np.rint(middle % 360 / _SAME_AZIMUTH).astype(np.intp)
    keys = np.stack([np.searchsorted(windows.edges, first, "right") - 1, bearing, sign, length], 1)
    kinds, kind, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    order = np.argsort(kind, kind="stable")
    index = np.minimum(first[order, None] + np.arange(length.max()), time.size - 1)
    values = np.ascontiguousarray(np.moveaxis(velocity[index], 2, 0)).reshape(-1, length.max())

    def mean(each: Floats) -> Floats:
        return (np.bincount(kind, each) / counts)[:, None]

    window, step = kinds[:, 0], np.radians(spacing) * kinds[:, 2:3]
    interval = mean((time[first + length - 1] - time[first]) / (length - 1))
    duration = np.minimum(accumulation_time(rays), interval)
    if "azimuth_span" in rays.variables:
        swept = np.radians(mean(per_ray(rays, "azimuth_span")[first + length // 2]))
    else:  # the scanner stops for each ray of a VAD, and not in a PPI
        swept = step * duration / interval * (rays.attrs.get("scan_type") != "vad")
    moving = through_air(speed[window], direction[window], np.radians(mean(middle % 360)), elevation)
    moving = np.nan_to_num(moving)
    travel = moving * duration[..., None]
    travel[..., 1] += np.nan_to_num(ranges) * np.cos(elevation) * swept
    geometries = geometry(moving * interval[..., None], travel, ranges, step, np.cos(elevation))

    gate = np.arange(ranges.size)
    cell, end_row = window[:, None] * ranges.size + gate, np.cumsum(counts)[:, None] + gate * first.size
    columns = cell, end_row - counts[:, None], end_row, 0, kinds[:, 3:]
    blocks = np.stack(np.broadcast_arrays(*columns), -1).reshape(-1, 5)
    by_cell = np.argsort(blocks[:, 0], kind="stable")
    mean_travel = np.zeros((*speed.shape, 3))
    mean_travel[..., 1] = np.nan_to_num(ranges) * np.cos(elevation) * np.abs(swept).mean()
    return Layout(
        values,
        np.broadcast_to(np.uint16(0), values.shape),
        blocks[by_cell],
        geometries[by_cell],
        geometry(np.zeros(3), mean_travel, ranges, np.radians(spacing), np.cos(elevation)),
        windows,
        gate_coords(ranges, heights, windows),
        spacing,
        variable("lag in azimuth", "degree"),
        speed,
    )
