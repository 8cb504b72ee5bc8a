"""The search of measured series for the transient load cases of IEC 61400-1 (Türk 2008, 6.3.2 to 6.3.4)."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from .._base import checks
from .._base.checks import Duration, Floats
from .._base.errors import InputError
from .._base.time import timedeltas
from .._core import mast as core
from .._forms.conventions import variable
from .._forms.results import YEAR, dataset
from .._forms.series import DIMS, interval, level, ratio, require_series
from .._forms.windows import Stamps, split
from ._average import average
from ._binning import centred
from ._iec import GUST_PERIOD, RISE_PERIOD, TURN_PERIOD, Turbine, gust_shape

_MEAN_TIME = 600.0  # seconds about a gust over which its mean speed is taken
_MOST_SHIFTS = 64


def _column(series: xr.Dataset, name: str, index: int) -> Floats:
    """One level of a variable. Unlike `values` it does not scan for gaps: the kernels do that themselves."""
    if series[name].dims != DIMS:
        raise InputError(f"{name} must be on (time, height), not {series[name].dims}")
    return checks.floats(name, series[name].values[:, index])


def _has_data(column: Floats) -> bool:
    return bool(np.isfinite(column[:1000]).any() or np.isfinite(column).any())


def _levels(series: xr.Dataset, name: str, heights: ArrayLike | None = None) -> list[int]:
    if heights is not None:
        return sorted({level(series, z) for z in checks.vector("heights", heights)})
    found = [index for index in range(series.sizes["height"]) if _has_data(_column(series, name, index))]
    if not found:
        raise InputError(f"the series has no valid {name}")
    return found


def _nanoseconds(time: NDArray[np.datetime64]) -> NDArray[np.int64]:
    return time.view(np.int64)


def _events(
    kind: str, heights: Floats, tables: list[dict[str, Any]], observed: list[float], settings: dict[str, Any]
) -> xr.Dataset:
    data: dict[str, Any] = {name: ("event", np.concatenate([t[name] for t in tables])) for name in tables[0]}
    coords = {
        "event_time": data.pop("event_time"),
        "event_height": ("event", np.repeat(heights, [t["event_time"].size for t in tables])),
        "height": heights,
    }
    data["observed_duration"] = ("height", np.array(observed))
    return dataset("events", data, coords, settings).assign_attrs(event_kind=kind, period=settings["period"])


def find_gusts(
    series: xr.Dataset,
    *,
    heights: ArrayLike | None = None,
    period: Duration = GUST_PERIOD,
    threshold: float = 0.85,
    resolution: Duration = 0.1,
    threads: int | None = None,
) -> xr.Dataset:
    """Every stretch of ``wind_speed`` that has the shape of the extreme operating gust, upright or inverted.

    The shape slides along the series in steps of `resolution`, between the samples too. A stretch without
    gaps is an event if its squared correlation exceeds `threshold` and no overlapping stretch does better.

    The result is on ``event``: the time of the middle, the correlation, ``gust_amplitude`` (highest less
    lowest sample), ``gust_size`` (the fitted V_gust), ``peak_speed`` and the mean speed of the ten minutes
    about it.
    """
    series = require_series(series, "wind_speed")
    step, period = interval(series), checks.seconds("period", period)
    threshold = checks.number("threshold", threshold, 0.1, 1)
    length = int(period / step + 1e-3) + 1
    if not 8 <= length <= 100_000:
        raise InputError(
            f"a gust of {period:g} s must span 8 to 100000 samples, but they are {step:g} s apart"
        )
    shifts = int(np.clip(np.ceil(step / checks.seconds("resolution", resolution) - 1e-3), 1, _MOST_SHIFTS))
    middles = step * ((length - 1) / 2 + (np.arange(shifts) - shifts // 2) / shifts)
    shapes = gust_shape((step * np.arange(length) - middles[:, None]) / period + 0.5)
    time, levels = series["time"].values, _levels(series, "wind_speed", heights)
    threads = checks.threads(threads)
    tables, observed = [], []
    for index in levels:
        speed = _column(series, "wind_speed", index)
        found = core.find_gusts(
            time=_nanoseconds(time),
            step=step * 1e9,
            speed=speed,
            shapes=shapes,
            threshold=threshold,
            surroundings=_MEAN_TIME / 2 * 1e9,
            threads=threads,
        )
        gusts = found["gusts"]
        tables.append(
            {
                "event_time": time[gusts["first"]] + timedeltas(middles[gusts["shape"]]),
                "gust_correlation": gusts["correlation"],
                "gust_amplitude": np.copysign(gusts["highest"] - gusts["lowest"], gusts["correlation"]),
                "gust_size": gusts["scale"],
                "peak_speed": gusts["highest"],
                "wind_speed": gusts["mean_speed"],
            }
        )
        observed.append(found["valid_samples"] * step)
    settings = {"period": period, "threshold": threshold, "resolution": step / shifts}
    return _events("operating_gust", series["height"].values[levels], tables, observed, settings)


def _find_changes(
    kind: str,
    series: xr.Dataset,
    heights: ArrayLike | None,
    period: Duration,
    window: Duration | None,
    align: str,
    averaging: Duration | None,
    threads: int | None,
) -> xr.Dataset:
    series = require_series(series, "wind_speed")
    if "wind_direction" not in series:
        if "u" not in series or "v" not in series:
            raise InputError("the series has neither wind_direction nor u and v")
        # A change of direction is the same in any instrument's axes.
        series = series.assign(wind_direction=np.degrees(np.arctan2(series["u"], series["v"])))
    series = series[["wind_speed", "wind_direction"]]
    if averaging is not None and checks.seconds("averaging", averaging) > 1.5 * interval(series):
        series = average(series, averaging, gust=1e-9)
    windows, period = split(Stamps.of_series(series), window, align), checks.seconds("period", period)
    lag = round(period / windows.step)
    if not 1 <= lag <= windows.capacity or abs(lag * windows.step - period) > 0.05 * period:
        raise InputError(
            f"the period of {period:g} s must be a multiple of the {windows.step:g} s between the samples, "
            "and no longer than the window"
        )
    z, nanoseconds = series["height"].values, _nanoseconds(series["time"].values)
    levels, vanes = _levels(series, "wind_speed", heights), _levels(series, "wind_direction")
    threads = checks.threads(threads)
    tables, observed = [], []
    for index in levels:
        vane = vanes[np.nan_to_num(np.abs(z[vanes] - z[index])).argmin()]
        changes = core.largest_changes(
            time=nanoseconds,
            step=windows.step * 1e9,
            speed=_column(series, "wind_speed", index),
            direction=_column(series, "wind_direction", vane),
            edges=_nanoseconds(windows.bounds),
            lag=lag,
            turn=kind == "direction_change",
            threads=threads,
        )
        start, rise, turn, pairs = changes["start"], changes["rise"], changes["turn"], changes["pairs"]
        # A change on the border of two windows shows in both.
        size = np.where(pairs > 0, np.abs(turn) if kind == "direction_change" else rise, -np.inf)
        twice = np.diff(start) < period * 1e9
        kept = pairs > 0
        kept[:-1] &= ~(twice & (size[1:] > size[:-1]))
        kept[1:] &= ~(twice & (size[1:] <= size[:-1]))
        middle = start[kept].astype("datetime64[ns]") + timedeltas(lag * windows.step / 2)
        table = {"direction_change": turn, "speed_rise": rise, "wind_speed": changes["mean_speed"]}
        tables.append({"event_time": middle} | {name: column[kept] for name, column in table.items()})
        observed.append(pairs.sum() * windows.step)
    settings = {"period": period, "window": windows.length, "align": align, "averaging": windows.step}
    return _events(kind, z[levels], tables, observed, settings)


def find_direction_changes(
    series: xr.Dataset,
    *,
    heights: ArrayLike | None = None,
    period: Duration = TURN_PERIOD,
    window: Duration | None = "10min",
    align: str = "clock",
    averaging: Duration | None = 1.0,
    threads: int | None = None,
) -> xr.Dataset:
    """Each window's largest change of direction between two means over `averaging`, `period` apart.

    The result is on ``event``: the time of the middle, ``direction_change`` (clockwise, the short way round),
    the ``speed_rise`` that went with it, and the window's mean speed. The direction is that of the nearest
    vane. `window` and `align` are as in `fluxes`.
    """
    return _find_changes("direction_change", series, heights, period, window, align, averaging, threads)


def find_coherent_gusts(
    series: xr.Dataset,
    *,
    heights: ArrayLike | None = None,
    period: Duration = RISE_PERIOD,
    window: Duration | None = "10min",
    align: str = "clock",
    averaging: Duration | None = 1.0,
    threads: int | None = None,
) -> xr.Dataset:
    """Like `find_direction_changes`, but the largest rise of speed, and the turn that went with it."""
    return _find_changes("coherent_gust", series, heights, period, window, align, averaging, threads)


def event_size(events: Any, turbine: Turbine) -> tuple[Floats, Any, dict[str, str]]:
    """The measure that the standard limits, its limit as a function of the mean speed, and its attributes."""
    if not isinstance(events, xr.Dataset) or "event_kind" not in events.attrs:
        raise InputError("this needs the result of find_gusts, find_direction_changes or find_coherent_gusts")
    if not isinstance(turbine, Turbine):
        raise InputError(f"turbine must be a Turbine, not a {type(turbine).__name__}")
    if events.attrs["event_kind"] == "operating_gust":
        return events["gust_size"].values, turbine.operating_gust, variable("V_gust", "m s-1")
    if events.attrs["event_kind"] == "direction_change":
        size = np.abs(events["direction_change"].values)
        return size, turbine.direction_change, variable("change of direction", "degree")
    return (
        events["speed_rise"].values,
        lambda v: turbine.coherent_gust(v)[0],
        variable("rise of speed", "m s-1"),
    )


def event_frequencies(
    events: xr.Dataset, turbine: Turbine, *, width: float = 2.0, recurrence: float = 1.0
) -> xr.Dataset:
    """By height and class of speed: how often events occur, and exceed the standard's, per valid year.

    An event is measured by its V_gust, its change of direction or its rise of speed, against the turbine's
    at the event's own mean speed; inverted gusts do not count. ``design_rate`` is once in `recurrence` years.
    """
    size, design, attrs = event_size(events, turbine)
    observed = events["observed_duration"]
    observed = (observed if observed.ndim else observed.expand_dims("height")).sortby("height")
    speed, heights, levels = (
        events["wind_speed"].values,
        observed["height"].values,
        events["event_height"].values,
    )
    durations = np.where(np.isinf(observed.values), np.nan, observed.values)
    classes = centred("wind_speed", speed, width)
    # Selecting some heights leaves the events of the others in the list.
    selected = np.isin(levels, heights) | (np.isnan(levels) & np.isnan(heights).any())
    used = (classes.codes >= 0) & (size > 0) & np.isfinite(size) & selected
    cells = np.searchsorted(heights, levels[used]), classes.codes[used]
    shape, dims = (heights.size, classes.labels.size), ("height", "wind_speed")
    count, beyond, largest = np.zeros(shape, np.int64), np.zeros(shape, np.int64), np.full(shape, np.nan)
    np.add.at(count, cells, 1)
    np.add.at(beyond, cells, (size > design(speed))[used])
    np.fmax.at(largest, cells, size[used])
    years = durations[:, None] / YEAR
    data = {
        "event_count": (dims, count),
        "event_rate": (dims, ratio(count, years)),
        "largest": (dims, largest, attrs | {"long_name": f"largest {attrs['long_name']}"}),
        "design_value": (
            "wind_speed",
            design(classes.labels),
            attrs | {"long_name": f"the standard's {attrs['long_name']}"},
        ),
        "exceedance_count": (dims, beyond),
        "exceedance_rate": (dims, ratio(beyond, years)),
        "design_rate": 1 / checks.positive("recurrence", recurrence),
        "observed_duration": ("height", durations),
    }
    settings = {"turbine": turbine, "width": width, "event_kind": events.attrs["event_kind"]}
    return dataset("event_frequencies", data, {"height": heights} | classes.coords, settings)
