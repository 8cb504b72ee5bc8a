"""Scalograms, wavelet spectra, autocorrelations, and the maps and shapes of clusters."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .._base import checks
from .._base.errors import InputError
from ._pages import as_text, drawable

_MOST_COLUMNS = 3000
_WAVELETS = {"wave": "WAVE", "mhat": "MHAT", "morlet": "Morlet"}
_WHOLE, _CUT = "#1f5fa8", "#e69f00"


def _require(result: Any, form: str) -> xr.Dataset:
    if not isinstance(result, xr.Dataset) or result.attrs.get("lidarcore_form") != form:
        raise InputError(f"this figure takes the result of structures.{form}")
    return drawable(result)


def _new(axes: Axes | None, width: float, height: float) -> Axes:
    return Figure(figsize=(width, height), layout="constrained").add_subplot() if axes is None else axes


def _legend_below(axes: Axes, handles: list[Any]) -> None:
    axes.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=3, frameon=False)


def scalogram(scalogram: xr.Dataset, *, axes: Axes | None = None) -> Figure:
    """The wavelet power divided by the scale, so that sines of equal amplitude have equal peaks.

    A contour surrounds significant power, and the cone of influence is shaded. Of more than 3000 samples,
    means over neighbours are drawn. The figure is new unless `axes` are given.
    """
    scalogram = _require(scalogram, "scalogram")
    data = scalogram.drop_duplicates("scale").sortby("scale")
    if min(data.sizes["scale"], data.sizes["position"]) < 2:
        raise InputError("a scalogram needs two or more scales and positions to be drawn")
    data = data.coarsen(position=-(-data.sizes["position"] // _MOST_COLUMNS), boundary="trim").mean()
    position, scale, power = data["position"].values, data["scale"].values, data["wavelet_power"].values
    shown = power / scale[:, None]
    top = np.nanmax(shown, initial=0) or 1.0

    axes = _new(axes, 9, 4.8)
    norm = LogNorm(top / 1e3, top)
    mesh = axes.pcolormesh(position, scale, np.maximum(shown, top / 1e4), norm=norm, rasterized=True)
    if ((excess := power - data["significant_power"].values[:, None]) > 0).any():
        axes.contour(position, scale, excess, [0], colors="black", linewidths=0.6)
    cone = data["cone_of_influence"].values.clip(scale[0], scale[-1])
    axes.fill_between(
        position, cone, scale[-1], facecolor="white", edgecolor="0.4", alpha=0.55, hatch="//", lw=0
    )
    units = as_text(scalogram["scale"].attrs["units"])
    axes.set(
        yscale="log", ylim=(scale[0], scale[-1]), xlabel=f"Position ({units})", ylabel=f"Scale ({units})"
    )
    axes.set_title(f"{_WAVELETS[scalogram.attrs['wavelet']]} wavelet", loc="left")
    level = f"Above red noise at {100 * scalogram.attrs['confidence']:g} %"
    veil = Patch(facecolor="0.92", edgecolor="0.4", hatch="//", label="Cone of influence")
    _legend_below(axes, [Line2D([], [], color="black", lw=0.8, label=level), veil])
    axes.figure.colorbar(mesh, ax=axes, extend="min", label="Power / scale")
    return axes.figure.figure


def wavelet_spectrum(spectrum: xr.Dataset, *, axes: Axes | None = None, label: str | None = None) -> Figure:
    """The energy per event over the scale, with the dominant scale marked. Several can share their `axes`."""
    spectrum = _require(spectrum, "wavelet_spectrum")
    axes = _new(axes, 6.5, 4.2)
    dominant = float(spectrum["dominant_scale"])
    text = f"dominant scale {dominant:.3g} m" if math.isfinite(dominant) else "no dominant scale"
    text = text if label is None else f"{as_text(label)}: {text}"
    (line,) = axes.semilogx(spectrum["scale"].values, spectrum["event_energy"].values, label=text)
    if math.isfinite(dominant):
        axes.axvline(dominant, color=line.get_color(), ls=":", lw=1)
    axes.set(xlabel=f"{_WAVELETS[spectrum.attrs['wavelet']]} scale (m)", ylabel="Energy per event (m²/s²)")
    axes.legend(frameon=False)
    return axes.figure.figure


def autocorrelation(correlation: xr.Dataset, *, axes: Axes | None = None) -> Figure:
    """The autocorrelation, averaged over time, with its 1/e contour and the direction of the mean wind."""
    correlation = _require(correlation, "autocorrelation")
    values = correlation["autocorrelation"]
    mean = (values.mean("time") if "time" in values.dims else values).values
    x, y = correlation["lag_x"].values, correlation["lag_y"].values
    axes = _new(axes, 6.5, 5.6)
    mesh = axes.pcolormesh(x, y, mean, cmap="RdBu_r", vmin=-1, vmax=1, rasterized=True)
    if min(mean.shape) > 1 and (mean < 1 / math.e).any():
        axes.contour(x, y, mean, [1 / math.e], colors="black", linewidths=0.8)
    turn = math.radians(correlation.attrs["angle"])
    wind = axes.axline(
        (0, 0), (math.cos(turn), math.sin(turn)), color="0.3", ls="--", lw=0.8, label="Mean wind"
    )
    axes.set(aspect="equal", facecolor="0.8", xlabel="Lag along x (m)", ylabel="Lag along y (m)")
    axes.set_title(as_text(correlation.attrs["variable"]), loc="left")
    _legend_below(axes, [wind, Line2D([], [], color="black", lw=0.8, label="1/e")])
    axes.figure.colorbar(mesh, ax=axes, label="Autocorrelation")
    return axes.figure.figure


def clusters(
    clusters: xr.Dataset, plane: xr.Dataset | None = None, *, index: int = 0, axes: Axes | None = None
) -> Figure:
    """A map of the whole and the cut clusters at the time numbered `index`. The plane's gaps are grey."""
    from ..structures import require_clusters

    times = drawable(require_clusters(clusters, labels=True)).sizes["time"]
    now = clusters.isel(time=checks.count("index", index, -times, times - 1))
    own = now.isel(cluster=now["cluster_time"].values == now["time"].values)
    label, cut = now["label"].values, own["quality_flag"].values != 0
    kinds = np.zeros(own["cluster_label"].values.max(initial=label.max()) + 1)
    kinds[own["cluster_label"].values] = 1 + cut
    shown = kinds[label]
    handles = [
        Patch(color=_WHOLE, label=f"Whole ({np.count_nonzero(~cut)})"),
        Patch(color=_CUT, label=f"Cut or endless ({np.count_nonzero(cut)})"),
    ]
    if plane is not None:
        from .._forms.plane import require_plane

        wind = require_plane(plane)["u"].reindex(time=[now["time"].values], y=now["y"], x=now["x"]).values[0]
        shown[~np.isfinite(wind)] = np.nan
        handles += [Patch(color="0.8", label="No data")] * bool(np.isnan(shown).any())

    axes = _new(axes, 6.5, 6.4)
    colours = ListedColormap(["white", _WHOLE, _CUT])
    axes.pcolormesh(now["x"].values, now["y"].values, shown, cmap=colours, vmin=0, vmax=2, rasterized=True)
    axes.set(aspect="equal", facecolor="0.8", xlabel="x (m)", ylabel="y (m)")
    k = clusters.attrs["threshold"]
    when = str(np.datetime_as_string(now["time"].values, "s")).replace("T", " ")
    side = "below" if k < 0 else "above"
    axes.set_title(f"{as_text(clusters.attrs['variable'])} {side} {k:g} σ, {when} UTC", loc="left")
    _legend_below(axes, handles)
    return axes.figure.figure


