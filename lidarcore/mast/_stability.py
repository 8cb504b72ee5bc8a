"""The stratification: potential temperature, Richardson numbers and the Obukhov length (Türk 2008, 3.3)."""

from typing import Any

import numpy as np
import xarray as xr

from .._base import checks
from .._base.checks import Floats
from .._base.constants import GRAVITY, KARMAN
from .._base.errors import InputError
from .._forms.results import above_zero, class_attributes, dataset, formula, from_zero, labelled
from .._forms.series import (
    DIMS,
    known_heights,
    level,
    listed,
    mean_of_valid,
    measuring,
    ratio,
    require_series,
    values,
)

_LAPSE_RATE = GRAVITY / 1005.0
_CLASSES = ("very_unstable", "unstable", "neutral", "stable", "very_stable")
_LIMITS = {"richardson": (-np.inf, -0.01, 0.01, 0.03), "obukhov": (-1.0, -0.1, 0.1, 1.0)}
_MOST_EXTRAPOLATION = 1.25  # the factor in height up to which the cups' profile is extrapolated


def potential_temperature(series: xr.Dataset, *, surface_pressure: Any = 1e5) -> xr.DataArray:
    """The air temperature brought down dry-adiabatically, and from `surface_pressure` (Pa) to 1000 hPa.

    By default it is thus referred to the surface, and can be compared with the temperature of the water.
    """
    series = measuring(series, "air_temperature")
    lowered = values(series, "air_temperature") + _LAPSE_RATE * known_heights(series)
    return formula(
        "potential_temperature",
        lambda theta, pressure: theta * (1e5 / above_zero(pressure)) ** 0.2857,
        series=labelled("potential_temperature", lowered, time=series["time"], height=series["height"]),
        surface_pressure=surface_pressure,
    )


def inversions(series: xr.Dataset) -> xr.Dataset:
    """For the layers between neighbouring thermometers: the potential temperature's gradient, how often the
    temperature itself rises, and for each record the layer in which it rises fastest."""
    theta = potential_temperature(series)
    z = theta["height"].values
    if z.size < 2:
        raise InputError("inversions need temperatures at two heights, but there is only one")
    gradient = np.diff(theta.values, axis=1) / np.diff(z)
    rising = gradient > _LAPSE_RATE + 1e-12
    middle = (z[1:] + z[:-1]) / 2
    strongest = np.where(rising.any(axis=1), middle[np.where(rising, gradient, 0).argmax(axis=1)], np.nan)
    data = {
        "potential_temperature_gradient": (DIMS, gradient),
        "inversion_share": ("height", mean_of_valid(np.where(np.isnan(gradient), np.nan, rising), 0)),
        "strongest_inversion_height": ("time", strongest),
    }
    layers = {"layer_bottom": ("height", z[:-1]), "layer_top": ("height", z[1:])}
    return dataset("inversions", data, {"time": theta["time"].values, "height": middle} | layers)


def _speed_at(cups: xr.Dataset, height: float) -> Floats:
    """The speed at a height, interpolated in log height between the two nearest cups."""
    z, speed = known_heights(cups), values(cups, "wind_speed")
    if not z[0] / _MOST_EXTRAPOLATION <= height <= z[-1] * _MOST_EXTRAPOLATION:
        raise InputError(f"the speed at {height:g} m is unknown; it is measured at {listed(z)}")
    if z.size == 1 or np.abs(z - height).min() < 5e-3:
        return speed[:, np.abs(z - height).argmin()]
    upper = int(np.clip(np.searchsorted(z, height), 1, z.size - 1))
    share = np.log(height / z[upper - 1]) / np.log(z[upper] / z[upper - 1])
    return (1 - share) * speed[:, upper - 1] + share * speed[:, upper]


