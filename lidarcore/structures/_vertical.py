"""The vertical wind that the horizontal wind indicates (Stawiarski 2014, ch. 7.2 and 7.3)."""

from typing import Any

import numpy as np
import xarray as xr

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._forms.conventions import attributes, finish
from .._forms.plane import DIMS, Frame, even_spacing, finish_plane, require_plane
from ._flow import periodic_names


def w_from_divergence(
    plane: xr.Dataset, *, height: float | None = None, differences: str = "central"
) -> xr.DataArray:
    """w = -height (∂u/∂x + ∂v/∂y) on (time, y, x), as if the divergence held down to the ground (eq. 7.12).

    `height` above the ground is that of the plane's origin unless given. `differences` are ``"central"``,
    and one-sided beside an edge or a gap, or ``"forward"`` as in eq. 7.18, which shifts the result by half a
    cell.
    """
    plane = require_plane(plane)
    central = checks.choice("differences", differences, ("central", "forward")) == "central"
    frame = Frame.of(plane)
    if abs(frame.basis[2, 2]) < 1 - 1e-6:
        raise InputError("the divergence gives the vertical wind only on a horizontal plane")
    if height is None and frame.origin[2] <= 0:
        raise InputError("the plane's origin is not above the ground: give its height")
    height = checks.positive("height", frame.origin[2] if height is None else height)
    divergence = _derivative(plane, "u", "x", central) + _derivative(plane, "v", "y", central)
    result = xr.Dataset({"w": (DIMS, -height * divergence)}, {name: plane[name].values for name in DIMS})
    settings = {"height": height, "differences": differences}
    finish_plane(result, frame, periodic_names(plane), settings, "vertical_wind")
    return result["w"].assign_attrs(result.attrs | attributes("w"))  # upward, whichever way the normal points


def _derivative(plane: xr.Dataset, name: str, along: str, central: bool) -> Floats:
    values, axis = checks.floats(name, plane[name].values, None), DIMS.index(along)
    values = np.where(np.isfinite(values), values, np.nan)
    ahead = (np.roll(values, -1, axis) - values) / even_spacing(plane, along)
    if along not in periodic_names(plane):
        np.moveaxis(ahead, axis, 0)[-1] = np.nan
    if not central:
        return ahead
    behind = np.roll(ahead, 1, axis)
    return (np.where(np.isnan(ahead), behind, ahead) + np.where(np.isnan(behind), ahead, behind)) / 2


def w_from_ftle(exponent: xr.DataArray, w: xr.DataArray) -> xr.DataArray:
    """A map of w from the linear regression of a known `w` on the backward exponent (eq. 7.20).

    `w` must hold the exponent's times and places. The attributes `slope` (m) and `intercept` (m/s) give the
    line, for use where w is not known.
    """
    values, wind = _pairs("exponent", exponent, w)
    if np.ptp(values) == 0:
        raise InputError("the exponent is the same everywhere, so no line fits it to w")
    anomaly = values - values.mean()
    slope = float(anomaly @ (wind - wind.mean()) / (anomaly @ anomaly))
    intercept = float(wind.mean() - slope * values.mean())
    line = exponent.copy(data=slope * exponent.values + intercept).rename("w")
    return line.assign_attrs(
        attributes("w"), lidarcore_form="vertical_wind", slope=slope, intercept=intercept
    )


def w_skill(estimate: xr.DataArray, w: xr.DataArray) -> xr.Dataset:
    """How well an estimate matches `w`, which must hold its times and places, over the cells that have both.

    The result holds `w_correlation`, `w_absolute_error` (eq. 7.21), `w_relative_error` (the same over the
    standard deviation of w), `w_hit_rate` (the share with the right sign) and `w_cell_count`.
    """
    values, wind = _pairs("estimate", estimate, w)
    error = np.abs(values - wind).mean()
    varies = np.ptp(wind) > 0
    skill = {
        "w_correlation": np.corrcoef(values, wind)[0, 1] if varies and np.ptp(values) > 0 else np.nan,
        "w_absolute_error": error,
        "w_relative_error": error / wind.std() if varies else np.nan,
        "w_hit_rate": np.mean(np.sign(values) == np.sign(wind)),
        "w_cell_count": values.size,
    }
    return finish(xr.Dataset(skill), "vertical_wind_skill")


def _pairs(name: str, estimate: Any, w: Any) -> tuple[Floats, Floats]:
    """The values of both, wherever both are finite."""
    if not (isinstance(estimate, xr.DataArray) and isinstance(w, xr.DataArray)):
        raise InputError(f"{name} and w must be DataArrays, such as plane['w']")
    frames = [Frame.of(array) for array in (estimate, w) if "origin" in array.attrs]
    if len(frames) == 2 and not np.allclose(frames[0].basis, frames[1].basis):
        raise InputError(f"{name} and w lie on planes with different axes")
    for axis in ("time", "z", "y", "x"):
        if axis not in estimate.coords or axis not in w.coords:
            continue
        slack: Any = np.timedelta64(1, "ms") if estimate[axis].dtype.kind == "M" else 1e-3
        try:
            found = w if w[axis].ndim else w.expand_dims(axis)
            w = found.sel({axis: estimate[axis].values}, method="nearest", tolerance=slack)
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"w is not known at every {axis} of the {name}: select or interpolate first"
            ) from None
    if dict(w.sizes) != dict(estimate.sizes):
        raise InputError(f"{name} is on {dict(estimate.sizes)}, but w on {dict(w.sizes)}")
    values, wind = (
        checks.floats(name, estimate.values),
        checks.floats("w", w.transpose(*estimate.dims).values),
    )
    both = np.isfinite(values) & np.isfinite(wind)
    if both.sum() < 2:
        raise InputError(f"fewer than two cells have both the {name} and w")
    return values[both], wind[both]
