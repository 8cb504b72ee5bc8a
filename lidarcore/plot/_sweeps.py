"""One sweep seen from above (PPI) or from the side (RHI)."""

import math

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base import checks
from .._base.angles import turn
from .._base.checks import Floats
from .._base.errors import InputError
from .._forms.pointing import Pointing, clusters, on_gates, on_time
from .._forms.rays import require_rays
from ._mesh import draw, edges, period, thinned
from ._rays import ray_values


def ppi(
    rays: xr.Dataset, *, sweep: int = 0, variable: str = "radial_velocity", axes: Axes | None = None
) -> Figure:
    """A sweep in azimuth on a map, out to the last gate with a good value. Flagged velocities are grey.

    `sweep` counts the sweeps in `rays` from 0, or back from -1. The figure is new unless `axes` are given.
    """
    rays = _sweep(rays, sweep)
    pointing = Pointing.of(rays)
    if pointing.vertical.all():
        raise InputError(f"sweep {sweep} is vertical; plot.time_height_section draws a stare")
    cones = clusters(np.where(pointing.vertical, 180, pointing.elevation), 0.25)
    rays = rays.isel(time=cones == cones[~pointing.vertical][0])
    pointing = Pointing.of(rays)
    if np.abs(turn(2 * (pointing.azimuth - pointing.azimuth[0]))).max() < 0.5:
        raise InputError(
            f"sweep {sweep} does not turn in azimuth; plot.rhi draws an RHI, and plot.rays a stare"
        )
    azimuth, ranges, values = _wedges(rays, pointing.azimuth, variable)
    elevation = float(np.median(pointing.elevation))
    reach = ranges * math.cos(math.radians(elevation))
    x, y = (float(np.median(on_time(rays, f"lidar_{axis}"))) for axis in "xy")
    axes = axes or Figure(figsize=(7, 6), layout="constrained").add_subplot()
    draw(axes, x + reach * np.sin(azimuth), y + reach * np.cos(azimuth), values, rays[variable])
    axes.plot(x, y, "k+")
    axes.set(xlabel="East (m)", ylabel="North (m)")
    return _finished(axes, f"PPI at elevation {elevation:.3g}°, {period(rays['time'].values)}")


def rhi(
    rays: xr.Dataset, *, sweep: int = 0, variable: str = "radial_velocity", axes: Axes | None = None
) -> Figure:
    """A sweep in elevation in its vertical plane, which may pass the zenith. Arguments are as in `ppi`."""
    rays = _sweep(rays, sweep)
    pointing = Pointing.of(rays)
    slanted = pointing.azimuth[~pointing.vertical]
    heading = slanted[0] if slanted.size else 0.0
    elevation = np.where(
        np.abs(turn(pointing.azimuth - heading)) > 90, 180 - pointing.elevation, pointing.elevation
    )
    if np.ptp(elevation) < 0.25 or (np.abs(turn(2 * (slanted - heading))) > 10).any():
        raise InputError(
            f"sweep {sweep} does not turn in one vertical plane; plot.ppi draws a PPI, and plot.rays a stare"
        )
    angle, ranges, values = _wedges(rays, elevation, variable)
    z = float(np.median(on_time(rays, "lidar_z")))
    axes = axes or Figure(figsize=(9, 4.5), layout="constrained").add_subplot()
    draw(axes, ranges * np.cos(angle), z + ranges * np.sin(angle), values, rays[variable])
    axes.plot(0, z, "k+")
    axes.set(xlabel=f"Distance towards {heading:.0f}° (m)", ylabel="Height (m)")
    return _finished(axes, f"RHI, {period(rays['time'].values)}")


def _sweep(rays: xr.Dataset, sweep: int) -> xr.Dataset:
    rays = require_rays(rays)
    index, numbers = pd.factorize(on_time(rays, "sweep"))
    wanted = checks.count("sweep", sweep, -numbers.size, numbers.size - 1) % numbers.size
    return thinned(rays.isel(time=index == wanted))


def _wedges(rays: xr.Dataset, angles: Floats, variable: str) -> tuple[Floats, Floats, Floats]:
    """Corner angles in radians, corner ranges, and values. Each ray is a wedge of its own, so gaps show."""
    values = ray_values(rays, variable)
    (good,) = np.nonzero(np.isfinite(values).any(axis=0))
    gates = good[-1] + 1 if good.size else values.shape[1]
    ranges = edges(on_gates(rays, "range", rays["range"]))[:, : gates + 1]
    ranges = pd.DataFrame(ranges).ffill(axis=1).fillna(0).to_numpy()
    steps = np.abs(turn(np.diff(angles)))
    steps = steps[steps > 0.02]
    width = min(np.median(steps), 45) if steps.size else 0.02
    parts = math.ceil(width / 3)  # so that a wide wedge is round
    corners = angles[:, None] + width * np.linspace(-0.5, 0.5, parts + 1)
    cells = np.repeat(values[:, :gates], parts + 1, axis=0)
    cells[parts :: parts + 1] = np.nan
    return np.radians(corners).reshape(-1, 1), np.repeat(ranges, parts + 1, axis=0), cells[:-1]


def _finished(axes: Axes, title: str) -> Figure:
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_title(title, loc="left", fontsize="medium")
    return axes.figure.figure
