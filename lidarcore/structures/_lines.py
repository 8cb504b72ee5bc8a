"""What the methods analyse: one variable of a plane, as a field, as lines in space or as time series."""

import dataclasses
import enum
import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._base.time import seconds_since, timedeltas
from .._forms.plane import DIMS, MOST_VALUES, even_spacing, require_plane

_POSITION_NAMES = ("x", "y", "z", "height", "range")


class CutFlag(enum.IntFlag):
    """Why a ramp's or a cluster's size may be wrong: the bits of its `quality_flag`."""

    EDGE = 1
    """It reaches an edge of the plane, or an end of its line."""
    GAP = 2
    """It touches missing data."""
    ENDLESS = 4
    """It closes on itself round a periodic axis."""


def _mean_wind(plane: xr.Dataset) -> tuple[float, float]:
    u, v = plane["u"].values, plane["v"].values
    with np.errstate(invalid="ignore"):
        means = u.mean(dtype=np.float64), v.mean(dtype=np.float64)
    if not np.isfinite(means).all():
        if not (known := np.isfinite(u) & np.isfinite(v)).any():
            raise InputError("the plane has no wind: every cell is a gap")
        means = u.mean(dtype=np.float64, where=known), v.mean(dtype=np.float64, where=known)
    return float(means[0]), float(means[1])


@dataclasses.dataclass(frozen=True, eq=False)
class Scalar:
    """One variable of a plane on (time, y, x), and the direction that counts as along the wind."""

    plane: xr.Dataset
    values: Floats
    angle: float  # degrees from the x axis towards the y axis

    @classmethod
    def of(cls, plane: Any, variable: str, angle: float | None) -> "Scalar":
        plane = require_plane(plane)
        own = [
            str(name) for name, values in plane.items() if values.dims == DIMS and values.dtype.kind == "f"
        ]
        checks.choice("variable", variable, ["streamwise", "spanwise", *own])
        if angle is None:
            u, v = _mean_wind(plane)
            angle = math.degrees(math.atan2(v, u))
        angle = checks.number("angle", angle)
        if variable in own:
            return cls(plane, checks.floats(variable, plane[variable].values, None), angle)
        turn = math.radians(angle if variable == "streamwise" else angle + 90)
        wind_x, wind_y = (checks.floats(name, plane[name].values, None) for name in "uv")
        with np.errstate(invalid="ignore"):
            return cls(plane, math.cos(turn) * wind_x + math.sin(turn) * wind_y, angle)

    @property
    def spacing(self) -> tuple[float, float]:
        return even_spacing(self.plane, "x"), even_spacing(self.plane, "y")

    @property
    def periodic(self) -> tuple[bool, bool]:
        return "x" in self.plane.attrs["periodic"], "y" in self.plane.attrs["periodic"]


def between_rows(values: Floats, rows: Floats, columns: NDArray[np.intp], periodic: bool) -> Floats:
    """`values[..., rows, columns]` for fractional rows: cubic, linear beside a gap or an edge, else NaN."""
    size = values.shape[-2]
    whole = np.floor(rows + 1e-6).astype(np.intp)
    t = (rows - whole).astype(values.dtype)

    def row(offset: int) -> Any:
        index = whole + offset
        taken = values[..., index % size, columns]
        return np.where(np.isfinite(taken) & (periodic | (index >= 0) & (index < size)), taken, np.nan)

    low, high = row(0), row(1)
    step = high - low
    bend = t * (t - 1) / 6 * ((2 - t) * (row(-1) - low + step) + (1 + t) * (row(2) - high - step))
    return np.where(t < 1e-6, low, low + t * step + np.nan_to_num(bend, copy=False))


def cell_steps(angle: float, spacing: tuple[float, float]) -> tuple[float, float]:
    """One step in the direction `angle`, in cells along x and y. The larger of the two is ±1."""
    x, y = math.cos(math.radians(angle)) / spacing[0], math.sin(math.radians(angle)) / spacing[1]
    return x / max(abs(x), abs(y)), y / max(abs(x), abs(y))


@dataclasses.dataclass(frozen=True, eq=False)
class Lines:
    """Evenly spaced samples on (line, sample)."""

    values: Floats
    spacing: float  # metres
    periodic: bool
    origins: dict[str, NDArray[Any]]  # the coordinates of each line's first sample
    steps: dict[str, float]  # of the coordinates that change from sample to sample, in metres or seconds
    attrs: dict[str, Any]

    def places(self, line: NDArray[Any], sample: Floats) -> dict[str, NDArray[Any]]:
        places = {name: origin[line] for name, origin in self.origins.items()}
        for name, step in self.steps.items():
            offset = step * sample
            places[name] += timedeltas(offset) if name == "time" else offset
        return places

    def reversed(self) -> "Lines":
        count, length = self.values.shape
        origins = self.places(np.arange(count), np.full(count, length - 1.0))
        steps = {name: -step for name, step in self.steps.items()}
        return dataclasses.replace(self, values=self.values[:, ::-1], origins=origins, steps=steps)


