"""A series cut into windows of time."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Duration, Floats
from .._base.errors import InputError
from .._base.time import timedeltas
from .._forms.series import interval
from .._forms.windows import on_the_clock

_MOST_WINDOWS = 10_000_000


@dataclasses.dataclass(frozen=True)
class Windows:
    """Window i begins at ``starts[i]``, and holds the stamps from ``bounds[i]`` up to ``bounds[i + 1]``."""

    starts: NDArray[np.datetime64]
    bounds: NDArray[np.datetime64]
    edges: NDArray[np.intp]
    seconds: float
    step: float

    @property
    def capacity(self) -> float:
        return self.seconds / self.step

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """From one value a window to one a record."""
        return np.repeat(values, np.diff(self.edges), axis=0)

    def reduce(self, values: Floats, how: str) -> Floats:
        """The count, mean, sum, min or max of each window's valid values."""
        groups = pd.DataFrame(values.reshape(len(values), -1)).groupby(
            self.spread(np.arange(self.starts.size))
        )
        table = groups.agg(how).reindex(range(self.starts.size), fill_value=0 if how == "count" else np.nan)
        return table.to_numpy(float).reshape(-1, *values.shape[1:])


def cut(series: xr.Dataset, window: Duration | None, *, clock: bool = False) -> Windows:
    """Windows on the clock, empty ones too. Unless `clock` is set, a series that fits into one is whole."""
    step = interval(series)
    time = series["time"].values
    # A record belongs to the window that holds its interval, which an end stamp has just left.
    closing = series.attrs.get("time_stamp") == "end"
    late = timedeltas(step / 2 if closing else 0)
    first, last = time[0] - late, time[-1] - late
    span = (last - first) / np.timedelta64(1, "s") + step
    seconds = span if window is None else checks.number("window", checks.seconds("window", window), 0, 4e9)
    if seconds < step * (1 - 1e-3):
        raise InputError(f"a window of {seconds:g} s is shorter than the {step:g} s between the records")
    length = timedeltas(seconds)
    if window is None or (not clock and span <= seconds + 1.5 * step):
        bounds = np.array([time[0], time[-1] + timedeltas(step / 2)])
        return Windows(np.array([first - late]), bounds, np.array([0, time.size]), seconds, step)
    origin = on_the_clock(first, length)
    count = int((last - origin) // length) + 1
    if count > _MOST_WINDOWS:
        raise InputError(f"windows of {seconds:g} s cut this series into more than {_MOST_WINDOWS} pieces")
    marks = origin + np.arange(count + 1) * length
    return Windows(marks[:-1], marks + late, np.searchsorted(time, marks + late), seconds, step)
