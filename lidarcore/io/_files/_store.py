"""One interface to NetCDF files, Zarr stores and xarray Datasets, so that each model's reader takes any."""

import contextlib
import dataclasses
import functools
import importlib.util
import math
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray

from ..._base.checks import Floats
from ..._base.errors import FileError
from ._binary import BinaryFile
from ._lock import exclusive
from ._netcdf import NetcdfFile, classic_layout, close
from ._packing import Packing

T = TypeVar("T")
Index: TypeAlias = tuple[int | slice, ...]
Source: TypeAlias = Callable[[Index, DTypeLike], Floats]
"""Reads part of an array, unpacked, into new memory. It pickles without the data."""

_ZARR_MARKS = ("zarr.json", ".zmetadata", ".zgroup")
_CHUNK_CACHE = 32 << 20  # bytes for each variable of an open file


@dataclasses.dataclass(frozen=True)
class Array:
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: Mapping[str, Any]


class Store:
    """The variables of a file while a field is being opened. Only what `source` returns stays valid later."""

    path: Path
    attrs: Mapping[str, Any]
    dims: Mapping[str, tuple[str, ...]]
    """The dimensions of each variable."""
    groups: tuple[str, ...] = ()

    def _array(self, name: str) -> Array:
        raise NotImplementedError

    def group(self, name: str) -> "Store":
        raise NotImplementedError

    def stored(self, name: str, index: Index = ()) -> NDArray[Any]:
        raise NotImplementedError

    def source(self, name: str) -> Source:
        raise NotImplementedError

    def __getitem__(self, name: str) -> Array:
        if name not in self.dims:
            raise FileError(self.path, f"the variable '{name}' is missing")
        return self._array(name)

    def packing(self, name: str) -> Packing:
        array = self[name]
        return Packing.of(self.path, name, array.dtype, array.attrs)

    def values(self, name: str, index: Index = ()) -> Floats:
        """The unpacked values. float32 stays float32, so that callers know how coarsely they are rounded."""
        dtype = np.float32 if self[name].dtype.str[1:] == "f4" else np.float64
        return self.packing(name).unpack(self.stored(name, index), dtype, overwrite=False)

    def number(self, name: str, default: float | None = None) -> float:
        """A global attribute."""
        if name not in self.attrs and default is None:
            raise FileError(self.path, f"the attribute {name} is missing")
        with contextlib.suppress(TypeError, ValueError):
            if math.isfinite(value := np.asarray(self.attrs.get(name, default), float).item()):
                return value
        raise FileError(self.path, f"its {name} {self.attrs[name]!r} is not a number")


@dataclasses.dataclass(frozen=True, slots=True)
class _NetcdfSource:
    file: NetcdfFile
    name: str
    packing: Packing
    cache: int | None

    @exclusive
    def _stored(self, index: Index) -> NDArray[Any]:
        with self.file.dataset() as dataset:
            variable = dataset[self.name]
            if self.cache is not None and variable.get_var_chunk_cache()[0] != self.cache:
                variable.set_var_chunk_cache(self.cache)
            return np.asarray(variable[index])

    def __call__(self, index: Index, dtype: DTypeLike) -> Floats:
        return self.packing.unpack(self._stored(index), dtype, overwrite=True)

    def __del__(self, is_exiting: Callable[[], bool] = sys.is_finalizing) -> None:
        if not is_exiting():  # by then the modules may be gone
            self.file.close_when_free()


@dataclasses.dataclass(frozen=True, slots=True)
class _ClassicSource:
    """Reads the levels of one step straight from the file, and leaves any other part to the library."""

    library: _NetcdfSource
    begin: int
    stride: int
    shape: tuple[int, ...]
    stored: str

    def __call__(self, index: Index, dtype: DTypeLike) -> Floats:
        match index:
            case (int(step), slice(step=None) as levels, *rest) if all(part == slice(None) for part in rest):
                first, stop, _ = levels.indices(self.shape[1])
                plane = math.prod(self.shape[2:]) * np.dtype(self.stored).itemsize
                offset = self.begin + step * self.stride + first * plane
                shape = (stop - first, *self.shape[2:])
                return self.library.file.array(offset, shape, self.stored, dtype, self.library.packing)
        return self.library(index, dtype)


