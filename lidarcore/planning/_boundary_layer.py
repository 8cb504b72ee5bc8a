"""Wind and turbulence over height, for the error of a conical scan."""

import math

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.constants import KARMAN
from .._base.errors import InputError
from .._forms.conventions import finish

_EARTH_ROTATION = 7.2921e-5
_DECAY, _SATURATION = 0.8, 2.5  # C₁ and C₂


def boundary_layer(
    height: ArrayLike,
    friction_velocity: float,
    roughness_length: float,
    obukhov_length: float = math.inf,
    *,
    boundary_layer_height: float | None = None,
    latitude: float | None = None,
    c_u: float = 2.5,
    c_v: float = 1.75,
    kolmogorov: float = 0.5,
) -> xr.Dataset:
    """The models of Banakh et al. (1993, eqs. 18-26), on (height,).

    They give ``wind_speed``, ``streamwise_intensity``, ``integral_scale`` and ``dissipation_rate``.

    Parameters
    ----------
    obukhov_length
        Positive if stable, and infinite if neutral.
    boundary_layer_height, latitude
        Either one extends the surface layer to a neutral boundary layer (eqs. 25 and 26). A latitude gives
        the depth 0.4 u* / f.
    c_u, c_v, kolmogorov
        σ_u / u* and σ_v / u* in neutral air, and the constant of the longitudinal spectrum.
    """
    z = checks.vector("height", height)
    friction = checks.positive("friction_velocity", friction_velocity)
    roughness = checks.positive("roughness_length", roughness_length)
    neutral = np.ndim(obukhov_length) == 0 and obukhov_length in (math.inf, -math.inf)
    if not neutral and abs(checks.number("obukhov_length", obukhov_length)) < 15 * roughness:
        raise InputError(
            "obukhov_length must be at least 15 roughness lengths in size, or infinite if neutral"
        )
    if (z <= roughness).any():
        raise InputError(f"height must lie above the roughness length, {roughness:g} m")
    c_u, c_v = checks.positive("c_u", c_u), checks.positive("c_v", c_v)
    if c_v > c_u:
        raise InputError("c_v must not exceed c_u")

    zeta = z / obukhov_length
    shear = np.where(zeta >= 0, 1 + 5 * zeta, (1 + 15 * np.abs(zeta)) ** (-1 / 3))
    free = np.maximum(-15 * zeta, 1)  # above 1 in free convection
    stability = 5 * np.maximum(zeta, -1 / 15) - np.log(free) + 3 * (1 - free ** (-1 / 3))
    speed = friction / KARMAN * (np.log(z / roughness) + stability)
    dissipation = friction**3 / (KARMAN * z) * (shear - zeta)
    buoyancy = np.sqrt(1 - zeta / shear)
    sigma = friction * np.sqrt(c_v**2 * buoyancy + (c_u**2 - c_v**2) / buoyancy)
    constant = (0.394 / checks.positive("kolmogorov", kolmogorov)) ** 1.5
    scale = constant * sigma**3 / dissipation

    depth = boundary_layer_height
    if latitude is not None:
        coriolis = 2 * _EARTH_ROTATION * math.sin(math.radians(checks.number("latitude", latitude, -90, 90)))
        if depth is not None or coriolis == 0:
            raise InputError("give either boundary_layer_height, or a latitude off the equator")
        depth = KARMAN * friction / abs(coriolis)
    if depth is not None:
        if not neutral:
            raise InputError(
                "the model of the whole boundary layer is for neutral air: leave out obukhov_length"
            )
        depth = checks.positive("boundary_layer_height", depth)
        sigma, scale = sigma * np.exp(-_DECAY * z / depth), scale / (1 + _SATURATION * scale / depth)
        dissipation = constant * sigma**3 / scale

    names = ("wind_speed", "streamwise_intensity", "integral_scale", "dissipation_rate")
    values = (speed, sigma / speed, scale, dissipation)
    data = {name: ("height", each) for name, each in zip(names, values, strict=True)}
    settings = {"friction_velocity": friction, "roughness_length": roughness, "boundary_layer_height": depth}
    settings |= {"obukhov_length": None if neutral else obukhov_length}
    settings |= {"c_u": c_u, "c_v": c_v, "kolmogorov": kolmogorov}
    return finish(xr.Dataset(data, {"height": z.copy()}), "boundary_layer", settings)
