"""Turbulence intensity (Türk 2008, 3.9, 5.3.1 and Fig. 6.8)."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.errors import InputError
from .._forms.conventions import attributes
from .._forms.gaps import infinities_as_gaps
from .._forms.results import labelled
from .._forms.series import measuring, nearest, ratio, require_series, values
from ._binning import PERCENTILES, centred, levels_of, sectors_of, statistics


def turbulence_intensity(
    series: xr.Dataset,
    *,
    by: str = "speed",
    min_speed: float = 3.0,
    width: float = 1.0,
    sectors: int = 12,
    percentiles: ArrayLike = PERCENTILES,
) -> xr.Dataset:
    """The statistics that `binned` gives, of ``wind_speed_std / wind_speed``, for each height.

    `by` is ``"speed"`` (classes of `width` about its multiples), ``"sector"``, ``"both"``, or ``"height"``
    for no further classes. Records slower than `min_speed` are left out. The direction is that of the nearest
    vane.
    """
    checks.choice("by", by, ("speed", "sector", "both", "height"))
    whole = require_series(series, "wind_speed")
    if "wind_speed_std" not in whole:
        if "turbulence_intensity" not in whole:
            raise InputError(
                "the series has no wind_speed_std; average gives one from samples or lidar scans"
            )
        whole = whole.assign(wind_speed_std=whole["turbulence_intensity"] * whole["wind_speed"])
    series = measuring(whole, "wind_speed_std")
    speed = values(series, "wind_speed")
    speed = np.where(speed >= checks.number("min_speed", min_speed, 0), speed, np.nan)
    intensity = ratio(values(series, "wind_speed_std"), speed)
    classes = [levels_of(series)]
    if by in ("sector", "both"):
        classes.append(sectors_of(nearest(whole, "wind_direction", series["height"].values), sectors))
    if by in ("speed", "both"):
        classes.append(centred("wind_speed", speed, width))
    settings = {"by": by, "min_speed": min_speed, "width": width, "sectors": sectors}
    return statistics(intensity, classes, percentiles, attributes("turbulence_intensity"), settings)


def require_intensity(intensity: Any) -> xr.Dataset:
    if isinstance(intensity, xr.Dataset) and "mean" in intensity and "height" in intensity.coords:
        table = intensity if "height" in intensity.dims else intensity.expand_dims("height")
        if table["mean"].dims == ("height", "wind_speed"):
            return infinities_as_gaps(table).sortby("wind_speed")
    raise InputError("this needs the result of turbulence_intensity(series, by='speed')")


def extrapolate_intensity(
    intensity: xr.Dataset, wind_speed: float, *, min_speed: float = 12.0, min_count: int = 5
) -> xr.DataArray:
    """The mean intensity at an extreme speed, for each height, from the result of `turbulence_intensity`.

    It lies on the straight line through the classes from `min_speed` up that hold `min_count` records,
    and is NaN if there are fewer than three.
    """
    table = require_intensity(intensity)
    speed, target = table["wind_speed"].values, checks.positive("wind_speed", wind_speed)
    usable = table["record_count"].values >= checks.count("min_count", min_count)
    usable &= speed >= checks.number("min_speed", min_speed)
    estimates = [
        np.polyval(np.polyfit(speed[used], mean[used], 1), target) if used.sum() >= 3 else np.nan
        for mean, used in zip(table["mean"].values, usable, strict=True)
    ]
    return labelled("turbulence_intensity", estimates, height=table["height"])
