"""The division of a record into averaging windows."""

import dataclasses

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Duration, Floats
from .._base.errors import InputError
from .._base.time import timedeltas

_MOST_WINDOWS = 1_000_000
_END_OF_MODEL_TIME = np.datetime64("1971-01-01")  # a model without an origin counts from 1970


@dataclasses.dataclass(frozen=True)
class Windows:
    """Window i begins at ``starts[i]`` and holds the rays from ``edges[i]`` up to ``edges[i + 1]``."""

    starts: NDArray[np.datetime64]
    edges: NDArray[np.intp]
    seconds: float | None  # as asked for
    length: float

    @property
    def counts(self) -> NDArray[np.intp]:
        return np.diff(self.edges)

    def mean(self, values: Floats) -> Floats:
        """Over the rays of each window, along the first axis; 0 for an empty window."""
        means = np.zeros((self.starts.size, *values.shape[1:]))
        filled = self.counts > 0
        means[filled] = (np.add.reduceat(values, self.edges[:-1][filled]).T / self.counts[filled]).T
        return means


def accumulation_time(rays: xr.Dataset) -> float:
    return checks.number("the attribute 'accumulation_time'", rays.attrs.get("accumulation_time", 0), 0, 1e6)


def on_the_clock(time: np.datetime64, length: np.timedelta64) -> np.datetime64:
    """The start of the window that holds `time`, if windows count from that day's midnight."""
    midnight = time.astype("datetime64[D]")
    return midnight + (time - midnight) // length * length


def split(rays: xr.Dataset, window: Duration | None, align: str) -> Windows:
    """Every window from the first ray to the last, empty ones too."""
    checks.choice("align", align, ("auto", "clock", "start"))
    time = rays["time"].values.astype("datetime64[ns]", copy=False)
    # A ray is stamped at its middle.
    ray = accumulation_time(rays)
    start = time[0] - timedeltas(ray / 2)
    if window is None:
        whole = float((time[-1] - start) / np.timedelta64(1, "s")) + ray / 2
        return Windows(np.array([start]), np.array([0, time.size]), None, whole)

    seconds = checks.number("window (in seconds)", checks.seconds("window", window), 1e-6, 1e9)
    length = timedeltas(seconds)
    clock = on_the_clock(time[0], length)
    from_clock, from_start = (int((time[-1] - origin) // length) + 1 for origin in (clock, start))
    if align == "auto":
        if time[-1] - time[0] <= length and from_clock > 1:
            return Windows(np.array([start]), np.array([0, time.size]), seconds, seconds)
        align = "start" if time[0] < _END_OF_MODEL_TIME and from_start < from_clock else "clock"
    origin, count = (clock, from_clock) if align == "clock" else (start, from_start)
    if count > _MOST_WINDOWS:
        raise InputError(f"window={window!r} cuts these rays into {count} windows: choose a longer one")
    bounds = origin + np.arange(count + 1) * length
    return Windows(bounds[:-1], np.searchsorted(time, bounds), seconds, seconds)
