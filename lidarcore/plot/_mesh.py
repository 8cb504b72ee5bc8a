"""What the coloured figures of rays and profiles share: cell edges, colour scales and the time axis."""

from typing import Any

import matplotlib.dates
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Floats
from .._base.time import seconds_since

_MOST_COLUMNS = 4000
_PAUSE = 5.0  # a step between rows of more than this many usual steps is a pause
_UNITS = {"m s-1": "m/s", "m2 s-2": "m²/s²", "degree": "°", "1": ""}


def edges(centres: Floats) -> Floats:
    """The edges of the cells with these centres, along the last axis."""
    steps = np.diff(centres) if centres.shape[-1] > 1 else np.ones_like(centres)
    ends = centres[..., :1] - steps[..., :1] / 2, centres[..., -1:] + steps[..., -1:] / 2
    return np.concatenate(
        [ends[0], centres[..., :-1] + steps[..., : centres.shape[-1] - 1] / 2, ends[1]], axis=-1
    )


def values_of(data: xr.Dataset, variable: str, like: str) -> Floats:
    """A variable that lies on the same dimensions as the variable `like`."""
    names = [str(name) for name, values in data.data_vars.items() if values.dims == data[like].dims]
    return checks.floats(variable, data[checks.choice("variable", variable, names)].values, None)


def label(values: xr.DataArray) -> str:
    if values.name == "radial_velocity":
        return "Radial velocity (m/s), positive away"
    words, units = str(values.attrs.get("long_name", values.name)), str(values.attrs.get("units", ""))
    units = _UNITS.get(units, units)
    return words[:1].upper() + words[1:] + (f" ({units})" if units else "")


def _colours(name: object, values: Floats) -> tuple[dict[str, Any], str]:
    if name == "wind_direction":
        return {"cmap": "twilight", "vmin": 0, "vmax": 360}, "neither"
    good = values[np.isfinite(values)]
    low, high = np.percentile(good, [0.5, 99.5]) if good.size else (-1.0, 1.0)
    # White means zero only where both signs are common; a stare along the wind needs the whole scale.
    if name != "snr" and min(-low, high) > 0.2 * max(-low, high):
        return {"cmap": "RdBu_r", "vmin": -max(-low, high), "vmax": max(-low, high)}, "both"
    return {"cmap": "viridis", "vmin": low, "vmax": high}, "both"


def draw(axes: Axes, x: Any, y: Floats, values: Floats, source: xr.DataArray) -> None:
    """Cells between the edges `x` and `y`, on grey, with a colour bar that names `source`."""
    colours, extend = _colours(source.name, values)
    mesh = axes.pcolormesh(x, y, values, rasterized=True, **colours)
    axes.set_facecolor("0.8")
    axes.figure.colorbar(mesh, ax=axes, extend=extend).set_label(label(source), parse_math=False)


def _with_pauses(seconds: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Puts an empty row at both ends of each pause, so that no row is drawn across it."""
    steps = np.diff(seconds)
    usual = np.median(steps) if steps.size else 1.0
    before = np.flatnonzero(steps > _PAUSE * usual)
    times = np.ravel([seconds[before] + usual, seconds[before + 1] - usual], "F")
    places = np.repeat(before + 1, 2)
    return np.insert(seconds, places, times), np.insert(values, places, np.nan, axis=0)


def draw_over_time(
    axes: Axes | None, time: NDArray[np.datetime64], levels: Floats, values: Floats, source: xr.DataArray
) -> Axes:
    if axes is None:
        axes = Figure(figsize=(9, 4.5), layout="constrained").add_subplot()
    seconds, values = _with_pauses(seconds_since(time, time[0]), values)
    draw(axes, time[0] + (edges(seconds) * 1e9).astype("timedelta64[ns]"), edges(levels), values.T, source)
    axes.set_xlabel("Time (UTC)")
    axes.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))
    return axes


def thinned(data: xr.Dataset) -> xr.Dataset:
    return data.isel(time=slice(None, None, -(-data.sizes["time"] // _MOST_COLUMNS)))


def period(time: NDArray[np.datetime64]) -> str:
    first, last = (str(stamp).replace("T", " ") for stamp in np.datetime_as_string(time[[0, -1]], "s"))
    return f"{first} UTC" if first == last else f"{first} to {last.removeprefix(first[:11])} UTC"
