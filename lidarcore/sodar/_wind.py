"""The wind from a sodar's beams, and its means."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from .. import mast
from .._base import checks
from .._base.angles import unit_vectors
from .._base.checks import Duration, Floats
from .._base.errors import InputError
from .._forms.conventions import attributes
from .._forms.profile import speed_and_direction
from .._forms.results import formula, labelled
from .._forms.series import DIMS, ratio, require_series, values
from .._forms.windows import Stamps, split

_LEAST_SINGULAR_VALUE = 1e-3  # beams with a smaller singular value do not span three dimensions


def three_beam(
    first: Any, second: Any, vertical: Any, *, azimuths: Sequence[float], zenith: float = 20.0
) -> tuple[Any, Any, Any]:
    """u, v and w from the radial velocities of two tilted beams and a vertical one (4-1 to 4-5).

    Velocities are positive away from the antennas. The tilted beams lean by `zenith` degrees towards their
    `azimuths`, which need not be at right angles. Arrays and DataArrays broadcast.
    """
    bearings = checks.vector("azimuths", azimuths)
    tilt = checks.number("zenith", zenith, 1, 89)
    if bearings.size != 2 or abs(np.sin(np.radians(bearings[1] - bearings[0]))) < 0.05:
        raise InputError("azimuths must be two directions that are neither the same nor opposite")
    inverse = np.linalg.inv(unit_vectors(np.append(bearings, 0), [90 - tilt, 90 - tilt, 90]))

    def component(name: str, row: Floats) -> Any:
        beams = {"first": first, "second": second, "vertical": vertical}
        return formula(name, lambda a, b, c: row[0] * a + row[1] * b + row[2] * c, **beams)

    return (
        component("u", inverse[0]),
        component("v", inverse[1]),
        formula("w", lambda c: c, vertical=vertical),
    )


def retrieve(series: xr.Dataset) -> xr.Dataset:
    """A copy of a series that holds each beam's ``radial_velocity``, with the wind computed from them.

    Three beams give the wind exactly and more by least squares, with each record's own angles.
    Where the valid beams do not span three dimensions the wind is NaN, apart from a vertical beam's w.
    """
    series = require_series(series, "radial_velocity", "azimuth", "elevation")
    if series["radial_velocity"].dims != (*DIMS, "beam"):
        raise InputError("radial_velocity must be on (time, height, beam)")
    radial = values(series, "radial_velocity")
    sizes = dict(series["radial_velocity"].sizes)
    azimuth, elevation = (
        xr.Variable(series[name].dims, values(series, name)).set_dims(sizes).values
        for name in ("azimuth", "elevation")
    )
    beams = unit_vectors(azimuth, elevation)
    valid = np.isfinite(radial) & np.isfinite(beams).all(axis=-1)
    beams, radial = np.where(valid[..., None], beams, 0.0), np.where(valid, radial, 0.0)
    normal = np.swapaxes(beams, -1, -2) @ beams
    spanned = np.linalg.eigvalsh(normal)[..., 0] > _LEAST_SINGULAR_VALUE**2
    wind = np.full((*spanned.shape, 3), np.nan)
    wind[spanned] = np.linalg.solve(
        normal[spanned], (np.swapaxes(beams, -1, -2) @ radial[..., None])[spanned]
    )[..., 0]
    upright = valid & (elevation == 90)
    u, v, w = np.moveaxis(wind, -1, 0)
    w = np.where(spanned, w, ratio((radial * upright).sum(axis=-1), upright.sum(axis=-1)))
    results = zip(
        ("u", "v", "w", "wind_speed", "wind_direction"), (u, v, w, *speed_and_direction(u, v)), strict=True
    )
    return series.assign({name: (DIMS, array, attributes(name)) for name, array in results})


def sigma_phi(series: xr.Dataset) -> xr.DataArray:
    """arctan(σ_w/U) in degrees (5-1). A series without ``w_std`` gives its own ``sigma_phi``."""
    series = require_series(series)
    if "w_std" not in series and "sigma_phi" in series:
        angle = values(series, "sigma_phi")
    else:
        spread, speed = values(series, "w_std"), values(series, "wind_speed")
        angle = np.where(spread + speed > 0, np.degrees(np.arctan2(spread, speed)), np.nan)
    return labelled("sigma_phi", angle, time=series["time"], height=series["height"])


def average(
    series: xr.Dataset, window: Duration | None = "30min", *, min_coverage: float = 0.5, align: str = "clock"
) -> xr.Dataset:
    """Scalar and vector means as `lidarcore.mast.average` gives them, with σ_w and σ_φ as in the report.

    ``w_std`` is the arithmetic mean of the records' own, and ``sigma_phi`` follows from it and the mean
    speed.
    """
    series = require_series(series, "wind_speed")
    means = mast.average(series, window, min_coverage=min_coverage, align=align)
    if "w_std" in series:
        plain = split(Stamps.of_series(series), window, align).reduce(values(series, "w_std"), "mean")
        pooled = mast.average(series[["w_std"]], window, min_coverage=min_coverage, align=align)
        enough = pooled["w_std"].notnull().values
        means["w_std"] = means["w_std"].copy(data=np.where(enough, plain, np.nan))
    return means.assign(sigma_phi=sigma_phi(means)) if "w_std" in means else means
