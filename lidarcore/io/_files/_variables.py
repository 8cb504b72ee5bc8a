"""The `Source` of a variable in a NetCDF file, a Zarr store or a Dataset."""

import contextlib
import dataclasses
import functools
import importlib
import math
import os
import sys
import threading
import weakref
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray

from ..._base.checks import Floats
from ..._base.errors import FileError
from ..._core import io as core
from ...fields import Boxes
from ._binary import BinaryFile, dense_strides
from ._boxes import empty
from ._chunks import ChunkCache, Requests, Reuse
from ._hdf5 import DEFLATE, SHUFFLE, Groups, Storage, find_storage
from ._lock import exclusive
from ._netcdf import NetcdfFile
from ._packing import Packing

_BYTES_PER_THREAD = 1 << 17  # to inflate; less takes no longer than starting a thread
# The keys of xarray's encoding that mark a variable whose chunks are decoded whole. The last is Zarr's.
_CODECS = ("zlib", "szip", "zstd", "bzip2", "blosc", "fletcher32", "compression", "chunks")

_groups: weakref.WeakKeyDictionary[NetcdfFile, Groups] = weakref.WeakKeyDictionary()


@dataclasses.dataclass(frozen=True, slots=True)
class LibrarySource:
    """Reads through netCDF-C, one thread at a time."""

    file: NetcdfFile
    name: str
    packing: Packing
    requests: Requests

    @exclusive
    def _stored(self, region: tuple[slice, ...]) -> NDArray[Any]:
        with self.file.dataset() as dataset:
            variable = dataset[self.name]
            # Without a cache HDF5 reads only the wanted part of a plain chunk. `requests` keeps the others.
            if isinstance(variable.chunking(), list) and variable.get_var_chunk_cache()[0]:
                variable.set_var_chunk_cache(0)
            return np.asarray(variable[region])

    def __call__(self, boxes: Boxes, dtype: DTypeLike, threads: int) -> Floats:
        self.file.require_unchanged()
        return self.requests.read(functools.partial(map, self._stored), self.packing, boxes, dtype, threads)

    def __del__(self, is_exiting: Callable[[], bool] = sys.is_finalizing) -> None:
        if not is_exiting():  # by then the modules may be gone
            self.file.close_when_free()


def _on_threads(task: Callable[[int], None], count: int, threads: int) -> None:
    """Calls ``task(0)`` to ``task(count - 1)``. Unlike an executor, it still works while Python exits."""
    pending = iter(range(count))
    failures: list[BaseException] = []

    def work() -> None:
        try:
            for number in pending:
                if failures:
                    return
                task(number)
        except BaseException as error:
            failures.append(error)

    started = []
    try:
        with contextlib.suppress(RuntimeError):  # the threads that did start do the work
            for _ in range(min(threads, count) - 1):
                thread = threading.Thread(target=work, name="lidarcore", daemon=True)
                thread.start()
                started.append(thread)
        work()
    finally:
        list(pending)  # after Ctrl-C, the threads find nothing more to do
        for thread in started:
            thread.join()
    if failures:
        raise failures[0]


