"""Delimited text, taken apart into a header and columns of numbers."""

import csv
import dataclasses
import io
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..._base.checks import Floats
from ..._base.errors import InputError
from ._report import Report
from ._units import is_unit

MOST_COLUMNS = 5000
_MOST_HEADER_LINES = 5000
_SEPARATORS = ("\t", ";", "|", ",", " ")
_NUMBER = re.compile(r"[-+−]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_DATE = re.compile(
    r"(\d{1,4}[-/. ]+(\d\d?|[a-z]{3,9})|[a-z]{3,9}\.? \d\d?)[-/., ]+\d{1,4}(\b|t)|\d\d?:\d\d", re.I
)
_GAPS = {
    "",
    "nan",
    "-nan",
    "na",
    "n/a",
    "#n/a",
    "#na",
    "#nv",
    "null",
    "none",
    "mm",
    "-",
    "--",
    "---",
    "–",
    "—",
}
_GAPS |= {"inf", "-inf", "+inf", "?", "*", ".", "missing", "#value!", "#div/0!", "#num!"}
_PROCESSING = {"smp", "avg", "std", "max", "min", "wvc", "tot", "tmx", "tmn"}
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:\{0}\d{{3}})+(?:\{1}\d*)?"


@dataclasses.dataclass
class Table:
    preamble: list[list[str]]
    names: list[str]
    units: list[str]
    processing: list[str]
    cells: pd.DataFrame
    """Indexed by the number of the line; the columns count from 0."""

    def text(self, column: int) -> pd.Series:
        cells = self.cells[column]
        if cells.dtype.kind == "f" and (cells.dropna() % 1 == 0).all() and not cells.abs().max() > 1e18:
            cells = cells.astype("Int64")
        return cells.astype("string").fillna("").str.strip()

    def numbers(self, columns: Iterable[int]) -> dict[int, Floats]:
        plain = {c: self.cells[c].to_numpy(float) for c in columns if self.cells[c].dtype.kind in "fiu"}
        texts = {c: self.text(c) for c in columns if c not in plain}
        mark = self._decimal_mark(plain, texts)
        if mark == ",":  # then the point in 1.013 separates thousands, but pandas read it as decimal
            plain = {c: np.rint(1000 * x) if (x % 1 > 0).any() else x for c, x in plain.items()}
        return plain | {column: self._convert(column, text, mark) for column, text in texts.items()}

    def _decimal_mark(self, plain: dict[int, Floats], texts: dict[int, pd.Series]) -> str:
        commas = {c: text[text.str.contains(",", regex=False)] for c, text in texts.items()}
        commas = {c: text for c, text in commas.items() if text.size}
        if not commas:
            return "."
        dotted = [x[np.isfinite(x) & (x != np.floor(x))] for x in plain.values()]
        grouping = all(text.str.fullmatch(_GROUPED.format(",", ".")).all() for text in commas.values())
        if grouping and (any(x.size for x in dotted) or any("." in "".join(t) for t in texts.values())):
            return "."
        column, text = next(iter(commas.items()))
        place = f"line {text.index[0]}: {text.iloc[0]!r} in column {self.names[column]!r}"
        if any(((np.abs(x) < 1) | (np.abs(x) > 200)).any() or (x.size and x.max() > 1.2) for x in dotted):
            raise InputError(f"{place} has a decimal comma, but other columns have decimal points")
        return ","

    def _convert(self, column: int, text: pd.Series, mark: str) -> Floats:
        other = "," if mark == "." else "."
        clean = text.str.replace("−", "-").str.replace(r"(?<=\d)[ \u202f'’](?=\d{3})", "", regex=True)
        grouped = clean.str.fullmatch(_GROUPED.format(other, mark))
        clean = clean.mask(grouped, clean.str.replace(other, ""))
        stray = clean.str.contains(other, regex=False)
        result = pd.to_numeric(clean.str.replace(",", "."), errors="coerce")
        bad = (result.isna() | stray) & ~text.str.lower().isin(_GAPS)
        if bad.any():
            line = bad.idxmax()
            raise InputError(f"line {line}: {text[line]!r:.40} in column {self.names[column]!r} is no number")
        return result.to_numpy(float, na_value=np.nan)


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.strip()
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except (csv.Error, StopIteration):
        return [line]


def _kind(cell: str) -> str:
    if cell.lower() in _GAPS:
        return "gap"
    return "number" if _NUMBER.fullmatch(cell) else "date" if _DATE.match(cell) else "text"


def _is_record(kinds: list[str]) -> bool:
    measured = kinds.count("number") + kinds.count("date")
    return measured >= 2 and "number" in kinds and (measured > 2 * kinds.count("text") or kinds[0] == "date")


def _first_record(lines: list[str], separator: str) -> int | None:
    """The first line of data; a title or a header may hold a few numbers too."""
    kinds: dict[int, list[str]] = {}
    for index, line in enumerate(lines):
        if separator not in line or line.lstrip().startswith("#"):
            continue
        kinds[index] = row = [_kind(cell) for cell in split(line, separator)[:MOST_COLUMNS]]
        dated = "date" in row and "number" in row and len(row) > 2
        if not (_is_record(row) or dated):
            continue
        following = [split(text, separator) for text in lines[index + 1 : index + 4] if text.strip()]
        later = [[_kind(cell) for cell in cells] for cells in following if any(cells)]
        if any(("text", "date") in zip(row, other, strict=False) for other in later):
            continue
        if later and not any("date" in other or _is_record(other) for other in later[:1]):
            continue
        # Records that hold a stamp and no measurement may come first, with empty rows among them.
        for earlier in range(index - 1, -1, -1):
            if not lines[earlier].strip(f'{separator} \t"'):
                continue
            above = kinds.get(earlier, [])
            if ("date", "date") not in zip(above, row, strict=False):
                break
            index = earlier
        return index
    return None


