"""Statistics of masts, sonics, buoys and wind profiles, through to the design parameters of IEC 61400.

Numbers of equations, tables and sections are those of Türk (2008).
"""

from .._forms.series import make_series
from ._average import average
from ._binning import binned
from ._climate import availability, gust_factor, summary, weibull, wind_rose
from ._eddies import eddy_tilt, integral_scales, spectra
from ._events import event_frequencies, find_coherent_gusts, find_direction_changes, find_gusts
from ._events import event_size as event_size
from ._extremes import extreme_wind
from ._iec import REFERENCE_SPEEDS as REFERENCE_SPEEDS
from ._iec import Turbine, fit_offshore_turbulence, modified_offshore_turbulence, offshore_turbulence
from ._intensity import extrapolate_intensity, turbulence_intensity
from ._intensity import require_intensity as require_intensity
from ._layers import boundary_layer_height, prandtl_layer, scaled_height, sigma_w_ratio
from ._screening import ScreeningFlag, screen
from ._sea import (
    charnock_roughness,
    drag_coefficient,
    fit_wave_height,
    garratt_drag,
    neutral_drag,
    phase_speed,
    sea_roughness,
    wave_age,
)
from ._shear import log_profile, power_profile, shear, shear_exponents, veer
from ._sonic import fluctuations, fluxes
from ._stability import (
    bulk_richardson,
    flux_richardson,
    inversions,
    obukhov_length,
    potential_temperature,
    stability_class,
)

# The names that are not listed here serve the other packages, and are not public.
__all__ = [
    "ScreeningFlag",
    "Turbine",
    "availability",
    "average",
    "binned",
    "boundary_layer_height",
    "bulk_richardson",
    "charnock_roughness",
    "drag_coefficient",
    "eddy_tilt",
    "event_frequencies",
    "extrapolate_intensity",
    "extreme_wind",
    "find_coherent_gusts",
    "find_direction_changes",
    "find_gusts",
    "fit_offshore_turbulence",
    "fit_wave_height",
    "fluctuations",
    "flux_richardson",
    "fluxes",
    "garratt_drag",
    "gust_factor",
    "integral_scales",
    "inversions",
    "log_profile",
    "make_series",
    "modified_offshore_turbulence",
    "neutral_drag",
    "obukhov_length",
    "offshore_turbulence",
    "phase_speed",
    "potential_temperature",
    "power_profile",
    "prandtl_layer",
    "scaled_height",
    "screen",
    "sea_roughness",
    "shear",
    "shear_exponents",
    "sigma_w_ratio",
    "spectra",
    "stability_class",
    "summary",
    "turbulence_intensity",
    "veer",
    "wave_age",
    "weibull",
    "wind_rose",
]


def __dir__() -> list[str]:
    return __all__
