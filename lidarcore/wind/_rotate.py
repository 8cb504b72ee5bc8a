"""Planes and series with x along the mean wind."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._forms.plane import DIMS, Frame, check_size, even_spacing, finish_plane, require_plane
from ._dual_doppler import CrossingFlag

_ERRORS = ("u_uncertainty", "v_uncertainty", "uv_error_covariance")


def rotate_to_mean_wind(data: xr.Dataset, wind: ArrayLike | None = None) -> xr.Dataset:
    """The same winds with u and x along the mean wind, and v and y to its left (Stawiarski 2014, eq. 5.1).

    A Plane gets a new grid of the same spacing about the same origin. Its winds are interpolated by cubic
    splines, and its other variables taken from the nearest node; nodes outside the old grid or beside a gap
    are NaN. Series from `point_series` only have their components turned.

    Parameters
    ----------
    wind
        The mean (u, v) along the present axes; unless given, the mean over all times and places. Give the
        same to a retrieval and its reference.
    """
    is_series = isinstance(data, xr.Dataset) and "point" in data.dims and "u" in data and "v" in data
    data = data if is_series else require_plane(data)
    cos, sin = _heading(data, wind)
    old = Frame.of(data)
    frame = Frame(old.origin, cos * old.x_axis + sin * old.y_axis, cos * old.y_axis - sin * old.x_axis)
    turned = data.copy() if is_series else _regridded(data, cos, sin)
    _turn_components(turned, cos, sin)
    if is_series:
        turned["u"].attrs = {"long_name": "streamwise wind", "units": "m s-1"}
        turned["v"].attrs = {"long_name": "spanwise wind, to the left", "units": "m s-1"}
        return turned.assign_attrs(frame.attrs())
    # Variables of the user's own have no entry in the conventions.
    core = finish_plane(turned[[name for name in ("u", "v", "w", *_ERRORS) if name in turned]], frame)
    return core.assign({name: turned[name].variable for name in turned.data_vars if name not in core})


def _heading(data: xr.Dataset, wind: ArrayLike | None) -> tuple[float, float]:
    if wind is None:
        u, v = (checks.floats(name, data[name].values, None) for name in "uv")
        good = np.isfinite(u) & np.isfinite(v)
        wind = [each.sum(where=good, dtype=np.float64) for each in (u, v)]
    mean = checks.vector("wind", wind)
    if mean.size != 2:
        raise InputError(f"wind must be (u, v), not {wind!r}")
    speed = math.hypot(*mean)
    if speed == 0:
        raise InputError("the mean wind is zero or missing, so it has no direction to turn into")
    return float(mean[0] / speed), float(mean[1] / speed)


def _turn_components(data: xr.Dataset, cos: float, sin: float) -> None:
    u, v = data["u"].variable, data["v"].variable
    data["u"], data["v"] = cos * u + sin * v, cos * v - sin * u
    if all(name in data for name in _ERRORS):
        along, across, uv = (data[name].variable for name in _ERRORS)
        uu, vv = along**2, across**2
        data["u_uncertainty"] = (cos**2 * uu + 2 * cos * sin * uv + sin**2 * vv).clip(0) ** 0.5
        data["v_uncertainty"] = (sin**2 * uu - 2 * cos * sin * uv + cos**2 * vv).clip(0) ** 0.5
        data["uv_error_covariance"] = cos * sin * (vv - uu) + (cos**2 - sin**2) * uv
    else:  # they cannot be turned without their covariance
        for name in set(_ERRORS) & data.data_vars.keys():
            del data[name]


def _regridded(plane: xr.Dataset, cos: float, sin: float) -> xr.Dataset:
    x, y = plane["x"].values.astype(float), plane["y"].values.astype(float)
    steps = even_spacing(plane, "x"), even_spacing(plane, "y")
    corners_x, corners_y = np.meshgrid(x[[0, -1]], y[[0, -1]])
    step, axes = min(steps), []
    for ends in (cos * corners_x + sin * corners_y, cos * corners_y - sin * corners_x):
        # The new grid has a node on the first corner, so that a turn by a right angle keeps all nodes.
        first = ends[0, 0] - step * math.floor((ends[0, 0] - ends.min()) / step + 1e-6)
        count = math.floor((ends.max() - first) / step + 1e-6) + 1
        check_size(1, 1, count)
        axes.append(first + step * np.arange(count))
    along, across = axes
    check_size(plane.sizes["time"], across.size, along.size)
    column = (cos * along - sin * across[:, None] - x[0]) / steps[0]
    row = (sin * along + cos * across[:, None] - y[0]) / steps[1]
    inside = (np.minimum(row, column) > -1e-6) & (column < x.size - 1 + 1e-6) & (row < y.size - 1 + 1e-6)
    places = np.array([row[inside].clip(0, y.size - 1), column[inside].clip(0, x.size - 1)])
    nearest = np.rint(places).astype(np.intp)
    periodic = plane.attrs["periodic"] == "x y"

    data: dict[Any, Any] = {}
    for name, values in plane.data_vars.items():
        if values.dims != DIMS:
            if not {"x", "y"} & set(values.dims):
                data[name] = values.variable
            continue
        old = values.values
        if name in ("u", "v", "w"):
            old = checks.floats(str(name), old, None)
        fill = (
            CrossingFlag.TOO_FEW_LIDARS if name == "quality_flag" else np.nan if old.dtype.kind == "f" else 0
        )
        new = np.full((len(old), *inside.shape), fill, old.dtype)
        if name in ("u", "v", "w"):
            for before, after in zip(old, new, strict=True):
                after[inside] = _interpolate(before, places, periodic)
        else:
            new[:, inside] = old[:, nearest[0], nearest[1]]
        data[name] = (DIMS, new, values.attrs)
    if "quality_flag" in data:
        flags = data["quality_flag"][1]
        flags[np.isnan(data["u"][1]) & (flags == 0)] = CrossingFlag.TOO_FEW_LIDARS
    return xr.Dataset(data, {"time": plane["time"].values, "y": across, "x": along}, dict(plane.attrs))


def _interpolate(values: Floats, places: Floats, periodic: bool) -> Floats:
    from scipy import ndimage

    gaps = ~np.isfinite(values)
    if gaps.all():
        return np.full(places.shape[1], np.nan)
    if gaps.any():  # a spline would spread them everywhere
        nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
        values = values[tuple(nearest)]
    result = ndimage.map_coordinates(values, places, order=3, mode="grid-wrap" if periodic else "nearest")
    if gaps.any():
        result[ndimage.map_coordinates(gaps.astype(np.float32), places, order=1, mode="nearest") > 1e-5] = (
            np.nan
        )
    return result
