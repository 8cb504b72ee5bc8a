"""What lidarcore wind prints."""

import json

import numpy as np
import xarray as xr

from .._base.text import counted
from ..campaign import flag_shares, mean_profile, time_span
from ._common import print_table

_ROWS = 12
_COLUMNS = {
    "wind_speed": ("speed (m/s)", ".2f"),
    "wind_speed_uncertainty": ("± fit", ".2f"),
    "wind_speed_sampling_uncertainty": ("± sampling", ".2f"),
    "wind_direction": ("from (°)", ".1f"),
    "w": ("w (m/s)", ".2f"),
    "turbulent_kinetic_energy": ("TKE (m²/s²)", ".2f"),
    "turbulent_kinetic_energy_uncertainty": ("±", ".2f"),
}


def summarise(result: xr.Dataset) -> None:
    level, count = str(result["u"].dims[1]), result.sizes["time"]
    settings = json.loads(result.attrs.get("settings", "{}"))
    method = settings.get("fit", settings).get("method", "")
    method = method if method in ("vad", "sector", "dbs", "six_beam") else "the instrument's own"
    print(f"{counted(count, 'profile')} ({method}), {time_span(result)}")
    if "quality_min_snr" in result.attrs:
        print(f"left out the values with an SNR below {result.attrs['quality_min_snr']:g} dB")
    present = result["wind_speed"].notnull().values
    shares = flag_shares(result["quality_flag"]) if "quality_flag" in result else ""
    levels_line = f"{counted(present.shape[1], level)}, {present.any(0).sum()} with a wind"
    print(f"{levels_line}; flagged: {shares}" if shares else levels_line)
    if not present.any():
        return
    mean = mean_profile(result)
    if count > 1:
        print("the mean of all profiles:")
    (levels,) = np.nonzero(present.any(0))
    shown = levels[np.unique(np.linspace(0, levels.size - 1, _ROWS).round().astype(int))]
    columns = {name: mean[name].values.ravel() for name in _COLUMNS if name in mean}
    rows = [[f"{level} (m)", *(_COLUMNS[name][0] for name in columns), "valid"]]
    for i in shown[::-1]:
        cells = (format(own[i], _COLUMNS[name][1]).replace("nan", "-") for name, own in columns.items())
        rows.append([f"{result[level].values[i]:.0f}", *cells, f"{100 * present[:, i].mean():.0f} %"])
    print_table(rows)
