"""NetCDF files that are opened when they are read, with only a few open at a time."""

import contextlib
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ..._base.errors import FileError
from ._binary import BinaryFile
from ._classic import Layout, read_layout
from ._lock import before_each_fork, exclusive, is_exclusive, when_free

MOST_OPEN_FILES = 8
_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_open: OrderedDict["NetcdfFile", netCDF4.Dataset] = OrderedDict()


@exclusive
def close(files: Iterable["NetcdfFile"]) -> None:
    """Closes the files. A later read opens its file again."""
    for file in list(files):
        if (dataset := _open.pop(file, None)) is not None:
            dataset.close()


before_each_fork(lambda: close(_open))  # parent and child would share each file's position


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns the errors of netCDF-C and of the system into a FileError that names the file."""
    try:
        yield
    except (OSError, RuntimeError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error)
        hint = "; it may be cut short, damaged or still being written" if "NetCDF" in cause else ""
        raise FileError(path, f"cannot be read ({cause}){hint}") from None


def is_netcdf(path: Path) -> bool:
    with reading(path), path.open("rb") as file:
        return file.read(8).startswith((*_CLASSIC, b"\x89HDF\r\n\x1a\n"))


def check_whole(path: Path) -> None:
    """Refuses what is not NetCDF, and a classic file that was cut short. HDF5 checks its own length."""
    if not is_netcdf(path):
        raise FileError(path, "it is not a NetCDF file" if path.stat().st_size else "it is empty")
    classic_layout(path)


def classic_layout(path: Path) -> Layout | None:
    with reading(path), path.open("rb") as file:
        if file.read(4) not in _CLASSIC:
            return None
        try:
            layout = read_layout(file)
        except (EOFError, LookupError, OverflowError, ValueError):
            raise FileError(path, "its header is cut short or damaged") from None
        if (size := path.stat().st_size) < layout.size:
            raise FileError(path, f"it is cut short: {size} of {layout.size} bytes are there")
        return layout


def _open_dataset(location: str) -> netCDF4.Dataset:
    # netCDF-C copies a file's first 4 MiB to tell its format, and most of an opening goes into faulting in
    # fresh memory for that. Once glibc has seen a larger block freed, it reuses such memory instead.
    np.empty(12 << 20, np.uint8)
    return netCDF4.Dataset(location)


class NetcdfFile(BinaryFile):
    """A file that is opened when needed. It pickles, and notices if the file is changed under it."""

    def __init__(self, path: Path) -> None:
        check_whole(path)
        super().__init__(path)

    @contextlib.contextmanager
    def dataset(self) -> Iterator[netCDF4.Dataset]:
        """The open file, without masking or scaling. Nothing of it may be used after the block."""
        assert is_exclusive()
        with reading(self.path):
            self.require_unchanged()
            dataset = _open.pop(self, None)
            if dataset is None:
                close(list(_open)[: 1 - MOST_OPEN_FILES])
                dataset = _open_dataset(self._location)
                dataset.set_auto_maskandscale(False)
            _open[self] = dataset
            yield dataset

    def close_when_free(self) -> None:
        """Closes the file without waiting for a lock, as a finaliser must."""
        if self in _open:
            when_free(lambda: close([self]))

    @exclusive
    def contents(self) -> tuple[dict[str, Any], set[str]]:
        """The global attributes and the names of the variables. It leaves the file closed."""
        with self.dataset() as dataset:
            found = dataset.__dict__, set(dataset.variables)
        close([self])
        return found
