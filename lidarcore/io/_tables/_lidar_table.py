"""The tables in lidars' text files. Rows that were cut short or garbled are dropped and counted."""

import csv
import io
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._base.checks import Floats
from ..._base.text import counted
from ..._base.time import timedeltas
from .._files._sources import Source

MOST_COLUMNS = 10_000
_DATE = re.compile(
    r"\s*(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})(?:[ T]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?)?"
    r"\s*([AP]M)?Z?\s*",
    re.ASCII | re.IGNORECASE,
)
_NUMBER = re.compile(r"\s*([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d\d?)?)(?![\d.])", re.ASCII)


def number(text: str | None) -> float:
    """The number that a header's value begins with, or NaN."""
    match = _NUMBER.match((text or "")[:40])
    return float(match[1].replace(",", ".")) if match else np.nan


def key(text: str) -> str:
    """A name without what varies between firmwares and code pages: case, blanks, units and signs."""
    return re.sub(r"\([^()]*\)|[^a-z0-9]", "", text[:200].lower())


def utc_offset(text: str) -> float:
    """The hours in "UTC+1", "UTC -05:30" or "UTC +1,0 hrs"; NaN if there are none."""
    match = re.match(r"\s*(?:UTC|GMT)\s*(?:([+-])\s*(\d\d?(?:[.,]\d+)?)(?::?(\d\d))?|$)", text, re.IGNORECASE)
    if not match:
        return np.nan
    hours = number(match[2] or "0") + int(match[3] or 0) / 60
    return np.nan if hours > 14 else -hours if match[1] == "-" else hours


def sections(text: str, start: str) -> list[list[str]]:
    """The lines under each header. Files that were appended to one another have several."""
    begins = [match.start() for match in re.finditer(start, text, re.IGNORECASE)] or [0]
    return [text[a:b].split("\n") for a, b in zip(begins, [*begins[1:], None], strict=True)]


def dates(texts: Sequence[str], *, day_first: bool = True) -> NDArray[np.datetime64]:
    """Parses dates, with NaT for other text. One that begins with the year is always year, month, day."""
    codes, distinct = pd.factorize(np.asarray(texts, object))
    parts = np.zeros((len(distinct), 7), np.int64)
    for row, text in zip(parts, distinct, strict=True):
        if match := _DATE.fullmatch(text[:60]):
            a, b, c, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
            day = (a, b, c) if len(match[1]) == 4 else (c, b, a) if day_first else (c, a, b)
            if match[8]:
                hour = hour % 12 + 12 * (match[8].upper() == "PM")
            row[:] = *day, hour, minute, second, int((match[7] or "").ljust(9, "0"))
    year, month, days, hours, minutes, seconds, nanoseconds = parts.T
    months = ((year.clip(1970, 2200) - 1970) * 12 + month - 1).astype("datetime64[M]")
    midnight = months.astype("datetime64[D]") + (days - 1).astype("timedelta64[D]")
    valid = (year >= 1970) & (year <= 2200) & (month >= 1) & (month <= 12)
    valid &= (midnight.astype("datetime64[M]") == months) & (minutes < 60) & (seconds <= 60)
    elapsed = hours * 3600 + minutes * 60 + seconds
    stamps = midnight + timedeltas(elapsed) + nanoseconds.astype("timedelta64[ns]")
    return np.where(valid & (elapsed <= 86400), stamps, np.datetime64("NaT", "ns"))[codes]


def _without_quoted_separators(line: str, separator: str) -> str:
    """Replaces the separators within quoted cells by blanks, so that the line can be split at the others."""
    return re.sub('"[^"]*"', lambda quoted: quoted[0].replace(separator, " "), line) if '"' in line else line


