"""open_mast: files of any known kind, joined into one Series."""

import dataclasses
import gzip
import re
import tempfile
import warnings
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..._base import checks
from ..._base.errors import DataWarning, FileError, InputError
from ..._base.text import read_text
from ..._forms.conventions import finish
from ..._forms.profile import speed_and_direction
from ..._forms.series import require_series
from .._files._netcdf import is_netcdf
from .._files._paths import Paths, expand_paths
from .._files._results import open_result, result_form
from .._tables._report import Options, Report
from .._tables._units import is_unit
from ._columns import check_size, read_columns
from ._sodars import is_metek, is_scintec, read_metek, read_scintec

MOST_BYTES = 2**30
_SUFFIXES = (".csv", ".txt", ".dat", ".tsv", ".raw", ".mnd", ".sdr", ".gz")


def series_files(paths: Paths) -> list[Path]:
    return expand_paths(paths, lambda path: path.suffix.lower() in _SUFFIXES)


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            packed = file.read(2) == b"\x1f\x8b"
        if not packed:
            return read_text(path, fallback="cp1252", max_bytes=MOST_BYTES)
        with gzip.open(path) as source, tempfile.NamedTemporaryFile() as plain:
            while plain.tell() <= MOST_BYTES and (piece := source.read(2**22)):
                plain.write(piece)
            plain.flush()
            if plain.tell() > MOST_BYTES:
                raise FileError(path, f"it unpacks to more than {MOST_BYTES} bytes")
            return read_text(plain.name, fallback="cp1252")
    except FileError as error:
        raise FileError(path, error.cause) from None
    except (OSError, EOFError, zlib.error) as error:
        raise FileError(path, f"cannot be read: {getattr(error, 'strerror', None) or error}") from None


def _read(path: Path, options: Options, report: Report) -> xr.Dataset:
    try:
        if is_netcdf(path):
            if result_form(path) not in ("series", "profile"):
                raise InputError("it is NetCDF, but not a series or a profile that lidarcore wrote")
            return require_series(open_result(path), booms=True)
        text = _text(path).replace("\u00a0", " ")
        reader = read_scintec if is_scintec(text) else read_metek if is_metek(text) else read_columns
        return reader(text, options, report)
    except FileError:
        raise
    except InputError as error:
        raise FileError(path, str(error)) from None


def _join(parts: list[xr.Dataset], files: list[Path]) -> xr.Dataset:
    if len(parts) == 1:
        return parts[0]
    first = parts[0]
    for part, file in zip(parts, files, strict=True):
        if np.isnan(part["height"].values).any() != np.isnan(first["height"].values).any():
            raise FileError(file, f"only one of this file and {files[0]} states its heights; give height")
        shared = [name for name in part.variables if name in first.variables]
        if any(part[name].dims != first[name].dims for name in shared):
            raise FileError(file, f"its booms are not those of {files[0]}")
        if part.attrs.get("time_stamp") != first.attrs.get("time_stamp"):
            raise FileError(file, f"its stamps mark another part of the interval than those of {files[0]}")
    levels = np.unique(np.concatenate([part["height"].values for part in parts])).size
    check_size(sum(part.sizes["time"] for part in parts) * levels * len(first.data_vars))
    try:
        return xr.concat(parts, "time", data_vars="all", coords="minimal", compat="override", join="outer")
    except ValueError as error:
        raise FileError(files[0], f"the files do not fit together: {error}") from None


def _in_order(series: xr.Dataset, report: Report) -> xr.Dataset:
    """Sorts by time, and merges records with the same stamp: each value comes from the first that has it."""
    time = series["time"].values
    if (time[1:] > time[:-1]).all():
        return series
    stamps, first, group = np.unique(time, return_index=True, return_inverse=True)
    kept = series.isel(time=first).copy(deep=True)
    later = np.setdiff1d(np.arange(time.size), first)
    differs = np.zeros(later.size, bool)
    for name, variable in series.data_vars.items():
        if later.size and variable.dims[:1] == ("time",) and variable.dtype.kind == "f":
            merged, repeats = kept[name].values, variable.values[later]
            row, *rest = (
                axis[::-1] for axis in np.nonzero(np.isnan(merged[group[later]]) & ~np.isnan(repeats))
            )
            merged[group[later[row]], *rest] = repeats[row, *rest]
            differs |= (np.abs(merged[group[later]] - repeats) > 0).reshape(later.size, -1).any(axis=1)
    if differs.any():
        example = np.datetime_as_string(stamps[group[later[differs.argmax()]]], "s")
        report.warn(
            f"{differs.sum()} records repeat a stamp with other values, such as {example}; the first is kept"
        )
    elif later.size:
        report.note(f"{later.size} repeated records were left out")
    return kept


def _complete(series: xr.Dataset, x_azimuth: float | None, report: Report) -> None:
    """Adds the variables that can be derived from those read, such as the speed from u and v."""
    if "turbulence_intensity" in series and "wind_speed" in series:
        std = series["turbulence_intensity"] * series["wind_speed"]
        series["wind_speed_std"] = series["wind_speed_std"].fillna(std) if "wind_speed_std" in series else std
    if "wind_direction" in series:
        series["wind_direction"].values[series["wind_direction"].values == 360] = 0.0
    if not ("u" in series and "v" in series and "columns" in series.attrs):
        if x_azimuth is not None:
            raise InputError("x_azimuth is given, but there are no columns of u and v to turn")
        return
    u, v = xr.broadcast(series["u"], series["v"])
    if x_azimuth is None:
        report.note("u and v are along the instrument's own axes; x_azimuth turns them east and north")
        series.attrs["axes"] = "instrument"
    else:
        sin, cos = np.sin(np.radians(x_azimuth)), np.cos(np.radians(x_azimuth))
        series["u"], series["v"] = u, v = u * sin - v * cos, u * cos + v * sin
    speed, direction = speed_and_direction(u.values, v.values)
    derived = (
        {"wind_speed": speed} if x_azimuth is None else {"wind_speed": speed, "wind_direction": direction}
    )
    for name, array in derived.items():
        values = xr.DataArray(array, u.coords, u.dims)
        series[name] = series[name].fillna(values) if name in series else values