def bulk_richardson(
    series: xr.Dataset, *, lower: float | None = None, upper: float | None = None
) -> xr.DataArray:
    """g Δθ Δz / (θ Δu²) for each record (3.10), between two thermometers; positive in stable air.

    ``lower=0`` is the surface of the water, where the wind is taken as zero. By default the layer reaches
    from there to the lowest thermometer if the water's temperature is known, and else from the lowest
    thermometer to the highest. The speeds are interpolated to these heights. NaN where they are equal.
    """
    series = require_series(series, "air_temperature", "wind_speed")
    theta, cups = potential_temperature(series), measuring(series, "wind_speed")
    z, reach = theta["height"].values, known_heights(cups)
    usable = z[(z >= reach[0] / _MOST_EXTRAPOLATION) & (z <= reach[-1] * _MOST_EXTRAPOLATION)]
    if usable.size == 0:
        raise InputError(f"no thermometer ({listed(z)}) lies near the anemometers ({listed(reach)})")
    at_sea = "water_temperature" in series and np.isfinite(values(series, "water_temperature")).any()
    bottom = (0.0 if at_sea else usable[0]) if lower is None else checks.number("lower", lower, 0)
    top = usable[0 if bottom == 0 else -1] if upper is None else checks.number("upper", upper)
    if top <= bottom:
        raise InputError(
            "this needs temperatures at two heights, or at one and in the water, with upper above lower"
        )

    def state(height: float) -> tuple[Floats, Any]:
        if height == 0:
            return values(series, "water_temperature"), 0.0
        return theta.values[:, level(theta.to_dataset(), height)], _speed_at(cups, height)

    (below, slow), (above, fast) = state(bottom), state(top)
    number = ratio(2 * GRAVITY * (above - below) * (top - bottom), (above + below) * (fast - slow) ** 2)
    result = labelled("bulk_richardson", number, time=series["time"])
    return result.assign_attrs(layer_bottom=bottom, layer_top=top)


def flux_richardson(*, heat_flux: Any, momentum_flux: Any, wind_shear: Any, temperature: Any) -> Any:
    """(g/θ) w'θ' / (u'w' ∂u/∂z), from kinematic fluxes (3.11); positive in stable air."""
    return formula(
        "flux_richardson",
        lambda heat, momentum, gradient, theta: GRAVITY / above_zero(theta) * heat / (momentum * gradient),
        heat_flux=heat_flux,
        momentum_flux=momentum_flux,
        wind_shear=wind_shear,
        temperature=temperature,
    )


def obukhov_length(*, friction_velocity: Any, heat_flux: Any, temperature: Any) -> Any:
    """-u*³ θ / (κ g w'θ') (3.12), with the temperature in kelvin; NaN without any heat flux."""
    return formula(
        "obukhov_length",
        lambda friction, heat, theta: (
            -(from_zero(friction) ** 3) * above_zero(theta) / (KARMAN * GRAVITY * heat)
        ),
        friction_velocity=friction_velocity,
        heat_flux=heat_flux,
        temperature=temperature,
    )


def stability_class(*, richardson: Any = None, stability: Any = None, limits: Any = None) -> Any:
    """Classes from -2 (very unstable) through 0 (neutral) to 2 (very stable), from one of two measures.

    The four `limits` are by default Türk's: none, -0.01, 0.01 and 0.03 for a bulk Richardson number,
    and -1, -0.1, 0.1 and 1 for `stability`, which is z/L. A limit belongs to the class nearer to neutral.
    """
    if (richardson is None) == (stability is None):
        raise InputError("give either richardson or stability")
    edges = checks.floats(
        "limits", _LIMITS["obukhov" if richardson is None else "richardson"] if limits is None else limits
    )
    if edges.shape != (4,) or not (edges[1:] > edges[:-1]).all():
        raise InputError("limits must be four numbers that increase")

    def classify(x: Floats) -> Floats:
        steps = np.searchsorted(edges[:2], x, "right") + np.searchsorted(edges[2:], x, "left")
        return np.where(np.isnan(x), np.nan, steps - 2.0)

    result = formula("stability_class", classify, measure=stability if richardson is None else richardson)
    return result.assign_attrs(class_attributes(-2, _CLASSES)) if isinstance(result, xr.DataArray) else result
