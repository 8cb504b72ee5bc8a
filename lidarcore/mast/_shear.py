"""The wind's change with height (Türk 2008, 3.4 and 5.2)."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.angles import turn
from .._base.checks import Floats
from .._base.constants import KARMAN
from .._base.errors import InputError
from .._forms.results import above_zero, dataset, formula, from_zero, labelled
from .._forms.series import known_heights, listed, mean_of_valid, measuring, nearest, values
from ._binning import classes_of, sectors_of


def power_profile(height: Any, *, wind_speed: Any, reference_height: Any, exponent: Any) -> Any:
    """The speed at `height` by the power law (3.15)."""
    return formula(
        "wind_speed",
        lambda z, speed, reference, alpha: from_zero(speed) * (from_zero(z) / above_zero(reference)) ** alpha,
        height=height,
        wind_speed=wind_speed,
        reference_height=reference_height,
        exponent=exponent,
    )


def _stability_function(zeta: Floats) -> Floats:
    """The integral of (1 - φ)/ζ for φ = (1 - 16ζ)^(-1/4) and 1 + 5ζ."""
    x = (1 - 16 * np.minimum(zeta, 0)) ** 0.25
    unstable = 2 * np.log((1 + x) / 2) + np.log((1 + x**2) / 2) - 2 * np.arctan(x) + np.pi / 2
    return np.where(zeta < 0, unstable, -5 * zeta)


def log_profile(height: Any, *, friction_velocity: Any, roughness_length: Any, stability: Any = 0.0) -> Any:
    """The speed at `height` by the logarithmic law (3.23), where `stability` is z/L. NaN below z₀.

    The dimensionless shear is (1 - 16 z/L)^(-1/4) in unstable air and 1 + 5 z/L in stable air.
    """

    def speed(z: Floats, friction: Floats, roughness: Floats, zeta: Floats) -> Floats:
        return from_zero(friction) / KARMAN * (from_zero(np.log(z / roughness)) - _stability_function(zeta))

    return formula(
        "wind_speed",
        speed,
        height=height,
        friction_velocity=friction_velocity,
        roughness_length=roughness_length,
        stability=stability,
    )


def _common_records(
    series: xr.Dataset, heights: ArrayLike | None, min_speed: float
) -> tuple[xr.Dataset, Floats]:
    """The speeds, with NaN throughout a record unless every level exceeds `min_speed`."""
    series = measuring(series, "wind_speed", heights=heights)
    levels = series["height"].values
    if levels.size < 2:
        raise InputError("shear needs speeds at two heights, but there is only one")
    known_heights(series)
    speed = values(series, "wind_speed")
    if not np.isfinite(speed).all(axis=1).any():
        raise InputError(
            f"the speeds at {listed(levels)} have no record in common; choose fewer with heights"
        )
    windy = (speed > checks.number("min_speed", min_speed, 0)).all(axis=1, keepdims=True)
    if not windy.any():
        raise InputError(f"no record exceeds {min_speed:g} m/s at all of {listed(levels)}; lower min_speed")
    return series, np.where(windy, speed, np.nan)


def _slope(ordinate: Floats, heights: Floats) -> Floats:
    """The slope of the last axis against the logarithm of the height."""
    x = np.log(heights) - np.log(heights).mean()
    return ordinate @ x / (x @ x)


def shear(
    series: xr.Dataset,
    *,
    heights: ArrayLike | None = None,
    min_speed: float = 3.0,
    by: str | xr.DataArray | None = None,
    sectors: int = 12,
    width: float | None = None,
    edges: ArrayLike | None = None,
) -> xr.Dataset:
    """The mean profile, with the power law and the logarithmic law fitted to it by least squares.

    Only records in which every level exceeds `min_speed` count. `by` gives a profile for each ``"sector"`` of
    the highest vane, or for each class of an array on time, such as a stability class or the wave age;
    `width` and `edges` are then those of `binned`. The logarithmic law is NaN where the speed falls with
    height.
    """
    levels, speed = _common_records(series, heights, min_speed)
    z = levels["height"].values
    dims: tuple[str, ...] = ()
    coords: dict[str, Any] = {"height": z}
    used = np.isfinite(speed[:, 0])
    if by is None:
        mean, count = mean_of_valid(speed, 0), used.sum()
    else:
        if isinstance(by, str) and by == "sector":
            classes = sectors_of(nearest(series, "wind_direction", z[-1:])[:, 0], sectors)
        elif isinstance(by, xr.DataArray) and by.dims == ("time",):
            name = "speed_bin" if by.name == "wind_speed" else by.name
            classes = classes_of(by.reindex(time=levels["time"]).rename(name), width, edges)
        else:
            raise InputError("by must be 'sector' or a DataArray on time alone")
        members = [used & (classes.codes == code) for code in range(classes.labels.size)]
        mean = np.array([mean_of_valid(speed[rows], 0) for rows in members])
        count = np.sum(members, axis=1)
        dims, coords = (classes.dim,), coords | classes.coords
    gradient = above_zero(_slope(mean, z))
    data = {
        "wind_speed": ((*dims, "height"), mean),
        "shear_exponent": (dims, _slope(np.log(mean), z)),
        "roughness_length": (dims, np.exp(np.log(z).mean() - mean.mean(axis=-1) / gradient)),
        "friction_velocity": (dims, KARMAN * gradient),
        "record_count": (dims, count),
    }
    return dataset("shear", data, coords, {"min_speed": min_speed})


def shear_exponents(
    series: xr.Dataset, *, heights: ArrayLike | None = None, min_speed: float = 3.0
) -> xr.DataArray:
    """The power law's exponent for each record in which every level exceeds `min_speed`."""
    series, speed = _common_records(series, heights, min_speed)
    return labelled("shear_exponent", _slope(np.log(speed), series["height"].values), time=series["time"])


def veer(series: xr.Dataset, *, heights: ArrayLike | None = None, min_speed: float = 3.0) -> xr.DataArray:
    """For each record, the direction at the highest of `heights` less that at the lowest, in [-180°, 180°).

    By default these are the highest and the lowest vane. Where speeds are known, both must reach `min_speed`.
    """
    vanes = measuring(series, "wind_direction", heights=heights)
    if vanes.sizes["height"] < 2:
        raise InputError("veer needs directions at two heights, but there is only one")
    vanes = vanes.isel(height=[0, -1])
    z, direction = vanes["height"].values, values(vanes, "wind_direction")
    turning = turn(direction[:, 1] - direction[:, 0])
    if np.isnan(turning).all():
        raise InputError(
            f"the directions at {listed(z)} have no record in common; choose others with heights"
        )
    least = checks.number("min_speed", min_speed, 0)
    if least > 0 and "wind_speed" in vanes:
        turning = np.where((nearest(series, "wind_speed", z) >= least).all(axis=1), turning, np.nan)
    return labelled("wind_veer", turning, time=vanes["time"]).assign_attrs(layer_bottom=z[0], layer_top=z[1])
