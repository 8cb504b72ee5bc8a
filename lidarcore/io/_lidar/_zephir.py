"""ZephIR 300 and ZX 300: the CSV export of single profiles or of their averages."""

import re

import numpy as np
from numpy.typing import NDArray

from ..._base.time import timedeltas
from .._files._sources import Source
from .._tables._lidar_table import Table, dates, number, sections, utc_offset
from ._pieces import WindPiece, known, place

NAME = "ZephIR CSV"
_NAMES = re.compile(r"Time and Date.*Horizontal Wind Speed", re.IGNORECASE)
_FIRST_CODE = 9000
_COLUMNS = {
    "wind_speed": "horizontalwindspeed",
    "wind_direction": "winddirection",
    "w": "verticalwindspeed",
    "wind_speed_std": "horizontalwindspeedstddev",
    "wind_speed_min": "horizontalwindspeedmin",
    "wind_speed_max": "horizontalwindspeedmax",
    "turbulence_intensity": "ti",
    "packet_count": "packetsinaverage",
}


def _times(table: Table) -> NDArray[np.datetime64]:
    """The rows' times. The order of day and month depends on the PC that exported the file.

    The column ``Timestamp (s)`` settles it. It counts 31 days to every month, so it cannot serve as the time.
    """
    column = table.column("timeanddate", "Time and Date")
    time = dates(table.texts(column))
    if counter := table.find("timestamp"):
        days = table.numbers(counter[:1])[:, 0] // 86400

        def agreement(stamps: NDArray[np.datetime64]) -> int:
            months = stamps.astype("datetime64[M]")
            day = (stamps.astype("datetime64[D]") - months).astype(np.int64) + 1
            return int(
                (((months - np.datetime64("2000-01")).astype(np.int64) + 1.0) * 31 + day == days).sum()
            )

        if agreement(time) < time.size:
            time = max(time, dates(table.texts(column), day_first=False), key=agreement)
    return table.keep_dated(column, time)


def _piece(source: Source, lines: list[str]) -> WindPiece:
    at = next((i for i, line in enumerate(lines[:100]) if _NAMES.search(line[:100_000])), None)
    if at is None:
        raise source.error("its header is cut short: the line of column names is missing")
    metadata = " ".join(lines[:at])

    def entry(name: str) -> str:
        match = re.search(rf"{name}: *(.{{0,30}})", metadata, re.IGNORECASE)
        return match[1] if match else ""

    table = Table(source, lines[at:], "timeanddate|gps")
    time = _times(table)
    hours = utc_offset(entry("Time sync"))
    fields, heights = {}, None
    for name, theirs in _COLUMNS.items():
        if columns := table.find(rf"{theirs}at\d+m"):
            own = [number(re.split("(?i)at", table.names[column])[-1]) for column in columns]
            if own != (heights := heights or own):
                raise source.error("its columns do not repeat for each height")
            values = table.numbers(columns)
            fields[name] = np.where(np.abs(values) < _FIRST_CODE, values, np.nan)
    if not {"wind_speed", "wind_direction"} <= fields.keys():
        raise source.error("it lacks the columns of wind speed or direction")
    attrs = known(window_height=number(entry("window height above ground")))
    for gps in table.find("gps"):
        fixes = (place(*map(number, text.split())) for text in table.texts(gps) if len(text.split()) == 2)
        attrs |= next(filter(None, fixes), {})
    if "packet_count" in fields or "averag" in metadata.lower():
        steps = np.diff(np.unique(time)) / np.timedelta64(1, "s")
        attrs["averaging_time"] = float(steps.min(initial=600))
    return WindPiece(
        source=source.name,
        format=NAME,
        instrument=re.split(r"\W", entry("Unit"))[0],
        levels=np.array(heights),
        rows={"file_time": time - timedeltas(np.nan_to_num(hours) * 3600)},
        fields=fields,
        attrs=attrs,
        damaged=bool(source.notes),
        utc_offset=hours,
        stamp="end" if re.search("indicate the end", metadata, re.IGNORECASE) else "start",
    )


def is_zephir(source: Source) -> bool:
    return bool(_NAMES.search(source.opening()))


def winds(source: Source) -> list[WindPiece] | None:
    if not is_zephir(source):
        return None
    return [_piece(source, lines) for lines in sections(source.text(), "CSV Converter")]
