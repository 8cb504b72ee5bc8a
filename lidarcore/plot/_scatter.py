"""A result against its reference."""

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._forms.pairing import pairs
from ..compare import regression


def _label(values: ArrayLike, role: str) -> str:
    attrs = getattr(values, "attrs", {})
    words = str(getattr(values, "name", None) or "").replace("_", " ")
    return role + (f": {words}" if words else "") + (f" ({attrs['units']})" if "units" in attrs else "")


def scatter(reference: ArrayLike, tested: ArrayLike) -> Figure:
    """The pairs that `lidarcore.compare.regression` takes, with its line and the line of equality."""
    fit = {name: float(value) for name, value in regression(reference, tested).items()}
    x, y = pairs(reference, tested)
    figure = Figure(figsize=(5.6, 5.6), layout="constrained")
    axes = figure.subplots()
    ends = np.array([min(x.min(), y.min()), max(x.max(), y.max())])
    ends += np.ptp(ends) * np.array([-0.04, 0.04])
    axes.plot(x, y, ".", alpha=min(1, max(0.1, 20 / x.size**0.5)), rasterized=x.size > 5000)
    axes.plot(ends, ends, "k", lw=0.8, label="1 : 1")
    slope = f"slope {fit['slope']:.3g} ({fit['slope_lower']:.3g} to {fit['slope_upper']:.3g})"
    axes.plot(ends, fit["intercept"] + fit["slope"] * ends, "C3", label=slope)
    axes.set(xlim=ends, ylim=ends, aspect=1, title=f"{x.size} pairs, r = {fit['correlation']:.3f}")
    axes.set_xlabel(_label(reference, "reference"), parse_math=False)
    axes.set_ylabel(_label(tested, "tested"), parse_math=False)
    axes.legend(loc="upper left")
    return figure
