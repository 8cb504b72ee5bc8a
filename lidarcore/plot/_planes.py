"""Maps of winds and of their errors, and a retrieval's spectra."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from .._base import checks
from .._base.errors import InputError
from .._forms.plane import Frame, require_plane
from ._pages import drawable, require

_ARROWS = 24  # along the longer side
_TERMS = {
    "total_error": "Total",
    "time_error": "Time undersampling",
    "volume_error": "Volume averaging",
    "noise_error": "Noise",
    "in_plane_error": "Pointing in the plane",
    "out_of_plane_error": "Pointing out of the plane",
    "total_bias": "Greatest bias",
    "propagation_factor": "Propagation factor",
    "random_error": "All random errors",
    "estimator_bias": "Estimator bias",
    "in_plane_bias": "Bias in the plane",
    "out_of_plane_bias": "Bias out of the plane",
}


def _lidars(data: xr.Dataset) -> np.ndarray:
    frame = Frame.of(data)
    return (np.reshape(data.attrs.get("lidar_positions", []), (-1, 3)) - frame.origin) @ frame.basis[:2].T


def _aspect(data: xr.Dataset) -> float:
    """Height over width of a map with its lidars, within what a page can show."""
    width, height = (np.ptp(np.append(data[n].values, _lidars(data)[:, i])) for i, n in enumerate("xy"))
    return float(np.clip((height + 1) / (width + 1), 0.35, 1.3))


def _map(
    axes: Axes, data: xr.Dataset, values: np.ndarray, label: str, colours: str, lidars: bool = True
) -> None:
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [0.5, 99.5]) if known.size else (0.0, 1.0)
    if high - low < 1e-6:  # do not stretch the colours over rounding errors
        high = low + 0.01
    mesh = axes.pcolormesh(data["x"], data["y"], values, cmap=colours, vmin=low, vmax=high, rasterized=True)
    mesh.sticky_edges.x.clear()
    mesh.sticky_edges.y.clear()
    if lidars:
        axes.plot(
            *_lidars(data).T, "^", color="k", markeredgecolor="w", markersize=9, clip_on=False, zorder=4
        )
    names = ("x, east", "y, north") if Frame.of(data).is_east_north else ("x", "y")
    axes.margins(0.03)
    axes.set(aspect="equal", facecolor="0.85", xlabel=f"{names[0]} (m)", ylabel=f"{names[1]} (m)")
    axes.figure.colorbar(mesh, ax=axes, label=label, pad=0.03)


def _panels(count: int, aspect: float) -> tuple[Figure, list[Axes]]:
    columns = count if count <= 3 else math.ceil(count / math.ceil(count / 4))
    rows, width = math.ceil(count / columns), 5.6 if count <= 2 else 4.2
    figure = Figure(
        figsize=(width * columns, rows * (0.9 + (width - 1.7) * aspect) + 0.4), layout="compressed"
    )
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def plane(plane: xr.Dataset, index: int | None = None) -> Figure:
    """One time of a Plane: the speed, with arrows of the wind less its mean, and any uncertainty.

    `index` counts the times; unless given it is the first with the most cells. Triangles mark the lidars.
    """
    plane = drawable(require_plane(plane))
    if index is None:
        index = int(np.isfinite(plane["u"].values).sum(axis=(1, 2)).argmax())
    shown = plane.isel(time=checks.count("index", index, -plane.sizes["time"], plane.sizes["time"] - 1))
    u, v = shown["u"].values, shown["v"].values
    uncertain = "u_uncertainty" in shown and "v_uncertainty" in shown
    figure, panels = _panels(1 + uncertain, _aspect(shown))
    _map(panels[0], shown, np.hypot(u, v), "Wind speed in the plane (m/s)", "viridis")
    good = np.isfinite(u) & np.isfinite(v)
    if good.any():
        mean = u[good].mean(), v[good].mean()
        panels[0].set_title(f"Mean ({mean[0]:.2f}, {mean[1]:.2f}) m/s", loc="left")
        size = float(np.sqrt(u[good].var() + v[good].var()))
        every = slice(None, None, -(-max(u.shape) // _ARROWS))
        if size > 1e-4:
            gusts = (u - mean[0])[every, every], (v - mean[1])[every, every]
            scale = 1.25 * size * _ARROWS
            arrows = panels[0].quiver(shown["x"][every], shown["y"][every], *gusts, scale=scale, width=0.003)
            key = float(f"{size:.1g}")
            panels[0].quiverkey(arrows, 0.96, 1.035, key, f"{key:g} m/s gust", labelpos="W")
    if uncertain:
        error = np.hypot(shown["u_uncertainty"].values, shown["v_uncertainty"].values)
        _map(panels[1], shown, error, "Uncertainty of the wind vector (m/s)", "magma_r")
    title = f"{str(np.datetime_as_string(shown['time'].values, 's')).replace('T', ' ')} UTC"
    figure.suptitle(title + (f", over {shown.attrs['interval']:.3g} s" if "interval" in shown.attrs else ""))
    return figure


def error_budget(
    budget: xr.Dataset, terms: Sequence[str] | None = None, *, target: ArrayLike | None = None
) -> Figure:
    """A map of each term of `lidarcore.planning.error_budget`, as the error of the wind vector.

    `terms` names the variables to draw, and `target` gives the corners of an area to outline. The first map
    also shows the lidars.
    """
    budget = require(budget, "total_error", "planning.error_budget")
    names = list(_TERMS)[:8] if terms is None else [terms] if isinstance(terms, str) else list(terms)
    if not names:
        raise InputError("terms must name at least one term")
    figure, panels = _panels(len(names), _aspect(budget.assign_attrs(lidar_positions=[])))
    for name, axes in zip(names, panels, strict=True):
        values = np.sqrt((budget[checks.choice("terms", name, _TERMS)].values ** 2).sum(axis=0))
        _map(
            axes,
            budget,
            values,
            "" if name == "propagation_factor" else "m/s",
            "magma_r",
            lidars=axes is panels[0],
        )
        axes.set_title(_TERMS[name], loc="left")
        if target is not None:
            from ..planning import polygon

            axes.fill(*polygon("target", target).T, fill=False, edgecolor="#00a6c8", linewidth=1.5)
    figure.suptitle(f"Errors of the wind vector, in intervals of {budget.attrs['interval']:.3g} s")
    return figure


def transfer_function(comparison: xr.Dataset) -> Figure:
    """The spectra, the transfer function and the coherence from `lidarcore.wind.compare_planes`."""
    comparison = require(comparison, "transfer_function", "wind.compare_planes")
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    spectra, ratios = figure.subplots(1, 2, sharex=True)
    lines: list[tuple[Any, ...]] = [
        (spectra, "retrieval_spectrum", "retrieved", "-"),
        (spectra, "reference_spectrum", "reference", "--"),
        (ratios, "transfer_function", "transfer function", "-"),
        (ratios, "squared_coherence", "squared coherence", ":"),
    ]
    if "wind_component" not in comparison.dims:
        comparison = comparison.expand_dims("wind_component")
    for number, component in enumerate(comparison["wind_component"].values):
        shown = comparison.isel(wind_component=number)
        for axes, name, label, style in lines:
            axes.plot(
                shown["spatial_wavenumber"], shown[name], f"C{number}{style}", label=f"{component}, {label}"
            )
    spectra.set(xscale="log", ylabel="Spectral density (m³/s²)")
    if (comparison["reference_spectrum"] > 0).any():
        spectra.set_yscale("log")
    ratios.set_ylim(bottom=0)
    for axes in (spectra, ratios):
        axes.set_xlabel(f"Wavenumber along {'y' if comparison.attrs.get('along') == 'y' else 'x'} (rad/m)")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
        axes.legend()
    return figure


def conical_scan_error(errors: xr.Dataset) -> Figure:
    """``relative_speed_error`` over the revolutions, as `lidarcore.planning.observed_scan_error` gives it."""
    errors = require(errors, "relative_speed_error", "planning.observed_scan_error")
    axes = Figure(figsize=(6.5, 4.2), layout="constrained").add_subplot()
    for index, height in enumerate(errors["height"].values):
        percent = 100 * errors["relative_speed_error"].isel(height=index)
        axes.plot(errors["revolutions"], percent, ".-", label=f"{height:g} m")
    axes.set(xlabel="Revolutions", ylabel="Standard error of the wind speed (%)", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    axes.legend(title="Height", ncols=1 + errors.sizes["height"] // 11)
    return axes.figure.figure
