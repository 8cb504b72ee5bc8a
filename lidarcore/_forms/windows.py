"""The division of a record into averaging windows: of rays, of profiles or of a mast's series."""

import dataclasses
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Duration, Floats
from .._base.errors import InputError
from .._base.time import timedeltas
from .series import interval

ALIGNMENTS = ("auto", "clock", "start")
_MOST_WINDOWS = 1_000_000
_MOST_WINDOWS_OF_SERIES = 10_000_000
_END_OF_MODEL_TIME = np.datetime64("1971-01-01")  # a model without an origin counts from 1970
_SECOND = np.timedelta64(1, "s")


@dataclasses.dataclass(frozen=True)
class Stamps:
    """The times of a record's rows, and what they say of the interval that each row covers."""

    time: NDArray[np.datetime64]
    duration: float = 0.0  # of a row, in seconds
    lead: float = 0.0  # seconds by which the first window may begin before the first stamp
    delay: float = 0.0  # seconds by which a stamp is later than the moment that decides its window
    step: float | None = None  # seconds between the rows of an evenly sampled series

    @classmethod
    def of_rays(cls, rays: xr.Dataset) -> Self:
        """A ray is stamped at its middle."""
        duration = float(accumulation_times(rays)[0])
        return cls(rays["time"].values, duration, duration / 2)

    @classmethod
    def of_series(cls, series: xr.Dataset) -> Self:
        """A row with an end stamp belongs to the window that holds its interval, not its stamp."""
        step = interval(series)
        lead = step if series.attrs.get("time_stamp") == "end" else 0.0
        return cls(series["time"].values, step, lead, lead / 2, step)


@dataclasses.dataclass(frozen=True)
class Windows:
    """Window i begins at ``starts[i]`` and holds the rows from ``edges[i]`` up to ``edges[i + 1]``.

    Those are the rows stamped from ``bounds[i]`` up to ``bounds[i + 1]``.
    """

    starts: NDArray[np.datetime64]
    bounds: NDArray[np.datetime64]
    edges: NDArray[np.intp]
    seconds: float | None  # as asked for
    length: float
    step: float  # of a series; NaN for rays and profiles

    @property
    def counts(self) -> NDArray[np.intp]:
        return np.diff(self.edges)

    @property
    def capacity(self) -> float:
        """The rows of a series that a window without gaps holds."""
        return self.length / self.step

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """From one value for each window to one for each row."""
        return np.repeat(values, self.counts, axis=0)

    def mean(self, values: Floats) -> Floats:
        """Over the rows of each window, along the first axis; 0 for an empty window."""
        means = np.zeros((self.starts.size, *values.shape[1:]))
        filled = self.counts > 0
        means[filled] = (np.add.reduceat(values, self.edges[:-1][filled]).T / self.counts[filled]).T
        return means

    def reduce(self, values: Floats, how: str) -> Floats:
        """The count, mean, median, sum, min or max of each window's values that are not NaN."""
        groups = pd.DataFrame(values.reshape(len(values), -1)).groupby(
            self.spread(np.arange(self.starts.size))
        )
        table = groups.agg(how).reindex(range(self.starts.size), fill_value=0 if how == "count" else np.nan)
        return table.to_numpy(float).reshape(-1, *values.shape[1:])


def accumulation_times(rays: xr.Dataset) -> Floats:
    """The seconds over which each ray averages; 0 if unknown."""
    if "accumulation_time" in rays.variables and "accumulation_time" not in rays.attrs:
        own = checks.floats("accumulation_time", rays["accumulation_time"].values)
        if rays["accumulation_time"].dims not in ((), ("time",)) or (own < 0).any() or (own > 1e6).any():
            raise InputError("accumulation_time must be the seconds of each ray, on time")
        return np.broadcast_to(np.nan_to_num(own), rays.sizes["time"])
    stated = checks.number(
        "the attribute 'accumulation_time'", rays.attrs.get("accumulation_time", 0), 0, 1e6
    )
    return np.broadcast_to(np.float64(stated), rays.sizes["time"])


def on_the_clock(time: np.datetime64, length: np.timedelta64) -> np.datetime64:
    """The start of the window that holds `time`, if windows count from that day's midnight."""
    midnight = time.astype("datetime64[D]")
    return midnight + (time - midnight) // length * length


def is_model_time(time: np.datetime64) -> bool:
    return bool(time < _END_OF_MODEL_TIME)


def window_length(name: str, window: Duration | None) -> float | None:
    """In seconds. None and "all" both stand for the whole record, and give None."""
    if window is None or (isinstance(window, str) and window.lower() == "all"):
        return None
    return checks.seconds(name, window)


def split(stamps: Stamps, window: Duration | None, align: str) -> Windows:
    """Every window from the first row to the last, empty ones too. None or "all" makes one window of all.

    Windows count from midnight (``"clock"``) or from the first row (``"start"``). ``"auto"`` is the clock,
    but it does not cut a record that fits one window, nor model time into more windows than rays need.
    """
    checks.choice("align", align, ALIGNMENTS)
    time, step = stamps.time.astype("datetime64[ns]", copy=False), stamps.step
    delay = timedeltas(stamps.delay)
    first, last = time[0] - delay, time[-1] - delay
    start = first - timedeltas(stamps.lead - stamps.delay)
    span = float((last - first) / _SECOND)

    def windows(starts: Any, bounds: Any, seconds: float | None) -> Windows:
        length = span + stamps.duration if seconds is None else seconds
        return Windows(starts, bounds, np.searchsorted(time, bounds), seconds, length, step or np.nan)

    def whole(seconds: float | None) -> Windows:
        end = time[-1] + max(timedeltas(stamps.duration / 2), np.timedelta64(1, "ns"))
        return windows(np.array([start]), np.array([time[0], end]), seconds)

    if (asked := window_length("window", window)) is None:
        return whole(None)
    seconds = checks.number("window (in seconds)", asked, 1e-6, 4e9)
    if step is not None and seconds < step * (1 - 1e-3):
        raise InputError(f"a window of {seconds:g} s is shorter than the {step:g} s between the records")
    length = timedeltas(seconds)
    clock = on_the_clock(first, length)
    from_clock, from_start = (int((last - origin) // length) + 1 for origin in (clock, start))
    if align == "auto":
        # A logger's file of one window often ends with the first sample of the next.
        if span <= seconds + step / 2 if step else (last - first <= length and from_clock > 1):
            return whole(seconds)
        align = "start" if not step and is_model_time(first) and from_start < from_clock else "clock"
    origin, count = (clock, from_clock) if align == "clock" else (start, from_start)
    if count > (_MOST_WINDOWS_OF_SERIES if step else _MOST_WINDOWS):
        raise InputError(f"window={window!r} cuts this record into {count} windows: choose a longer one")
    marks = origin + np.arange(count + 1) * length
    return windows(marks[:-1], marks + delay, seconds)