class Table:
    """The whole rows under a line of column names. `lines` begins with that line."""

    def __init__(self, source: Source, lines: list[str], text_columns: str) -> None:
        """The columns whose `key` matches `text_columns` stay text."""
        self.source = source
        separator = max("\t;,", key=lines[0].count)
        names = _without_quoted_separators(lines[0], separator).rstrip(separator + " ")
        self.names = [name.strip(' "') for name in names.split(separator)]
        self.keys = [key(name) for name in self.names]
        if len(self.names) > MOST_COLUMNS:
            raise source.error(f"it has more than {MOST_COLUMNS} columns")
        rows = self._whole_rows(lines[1:], separator)
        if not rows:
            raise source.error("no whole row follows its header")
        body = "\n".join(rows).replace('"', "")
        self._frame = pd.read_csv(
            io.StringIO(body if separator == "," else body.replace(",", ".")),
            sep=separator,
            header=None,
            names=range(len(self.names)),
            quoting=csv.QUOTE_NONE,
            dtype={i: object for i, name in enumerate(self.keys) if re.fullmatch(text_columns, name)},
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        )

    def _whole_rows(self, lines: list[str], separator: str) -> list[str]:
        needed, rows, self.dropped = len(self.names) - 1, [], 0
        for line in lines:
            line = _without_quoted_separators(line.lstrip("\0"), separator)
            if not line.strip(separator + ' "'):
                continue
            row, *beyond = line.rsplit(separator, max(line.count(separator) - needed, 0))
            if row.count(separator) == needed and not "".join(beyond).strip(' "') and "\0" not in row:
                rows.append(row)
            else:
                self.dropped += 1
        if len(rows) > 1 and rows[-1] == lines[-1]:  # no line end, so the last number may be cut short
            *earlier, last = (row.rpartition(separator)[2].replace(",", ".") for row in rows[-50:])
            decimals = [len(cell.partition(".")[2]) for cell in earlier if np.isfinite(number(cell))]
            is_word = last[:1].isalpha() or last.startswith("#")
            if decimals and not is_word and len(last.partition(".")[2]) < min(decimals):
                rows.pop()
                self.dropped += 1
        return rows

    def find(self, pattern: str) -> list[int]:
        return [i for i, name in enumerate(self.keys) if re.fullmatch(pattern, name)]

    def column(self, pattern: str, name: str) -> int:
        if not (found := self.find(pattern)):
            raise self.source.error(f"it has no column '{name}'")
        return found[0]

    def texts(self, column: int) -> list[str]:
        return self._frame[column].fillna("").astype(str).tolist()

    def numbers(self, columns: Sequence[int]) -> Floats:
        """On (row, column), with NaN for whatever is no finite number."""
        values = np.full((len(self._frame), len(columns)), np.nan)
        unread: list[str] = []
        for i, column in enumerate(columns):
            cells = self._frame[column]
            if cells.dtype.kind not in "fiu":
                texts = cells.astype(str).str.strip().str.replace("−", "-")
                cells = pd.to_numeric(texts, errors="coerce")
                unread += texts[
                    cells.isna() & texts.str.contains(r"\d") & ~texts.str.startswith("#")
                ].tolist()
            values[:, i] = cells
        if unread:
            self.source.notes.append(
                f"took {counted(len(unread), 'cell')} such as {unread[0][:20]!r} for gaps"
            )
        values[~(np.abs(values) < 1e30)] = np.nan
        return values

    def keep(self, good: NDArray[np.bool_], cause: str) -> None:
        """Drops the other rows, and notes all that were lost. `cause` says what is wrong if none is left."""
        if not good.any():
            raise self.source.error(cause)
        if lost := self.dropped + int((~good).sum()):
            self.source.notes.append(f"dropped {counted(lost, 'row')}, cut short or unreadable")
        self._frame, self.dropped = self._frame[good], 0

    def keep_dated(self, column: int, time: NDArray[np.datetime64]) -> NDArray[np.datetime64]:
        example = str(self._frame[column].iloc[0])[:40]
        self.keep(
            ~np.isnat(time), f"its dates, such as {example!r}, are not in the order or form of this format"
        )
        return time[~np.isnat(time)]

    def year_first_dates(self, column: int) -> NDArray[np.datetime64]:
        """The dates of a format that writes the year first. Rows with any other order are dropped.

        Such dates come from a spreadsheet, and their day cannot be told from their month.
        """
        texts = self.texts(column)
        time = dates(texts)
        time[[not re.match(r"\s*\d{4}", text) for text in texts]] = np.datetime64("NaT", "ns")
        return self.keep_dated(column, time)
