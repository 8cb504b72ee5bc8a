"""Turns a logger's table into a Series, by finding each column's variable, height, unit and boom."""

import collections
import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..._base import checks
from ..._base.checks import Floats
from ..._base.errors import InputError
from ..._forms.series import AT_SURFACE, DIMS
from .._tables._clock import find_time, read_time
from .._tables._logger_table import Table, read_table
from .._tables._report import Options, Report
from .._tables._units import KINDS, is_unit, to_si
from ._dialects import Dialect, find_dialect
from ._names import Channel, recognise, unit_in

MOST_VALUES = 1_000_000_000


def check_size(count: int) -> None:
    if count > MOST_VALUES:
        raise InputError(f"its records and heights make {count} values, and the limit is {MOST_VALUES}")


def _first_few(names: list[str]) -> str:
    return ", ".join(f"{name!r:.40}" for name in names[:6]) + (", ..." if len(names) > 6 else "")


def _given(key: Any, meaning: Any) -> Channel | None:
    if meaning is None:
        return None
    parts = (
        [meaning] if isinstance(meaning, str) else list(meaning) if isinstance(meaning, tuple | list) else []
    )
    if not 1 <= len(parts) <= 4:
        raise InputError(f"columns[{key!r}] must be a variable or (variable, height, unit, boom)")
    variable, height, unit, boom = parts + [None] * (4 - len(parts))
    checks.choice(f"the variable of column {key!r}", variable, ["time", *KINDS])
    height = None if height is None else checks.number(f"the height of column {key!r}", height)
    return Channel(variable, height, None if unit is None else str(unit), str(boom or ""))


def _mapping(table: Table, columns: Any) -> dict[int, Channel | None]:
    names = [" ".join(name.lower().split()) for name in table.names]
    mapped = {}
    for key, meaning in columns.items() if isinstance(columns, Mapping) else enumerate(columns or ()):
        if isinstance(key, int) and 0 <= key < len(names):
            index = key
        elif key in table.names and table.names.count(key) == 1:
            index = table.names.index(key)
        elif names.count(plain := " ".join(str(key).lower().split())) == 1:
            index = names.index(plain)
        else:
            raise InputError(
                f"it has no single column {key!r}; its {len(names)} are {_first_few(table.names)}"
            )
        mapped[index] = _given(key, meaning)
    return mapped


def _recognised(table: Table, dialect: Dialect) -> dict[int, Channel]:
    if dialect.channels is not None:
        return dialect.channels
    found = {i: c for i, name in enumerate(table.names) if (c := recognise(name, table.processing[i]))}
    if dialect.name == "NDBC":  # there BAR is the pressure, and MM a month
        found |= {i: Channel("air_pressure") for i, name in enumerate(table.names) if name == "BAR"}
    variables = {channel.variable for channel in found.values()}
    if {"u", "v"} <= variables:
        return found
    # If a file has only one of u and v, that letter usually stands for the wind speed.
    for index, channel in list(found.items()):
        if channel.variable[0] in "uv":
            if "wind_speed" in variables or channel.height is None:
                del found[index]
            else:
                channel.variable = "wind_speed" + channel.variable[1:]
                channel.note = "columns named u or v, without their partner, taken as wind speeds"
    if "wind_speed" not in variables:
        for index, name in enumerate(table.names):
            plain = re.sub(r"^[uv](?=[\d_ ])", "ws ", name, flags=re.IGNORECASE)
            if index not in found and plain != name and (other := recognise(plain)) and other.height:
                found[index] = other
    return found


def _channels(table: Table, dialect: Dialect, options: Options) -> dict[int, Channel]:
    found = _recognised(table, dialect)
    if options.select is not None:
        wanted = re.compile(options.select, re.IGNORECASE)
        found = {index: channel for index, channel in found.items() if wanted.search(table.names[index])}
    for index, given in _mapping(table, options.columns).items():
        known = found.pop(index, None)
        if given is not None:
            given.height = known.height if known and given.height is None else given.height
            given.sensor = known.sensor if known and not given.sensor else given.sensor
            given.unit = given.unit or (known.unit if known and known.variable == given.variable else None)
            given.note = "given" if given.unit and not (known and given.unit == known.unit) else None
            found[index] = given
    return dict(sorted(found.items()))


def _assign_heights(table: Table, channels: dict[int, Channel], height: float | None, report: Report) -> None:
    """Gives every channel a height, or drops the channel if none can be found."""
    aloft = {i: c for i, c in channels.items() if c.variable not in AT_SURFACE}
    unplaced = [index for index, channel in aloft.items() if channel.height is None]
    wind = {c.height for c in aloft.values() if c.height is not None and c.variable.startswith("wind")}
    if (
        height is None
        and len(wind) == 1
        and not any(c.variable == "wind_speed" for c in map(aloft.get, unplaced) if c)
    ):
        (height,) = wind
        if unplaced:
            report.note(f"{_first_few([table.names[i] for i in unplaced])} placed at the wind's height")
    if height is None and len(unplaced) < len(aloft):
        if unplaced:
            names = _first_few([table.names[index] for index in unplaced])
            report.warn(f"left out for want of a height: {names}; give one with height or columns")
        for index in unplaced:
            del channels[index]
        return
    if height is None:
        report.note("the height is not stated")
    for index in unplaced:
        channels[index].height = np.nan if height is None else height


def _sensor_kind(variable: str) -> str:
    return (
        "wind_speed"
        if variable in ("wind_gust", "turbulence_intensity")
        else re.sub("_(std|min|max)$", "", variable)
    )


