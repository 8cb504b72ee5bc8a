"""Time stamps in the spellings of loggers and spreadsheets."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.time import timedeltas
from ._report import Report

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{1,4}[-/. ]+(?:\d\d?|[a-z]{3,9})[-/., ]+\d{1,4}|[a-z]{3,9}\.? \d\d?,? \d{4}|\d{8})\.?"
    r"(?:[-t_, ]*(\d\d?)(?:[:.]?(\d\d)(?::?(\d\d(?:[.,]\d+)?))?)?\s*([ap]m)?"
    r"\s*(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?$"
)
_ISO = r"\d{4}-\d\d-\d\d[ T][012]\d:\d\d(?::\d\d(?:\.\d+)?)?"
_OFFSET = re.compile(r"(?:utc|gmt|z)?\s*(?:([-+]?)(\d\d?)(?::?(\d\d))?)?")
Times = NDArray[np.datetime64]


def full_year(year: Any, report: Report) -> Any:
    if np.any(year < 100):
        report.note("two-digit years taken to lie between 1950 and 2049")
    return np.where(year < 50, year + 2000, np.where(year < 100, year + 1900, year))


def _day_comes_first(dates: dict[str, list[str]], day_first: bool | None) -> bool:
    open_ = {text: p for text, p in dates.items() if len(p[0]) <= 2 and p[0].isdigit() and p[1].isdigit()}
    if day_first is not None or not open_:
        return bool(day_first)
    by_day, by_month = ([text for text, p in open_.items() if int(p[i]) > 12] for i in (0, 1))
    if by_day and by_month:
        raise InputError(f"its dates mix two orders of day and month, as in {by_day[0]} and {by_month[0]}")
    if by_day or by_month:
        return bool(by_day)
    # Nobody writes the month first between dots.
    unclear = [text for text, p in open_.items() if "." not in text and int(p[0]) != int(p[1])]
    if unclear:
        raise InputError(
            f"its dates are ambiguous: {unclear[0]} may have the day or the month first; "
            "say which with day_first (--day-first or --month-first)"
        )
    return True


def _days(texts: list[str], day_first: bool | None, report: Report) -> Times:
    dates = {t: [t[:4], t[4:6], t[6:]] if t.isdigit() else re.findall(r"\d+|[a-z]+", t) for t in texts}
    day_first = _day_comes_first(dates, day_first)
    days = np.full(len(texts), np.datetime64("NaT", "D"))
    for index, (first, second, third) in enumerate(dates.values()):
        if first.isdigit() and len(first) == 4:
            year, month, day = first, second, third
        elif first.isalpha() or not (day_first or second.isalpha()):
            month, day, year = first, second, third
        else:
            day, month, year = first, second, third
        try:
            number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
            date = datetime.date(int(full_year(int(year), report)), number, int(day))
        except ValueError:
            continue
        if 1678 < date.year < 2262:
            days[index] = date
    return days


def offset_minutes(zone: str) -> float | None:
    found = _OFFSET.fullmatch(zone.strip().lower())
    if found is None or int(found[2] or 0) > 14:
        return None
    return (-1 if found[1] == "-" else 1) * (60 * int(found[2] or 0) + int(found[3] or 0))


def to_utc(local: Times, timezone: str | float | None, report: Report) -> Times:
    if timezone is None:
        report.note("stamps without a time zone taken as UTC")
        return local
    minutes = offset_minutes(timezone) if isinstance(timezone, str) else 60 * timezone
    if minutes is not None:
        return local - np.timedelta64(round(60 * minutes), "s")
    try:
        zoned = pd.DatetimeIndex(local).tz_localize(timezone, ambiguous="infer")
    except Exception as error:  # the type depends on pandas' version and on its source of zones
        raise InputError(f"its stamps do not fit the time zone {timezone!r}: {error}") from None
    return zoned.tz_convert(None).as_unit("ns").to_numpy()


def parse_stamps(
    text: pd.Series, day_first: bool | None, timezone: str | float | None, report: Report
) -> Times:
    """UTC, from text that is indexed by the number of its line."""
    if text.str.fullmatch(_ISO).all():
        quick = pd.to_datetime(text, format="ISO8601", errors="coerce")
        if quick.dt.year.between(1679, 2261).all():
            return to_utc(quick.dt.as_unit("ns").to_numpy(), timezone, report)
    parts = text.str.lower().str.replace(r"\s+", " ", regex=True).str.extract(_STAMP)
    _refuse(text, parts[0].isna().to_numpy())
    codes, dates = pd.factorize(parts[0])
    days = _days(list(dates), day_first, report)[codes]
    hour, minute, second = (parts[i].fillna("0").str.replace(",", ".").to_numpy(float) for i in (1, 2, 3))
    half = parts[4].fillna("").to_numpy(str)
    bad = np.isnat(days) | (minute > 59) | (second >= 61) | ((half != "") & (hour > 12))
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "pm"))
    seconds = 3600 * hour + 60 * minute + second
    codes, zones = pd.factorize(parts[5].fillna(""))
    offsets = np.array([offset_minutes(zone) for zone in zones], float)[codes]
    _refuse(text, bad | (seconds > 86400) | np.isnan(offsets))
    time = days.astype("datetime64[ns]") + timedeltas(seconds)
    naive = parts[5].isna().to_numpy()
    time -= offsets.astype("timedelta64[m]")
    if naive.any():
        time[naive] = to_utc(time[naive], timezone, report)
    return time


def _refuse(text: pd.Series, bad: NDArray[np.bool_]) -> None:
    if bad.any():
        line = text.index[bad.argmax()]
        raise InputError(f"line {line}: {text[line]!r:.40} is not a date and time, such as 2024-01-31 13:50")
