"""The scaling parameters of a boundary layer (Stawiarski 2014, eq. 2.2 and 2.3)."""

import dataclasses
import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Floats
from .._base.constants import GRAVITY, KARMAN
from .._base.errors import InputError
from .._forms.conventions import finish

# Each quantity's name here, in PALM and in MicroHH. A flux includes its subgrid part. PALM's surface values
# are preferred to "wtheta", which in its time series is the flux one level above the ground.
_NAMES = {
    "theta": ("theta", "th", "thl"),
    "heat_flux": ("heat_flux", 'w"theta"0', "wtheta", "th_flux", "thl_flux"),
    "uw": ("uw", 'w"u"0', "wu", "u_flux"),
    "vw": ("vw", 'w"v"0', "wv", "v_flux"),
}


@dataclasses.dataclass(frozen=True)
class _Mean:
    """A mean profile without gaps, from the ground up. Without heights it is one value at the surface."""

    values: Floats
    z: Floats | None = None


def boundary_layer_scales(
    statistics: xr.Dataset | None = None,
    *,
    theta: ArrayLike | None = None,
    heat_flux: ArrayLike | None = None,
    uw: ArrayLike | None = None,
    vw: ArrayLike | None = None,
    z: ArrayLike | None = None,
    friction_velocity: float | None = None,
    boundary_layer_height: float | None = None,
) -> xr.Dataset:
    """u*, w*, the Obukhov length and z_i, from the temperature and the fluxes of an LES.

    Each of `theta`, `heat_flux`, `uw` and `vw` is a number for the surface, a profile on `z`, or a DataArray,
    which is averaged over all but its height. The lowest value is taken for the surface.

    Parameters
    ----------
    statistics
        Supplies what is not given: under the same names, or those of PALM or MicroHH.
    theta
        The virtual potential temperature in K.
    heat_flux, uw, vw
        The upward kinematic fluxes of that temperature (K m/s) and momentum (m²/s²), subgrid part included.
    friction_velocity
        u* in m/s, in place of `uw` and `vw`.
    boundary_layer_height
        z_i in metres. By default the height of the most negative heat flux, as in Stawiarski (2014).
        If the flux above a heated surface is never negative, it is where `theta` rises fastest.

    Returns
    -------
    xarray.Dataset
        `friction_velocity`, `convective_velocity` (0 unless the surface heats the air), `obukhov_length`,
        `boundary_layer_height`, `inversion_height`, `flux_minimum_height`, `surface_heat_flux` and
        `bulk_stability` (-z_i / L). A height that the profiles do not show is NaN, as is what depends on it.
    """
    if not isinstance(statistics, xr.Dataset | None):
        raise InputError(f"statistics must be an xarray.Dataset, not a {type(statistics).__name__}")

    def mean(name: str, given: Any, remedy: str = "") -> _Mean:
        if given is None and statistics is not None:
            given = next((statistics[known] for known in _NAMES[name] if known in statistics), None)
        if given is None:
            raise InputError(f"give {name}{remedy}, or statistics that hold one of {', '.join(_NAMES[name])}")
        return _mean(name, given, z)

    temperature, flux = mean("theta", theta), mean("heat_flux", heat_flux)
    if friction_velocity is None:
        stress = [mean(name, given, " or friction_velocity") for name, given in (("uw", uw), ("vw", vw))]
        friction_velocity = math.sqrt(math.hypot(*(part.values[0] for part in stress)))
    u_star = checks.number("friction_velocity", friction_velocity, 0)
    surface_flux = checks.number("the surface heat flux, in K m/s,", flux.values[0], -2, 2)
    buoyancy = GRAVITY * surface_flux / checks.number("theta, in K,", temperature.values[0], 150, 400)

    inversion, flux_minimum = _inversion_height(temperature), _flux_minimum_height(flux)
    if boundary_layer_height is None:
        depth = inversion if math.isnan(flux_minimum) else flux_minimum
    else:
        depth = checks.positive("boundary_layer_height", boundary_layer_height)
    with np.errstate(divide="ignore", invalid="ignore"):
        length = np.float64(u_star**3) / (0.0 - KARMAN * buoyancy)
        stability = -depth / length
    scales = {
        "friction_velocity": u_star,
        "convective_velocity": np.cbrt(buoyancy * depth) if buoyancy > 0 else 0.0,
        "obukhov_length": length,
        "boundary_layer_height": depth,
        "inversion_height": inversion,
        "flux_minimum_height": flux_minimum,
        "surface_heat_flux": surface_flux,
        "bulk_stability": stability,
    }
    return finish(
        xr.Dataset(scales), "boundary_layer_scales", {"boundary_layer_height": boundary_layer_height}
    )


def _mean(name: str, given: Any, z: ArrayLike | None) -> _Mean:
    if isinstance(given, xr.DataArray):
        if "W" in str(given.attrs.get("units", "")).replace("/", " ").split():
            raise InputError(f"{name} is in {given.attrs['units']}: divide it by ρ c_p to make it kinematic")
        vertical = [dim for dim in given.dims if str(dim).lower().startswith(("z", "height", "lev"))]
        if len(vertical) > 1:
            raise InputError(f"{name} has more than one height: {', '.join(map(str, vertical))}")
        if vertical and vertical[0] in given.coords:
            z = given[vertical[0]].values
        given = given.astype(np.float64).mean([dim for dim in given.dims if dim not in vertical]).values
    values = checks.floats(name, given)
    if values.ndim == 0:
        return _Mean(np.array([checks.number(name, values)]))
    heights = None if z is None else checks.vector("z", z)
    if heights is None or heights.shape != values.shape or np.unique(heights).size < heights.size:
        raise InputError(
            f"{name} has shape {values.shape}, so it needs z with a different height for each value"
        )
    order = np.argsort(heights)
    order = order[np.isfinite(values[order])]
    if order.size == 0:
        raise InputError(f"{name} has no finite value")
    return _Mean(values[order], heights[order])


def _inversion_height(theta: _Mean) -> float:
    if theta.z is None or theta.z.size < 4:
        return math.nan
    gradient = np.diff(theta.values) / np.diff(theta.z)
    # A stable surface layer is not the capping inversion, so search above where its gradient stops falling.
    first = int(np.argmax(np.diff(gradient) >= 0))
    steepest = first + int(gradient[first:].argmax())
    if not (first < steepest < gradient.size - 1 and gradient[steepest] > 1e-3):
        return math.nan
    return float(theta.z[steepest : steepest + 2].mean())


def _flux_minimum_height(flux: _Mean) -> float:
    lowest = int(flux.values.argmin())
    if flux.z is None or not (flux.values[0] > 0 > flux.values[lowest] and lowest < flux.values.size - 1):
        return math.nan
    return float(flux.z[lowest])