def space_lines(scalar: Scalar, angle: float) -> Lines:
    """Parallel lines in a direction, one cell apart, with a sample at each column or row they cross."""
    plane, (dx, dy) = scalar.plane, scalar.spacing
    step_x, step_y = cell_steps(angle, (dx, dy))
    by_x = abs(step_x) >= abs(step_y)
    values = scalar.values if by_x else scalar.values.swapaxes(1, 2)
    forward, slope = (step_x, step_y) if by_x else (step_y, step_x)
    periodic, wraps = scalar.periodic if by_x else scalar.periodic[::-1]
    times, count, length = values.shape
    values = values if forward > 0 else values[..., ::-1]

    drift = slope * (length - 1)
    if abs(drift) < 0.5:  # the lines never leave their rows
        slope, starts = 0.0, np.arange(count)
    else:
        extra = 0 if wraps else int(abs(drift))
        starts = np.arange(count + extra) - (extra if slope > 0 else 0)
        columns = np.arange(length)
        rows = starts[:, None] + slope * columns
        values, periodic = np.stack([between_rows(one, rows, columns, wraps) for one in values]), False

    first = np.full(starts.size, 0 if forward > 0 else length - 1)
    cells_x, cells_y = (first, starts) if by_x else (starts, first)
    step_x, step_y = (forward, slope) if by_x else (slope, forward)
    origins = {
        "time": np.repeat(plane["time"].values, starts.size),
        "x": np.tile(float(plane["x"][0]) + dx * cells_x, times),
        "y": np.tile(float(plane["y"][0]) + dy * cells_y, times),
    }
    steps = {"x": step_x * dx, "y": step_y * dy}
    spacing = math.hypot(*steps.values())
    return Lines(values.reshape(-1, length), spacing, periodic, origins, steps, {"angle": scalar.angle})


def time_lines(data: Any, variable: str, angle: float | None, wind_speed: float | None) -> Lines:
    """The time series of every cell of a plane, or those in a DataArray. Missing time steps become gaps."""
    attrs = {}
    if not isinstance(data, xr.DataArray):
        scalar = Scalar.of(data, variable, angle)
        data, attrs = scalar.plane["u"].copy(data=scalar.values), {"angle": scalar.angle}
        if wind_speed is None:
            wind_speed = math.hypot(*_mean_wind(scalar.plane))
    if wind_speed is None:
        raise InputError("wind_speed is needed to turn the times of a DataArray into lengths")
    speed = checks.positive("wind_speed", wind_speed)
    if "time" not in data.dims or data["time"].dtype.kind != "M" or data.sizes["time"] < 2 or data.size == 0:
        raise InputError("time series need a dimension 'time' with at least two dates, and must not be empty")

    data = data.sortby("time") if not data.indexes["time"].is_monotonic_increasing else data
    data = data.transpose(..., "time")
    values = checks.floats("data", data.values, None).reshape(-1, data.sizes["time"])
    slots, interval = _regular_grid(data["time"].values)
    if slots[-1] >= slots.size:
        if (slots[-1] + 1) * values.shape[0] > MOST_VALUES:
            raise InputError(f"with their pauses the series have more than {MOST_VALUES} values: split them")
        values, given = np.full((values.shape[0], slots[-1] + 1), np.nan, values.dtype), values
        values[:, slots] = given

    first = data.isel(time=0, drop=True)
    origins = {"series": np.arange(first.size), "time": np.full(first.size, data["time"].values[0], "M8[ns]")}
    for name in _POSITION_NAMES:
        if name in first.coords:
            origins[name] = first[name].broadcast_like(first).transpose(*first.dims).values.ravel()
    return Lines(values, speed * interval, False, origins, {"time": interval}, attrs | {"wind_speed": speed})


def _regular_grid(time: NDArray[np.datetime64]) -> tuple[NDArray[np.intp], float]:
    """Each time's index on a regular grid, and the grid's step in seconds."""
    seconds = seconds_since(time, time[0])
    steps = np.diff(seconds)
    if not (steps > 0).all():
        raise InputError("the times must be known and must not repeat")
    usual = steps[steps < 1.5 * np.quantile(steps, 0.5, method="lower")].mean()
    slots = np.concatenate([[0], np.cumsum(np.rint(steps / usual))]).astype(np.intp)
    interval = float(seconds[-1] / slots[-1])
    if (np.diff(slots) == 0).any() or np.abs(seconds / interval - slots).max() > 0.3:
        raise InputError("the times must be evenly spaced, apart from missing steps: resample them first")
    return slots, interval
