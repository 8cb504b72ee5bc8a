"""The boundary layer's height, and where in it a level lies (Türk 2008, 3.7.5.2 and 5.3.2)."""

from typing import Any

import numpy as np
import xarray as xr

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._forms.conventions import attributes
from .._forms.results import above_zero, class_attributes, dataset, formula, from_zero
from .._forms.series import measuring, ratio, values
from ._binning import centred, levels_of, statistics

_EARTH_ROTATION = 7.2921e-5


def _coriolis(latitude: float) -> float:
    degrees = checks.number("latitude", latitude, -90, 90)
    if degrees == 0:
        raise InputError("on the equator there is no Coriolis force to limit the boundary layer")
    return 2 * _EARTH_ROTATION * abs(float(np.sin(np.radians(degrees))))


def boundary_layer_height(friction_velocity: Any, *, latitude: float, factor: float = 0.3) -> Any:
    """The height a u*/|f| of a neutral boundary layer (3.29)."""
    scale = checks.positive("factor", factor) / _coriolis(latitude)
    return formula(
        "neutral_layer_height", lambda u: scale * from_zero(u), friction_velocity=friction_velocity
    )


def scaled_height(height: Any, friction_velocity: Any, *, latitude: float) -> Any:
    """z |f|/u*, on which σ_w/u* depends in neutral air (3.30)."""
    f = _coriolis(latitude)
    return formula(
        "scaled_height",
        lambda z, friction: from_zero(z) * f / above_zero(friction),
        height=height,
        friction_velocity=friction_velocity,
    )


def sigma_w_ratio(scaled_height: Any, *, model: str = "logarithmic", surface_ratio: float = 1.25) -> Any:
    """σ_w/u* in neutral air, from z f/u*.

    ``"logarithmic"`` is 0.12 ln(z f/u*) + 1.99 (3.31b). ``"linear"`` lets the square rise by 20.5 z f/u*
    (3.31a) from that of `surface_ratio`. Türk prints the rise alone, which ``surface_ratio=0`` gives.
    """
    logarithmic = checks.choice("model", model, ("logarithmic", "linear")) == "logarithmic"
    surface = checks.number("surface_ratio", surface_ratio, 0)

    def law(x: Floats) -> Floats:
        return (
            above_zero(0.12 * np.log(x) + 1.99) if logarithmic else np.sqrt(surface**2 + 20.5 * from_zero(x))
        )

    return formula("sigma_w_ratio", law, scaled_height=scaled_height)


def prandtl_layer(
    fluxes: xr.Dataset,
    *,
    threshold: float = 6.0,
    neutral: float = 0.2,
    min_speed: float = 10.0,
    width: float = 1.0,
    min_count: int = 5,
) -> xr.Dataset:
    """Whether each level lies in the Prandtl or the Ekman layer, by class of speed, from `fluxes`.

    In windows with |z/L| below `neutral`, the variance of the horizontal speed is about 6 u*² in the Prandtl
    layer and less above it (5.3.2.4). ``layer_kind`` is 1 (Prandtl) where the class's mean reaches
    `threshold` and 2 (Ekman) where not. It is NaN for classes with fewer than `min_count` windows, and below
    `min_speed`, where buoyancy and swell decide the ratio. From ``transition_speed`` up, every class is in
    the Prandtl layer.
    """
    fluxes = measuring(fluxes, "friction_velocity", "wind_speed", "wind_speed_std", "stability_parameter")
    share = ratio(values(fluxes, "wind_speed_std"), values(fluxes, "friction_velocity")) ** 2
    share[~(np.abs(values(fluxes, "stability_parameter")) < checks.positive("neutral", neutral))] = np.nan
    speeds = centred("wind_speed", values(fluxes, "wind_speed"), width)
    table = statistics(share, [levels_of(fluxes), speeds], 50, {}, {})
    mean, count = table["mean"].values, table["record_count"].values
    known = (count >= checks.count("min_count", min_count)) & (
        speeds.labels >= checks.number("min_speed", min_speed)
    )
    kind = np.where(known, np.where(mean >= checks.positive("threshold", threshold), 1.0, 2.0), np.nan)
    ekman_ahead = np.cumsum((kind == 2)[:, ::-1], axis=1)[:, ::-1] > 0
    transition = np.fmin.reduce(np.where((kind == 1) & ~ekman_ahead, speeds.labels, np.nan), axis=1)
    dims = ("height", "wind_speed")
    data = {
        "speed_variance_ratio": (dims, mean),
        "record_count": (dims, count),
        "layer_kind": (dims, kind, attributes("layer_kind") | class_attributes(1, ("prandtl", "ekman"))),
        "transition_speed": ("height", transition),
    }
    settings = {"threshold": threshold, "neutral": neutral, "min_speed": min_speed, "min_count": min_count}
    return dataset("prandtl_layer", data, {"height": fluxes["height"].values} | speeds.coords, settings)
