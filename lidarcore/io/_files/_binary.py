"""Arrays that are stored as raw bytes. Reading them needs no library and takes no lock."""

import contextlib
import dataclasses
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import DTypeLike

from ..._base.checks import Floats
from ..._base.errors import FileError
from ..._core import io as core
from ...fields import Boxes
from ._boxes import empty
from ._packing import Packing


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

    def _current_stamp(self, descriptor: int | None = None) -> tuple[int, int]:
        status = os.stat(self._location if descriptor is None else descriptor)
        return status.st_size, status.st_mtime_ns

    @contextlib.contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise FileError(self.path, f"cannot be read ({error.strerror or error})") from None

    def require_unchanged(self, descriptor: int | None = None) -> None:
        with self._naming_errors():
            if self._current_stamp(descriptor) != self._stamp:
                raise FileError(self.path, "it has changed since it was opened; open it again")

    @contextlib.contextmanager
    def opened(self) -> Iterator[BinaryIO]:
        """The open file. A change before the end of the block is an error."""
        with self._naming_errors(), open(self._location, "rb", buffering=0) as file:
            self.require_unchanged(file.fileno())
            try:
                yield file
            except EOFError:
                raise FileError(self.path, "it is cut short") from None
            self.require_unchanged(file.fileno())


def dense_strides(shape: Sequence[int], stored: np.dtype) -> tuple[int, ...]:
    """In bytes, with the last axis fastest."""
    return tuple(math.prod(shape[axis + 1 :]) * stored.itemsize for axis in range(len(shape)))


@dataclasses.dataclass(frozen=True, slots=True)
class RawSource:
    """The `Source` of an array that begins at the byte `begin` of a file."""

    file: BinaryFile
    begin: int
    shape: tuple[int, ...]
    stored: np.dtype
    strides: tuple[int, ...] | None = None
    """In bytes. None if the array has no gaps."""
    packing: Packing = dataclasses.field(default_factory=Packing)

    def __call__(self, boxes: Boxes, dtype: DTypeLike, threads: int) -> Floats:
        out, packing = empty(boxes, dtype), self.packing.native(self.stored)
        origin, strides = [0] * len(self.shape), self.strides or dense_strides(self.shape, self.stored)
        with self.file.opened() as file:
            core.read_boxes(
                file.fileno(), [origin], [self.begin], self.shape, strides, packing, boxes, out, threads
            )
        return out
