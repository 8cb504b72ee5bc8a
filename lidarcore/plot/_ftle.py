"""Maps of the finite-time Lyapunov exponent."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from .._base.checks import Floats
from .._base.errors import InputError
from ._pages import drawable

_COLOURS = "magma_r"
_RIDGES = "#00a6c8"


def ftle(exponent: xr.DataArray, ridges: xr.Dataset | None = None, *, axes: Axes | None = None) -> Figure:
    """One map from `structures.ftle`, with its `ridges` if given. Seeds without an exponent are grey.

    Of a series select one time, and of a volume one z, y or x. The figure is new unless `axes` are given.
    """
    if not isinstance(exponent, xr.DataArray) or "duration" not in exponent.attrs:
        raise InputError("this figure takes the result of structures.ftle")
    shown = drawable(exponent.to_dataset(name="ftle"))["ftle"].squeeze()
    if shown.ndim != 2 or not set(shown.dims) < {"x", "y", "z"}:
        raise InputError(f"a map has two of x, y and z, not {dict(shown.sizes)}: select with sel or isel")
    across, up = sorted(map(str, shown.dims))
    values = shown.transpose(up, across).values
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [1, 99.5]) if known.size else (0.0, 1.0)

    if axes is None:
        shape = np.ptp(shown[up].values) / np.ptp(shown[across].values)
        axes = Figure(figsize=(7.5, min(1.2 + 5.6 * max(shape, 0.3), 8)), layout="constrained").add_subplot()
    mesh = axes.pcolormesh(
        shown[across], shown[up], values, cmap=_COLOURS, vmin=low, vmax=high, rasterized=True
    )
    if ridges is not None:
        if up != "y" or not isinstance(ridges, xr.Dataset) or "ridge_number" not in ridges:
            raise InputError("ridges must come from structures.ridges, and go with a map on (y, x)")
        lines = LineCollection(
            _lines(drawable(ridges), shown), colors=_RIDGES, linewidths=1.0, label="Ridges"
        )
        axes.add_collection(lines, autolim=False)
        axes.legend(loc="upper right", framealpha=0.9)
    aspect = "equal" if up == "y" else "auto"  # a boundary layer is too shallow to draw to scale
    axes.set(aspect=aspect, facecolor="0.8", xlabel=f"{across} (m)", ylabel=f"{up} (m)")
    axes.set_title(_title(shown), loc="left")
    bar = axes.inset_axes((1.03, 0, 0.035, 1))  # as high as the map, whatever its shape
    axes.figure.colorbar(mesh, cax=bar, extend="both", label="FTLE (1/s)")
    return axes.figure.figure


def _lines(ridges: xr.Dataset, shown: xr.DataArray) -> list[Floats]:
    """The ridges, wrapped into the map and broken where they cross a periodic edge."""
    points = np.stack([ridges["x"].values, ridges["y"].values], axis=1)
    breaks = np.diff(ridges["ridge_number"].values) != 0
    for axis, name in enumerate("xy"):
        if name in shown.attrs.get("periodic", ""):
            nodes = shown[name].values
            step = np.ptp(nodes) / (nodes.size - 1)
            turns = np.floor((points[:, axis] - nodes.min() + step / 2) / (step * nodes.size))
            points[:, axis] -= turns * step * nodes.size
            breaks |= np.diff(turns) != 0
    return np.split(points, np.flatnonzero(breaks) + 1)


def _title(shown: xr.DataArray) -> str:
    duration = float(shown.attrs["duration"])
    title = f"{abs(duration):.4g} s {'forward' if duration > 0 else 'backward'}"
    if "time" in shown.coords:
        title += f" from {str(shown['time'].values.astype('M8[s]')).replace('T', ' ')} UTC"
    cuts = [name for name in "xyz" if name in shown.coords and name not in shown.dims]
    return ", ".join([title, *(f"{name} = {float(shown[name]):g} m" for name in cuts)])