@dataclasses.dataclass(eq=False)
class Hdf5Source:
    """Reads a variable of a NetCDF-4 file directly where possible, and else through the library."""

    library: LibrarySource
    stored: np.dtype
    cache: ChunkCache = dataclasses.field(default_factory=ChunkCache)
    _storage: Storage | None = None
    _is_known: bool = False

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Hdf5Source, (self.library, self.stored)

    def _decoded(self, file: int, storage: Storage, address: int, size: int) -> NDArray[Any]:
        assert storage.chunk
        data, expected = os.pread(file, size, address), math.prod(storage.chunk) * storage.dtype.itemsize
        try:
            data = zlib.decompress(data, bufsize=expected) if DEFLATE in storage.filters else data
        except zlib.error:
            data = b""
        if len(data) != expected:
            cause = f"a chunk of '{self.library.name[1:]}' cannot be unpacked; the file is damaged"
            raise FileError(self.library.file.path, cause)
        if SHUFFLE in storage.filters:
            return np.frombuffer(data, np.uint8).reshape(-1, *storage.chunk)
        return np.frombuffer(data, storage.dtype).reshape(storage.chunk)

    def _read(self, file: int, storage: Storage, boxes: Boxes, out: Floats, threads: int) -> bool:
        packing, shape = self.library.packing.native(storage.dtype), storage.chunk or storage.shape
        strides = dense_strides(shape, storage.dtype)
        if storage.chunk is None:
            core.read_boxes(
                file, [[0] * len(shape)], [storage.address], shape, strides, packing, boxes, out, threads
            )
            return True
        origins = core.touched_chunks(boxes, shape)
        if (found := storage.find_chunks(file, origins)) is None:
            return False
        if not storage.filters:
            core.read_boxes(file, origins, found[0], shape, strides, packing, boxes, out, threads)
            return True
        places, (addresses, sizes) = list(map(tuple, origins.tolist())), (own.tolist() for own in found)
        first = [(index, index + length) for index, length in zip(places[0], shape, strict=True)]
        chunk_bytes = shape[0] * strides[0]
        kept, room = self.cache.open(self.library.requests.reuse, places, first, chunk_bytes)
        missing = [place for place in places if place not in kept]
        to_keep = set(missing[:room])

        def copy(number: int) -> None:
            if (chunk := kept.get(place := places[number])) is None:
                chunk = self._decoded(file, storage, addresses[number], sizes[number])
                if place in to_keep:
                    kept[place] = chunk
            core.copy_boxes(chunk, place, packing, boxes, out, max(threads // len(places), 1))

        _on_threads(copy, len(places), min(threads, len(missing) * chunk_bytes // _BYTES_PER_THREAD))
        return True

    def __call__(self, boxes: Boxes, dtype: DTypeLike, threads: int) -> Floats:
        with self.library.file.opened() as file:
            if not self._is_known:
                found = find_storage(
                    file.fileno(), self.library.name, _groups.setdefault(self.library.file, {})
                )
                if found and (found.dtype.str[1:], len(found.shape)) == (self.stored.str[1:], boxes.shape[1]):
                    self._storage = found
                self._is_known = True
            storage = self._storage
            if storage and (
                storage.shape == self.library.requests.shape or (boxes[..., 1] <= storage.shape).all()
            ):
                out = empty(boxes, dtype)
                if self._read(file.fileno(), storage, boxes, out, threads):
                    return out
        return self.library(boxes, dtype, threads)


class VariableSource:
    """A Dataset's variable: in memory, in Dask's chunks, or in a file that xarray reads when asked."""

    def __init__(self, variable: xr.Variable, packing: Packing, reuse: Reuse) -> None:
        self._variable, self._packing = variable, packing
        encoding = variable.encoding
        is_encoded = any(map(encoding.get, _CODECS))
        chunks: Any = variable.chunks
        if chunks is None and is_encoded and (stored := encoding.get("preferred_chunks")):
            chunks = [int(stored.get(dim, 1)) for dim in variable.dims]
        if "source" in encoding and not is_encoded:
            reuse = Reuse()  # Dask reads only the wanted part of its chunk from a plain file
        self._requests = Requests(variable.shape, variable.dtype.itemsize, chunks, reuse)

    def _fetch(self, regions: list[tuple[slice, ...]]) -> Iterable[NDArray[Any]]:
        # Lazy data take xarray's locks themselves, and may wait for Dask's threads.
        parts = [self._variable[region] for region in regions]
        if parts[0].__dask_graph__() is not None:
            parts = importlib.import_module("dask").compute(*parts)
        return (part.to_numpy() for part in parts)

    def __call__(self, boxes: Boxes, dtype: DTypeLike, threads: int) -> Floats:
        if not getattr(self._variable, "_in_memory", False):
            return self._requests.read(self._fetch, self._packing, boxes, dtype, threads)
        out = empty(boxes, dtype)
        self._packing.copy(self._variable.to_numpy(), [0] * boxes.shape[1], boxes, out, threads)
        return out


@contextlib.contextmanager
def reading_zarr(path: Path) -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except Exception as error:  # each codec has errors of its own
        raise FileError(path, f"cannot be read as Zarr ({type(error).__name__}: {error})") from None


@functools.lru_cache(maxsize=24)
def _zarr_array(folder: str, metadata: BinaryFile) -> Any:
    """`metadata` is only part of the cache's key, so that reopening a store bypasses the cache."""
    return importlib.import_module("zarr").open_array(folder, mode="r")


@dataclasses.dataclass(frozen=True, slots=True)
class ZarrSource:
    folder: str
    metadata: BinaryFile
    packing: Packing
    requests: Requests

    def _stored(self, region: tuple[slice, ...]) -> NDArray[Any]:
        with reading_zarr(Path(self.folder)):
            return np.asarray(_zarr_array(self.folder, self.metadata)[region])

    def __call__(self, boxes: Boxes, dtype: DTypeLike, threads: int) -> Floats:
        self.metadata.require_unchanged()
        return self.requests.read(functools.partial(map, self._stored), self.packing, boxes, dtype, threads)
