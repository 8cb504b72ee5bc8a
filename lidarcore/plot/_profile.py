"""Wind profiles over height, and over time and height."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .._base.angles import turn
from .._base.checks import Floats
from .._base.errors import DataWarning, InputError
from .._base.time import datetimes
from .._forms.pointing import Pointing, on_gates, on_time
from .._forms.profile import require_levels
from .._forms.rays import require_rays
from ..wind import average
from ._mesh import draw_over_time, edges, period, thinned, values_of
from ._pages import drawable
from ._rays import ray_values

_PANELS = {"wind_speed": "Wind speed (m/s)", "wind_direction": "Wind direction (°)", "w": "Upward wind (m/s)"}
_STRESSES = ("uu", "vv", "ww")
_MOST_LINES = 40
_ARROWS = (24, 14)  # in time and in height


def time_height_section(data: xr.Dataset, *, variable: str | None = None, axes: Axes | None = None) -> Figure:
    """A profile's wind speed over time and height, or the radial velocity of rays of one elevation.

    Arrows show where the wind blows to, with north up. `variable` chooses another, such as ``"w"``,
    ``"wind_direction"`` or ``"snr"``. Gaps are grey. The figure is new unless `axes` are given.
    """
    if isinstance(data, xr.Dataset) and "radial_velocity" in data and "u" not in data:
        return _rays_by_height(require_rays(data), variable or "radial_velocity", axes)
    data, level = require_levels(data)
    data, variable = thinned(data), variable or "wind_speed"
    values, levels = values_of(data, variable, "u"), data[level].values
    # An average is stamped at its start.
    time = data["time"].values + np.timedelta64(round(5e8 * data.attrs.get("averaging_time", 0)), "ns")
    shown = _up_to_last(values)
    axes = draw_over_time(axes, time, levels[shown], values[:, shown], data[variable])
    axes.set_ylabel(f"{level.capitalize()} (m)")
    if variable == "wind_speed":
        steps = (-(-size // most) for size, most in zip(values[:, shown].shape, _ARROWS, strict=True))
        rows, columns = (slice(step // 2, None, step) for step in steps)
        angle = np.radians(data["wind_direction"].values[:, shown][rows, columns].T)
        style: dict[str, Any] = {"pivot": "middle", "units": "inches", "scale": 6, "width": 0.02}
        style |= {"color": "w", "edgecolor": "0.2", "linewidth": 0.4}
        axes.quiver(time[rows], levels[shown][columns], -np.sin(angle), -np.cos(angle), **style)
    return axes.figure.figure


def _up_to_last(values: Floats) -> slice:
    (good,) = np.nonzero(np.isfinite(values).any(axis=0))
    return slice(good[-1] + 2 if good.size else None)


def _rays_by_height(rays: xr.Dataset, variable: str, axes: Axes | None) -> Figure:
    rays = thinned(rays)
    elevation, ranges = Pointing.of(rays).elevation, on_gates(rays, "range", rays["range"])
    gates = np.isfinite(ranges[0])
    if (
        np.ptp(elevation) > 0.5
        or abs(elevation[0]) < 0.5
        or not np.allclose(ranges, ranges[0], equal_nan=True)
    ):
        raise InputError(
            "these rays have no common heights: select one elevation, or draw them with plot.rays"
        )
    heights = np.median(on_time(rays, "lidar_z")) + ranges[0, gates] * np.sin(
        np.radians(np.median(elevation))
    )
    values = ray_values(rays, variable)[:, gates]
    shown = _up_to_last(values)
    axes = draw_over_time(axes, rays["time"].values, heights[shown], values[:, shown], rays[variable])
    axes.set_ylabel("Height (m)")
    return axes.figure.figure


def profile(profile: xr.Dataset, *, time: Any = None, axes: Sequence[Axes] | None = None) -> Figure:
    """Speed, direction and w over height: the profile nearest to `time`, or else the mean of all.

    The inner band is one fit uncertainty wide on each side, and the outer one adds the sampling uncertainty.
    Grey lines are up to 40 of the profiles behind a mean.
    The figure is new unless three `axes` are given; a new one has a fourth for six-beam variances.
    """
    data, level = require_levels(profile)
    data = drawable(data)
    if time is not None:
        data = data.isel(time=[np.abs(data["time"].values - datetimes("time", time)).argmin()])
    if axes is None:
        axes = Figure(figsize=(9, 4.8), layout="constrained").subplots(1, _panels(data), sharey=True)
    elif not np.iterable(axes) or len(axes) not in (3, _panels(data)):
        raise InputError("axes must be three Axes: for the speed, the direction and w")
    count, levels = data.sizes["time"], data[level].values
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # the figure says that it is empty
        mean = (data if count == 1 else average(data, None, min_valid=0.25)).isel(time=0)
    for own, (name, words) in zip(axes, _PANELS.items(), strict=False):
        _draw_panel(own, data, mean, name, levels)
        own.set_xlabel(words)
    axes[1].xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 3, 4.5, 6, 9, 10]))
    axes[1].xaxis.set_major_formatter(FuncFormatter(lambda angle, _: f"{round(angle, 6) % 360:g}"))
    if len(axes) > 3:
        for name in _STRESSES:
            axes[3].plot(data[name].mean("time"), levels, ".-", label=name)
        axes[3].set_xlabel("Variance (m²/s²)")
        axes[3].grid(alpha=0.3)
        axes[3].legend(fontsize="small")
    if axes[0].get_legend_handles_labels()[0]:
        axes[0].legend(fontsize="small")
    axes[0].set(
        ylabel=f"{level.capitalize()} (m)", ylim=edges(levels[_up_to_last(data["u"].values)])[[0, -1]]
    )
    title = period(data["time"].values) + (f", mean of {count} profiles" if count > 1 else "")
    axes[0].set_title(title, loc="left", fontsize="medium")
    return axes[0].figure.figure


def _panels(data: xr.Dataset) -> int:
    return 3 + all(name in data for name in _STRESSES)


def _draw_panel(axes: Axes, data: xr.Dataset, mean: xr.Dataset, name: str, levels: Floats) -> None:
    axes.grid(alpha=0.3)
    if name not in data or not np.isfinite(data[name].values).any():
        words = "not retrieved" if name == "w" else "no wind"
        axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", va="center", color="0.4")
        return
    centre, lines = mean[name].values.copy(), data[name].values[:: -(-data.sizes["time"] // _MOST_LINES)]
    if name == "wind_direction":  # drawn without a jump at north
        known = np.isfinite(centre)
        centre[known] = np.unwrap(centre[known], period=360)
        lines = centre + turn(lines - centre)
    if data.sizes["time"] > 1:
        axes.plot(lines.T, levels, color="0.75", linewidth=0.6, zorder=1)
    fit, sampling = (
        mean[key].values if key in mean else np.full(centre.shape, np.nan)
        for key in (f"{name}_uncertainty", f"{name}_sampling_uncertainty")
    )
    bands = {"with sampling": (np.hypot(np.nan_to_num(fit), sampling), "C1"), "fit uncertainty": (fit, "C0")}
    for words, (width, colour) in bands.items():
        if np.isfinite(width).any():
            axes.fill_betweenx(
                levels, centre - width, centre + width, color=colour, alpha=0.4, lw=0, label=words, zorder=2
            )
    axes.plot(centre, levels, ".-", color="k", markersize=3, linewidth=1, zorder=3)


def wind(result: xr.Dataset) -> Figure:
    """The figure of ``lidarcore wind``: `profile`, under `time_height_section` if there are several times."""
    data, _ = require_levels(result)
    if data.sizes["time"] == 1:
        return profile(data)
    figure = Figure(figsize=(9, 8.5), layout="constrained")
    grid = figure.add_gridspec(2, 1)
    above, below = (figure.add_subfigure(grid[row]) for row in range(2))
    time_height_section(data, axes=above.add_subplot())
    profile(data, axes=below.subplots(1, _panels(data), sharey=True))
    return figure
