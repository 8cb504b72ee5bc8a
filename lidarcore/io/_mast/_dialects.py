"""What the lines above a table say: the logger's make, its channels, its time zone and its stamps."""

import dataclasses
import re

from .._tables._logger_table import Table
from .._tables._units import is_unit
from ._names import Channel, height_in, with_statistic

_NRG_COLUMN = re.compile(r"ch(\d+)_(?:.*_)??(avg|sd|min|max|gust|sum|total)_(?!dir)(.*)", re.IGNORECASE)
_ZONE = re.compile(r"time ?zone")


@dataclasses.dataclass
class Dialect:
    name: str = "CSV"
    stamp: str | None = None
    timezone: str | None = None
    unclear_zone: str | None = None
    """A line of the header that speaks of the time zone, if no zone could be read."""
    speed_unit: str | None = None
    channels: dict[int, Channel] | None = None
    """By column, where the header describes the sensors and the names do not."""


def _nrg_sensors(lines: list[str]) -> dict[str, dict[str, str]]:
    sensors: dict[str, dict[str, str]] = {}
    entries: dict[str, str] = {}
    for line in lines:
        key, _, value = (part.strip() for part in line.partition(":"))
        if key == "channel":
            entries = sensors[value] = {}  # a later entry of the history replaces an earlier one
        entries[key] = value
    return sensors


def _nrg_channel(name: str, sensors: dict[str, dict[str, str]]) -> Channel | None:
    match = _NRG_COLUMN.fullmatch(name.lower())
    if match is None:
        return None
    number, statistic, unit = match.groups()
    sensor = sensors.get(number, {})
    description = sensor.get("description", "")
    kind = f"{name.lower()} {sensor.get('type', '')} {description}"
    if is_unit(unit, "speed"):
        quantity = "w" if "vert" in kind else "wind_gust" if statistic == "gust" else "wind_speed"
    elif is_unit(unit, "angle") and re.search("vane|dir", kind):
        quantity = "wind_direction"
    elif is_unit(unit, "temperature") and not re.search("pv|panel|module|soil|internal|batt", kind):
        quantity = "air_temperature"
    elif is_unit(unit, "pressure"):
        quantity = "air_pressure"
    elif unit == "%rh":
        quantity = "relative_humidity"
    elif unit == "mm" and statistic == "total":
        quantity = "precipitation"
    else:
        return None
    variable = with_statistic(quantity, statistic)
    if variable is None or (statistic == "gust" and quantity != "wind_gust"):
        return None
    declared = height_in(name)
    if declared is None and re.fullmatch(r"\d+([.,]\d+)?", sensor.get("height", "")):
        declared = float(sensor["height"].replace(",", "."))
    channel = Channel(variable, declared, unit, f"Ch{number}")
    model = re.sub("200m(?= (wind )?vane)", "", description)  # the 200M is a vane, not a height
    if not declared and (described := height_in(model)) is not None:
        channel.height, channel.note = described, "heights that are declared as 0 taken from the descriptions"
    elif not declared and quantity.startswith("w"):
        channel.height = None
    return channel


def find_dialect(table: Table) -> Dialect:
    lines = [" ".join(filter(None, cells)).lower() for cells in table.preamble]
    text = "\n".join(lines)
    dialect = Dialect()
    if re.search(r"^toa5\b", text, re.MULTILINE):
        return Dialect("Campbell TOA5", "end")
    if {"wspd", "mm", "dd"} <= {name.lower() for name in table.names}:
        return Dialect("NDBC", "end", "UTC", speed_unit="m/s")
    if "sensor history" in lines and any(_NRG_COLUMN.fullmatch(name) for name in table.names):
        sensors = _nrg_sensors(lines)
        found = {index: _nrg_channel(name, sensors) for index, name in enumerate(table.names)}
        dialect = Dialect("NRG", "start", channels={i: channel for i, channel in found.items() if channel})
    if zone := re.search(r"^time zone ?[:=] *\(?((?:utc|gmt)? ?[-+]?[\d:]+|utc|gmt)\)?$", text, re.MULTILINE):
        dialect.timezone = zone[1]
    else:
        stated = (line for line in lines if _ZONE.search(line) and _ZONE.sub("", line).strip(" :="))
        dialect.unclear_zone = next(stated, None)
    if stamp := re.search(r"time stamps indicate the (beginning|middle|end)", text):
        dialect.name, dialect.stamp = "Windographer", stamp[1].replace("beginning", "start")
    if (calm := re.search(r"calm threshold = [\d., ]+(\S+)", text)) and is_unit(calm[1], "speed"):
        dialect.speed_unit = calm[1]
    return dialect