def cluster_shape(shape: xr.Dataset, *, axes: Axes | None = None) -> Figure:
    """The stacked clusters and their median contour, stretched to the median lengths."""
    shape = _require(shape, "cluster_shape")
    x, y = (shape[f"shape_{side}"].values * float(shape[f"length_{side}"]) for side in ("along", "across"))
    cover = shape["cluster_cover"].values
    axes = _new(axes, 6.5, 1.4 + 4.5 * min(max(y[-1] / (x[-1] or 1), 0.3), 1))
    mesh = axes.pcolormesh(x, y, cover, cmap="Blues", vmin=0, vmax=1, rasterized=True)
    if cover.size > 1 and cover.any():  # a rim of zeros closes the contour
        x, y = (np.pad(side, 1, "reflect", reflect_type="odd") for side in (x, y))
        axes.contour(x, y, np.pad(cover, 1), [cover.max() / 2], colors="black", linewidths=1.2)
    axes.set(aspect="equal", xlabel="Along the wind (m)", ylabel="Across the wind (m)")
    axes.set_title(
        f"Median shape of {shape.attrs['clusters']} clusters at {shape.attrs['threshold']:g} σ", loc="left"
    )
    axes.figure.colorbar(mesh, ax=axes, label="Share of clusters")
    return axes.figure.figure


def panels(count: int) -> tuple[Figure, list[Axes]]:
    """A figure with two panels in a row, each with room for a map and its colour bar."""
    columns, rows = min(count, 2), math.ceil(count / 2)
    figure = Figure(figsize=(7 * columns, 5.6 * rows), layout="constrained")
    parts = figure.subfigures(rows, columns, squeeze=False).ravel()
    return figure, [part.add_subplot() for part in parts[:count]]
