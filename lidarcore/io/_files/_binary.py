"""Arrays that are stored as raw bytes. Reading them needs no library and takes no lock."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..._base.checks import Floats
from ..._base.errors import FileError
from ._packing import BLOCK, Packing

_PLAIN = Packing()


class BinaryFile:
    """A file that is opened for each read. It pickles, and notices if the file is changed under it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._naming_errors():
            self._location = os.path.realpath(path)
            self._stamp = self._current_stamp()

    @property
    def size(self) -> int:
        return self._stamp[0]

    def _current_stamp(self) -> tuple[int, int]:
        status = os.stat(self._location)
        return status.st_size, status.st_mtime_ns

    @contextlib.contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise FileError(self.path, f"cannot be read ({error.strerror or error})") from None

    def require_unchanged(self) -> None:
        with self._naming_errors():
            if self._current_stamp() != self._stamp:
                raise FileError(self.path, "it has changed since it was opened; open it again")

    @contextlib.contextmanager
    def opened(self) -> Iterator[BinaryIO]:
        self.require_unchanged()
        with self._naming_errors(), open(self._location, "rb") as file:
            yield file

    def _fill(self, file: Any, array: NDArray[Any]) -> None:
        if file.readinto(array.view(np.uint8)) != array.nbytes:
            raise FileError(self.path, "it is cut short")

    def array(
        self,
        offset: int,
        shape: Sequence[int],
        stored: DTypeLike,
        dtype: DTypeLike,
        packing: Packing = _PLAIN,
    ) -> Floats:
        out = np.empty(shape, dtype)
        flat = out.reshape(-1)
        buffer = None if out.dtype == stored else np.empty(min(BLOCK, flat.size), stored)
        with self.opened() as file:
            file.seek(offset)
            for first in range(0, flat.size, BLOCK):
                block = flat[first : first + BLOCK]
                raw = block if buffer is None else buffer[: block.size]
                self._fill(file, raw)
                packing.unpack_into(raw, block)
        return out

    def planes(self, offset: int, shape: Sequence[int], stored: DTypeLike) -> Iterator[tuple[slice, Any]]:
        """Yields an array in blocks along its first axis, for formats whose levels are interleaved."""
        count = max(BLOCK // int(np.prod(shape[1:])), 16)
        buffer = np.empty((min(count, shape[0]), *shape[1:]), stored)
        with self.opened() as file:
            file.seek(offset)
            for first in range(0, shape[0], count):
                block = buffer[: shape[0] - first]
                self._fill(file, block.reshape(-1))
                yield slice(first, first + len(block)), block
