"""The plan of a conical scan: its error against its number of revolutions."""

from typing import Any

import numpy as np
import xarray as xr

from .. import planning
from .._forms.conventions import finish


def plan_cone(heights: list[float], wanted: float, **cone: Any) -> xr.DataTree:
    """`cone` holds the keywords of `lidarcore.planning.conical_scan_error`."""
    needed = np.array([planning.revolutions_needed(wanted, height, **cone) for height in heights])
    counts = np.unique(np.geomspace(1, max(20, 2 * needed.max()), 60).clip(max=10**6).round()).astype(int)
    errors = np.array([planning.conical_scan_error(height, revolutions=counts, **cone) for height in heights])
    table = xr.Dataset(
        {"relative_speed_error": (("revolutions", "height"), errors.T)},
        {"revolutions": counts, "height": heights},
    )
    summary = {
        "revolutions_needed": ("height", needed, {"units": "1"}),
        "time_needed": ("height", needed * cone["period"], {"units": "s"}),
    }
    return xr.DataTree.from_dict(
        {
            "/": finish(table, "conical_scan_error", cone),
            "summary": xr.Dataset(summary, attrs={"wanted_error": wanted}),
        }
    )