def _booms(table: Table, channels: dict[int, Channel]) -> dict[int, str]:
    """The boom of each column whose kind of sensor is paired at some height."""
    places = {
        i: (c.variable, None if c.variable in AT_SURFACE else str(c.height)) for i, c in channels.items()
    }
    seen: dict[Any, int] = {}
    for index, place in places.items():
        key = (place, "" if place[1] is None else channels[index].sensor)
        if seen.setdefault(key, index) != index:
            raise InputError(
                f"the columns {table.names[seen[key]]!r} and {table.names[index]!r} both hold "
                f"{place[0]} at one "
                "height; give them heights or booms in columns, or leave one out"
            )
    paired = {_sensor_kind(place[0]) for place, n in collections.Counter(places.values()).items() if n > 1}
    members = {
        index: channel for index, channel in channels.items() if _sensor_kind(channel.variable) in paired
    }
    sensors: dict[Any, list[str]] = {}
    for index, channel in members.items():
        here = sensors.setdefault((_sensor_kind(channel.variable), places[index][1]), [])
        if channel.sensor not in here:
            here.append(channel.sensor)
    labels = {channel.sensor for channel in members.values()}
    if "" not in labels and len(labels) <= max(map(len, sensors.values()), default=0):
        return {index: channel.sensor for index, channel in members.items()}
    return {
        index: str(1 + sensors[_sensor_kind(channel.variable), places[index][1]].index(channel.sensor))
        for index, channel in members.items()
    }


def _unit(
    table: Table, index: int, channel: Channel, dialect: Dialect, options: Options, report: Report
) -> str | None:
    if channel.note == "given":
        return channel.unit
    kind = KINDS[channel.variable]
    stated = channel.unit or unit_in(table.names[index]) or table.units[index].strip("-[]() ") or None
    if kind == "speed" and options.speed_unit:
        if stated and is_unit(stated, kind):
            report.note(f"speeds read as {options.speed_unit}, although the file says {stated}")
        return options.speed_unit
    if kind == "speed" and not stated and dialect.speed_unit:
        if dialect.name != "NDBC":
            report.note(f"speeds taken as {dialect.speed_unit}, the unit of the header's calm threshold")
        return dialect.speed_unit
    return stated


def _assemble(channels: dict[int, Channel], booms: dict[int, str], columns: dict[int, Floats]) -> xr.Dataset:
    heights = np.unique([c.height for c in channels.values() if c.variable not in AT_SURFACE] or [np.nan])
    labels = list(dict.fromkeys(booms.values()))
    rows = len(next(iter(columns.values())))
    check_size(rows * heights.size * max(1, len(labels)) * len({c.variable for c in channels.values()}))
    data: dict[str, Any] = {}
    for index, channel in channels.items():
        if channel.variable in AT_SURFACE:
            data[channel.variable] = ("time", columns[index])
            continue
        place: tuple[int, ...] = (int(np.searchsorted(heights, np.float64(channel.height))),)
        dims, shape = list(DIMS), [rows, heights.size]
        if index in booms:
            place, dims, shape = (*place, labels.index(booms[index])), [*dims, "boom"], [*shape, len(labels)]
        if channel.variable not in data:
            data[channel.variable] = (dims, np.full(shape, np.nan))
        data[channel.variable][1][:, *place] = columns[index]
    return xr.Dataset(data, {"height": heights} | ({"boom": labels} if labels else {}))


def read_columns(text: str, options: Options, report: Report) -> xr.Dataset:
    table = read_table(text, report)
    dialect = find_dialect(table)
    channels = _channels(table, dialect, options)
    clock = [index for index, channel in channels.items() if channel.variable == "time"]
    channels = {index: channel for index, channel in channels.items() if index not in clock}
    clock = clock or find_time(table, set(channels))
    _assign_heights(table, channels, options.height, report)
    if not channels:
        if not any(table.names):
            raise InputError("it has no header; say what its columns hold with columns (--column)")
        raise InputError(
            f"none of its columns ({_first_few(table.names)}) is known; "
            "say what they hold with columns (--column)"
        )
    booms = _booms(table, channels)
    if clock and (unstamped := table.cells[clock[0]].isna()).any():
        report.warn(f"{unstamped.sum()} rows without a time were left out, such as line {unstamped.idxmax()}")
        table.cells = table.cells[~unstamped]
    zone = dialect.timezone if options.timezone is None else options.timezone
    if zone is None and dialect.unclear_zone:
        report.warn(
            f"the time zone in its header ({dialect.unclear_zone!r:.80}) is not understood, so stamps "
            "without a zone are taken as UTC; give timezone (--timezone)"
        )
    time = read_time(table, clock, zone, options, report)

    columns, read = table.numbers(list(channels)), {}
    for index, channel in channels.items():
        name = table.names[index] or str(index)
        unit = _unit(table, index, channel, dialect, options, report)
        try:
            columns[index] = to_si(columns[index], channel.variable, unit, options.missing, report)
        except InputError as error:
            raise InputError(f"column {name!r}: {error}") from None
        if channel.note and channel.note != "given":
            report.note(channel.note)
        known = channel.variable not in AT_SURFACE and channel.height == channel.height
        read[name] = [channel.variable, channel.height if known else None, unit, booms.get(index)]
    if len({c.remote for c in channels.values() if c.variable == "wind_speed"}) > 1:
        report.note("it mixes a mast with a lidar or sodar; select keeps the columns of one")
    unused = [name for i, name in enumerate(table.names) if name and i not in channels and i not in clock]
    series = _assemble(channels, booms, columns).assign_coords(time=time)
    series.attrs = {
        "source_format": dialect.name,
        "columns": json.dumps(read),
        "unused_columns": json.dumps(unused),
    }
    if dialect.stamp:
        series.attrs["time_stamp"] = dialect.stamp
    return series
