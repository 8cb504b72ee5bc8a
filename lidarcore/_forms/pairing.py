"""Pairs the values of two sources, by their coordinates or by the intervals that they cover."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Floats
from .._base.errors import DataWarning, InputError
from .._base.time import timedeltas
from .series import interval

_TO_MIDDLE = {"start": 0.5, "middle": 0.0, "end": -0.5}


def pairs(reference: ArrayLike, tested: ArrayLike) -> tuple[Floats, Floats]:
    """The finite pairs. DataArrays are matched by their coordinates."""
    if isinstance(reference, xr.DataArray) and isinstance(tested, xr.DataArray):
        try:
            reference, tested = xr.broadcast(*xr.align(reference, tested, join="inner"))
        except ValueError as error:
            raise InputError(f"the reference and the values cannot be matched: {error}") from None
    x, y = checks.floats("reference", reference), checks.floats("tested", tested)
    if x.shape != y.shape:
        raise InputError(f"the reference has shape {x.shape}, but the values have {y.shape}")
    known = np.isfinite(x) & np.isfinite(y)
    return x[known], y[known]


def stamped_alike(first: xr.Dataset, second: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Gives both series the attribute ``time_stamp``. One that lacks it takes the other's."""
    # A lidar's averages are stamped at their start.
    marks = [
        s.attrs.get("time_stamp", "start" if s.attrs.get("averaging_time") else None) for s in (first, second)
    ]
    known = marks[0] or marks[1] or "start"
    checks.choice("the attribute time_stamp", known, _TO_MIDDLE)
    if None in marks and known != "start":
        text = f"only one series says what its stamps mark (the {known}); the other is taken to agree"
        warnings.warn(text, DataWarning, stacklevel=4)
    return first.assign_attrs(time_stamp=marks[0] or known), second.assign_attrs(time_stamp=marks[1] or known)


def middles_of(series: xr.Dataset) -> pd.DatetimeIndex:
    shift = _TO_MIDDLE[checks.choice("the attribute time_stamp", series.attrs["time_stamp"], _TO_MIDDLE)]
    return pd.DatetimeIndex(series["time"].values + timedeltas(shift * interval(series)))


def on_times_of(series: xr.Dataset, other: xr.Dataset, column: Floats) -> Floats:
    """Resamples a column of `other` to the times of `series`.

    A finer column is averaged over each interval. A coarser one gives the value that covers the interval.
    """
    series, other = stamped_alike(series, other)
    here, there = middles_of(series), middles_of(other)
    if interval(other) >= interval(series):
        return (
            pd.Series(column, there)
            .reindex(here, method="nearest", tolerance=timedeltas(interval(other) / 2))
            .to_numpy()
        )
    owner = here.get_indexer(there, method="nearest", tolerance=timedeltas(interval(series) / 2))
    return pd.Series(column).groupby(owner).mean().reindex(range(here.size)).to_numpy()
