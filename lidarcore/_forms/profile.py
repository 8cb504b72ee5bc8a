"""Profile: winds on (time, height), whether fitted to rays or read from an instrument's file."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._base.time import datetimes
from .conventions import attributes, finish
from .gaps import infinities_as_gaps

_DIMS = ("time", "height")
_WINDS = ("u", "v", "w", "wind_speed", "wind_direction")


def speed_and_direction(u: Floats, v: Floats) -> tuple[Floats, Floats]:
    """The direction is where the wind comes from, in [0, 360), and NaN in a calm."""
    speed = np.hypot(u, v)
    direction = (np.degrees(np.arctan2(u, v)) + 180.0) % 360.0
    return speed, np.where(speed > 0, direction, np.nan)


def components(speed: Floats, direction: Floats) -> tuple[Floats, Floats]:
    """The eastward and northward wind. A calm needs no direction."""
    angle = np.radians(np.where(speed == 0, 0.0, direction))
    return -speed * np.sin(angle), -speed * np.cos(angle)


def _variable(name: str, values: Any, shape: tuple[int, int]) -> xr.Variable:
    if isinstance(values, tuple) and len(values) in (2, 3) and _are_dims(values[0]):
        return xr.Variable(*values)
    if isinstance(values, xr.DataArray) and set(values.dims) == set(_DIMS):
        values = values.transpose(*_DIMS)
    array = np.asanyarray(values)
    if name in _WINDS or array.dtype.kind not in "iu" or np.ma.is_masked(array):
        array = checks.floats(name, array)
        array = np.where(np.isfinite(array), array, np.nan)
    if array.ndim == 1 and 1 in shape and array.size == max(shape):
        array = array.reshape(shape)
    if array.ndim != 0 and array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but {shape} is needed for (time, height)")
    return xr.Variable(_DIMS, np.broadcast_to(array, shape).astype(array.dtype.name))


def _are_dims(value: Any) -> bool:
    return isinstance(value, str) or (isinstance(value, tuple) and all(isinstance(v, str) for v in value))


def make_profile(
    *,
    time: Any,
    height: ArrayLike,
    u: ArrayLike | None = None,
    v: ArrayLike | None = None,
    w: ArrayLike | None = None,
    wind_speed: ArrayLike | None = None,
    wind_direction: ArrayLike | None = None,
    **more: Any,
) -> xr.Dataset:
    """Puts arrays into the form of a wind profile.

    Parameters
    ----------
    time
        Increasing: dates in UTC, or seconds since 1970-01-01.
    height
        In metres, in any order; the result is sorted upward.
    u, v, wind_speed, wind_direction
        On (time, height), in m/s and degrees. Either pair gives the other. If both are given both are kept,
        since a scalar mean speed differs from that of the mean vector. NaN, infinite and masked values are
        gaps.
    w
        The upward wind; NaN if not given.
    **more
        Further variables, such as ``u_uncertainty``: arrays on (time, height), or xarray's
        ``(dims, values, attrs)``. A name that lidarcore does not define needs such attributes.
    """
    stamps = np.atleast_1d(datetimes("time", time))
    if stamps.ndim != 1 or stamps.size == 0 or (np.diff(stamps) <= np.timedelta64(0, "ns")).any():
        raise InputError("time must be a list of one or more times that increase strictly")
    heights = checks.vector("height", height)
    if np.unique(heights).size != heights.size:
        raise InputError("height must not repeat")
    if (u is None) != (v is None) or (u is None and (wind_speed is None or wind_direction is None)):
        raise InputError("a profile needs u and v, or wind_speed and wind_direction")

    given = {"u": u, "v": v, "w": np.nan if w is None else w}
    given |= {"wind_speed": wind_speed, "wind_direction": wind_direction} | more
    shape = (stamps.size, heights.size)
    data = {name: _variable(name, values, shape) for name, values in given.items() if values is not None}
    if wind_speed is not None and (data["wind_speed"].values < 0).any():
        raise InputError("wind_speed must not be negative: set fill values to NaN")
    if wind_direction is not None:
        degrees = data["wind_direction"].values
        if (np.abs(degrees) > 360).any():
            raise InputError("wind_direction must be within 360 degrees of north: set fill values to NaN")
        data["wind_direction"] = data["wind_direction"].copy(data=degrees % 360.0 % 360.0)  # -1e-17 gives 360
    if u is None:
        names, pair = ("u", "v"), components(data["wind_speed"].values, data["wind_direction"].values)
    else:
        names, pair = (
            ("wind_speed", "wind_direction"),
            speed_and_direction(data["u"].values, data["v"].values),
        )
    for name, values in zip(names, pair, strict=True):
        data.setdefault(name, xr.Variable(_DIMS, values))

    known = {}
    for name in given:
        try:
            attributes(name)
        except KeyError:
            if name in data and not data[name].attrs:
                raise InputError(
                    f"{name} is not a known variable: pass it as (dims, values, attrs)"
                ) from None
        else:
            if name in data:
                known[name] = data.pop(name)
    try:
        profile = finish(xr.Dataset(known, {"time": stamps, "height": heights.copy()}), "profile").assign(
            data
        )
    except ValueError as error:
        raise InputError(f"the variables do not fit together: {error}") from None
    return profile if (np.diff(heights) > 0).all() else profile.sortby("height")


def require_profile(profile: Any) -> xr.Dataset:
    """Checks the form of an argument, and returns it on (time, height) with the heights rising."""
    if not isinstance(profile, xr.Dataset):
        kind = type(profile).__name__
        raise InputError(f"a profile must come from wind.vad, open_profile or make_profile, not be a {kind}")
    for name in ("u", "v", "wind_speed", "wind_direction", *_DIMS):
        if name not in profile.variables:
            raise InputError(f"this is not a wind profile: there is no variable '{name}'")
    checked: xr.Dataset = profile
    for name in _DIMS:
        if checked[name].ndim == 0:  # selected with sel or isel
            checked = checked.expand_dims(name)
    if set(checked["u"].dims) != set(_DIMS) or checked["u"].size == 0:
        raise InputError("a profile must be on (time, height), with at least one of each")
    time = checked["time"].values
    if time.dtype.kind != "M" or not (np.diff(time) > np.timedelta64(0, "ns")).all():
        raise InputError("the profile's time must be dates that increase strictly")
    if not (np.diff(checked["height"].values) > 0).all():
        checked = checked.sortby("height")
    return infinities_as_gaps(checked, _WINDS).transpose(*_DIMS, ...)


def require_levels(profile: Any) -> tuple[xr.Dataset, str]:
    """Like `require_profile`, but also takes a sector fit. Returns the name of the second dimension too."""
    if isinstance(profile, xr.Dataset) and "range" in profile.dims and "height" in profile.coords:
        height = profile["height"].variable
        checked = require_profile(profile.drop_vars("height").rename(range="height")).rename(height="range")
        order = np.argsort(profile["range"].values)
        return checked.assign_coords(height=height[order] if height.ndim else height), "range"
    return require_profile(profile), "height"
