"""Figures of a profiler's availability, and of its comparison with a mast."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from .._base.errors import InputError
from .._forms.profile import make_profile
from .._forms.series import require_series, values
from ._pages import as_text, at, page, require
from ._profile import time_height_section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 6
_WORDS = {"w_std": "$σ_w$", "sigma_phi": "$σ_φ$"}


def _words(name: str) -> str:
    return _WORDS.get(name, as_text(name).replace("_", " "))


def _label(name: str, array: xr.DataArray) -> str:
    units = as_text(array.attrs.get("units", "")).replace("s-1", "s⁻¹")
    return _words(name) + (f" ({units})" if units else "")


def availability(shares: xr.Dataset) -> "Figure":
    """Draws what `lidarcore.sodar.availability` returned, with a panel for each kind of weather."""
    shares = require(shares, "available_variable", "sodar.availability")
    figure = page()
    panels = figure.subplots(1, shares.sizes["weather"], sharey=True, squeeze=False)[0]
    for axes, weather in zip(panels, shares["weather"].values, strict=True):
        one = shares.sel(weather=weather)
        for name, row, marker in zip(
            one["available_variable"].values, one["availability"].values, "sox+.", strict=False
        ):
            axes.plot(100 * row, shares["height"], marker=marker, mfc="none", lw=1, label=_words(name))
        axes.set(
            xlim=(0, 103),
            xlabel="availability (%)",
            title=f"{as_text(weather)}: {int(one['record_count'])} profiles",
        )
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("height (m)")
    panels[0].legend(loc="lower left")
    return figure


def height_regression(result: xr.Dataset) -> "Figure":
    """Draws the pairs and the lines that `lidarcore.compare.by_height` returned, for up to six heights."""
    result = require(result, "tested_height", "compare.by_height")
    (filled,) = np.nonzero(
        result["tested"].notnull().any("time").values & (result["record_count"].values > 0)
    )
    if filled.size == 0:
        raise InputError("no height has records in common")
    shown = filled[np.unique(np.linspace(0, filled.size - 1, _MOST_PANELS).round().astype(int))]
    rows = 1 if shown.size <= 3 else 2
    figure = page()
    for panel, index in enumerate(shown, 1):
        one = result.isel(height=index)
        axes = figure.add_subplot(rows, -(-shown.size // rows), panel, aspect="equal")
        x, y, slope, intercept = (
            one["reference"].values,
            one["tested"].values,
            float(one["slope"]),
            float(one["intercept"]),
        )
        ends = np.array([np.nanmin([x, y]), np.nanmax([x, y])])
        axes.plot(x, y, ".", ms=3, alpha=0.4, rasterized=True)
        axes.plot(ends, ends, color="0.5", lw=0.8)
        axes.plot(ends, intercept + slope * ends, color="C3", lw=1.2)
        text = f"y = {slope:.3f} x {intercept:+.2f}\n"
        text += f"r = {float(one['correlation']):.3f}, N = {int(one['record_count'])}"
        axes.text(0.04, 0.96, text, transform=axes.transAxes, va="top", fontsize="small")
        axes.set_title(at(one["height"]).removeprefix(" at "))
    label = _label(result.attrs["variable"], result["tested"])
    figure.supxlabel(f"reference: {label}")
    figure.supylabel(f"tested: {label}")
    return figure


def contingency(table: xr.Dataset) -> "Figure":
    """Draws what `lidarcore.sodar.contingency` or `agreement` returned."""
    percent = 100 * require(table, "same_class", "sodar.contingency")["occurrence"].values
    figure = page()
    axes = figure.add_subplot(xlabel="class by the reference", ylabel="class by the method under test")
    axes.imshow(percent, cmap="Blues", vmin=0)
    for (row, column), share in np.ndenumerate(percent):
        axes.text(
            column,
            row,
            f"{share:.1f}",
            ha="center",
            va="center",
            color="w" if share > 0.6 * percent.max() else "k",
        )
    axes.set_xticks(range(percent.shape[1]), table["reference_class"].values)
    axes.set_yticks(range(percent.shape[0]), table["tested_class"].values)
    axes.set_title(
        f"Pasquill classes (% of the records)\n{float(table['same_class']):.0%} equal, "
        f"{float(table['one_class_apart']):.0%} one apart, r = {float(table['class_correlation']):.2f}"
    )
    return figure


def sodar_sections(series: xr.Dataset) -> "Figure":
    """Time-height sections of a sodar's wind speed and of its spread of w."""
    series = require_series(series, "wind_direction")
    labels = {"wind_speed": "wind speed", "w_std": "spread of w"}
    shown = [name for name in labels if name in series]
    arrays = {name: values(series, name) for name in (*shown, "wind_direction")}
    profile = make_profile(time=series["time"].values, height=series["height"].values, **arrays)
    figure = page()
    for axes, name in zip(figure.subplots(len(shown), sharex=True, squeeze=False).flat, shown, strict=True):
        profile[name].attrs["long_name"] = labels[name]
        time_height_section(profile, variable=name, axes=axes)
        axes.label_outer()
    return figure