def _locate(lines: list[str]) -> tuple[str, int]:
    head = lines[:_MOST_HEADER_LINES]
    marks = [i for i, line in enumerate(head) if line.strip('\t;, "').lower() == "data"]  # NRG's marker
    skip = marks[0] + 1 if marks else 0
    for separator in _SEPARATORS:
        first = _first_record(head[skip:], separator)
        if first is not None and not (separator == " " and re.search("[\t;|]|,[a-z]", head[skip + first])):
            return separator, skip + first
    if any(re.search(r"[a-z]\W*[\t;,| ]", line, re.IGNORECASE) for line in head):
        raise InputError("it has a header but no rows of data")
    raise InputError("it holds no table of numbers" if any(map(str.strip, head)) else "it is empty")


def _header(rows: list[list[str]], width: int) -> tuple[list[str], list[str], list[str]]:
    """Takes the names, and any units and Campbell processing below them, off the end of `rows`."""
    units: list[str] = []
    processing: list[str] = []
    while len(rows) > 1:
        filled = [cell.lstrip("#").lower() for cell in rows[-1] if cell]
        unitlike = sum(is_unit(cell) or cell in ("-", "[-]") for cell in filled)
        if not processing and not units and sum(cell in _PROCESSING for cell in filled) > len(filled) / 2:
            processing = rows.pop()
        elif not units and (filled[0] in ("ts", "yr") or unitlike >= len(filled) / 2):
            if sum(map(bool, rows[-2])) < len(filled):
                break
            units = rows.pop()
        else:
            break
    names = rows.pop() if rows and (sum(map(bool, rows[-1])) > 1 or width == 1) else []
    if names and names[0] == "#":
        names = names[1:] if len(names) > width else ["", *names[1:]]
    return [name.lstrip("#").strip() for name in names], units, processing


def _records(
    lines: list[str], first: int, separator: str, width: int, report: Report
) -> tuple[list[int], list[str]]:
    """The numbers and the text of the lines that hold data."""
    repeated = set(lines[:first])  # files joined end to end repeat their header
    blank = f'{separator} \t"'
    numbers, kept, short = [], [], []
    for number, line in enumerate(lines[first:], first + 1):
        if line in repeated or not line.strip(blank) or line[0] == "#":
            continue
        if (len(line.split()) if separator == " " else line.count(separator) + 1) != width:
            cells = split(line, separator)
            if any(cells[width:]):
                raise InputError(f"line {number} has {len(cells)} cells, but the table has {width} columns")
            if len(cells) < width:
                short.append(number)
        numbers.append(number)
        kept.append(line)
    if short and short[-1] == numbers[-1] and len(short) == 1 and len(kept) > 1:
        report.warn(f"line {short.pop()}, the last, is incomplete and was left out")
        del numbers[-1], kept[-1]
    for number, line in zip(numbers, kept, strict=True):
        if line.count('"') % 2:  # it would swallow the next line
            raise InputError(f"line {number} has a quotation mark that is not closed")
    if short and separator == " ":
        raise InputError(f"line {short[0]} has fewer than the table's {width} cells")
    if short:  # some programs never write the empty cells at a line's end; a few such lines mean damage
        tell = report.note if len(short) > max(10, len(kept) / 100) else report.warn
        tell(f"{len(short)} lines end early, such as line {short[0]}; their last cells count as gaps")
    return numbers, kept


def read_table(text: str, report: Report) -> Table:
    lines = text.split("\n")
    separator, first = _locate(lines)
    sample = split(lines[first], separator)
    rows = [cells for line in lines[:first] if any(cells := split(line, separator))]
    names, units, processing = _header(rows, len(sample))
    if separator == " " and len(sample) == len(names) + 1 and _kind(sample[0]) == _kind(sample[1]) == "date":
        names, units = ["date", "time", *names[1:]], units and ["", *units]
    filled = len(sample)
    while filled and not sample[filled - 1]:
        filled -= 1
    while names and not names[-1] and len(names) > len(sample):
        names.pop()
    width = len(names) or len(sample)
    if max(width, filled) > MOST_COLUMNS:
        raise InputError(f"it has more than {MOST_COLUMNS} columns")
    numbers, kept = _records(lines, first, separator, width, report)
    try:
        cells = pd.read_csv(
            io.StringIO("\n".join(kept)),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            names=range(width),
            usecols=range(min(width, len(sample))) if len(sample) >= width else None,
            index_col=False,
            skipinitialspace=True,
            na_values=["NAN", "MM"],
            low_memory=False,
        )
        cells.index = pd.Index(numbers)
    except ValueError as error:
        raise InputError(f"its rows do not form a table: {str(error).strip().splitlines()[0]}") from None
    names, units, processing = ((row + [""] * width)[:width] for row in (names, units, processing))
    return Table(rows, names, units, processing, cells)