class _NetcdfStore(Store):
    def __init__(self, file: NetcdfFile, group: Any) -> None:
        self.path, self._file, self._group = file.path, file, group
        self.attrs = group.__dict__
        self.dims = {name: variable.dimensions for name, variable in group.variables.items()}
        self.groups = tuple(group.groups)
        self._arrays: dict[str, Array] = {}

    def _array(self, name: str) -> Array:
        if name not in self._arrays:
            found = self._group.variables[name]
            self._arrays[name] = Array(self.dims[name], found.shape, np.dtype(found.dtype), found.__dict__)
        return self._arrays[name]

    def group(self, name: str) -> Store:
        return _NetcdfStore(self._file, self._group.groups[name])

    def stored(self, name: str, index: Index = ()) -> NDArray[Any]:
        return np.asarray(self._group.variables[name][index or ...])

    @functools.cached_property
    def _offsets(self) -> dict[str, tuple[int, int | None]]:
        layout = classic_layout(self.path)
        return dict(zip(self.dims, layout.offsets, strict=True)) if layout else {}

    def source(self, name: str) -> Source:
        array, variable = self[name], self._group.variables[name]
        cache = None
        if isinstance(chunks := variable.chunking(), list):
            # Without a cache HDF5 reads only the wanted part of a plain chunk. Only a compressed chunk of
            # several steps is worth keeping.
            cache = _CHUNK_CACHE if chunks[0] > 1 and any(variable.filters().values()) else 0
        whole_name = f"{self._group.path.rstrip('/')}/{name}"
        library = _NetcdfSource(self._file, whole_name, self.packing(name), cache)
        if name not in self._offsets or len(array.shape) < 2:
            return library
        begin, stride = self._offsets[name]
        stride = stride or math.prod(array.shape[1:]) * array.dtype.itemsize
        return _ClassicSource(library, begin, stride, array.shape, array.dtype.newbyteorder(">").str)


@exclusive
def inspect_netcdf(path: Path, inspect: Callable[[Store], T]) -> T:
    """Returns ``inspect(store)``. The store is valid only during that call."""
    file = NetcdfFile(path)
    try:
        with file.dataset() as dataset:
            return inspect(_NetcdfStore(file, dataset))
    finally:
        close([file])  # a handle left open would keep others from replacing the file


@dataclasses.dataclass(frozen=True, eq=False)
class _VariableSource:
    variable: xr.Variable
    packing: Packing

    def __call__(self, index: Index, dtype: DTypeLike) -> Floats:
        # Lazy data take xarray's locks themselves, and may wait for Dask's threads.
        return self.packing.unpack(self.variable[index].to_numpy(), dtype, overwrite=False)


class DatasetStore(Store):
    def __init__(self, dataset: xr.Dataset, path: Path = Path("the Dataset")) -> None:
        self.path, self.attrs = path, dataset.attrs
        self._variables = {str(name): variable for name, variable in dataset.variables.items()}
        self.dims = {name: tuple(map(str, variable.dims)) for name, variable in self._variables.items()}

    def _array(self, name: str) -> Array:
        variable = self._variables[name]
        return Array(self.dims[name], variable.shape, variable.dtype, variable.attrs)

    def stored(self, name: str, index: Index = ()) -> NDArray[Any]:
        return self._variables[name][index].to_numpy()

    def source(self, name: str) -> Source:
        return _VariableSource(self._variables[name], self.packing(name))


def is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / mark).is_file() for mark in _ZARR_MARKS)


@contextlib.contextmanager
def _reading_zarr(path: Path) -> Iterator[None]:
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
class _ZarrSource:
    folder: str
    metadata: BinaryFile
    packing: Packing

    def __call__(self, index: Index, dtype: DTypeLike) -> Floats:
        self.metadata.require_unchanged()
        with _reading_zarr(Path(self.folder)):
            stored = np.asarray(_zarr_array(self.folder, self.metadata)[index])
        return self.packing.unpack(stored, dtype, overwrite=True)


class ZarrStore(DatasetStore):
    def __init__(self, path: Path) -> None:
        if importlib.util.find_spec("zarr") is None:
            raise FileError(path, "reading Zarr needs the package zarr: pip install zarr")
        with _reading_zarr(path):
            dataset = xr.open_dataset(path.resolve(), engine="zarr", decode_cf=False, consolidated=False)
        super().__init__(dataset, path)
        self.groups = tuple(
            child.name for child in sorted(path.iterdir()) if child.name not in self.dims and is_zarr(child)
        )

    def group(self, name: str) -> Store:
        return ZarrStore(self.path / name)

    def stored(self, name: str, index: Index = ()) -> NDArray[Any]:
        with _reading_zarr(self.path):
            return super().stored(name, index)

    def source(self, name: str) -> Source:
        folder = (self.path / name).resolve()
        metadata = folder / ("zarr.json" if (folder / "zarr.json").is_file() else ".zarray")
        return _ZarrSource(str(folder), BinaryFile(metadata), self.packing(name))
