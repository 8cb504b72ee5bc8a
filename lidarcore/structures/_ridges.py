"""Lagrangian coherent structures: the ridges of the exponent (Stawiarski 2014, eq. 7.6)."""

import math

import numpy as np
import xarray as xr

from .._base import checks
from .._base.errors import InputError
from .._core import structures as core
from .._forms.plane import Frame, finish_plane
from ._flow import even_axes, periodic_names


def ridges(exponent: xr.DataArray, *, threshold: float | None = None, min_length: float = 0.0) -> xr.Dataset:
    """The ridges of a map: curves across which the slope is zero and the curvature is most negative.

    Parameters
    ----------
    exponent
        One map from `ftle`, on an even grid (y, x).
    threshold
        The least exponent on a ridge, in 1/s.
    min_length
        The least length of a ridge, in metres.

    Returns
    -------
    xarray.Dataset
        `x`, `y`, `ftle`, `ridge_curvature` and `ridge_number` on point, ridge after ridge and in order along
        each; `ridge_length` on ridge. A ridge runs on across a periodic edge, and a closed one repeats its
        first point.
    """
    if not isinstance(exponent, xr.DataArray) or not {"x", "y"} <= set(exponent.dims) & set(exponent.coords):
        raise InputError("exponent must be a map from ftle, on (y, x)")
    others = set(exponent.dims) - {"x", "y"}
    if any(exponent.sizes[name] != 1 for name in others):
        raise InputError(
            f"ridges are found in one map at a time: select one {' and one '.join(map(str, others))}"
        )
    exponent = exponent.squeeze(list(others)).sortby(["y", "x"]).transpose("y", "x")
    least = -math.inf if threshold is None else checks.number("threshold", threshold)
    min_length = checks.number("min_length", min_length, 0)

    points = core.ridges(checks.floats("exponent", exponent.values), even_axes(exponent), least)
    number = points["ridge"]
    pieces = np.hypot(np.diff(points["x"]), np.diff(points["y"])) * (np.diff(number) == 0)
    length = np.bincount(number[1:], pieces).astype(np.float64)
    kept = (length >= min_length) & (length > 0)
    points, number = points[kept[number]], (np.cumsum(kept) - 1)[number[kept[number]]]

    columns = {
        "x": points["x"],
        "y": points["y"],
        "ftle": points["value"],
        "ridge_curvature": points["curvature"],
    }
    data = {name: ("point", values) for name, values in (columns | {"ridge_number": number}).items()}
    coords = {name: exponent[name].values for name in ("time", "z") if name in exponent.coords}
    result = xr.Dataset(data | {"ridge_length": ("ridge", length[kept])}, coords)
    settings = {"threshold": threshold, "min_length": min_length}
    return finish_plane(result, Frame.of(exponent), periodic_names(exponent), settings, "ridges")
