"""The structure function and the autocovariance of measured rays."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Duration, Floats, Progress
from .._base.errors import InputError
from .._core import structure as core
from .._forms.conventions import finish
from .._forms.rays import require_rays
from .._forms.windows import split
from ._along_arc import along_arc
from ._along_beam import along_beam
from ._along_time import along_time
from ._layout import Layout
from ._wind import Wind, WindValue

TREND_TERMS = {"none": 0, "mean": 1, "linear": 2}
_MOST_RESULTS = 10**8


def lay_out(
    rays: xr.Dataset,
    along: str,
    window: Duration | None,
    align: str,
    wind: Wind,
    min_valid: float,
    needs_direction: bool = False,
) -> Layout:
    checks.choice("along", along, ("beam", "time", "arc"))
    windows = split(rays, window, align)
    if along == "beam":
        return along_beam(rays, windows, wind, min_valid)
    return (
        along_time(rays, windows, wind, needs_direction)
        if along == "time"
        else along_arc(rays, windows, wind)
    )


def lags_within(layout: Layout, metres: float) -> int:
    """How many lags reach that far in every cell that has a wind."""
    steps = layout.separation(np.array([1]))[:, 0]
    steps = steps[(steps > 0) if layout.no_wind is None else ~layout.no_wind]
    return int(min(layout.longest, max(3, metres / steps.min(initial=np.inf) + 1.000001)))


def measure(
    layout: Layout, lags: int, detrend: str, threads: int | None, progress: Progress | None
) -> dict[str, NDArray[np.number]]:
    """The statistics of each cell, at the lags from 0."""
    cells = layout.wind_speed.size
    if cells * lags > _MOST_RESULTS:
        raise InputError(f"{cells} series of {lags} lags are too many: choose a longer window, or fewer lags")
    structure, covariance = np.zeros((2, cells, lags))
    pairs, places = np.zeros((cells, lags), np.int64), np.zeros(cells)
    for own, batch in layout.batches():
        cell, blocks = layout.blocks[batch, 0], layout.blocks[batch, 1:]
        if cell.size:
            (top, _, left, _), (_, bottom, _, right) = blocks.min(axis=0), blocks.max(axis=0)
            part = slice(top, bottom), slice(left, right)
            values = np.array(layout.values[part], order="C")
            values[(layout.flags[part] != 0) | np.isinf(values)] = np.nan
            found = core.lag_statistics(
                values, blocks - [top, top, left, left], lags, TREND_TERMS[detrend], threads
            )
            for total, means in zip((structure, covariance), found[:2], strict=True):
                np.add.at(total, cell, np.where(found[2] > 0, means * found[2], 0))
            np.add.at(pairs, cell, found[2])
            np.add.at(places, cell, (blocks[:, 1] - blocks[:, 0]) * (blocks[:, 3] - blocks[:, 2]))
        if progress is not None:
            progress(own.stop * layout.shape[0] // cells, layout.shape[0])
    divisor: Floats = np.where(pairs > 0, pairs, np.nan)
    return {
        "raw_structure_function": structure / divisor,
        "autocovariance": covariance / divisor,
        "pair_count": pairs,
        "valid_fraction": pairs[:, 0] / np.maximum(places, 1),
    }


def lag_statistics(
    rays: xr.Dataset,
    along: str = "beam",
    window: Duration | None = "30min",
    *,
    max_lag: float | None = None,
    detrend: str = "linear",
    min_valid: float = 0.75,
    align: str = "auto",
    wind_speed: WindValue = None,
    wind: xr.Dataset | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """The structure function and autocovariance in each window (Brugger 2014, eqs. 3.23 to 3.28).

    Each series is detrended on its own. Flagged and missing values are gaps, and only whole pairs count.

    Parameters
    ----------
    rays, along, window, detrend, align, wind_speed, wind, threads, progress
        As in `retrieve`. Lags in time need the wind only for ``separation``.
    max_lag
        In the unit of the lags: metres along the beam, seconds in time, degrees on an arc. None gives every
        lag. The first three are always given, if the series are as long.
    min_valid
        Gates at either end of the beam that have less than this share of a window's values are left out of
        lags along the beam, unless that leaves none.

    Returns
    -------
    xarray.Dataset
        ``raw_structure_function``, ``autocovariance``, ``pair_count`` and ``separation`` (m) on `retrieve`'s
        dimensions and lag, with the noise left in and NaN where there is no pair; ``ray_count`` and
        ``valid_fraction``.
    """
    checks.choice("detrend", detrend, TREND_TERMS)
    min_valid = checks.number("min_valid", min_valid, 0, 1)
    threads = checks.threads(threads)
    layout = lay_out(require_rays(rays), along, window, align, Wind.given(wind_speed, None, wind), min_valid)
    lags = layout.longest
    if max_lag is not None:
        lags = int(min(lags, max(3, checks.positive("max_lag", max_lag) / layout.lag_step + 1.000001)))
    result = layout.dataset(measure(layout, lags, detrend, threads, progress), np.arange(lags))
    settings = {"along": along, "window": layout.windows.seconds, "align": align, "detrend": detrend}
    return finish(result, "lag_statistics", settings | {"min_valid": min_valid, "max_lag": max_lag})
