"""Numbers, text and times from an instrument's NetCDF file."""

import contextlib
import io
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._base.checks import Floats
from ..._base.text import counted
from ..._base.time import timedeltas
from .._files._classic import read_layout
from .._files._lock import is_exclusive
from .._files._netcdf import reading
from .._files._packing import Packing
from .._files._sources import MOST_BYTES, Source
from ._pieces import MOST_VALUES

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_SECONDS = {"s": 1, "sec": 1, "second": 1, "ms": 1e-3, "millisecond": 1e-3, "microsecond": 1e-6}
_SECONDS |= {"nanosecond": 1e-9, "min": 60, "minute": 60, "h": 3600, "hour": 3600, "day": 86400}
_METRES = {"": 1, "m": 1, "meter": 1, "metre": 1, "km": 1000, "kilometer": 1000, "kilometre": 1000}


def is_netcdf(source: Source) -> bool:
    return source.head.startswith((*_CLASSIC, b"\x89HDF\r\n\x1a\n"))


def _missing_bytes(source: Source) -> int:
    if not source.head.startswith(_CLASSIC):
        return 0  # HDF5 checks its own length
    with source.path.open("rb") if source.path else io.BytesIO(source.read()) as file:
        try:
            promised = read_layout(file).size
        except (EOFError, LookupError, OverflowError, ValueError):
            raise source.error("its header is cut short or damaged") from None
        size = file.seek(0, io.SEEK_END)
    if promised > min(MOST_BYTES, 1000 * size) and promised > size:
        raise source.error(f"it is cut short: {size} of {promised} bytes are there")
    return max(promised - size, 0)


class File:
    """An open NetCDF file. If a classic file was cut short, only its complete records are read."""

    def __init__(self, source: Source, root: netCDF4.Dataset, missing: int) -> None:
        self.source, self.root, self._missing = source, root, missing
        self._records: int | None = None

    def _whole_records(self) -> int:
        """The number of complete records. netCDF-C would read zeros beyond them, which look like calm air."""
        if self._records is None:
            repeated = [v for v in self.root.variables.values() if v.ndim and v.get_dims()[0].isunlimited()]
            stride = sum(-(-v.dtype.itemsize * math.prod(v.shape[1:]) // 4) * 4 for v in repeated)
            lost = -(-self._missing // max(stride, 1))
            if not repeated or lost >= len(repeated[0]):
                raise self.source.error("it is cut short before the end of its first ray")
            self._records = len(repeated[0]) - lost
            self.source.notes.append(f"it is cut short; dropped the last {counted(lost, 'ray')}")
        return self._records

    def _stored(self, variable: netCDF4.Variable) -> NDArray[Any]:
        if math.prod(variable.shape) > MOST_VALUES:
            raise self.source.error(f"the variable '{variable.name}' has more than {MOST_VALUES} values")
        records = self._whole_records() if self._missing else None
        is_record = variable.ndim and variable.get_dims()[0].isunlimited()
        return np.asarray(variable[:records] if is_record else variable[...])

    def require_whole(self) -> None:
        if self._missing:
            raise self.source.error(f"it is cut short by {self._missing} bytes")

    def require(self, group: netCDF4.Dataset, name: str) -> netCDF4.Variable:
        if name not in group.variables:
            raise self.source.error(f"it has no variable '{name}'")
        return group.variables[name]

    def numbers(self, variable: netCDF4.Variable, dtype: Any = np.float64) -> Floats:
        stored = self._stored(variable)
        packing = Packing.of(Path(self.source.name), variable.name, stored.dtype, variable.__dict__)
        return packing.unpack(stored, dtype)

    def scalar(self, group: netCDF4.Dataset, name: str) -> float:
        """The first value of a variable; NaN if there is none."""
        if name not in group.variables:
            return np.nan
        values = self.numbers(group.variables[name]).ravel()
        return float(values[0]) if values.size else np.nan

    def texts(self, group: netCDF4.Dataset, name: str) -> list[str]:
        """A variable of strings or of characters; empty if there is none."""
        if name not in group.variables:
            return []
        stored = self._stored(group.variables[name])
        if stored.dtype.kind == "S" and stored.size:
            rows = np.atleast_2d(stored)
            return [row.tobytes().split(b"\0")[0].decode("latin-1").strip() for row in rows]
        return [str(text).strip() for text in stored.ravel()]

    def metres(self, variable: netCDF4.Variable) -> Floats:
        unit = str(getattr(variable, "units", "m")).strip().lower().removesuffix("s")
        if unit not in _METRES:
            raise self.source.error(f"the unit of '{variable.name}' is {variable.units!r}, and no length")
        return self.numbers(variable) * _METRES[unit]

    def times(self, group: netCDF4.Dataset, name: str = "time") -> NDArray[np.datetime64]:
        """In UTC, to the microsecond, with NaT for fill values."""
        variable = self.require(group, name)
        units = str(getattr(variable, "units", ""))
        unit, _, origin = (part.strip() for part in units.partition(" since "))
        if origin == "time_reference":
            origin = [*self.texts(group, origin), *self.texts(self.root, origin), ""][0]
        origin = re.sub(r"(:\d\d(?:\.\d+)?) +(\d\d?:\d\d)$", r"\1 +\2", origin)  # ARM's zone has no sign
        try:
            factor = _SECONDS.get(unit.lower()) or _SECONDS[unit.lower().removesuffix("s")]
            if not re.match(r"\d{4}-", origin):
                raise ValueError
            start = pd.Timestamp(origin).as_unit("ns").to_datetime64()
        except (KeyError, ValueError, OverflowError):
            raise self.source.error(
                f"the unit of '{name}' is {units!r:.80}, and no time since a date"
            ) from None
        seconds = np.atleast_1d(self.numbers(variable))
        elapsed = (start - np.datetime64("1970", "ns")) / np.timedelta64(1, "s")
        valid = (np.abs(seconds) < 7e9 / factor) & (abs(elapsed) < 7e9)
        seconds = np.where(valid, seconds, 0) * factor
        valid &= np.abs(seconds + elapsed) < 7e9
        whole = np.where(valid, np.floor(seconds), 0)
        fraction = timedeltas(np.round(np.where(valid, seconds - whole, 0), 6))
        return np.where(valid, start + whole.astype("timedelta64[s]") + fraction, np.datetime64("NaT", "ns"))


@contextlib.contextmanager
def opened(source: Source) -> Iterator[File]:
    assert is_exclusive()
    with reading(Path(source.name)):
        missing = _missing_bytes(source)
        if source.path and not missing:
            root = netCDF4.Dataset(source.path.resolve())
        else:  # a fixed name, since netCDF-C would try to fetch one that looks like a URL
            root = netCDF4.Dataset("unpacked", memory=source.read() + bytes(missing))
        with root:
            root.set_auto_maskandscale(False)
            root.set_auto_chartostring(False)
            try:
                yield File(source, root, missing)
            except (AttributeError, IndexError, TypeError) as error:  # how netCDF4 reports broken metadata
                raise source.error(f"its variables or attributes are damaged ({error})") from error
