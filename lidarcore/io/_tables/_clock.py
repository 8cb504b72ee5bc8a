"""The time of each row of a table: from one column, from several, or from a start and a rate."""

import re

import numpy as np
import pandas as pd

from ..._base.errors import InputError
from ..._base.time import datetimes
from ._logger_table import Table
from ._report import Options, Report
from ._stamps import Times, full_year, parse_stamps, to_utc

_PARTS = {
    "year": ("year", "yy", "yyyy", "yr", "jahr"),
    "month": ("month", "mo", "mm", "monat"),
    "day": ("day", "dd", "dy", "tag"),
    "hour": ("hour", "hh", "hr", "stunde"),
    "minute": ("minute", "min", "mn", "mm"),
    "second": ("second", "sec", "ss"),
}
_NAME = re.compile(r"time|date|datum|zeit|stamp", re.IGNORECASE)
_DAY = re.compile(r"\d{1,4}[-/. ]+\w+[-/., ]+\d|[A-Za-z]{3}.* \d{4}")
_CLOCK = re.compile(r"\d\d?:\d\d(:[\d.,]+)?\s*([ap]m)?(z|[-+][\d:]+)?", re.IGNORECASE)


def _parts(names: list[str]) -> dict[str, int]:
    found: dict[str, int] = {}
    for index, name in enumerate(names):
        for part, spellings in _PARTS.items():
            if part not in found and name.lower() in spellings:  # NDBC's first MM is the month
                found[part] = index
                break
    return found if "year" in found else {}


def find_time(table: Table, taken: set[int]) -> list[int]:
    """The columns that hold the stamps."""
    first = {
        index: str(cells.loc[line]).strip()
        for index, cells in table.cells.items()
        if index not in taken and (line := cells.first_valid_index()) is not None
    }
    days = [index for index, cell in first.items() if _DAY.match(cell)]
    clocks = [index for index, cell in first.items() if _CLOCK.fullmatch(cell)]
    if days:
        return days[:1] + ([] if ":" in first[days[0]] else clocks[:1])
    if parts := _parts(table.names):
        return list(parts.values())
    return [index for index in first if _NAME.search(table.names[index])][:2]


def _from_parts(table: Table, parts: dict[str, int], report: Report) -> Times:
    numbers = table.numbers(list(parts.values()))
    fields = {"month": 1, "day": 1} | {part: numbers[index] for part, index in parts.items()}
    frame = pd.DataFrame(fields | {"year": full_year(fields["year"], report)}, table.cells.index)
    limits = pd.Series({"year": 2261, "month": 12, "day": 31, "hour": 24, "minute": 59, "second": 60.999})
    good = (frame.ge(0) & frame.le(limits[frame.columns])).all(axis=1) & (frame["year"] > 1678)
    if good.all():
        stamps = pd.to_datetime(frame, errors="coerce")
        good = stamps.notna()
    if not good.all():
        raise InputError(f"line {good.idxmin()}: its {', '.join(parts)} make no date")
    return stamps.dt.as_unit("ns").to_numpy()


def read_time(
    table: Table, columns: list[int], zone: str | float | None, options: Options, report: Report
) -> Times:
    if options.start is not None:
        start = datetimes("start", options.start).flat[0]
        if options.rate is not None:
            return datetimes("time", np.arange(len(table.cells)) / options.rate, start)
        if len(columns) == 1 and table.cells[columns[0]].dtype.kind in "fiu":
            report.note(f"column {table.names[columns[0]]!r} taken as seconds since the start")
            return datetimes("time", table.cells[columns[0]].to_numpy(float), start)
        raise InputError("start needs either rate, or a time column that counts seconds")
    if not columns:
        raise InputError("it has no time column; give the start and the rate, or name the column in columns")
    parts = _parts(table.names)
    if set(columns) == set(parts.values()):
        return to_utc(_from_parts(table, parts, report), zone, report)
    text = table.text(columns[0])
    if len(columns) > 1:
        clock = table.text(columns[1])
        if (
            clock.str.isdigit().all() and (digits := clock.str.len().max()) > 2
        ):  # restore hhmm's leading zeros
            clock = clock.str.zfill(digits + digits % 2)
        text = text + " " + clock
    return parse_stamps(text, options.day_first, zone, report)
