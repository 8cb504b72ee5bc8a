"""Lags between the gates of a ray."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._forms.conventions import variable
from .._forms.windows import Windows, accumulation_time
from ._layout import Layout, geometry, per_ray, samples, through_air
from ._wind import Wind

_LOOKED_AT = 64  # rays of each window, which tell where the signal ends and how the beam moves
_GOLDEN = (5**0.5 - 1) / 2  # spreads them so that no cycle of beams falls in step
_TRAVEL_STEPS = 10  # to a gate spacing; windows with nearly equal travel then share a model


def gate_spacing(ranges: Floats) -> float:
    """The one distance between neighbouring gates. Ranges may be rounded, by up to 1 % of it."""
    steps = np.diff(ranges)
    steps = steps[np.isfinite(steps)]
    if steps.size == 0:
        raise InputError("lags along the beam need at least two gates")
    spacing = float(steps.mean())
    origins = ranges - spacing * np.arange(ranges.shape[1])
    if spacing == 0 or (np.fmax.reduce(origins, 1) - np.fmin.reduce(origins, 1) > 0.02 * abs(spacing)).any():
        raise InputError(
            f"lags along the beam need evenly spaced gates, but these are {steps.min():g} to "
            f"{steps.max():g} m apart: select gates, or beams, with one spacing"
        )
    return abs(spacing)


def _chosen_rays(windows: Windows) -> tuple[NDArray[np.intp], Floats]:
    """On (window, choice): rays, and weights that add up to 1 in each window that has any."""
    counts = windows.counts[:, None]
    order = np.arange(min(_LOOKED_AT, counts.max()))
    spread = ((order + order * _GOLDEN % 1) * counts / order.size).astype(np.intp)
    index = windows.edges[:-1, None] + np.where(counts > order.size, spread, order)
    return np.minimum(index, windows.edges[-1] - 1), (order < counts) / np.clip(counts, 1, order.size)


def _usable_stretch(present: Floats, min_valid: float) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """From the first to the last gate that has enough values; all gates if none has."""
    usable = (present >= min_valid - 1e-6) & (present > 0)
    return usable.argmax(axis=1), usable.shape[1] - usable[:, ::-1].argmax(axis=1)


def along_beam(rays: xr.Dataset, windows: Windows, wind: Wind, min_valid: float) -> Layout:
    velocity, flags = samples(rays)
    ranges = np.atleast_2d(checks.floats("range", rays["range"].values))
    spacing = gate_spacing(ranges)
    index, weight = _chosen_rays(windows)
    chosen = velocity[index]
    good = np.isfinite(chosen) & (flags[index] == 0)
    first, end = _usable_stretch((weight.astype(np.float32)[:, None] @ good)[:, 0], min_valid)

    def mean(values: Floats) -> Floats:
        return np.einsum("wr,wr...->w...", weight, values)

    middle = np.nanmin(ranges) + spacing * (first + end - 1) / 2
    if ranges.shape[1] > 1 and ranges[0, 0] > ranges[0, 1]:
        middle = np.nanmax(ranges) + np.nanmin(ranges) - middle
    azimuth, elevation, azimuth_span, elevation_span = (
        np.radians(per_ray(rays, name)[index])
        for name in ("azimuth", "elevation", "azimuth_span", "elevation_span")
    )
    height = mean(per_ray(rays, "lidar_z")[index] + middle[:, None] * np.sin(elevation))
    speed, direction = wind.at(windows, middle[:, None], height[:, None])
    moving = through_air(speed, direction, azimuth, elevation)
    unknown = np.isnan(moving[:, 0, 0])
    if unknown.any():
        # The rays know the wind along the beam, and what they leave of a given speed lies across it.
        some = slice(None, None, max(1, good.shape[2] // 8))
        radial = np.where(good[..., some], chosen[..., some], 0).sum(axis=2, dtype=np.float64)
        radial = np.clip(radial / np.maximum(good[..., some].sum(axis=2), 1), -200, 200)
        across = np.sqrt(np.fmax(speed**2 - radial**2, 0))
        moving[unknown] = np.stack([-radial, 0 * across, across], -1)[unknown]
    swept = np.stack([0 * azimuth, azimuth_span * np.cos(elevation), elevation_span], -1)
    squares = mean((moving * accumulation_time(rays) + middle[:, None, None] * swept) ** 2)
    travel = np.sqrt(np.stack([squares[:, 0], squares[:, 1] + squares[:, 2], 0 * middle], -1))
    travel = np.rint(travel * _TRAVEL_STEPS / spacing) * spacing / _TRAVEL_STEPS

    typical = geometry([spacing, 0, 0], travel, 0.0)
    blocks = np.stack([np.arange(first.size), windows.edges[:-1], windows.edges[1:], first, end], 1)
    filled = windows.counts > 0
    lag = variable("separation along the beam", "m")
    return Layout(
        velocity, flags, blocks[filled], typical[filled], typical, windows, {}, spacing, lag, speed[:, 0]
    )
