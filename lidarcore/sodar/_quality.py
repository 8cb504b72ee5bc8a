"""Which of a sodar's values are plausible, and how many are left."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.errors import InputError
from .._forms.conventions import attributes
from .._forms.pairing import on_times_of
from .._forms.results import dataset
from .._forms.series import DIMS, interval, ratio, require_series, values
from ._wind import sigma_phi

_TESTS = ("too_fast", "vertical_too_fast", "weak_echo", "low_snr", "instrument_error")
_DIAGNOSTICS = ("echo_strength", "snr", "instrument_error", "screening_flag")
_COUNTED = ("echo_strength", "wind_speed", "wind_direction", "w_std", "sigma_phi")


def screen(
    series: xr.Dataset,
    *,
    max_speed: float = 30.0,
    max_w: float | None = None,
    min_echo: float | None = None,
    min_snr: float | None = None,
    instrument_errors: bool = True,
) -> xr.Dataset:
    """A copy in which a gate's winds are NaN if it fails a test (6.2); ``screening_flag`` says which.

    Parameters
    ----------
    max_speed, max_w
        The highest horizontal and vertical speed. Falling rain shows as a large vertical one.
    min_echo
        What ``echo_strength`` must exceed, on the instrument's own scale; 10 mV for the report's sodar.
    min_snr
        The least signal-to-noise ratio of any beam, in dB.
    instrument_errors
        Whether a gate fails if the instrument gave it an error code.
    """
    series = require_series(series, "wind_speed")
    failed = np.zeros((len(_TESTS), series.sizes["time"], series.sizes["height"]), bool)
    failed[0] = values(series, "wind_speed") > checks.positive("max_speed", max_speed)
    if max_w is not None:
        failed[1] = np.abs(values(series, "w")) > checks.positive("max_w", max_w)
    if min_echo is not None:
        failed[2] = ~(values(series, "echo_strength") > checks.number("min_echo", min_echo))
    if min_snr is not None:
        weakest = np.fmin.reduce(values(series, "snr").reshape(*failed.shape[1:], -1), axis=-1)
        failed[3] = ~(weakest >= checks.number("min_snr", min_snr))
    if instrument_errors and "instrument_error" in series:
        failed[4] = np.abs(values(series, "instrument_error")) > 0
    masks = (2 ** np.arange(len(_TESTS))).astype(np.uint16)
    attrs = attributes("screening_flag") | {"flag_masks": masks, "flag_meanings": " ".join(_TESTS)}
    flags = xr.Variable(DIMS, np.tensordot(masks, failed, 1).astype(np.uint16), attrs)
    winds = {
        name: array.where(flags == 0)
        for name, array in series.data_vars.items()
        if array.dims[:2] == DIMS and array.dtype.kind == "f" and name not in _DIAGNOSTICS
    }
    return series.assign(winds).assign(screening_flag=flags)


def availability(
    series: xr.Dataset, *, weather: xr.Dataset | None = None, rain_rates: ArrayLike = (0.5, 3.0)
) -> xr.Dataset:
    """The share of the profiles that have a value, by weather, variable and height (Table 8/1).

    Only times at which the sodar ran count; `lidarcore.mast.availability` counts the others too. If the
    series, or `weather`, has ``precipitation``, there are shares for dry records and those from each of
    `rain_rates` (mm/h) up.
    """
    series = require_series(series, "wind_speed")
    if "w_std" in series:
        series = series.assign(sigma_phi=sigma_phi(series))
    names = [name for name in _COUNTED if name in series]
    valid = np.stack([np.isfinite(values(series, name)) for name in names], axis=1)
    groups = {"all": np.ones(len(valid), bool)}
    if weather is not None or "precipitation" in series:
        gauge = require_series(series if weather is None else weather, "precipitation")
        rate = on_times_of(series, gauge, values(gauge, "precipitation") * 3600 / interval(gauge))
        if np.isnan(rate).all():
            raise InputError("the precipitation and the sodar have no record in common")
        groups["dry"] = rate == 0
        groups |= {
            f"from {least:g} mm/h": rate >= least - 1e-9 for least in checks.vector("rain_rates", rain_rates)
        }
    shares = [ratio(valid[rows].sum(axis=0), rows.sum()) for rows in groups.values()]
    data = {
        "availability": (("weather", "available_variable", "height"), np.array(shares)),
        "record_count": ("weather", [rows.sum() for rows in groups.values()]),
    }
    coords = {"weather": list(groups), "available_variable": names, "height": series["height"].values}
    return dataset("sodar_availability", data, coords)