def _options(given: Options, files: int) -> list[Options]:
    if given.select is not None:
        try:
            re.compile(given.select)
        except (re.error, TypeError) as error:
            raise InputError(f"select must be a regular expression: {error}") from None
    if given.speed_unit is not None and not is_unit(str(given.speed_unit), "speed"):
        raise InputError(
            f"speed_unit must be m/s, knots, mph, km/h, ft/s, 0.1 m/s or cm/s, not {given.speed_unit!r}"
        )
    if isinstance(given.columns, str) or not isinstance(given.columns, Mapping | Sequence | None):
        raise InputError("columns must be a mapping from columns to variables, or a list of variables")
    if given.timezone is not None and not isinstance(given.timezone, str):
        checks.number("timezone (hours east of UTC)", given.timezone, -14, 14)
    if given.start is None:
        if given.rate is not None:
            raise InputError("rate needs start, the time of the first row")
        return [given] * files
    starts = np.atleast_1d(given.start)
    if starts.shape != (files,):
        raise InputError(f"start must hold one time for each of the {files} files")
    return [dataclasses.replace(given, start=start) for start in starts]


def open_mast(
    paths: Paths,
    *,
    columns: Mapping[Any, Any] | Sequence[Any] | None = None,
    select: str | None = None,
    height: float | None = None,
    speed_unit: str | None = None,
    day_first: bool | None = None,
    timezone: str | float | None = None,
    time_stamp: str | None = None,
    start: Any = None,
    rate: float | None = None,
    x_azimuth: float | None = None,
    missing: Sequence[float] = (),
) -> xr.Dataset:
    """Reads a mast's, sonic's, buoy's or sodar's files as a Series on (time, height), in SI units and UTC.

    It takes Campbell TOA5, NRG and Windographer exports, NDBC buoy files, Scintec and METEK sodar files and
    plain delimited text, gzipped or not. Two sensors of one kind at one height add the dimension ``boom``.
    The attributes ``columns``, ``unused_columns`` and ``notes`` say how the file was understood.

    Parameters
    ----------
    paths
        A file, a folder, a pattern or a list of these. The records are put in order of time.
    columns
        What columns hold, where their names do not tell: ``{"A1": ("wind_speed", 80, "knots")}``. A key is a
        name or a position from 0; a value is a variable, ``(variable, height, unit, boom)`` or the start of
        that, ``"time"``, or None to leave the column out. A list names the columns in their order.
    select
        A regular expression; only columns whose names contain it are recognised.
    height
        In metres, for the columns that state none. A file without any height gives one level at NaN.
    speed_unit
        The unit of all speeds, such as ``"knots"``. By default the file's own, or else m/s.
    day_first
        Whether 01/02/2024 is in February. Needed only if no date in the file settles it.
    timezone
        Of stamps that carry none: hours east of UTC, or a name such as ``"Europe/Berlin"``.
    time_stamp
        Whether a stamp marks the ``"start"``, ``"middle"`` or ``"end"`` of its interval, in place of the
        format's convention. It is recorded for comparisons; the stamps are never moved.
    start, rate
        For files without stamps: the time of the first row (one for each file), and rows per second.
    x_azimuth
        The bearing towards which a sonic's positive x axis points, with y to its left. With it, ``u`` and
        ``v`` are turned east and north; without it they stay as they are, and give no direction.
    missing
        Further numbers that stand for a gap. Common ones, such as -999 and 99.99, are known already.
    """
    files = series_files(paths)
    given = Options(
        columns,
        select,
        None if height is None else checks.number("height", height),
        speed_unit,
        day_first,
        timezone,
        start,
        None if rate is None else checks.number("rate", rate, 1e-6, 1e6),
        tuple(checks.floats("missing", missing).ravel()),
    )
    if x_azimuth is not None:
        x_azimuth = checks.number("x_azimuth", x_azimuth, -360, 360)
    if time_stamp is not None:
        checks.choice("time_stamp", time_stamp, ("start", "middle", "end"))
    report, parts = Report(), []
    messages: list[str] = []
    for file, options in zip(files, _options(given, len(files)), strict=True):
        parts.append(_read(file, options, report))
        parts[-1].attrs |= {"time_stamp": time_stamp} if time_stamp else {}
        messages += [f"{file}: {text}" for text in report.warnings[len(messages) :]]
    series = _in_order(_join(parts, files), report)
    messages += [
        f"{files[0]}{' and others' * (len(files) > 1)}: {t}" for t in report.warnings[len(messages) :]
    ]
    for text in messages:
        warnings.warn(text, DataWarning, stacklevel=2)
    if "lidarcore_form" in series.attrs:
        return series
    _complete(series, x_azimuth, report)
    for variable in series.data_vars.values():
        variable.attrs = {}
    series.attrs["notes"] = "\n".join(report.notes)
    extra = {"time_stamp": time_stamp, "x_azimuth": x_azimuth, "files": [file.name for file in files]}
    settings = dataclasses.asdict(dataclasses.replace(given, columns=None)) | extra
    finish(series, "series", {key: value for key, value in settings.items() if value is not None})
    if series.attrs.get("axes") == "instrument":
        for name, axis in ("ux", "vy"):
            series[name].attrs = {"long_name": f"wind along the instrument's {axis} axis", "units": "m s-1"}
    return series
