"""One interface to NetCDF files, Zarr stores and xarray Datasets, so that each model's reader takes any."""

import contextlib
import dataclasses
import functools
import importlib.util
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..._base.checks import Floats
from ..._base.errors import FileError
from ._binary import BinaryFile, RawSource, dense_strides
from ._boxes import Source
from ._chunks import Requests, Reuse
from ._lock import exclusive
from ._netcdf import NetcdfFile, classic_layout, close
from ._packing import Packing
from ._variables import Hdf5Source, LibrarySource, VariableSource, ZarrSource, reading_zarr

T = TypeVar("T")
Index: TypeAlias = tuple[int | slice, ...]

_ZARR_MARKS = ("zarr.json", ".zmetadata", ".zgroup")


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

    def source(self, name: str, reuse: Reuse) -> Source:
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
        return self.packing(name).unpack(self.stored(name, index), dtype)

    @functools.cached_property
    def axes(self) -> dict[tuple[str, bool], Floats]:
        """The coordinates that were read and checked, since u, v and w share most of them."""
        return {}

    def number(self, name: str, default: float | None = None) -> float:
        """A global attribute."""
        if name not in self.attrs and default is None:
            raise FileError(self.path, f"the attribute {name} is missing")
        with contextlib.suppress(TypeError, ValueError):
            if math.isfinite(value := np.asarray(self.attrs.get(name, default), float).item()):
                return value
        raise FileError(self.path, f"its {name} {self.attrs[name]!r} is not a number")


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

    def source(self, name: str, reuse: Reuse) -> Source:
        array, variable = self[name], self._group.variables[name]
        if name in self._offsets:
            begin, record = self._offsets[name]
            first, *others = dense_strides(array.shape, array.dtype)
            stored, strides = array.dtype.newbyteorder(">"), (record or first, *others)
            return RawSource(self._file, begin, array.shape, stored, strides, self.packing(name))
        chunks = variable.chunking()
        is_filtered = isinstance(chunks, list) and any(variable.filters().values())
        requests = Requests(array.shape, array.dtype.itemsize, chunks if is_filtered else None, reuse)
        whole_name = f"{self._group.path.rstrip('/')}/{name}"
        return Hdf5Source(LibrarySource(self._file, whole_name, self.packing(name), requests), array.dtype)


@exclusive
def inspect_netcdf(path: Path, inspect: Callable[[Store], T]) -> T:
    """Returns ``inspect(store)``. The store is valid only during that call."""
    file = NetcdfFile(path)
    try:
        with file.dataset() as dataset:
            return inspect(_NetcdfStore(file, dataset))
    finally:
        close([file])  # a handle left open would keep others from replacing the file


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

    def source(self, name: str, reuse: Reuse) -> Source:
        return VariableSource(self._variables[name], self.packing(name), reuse)


def is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / mark).is_file() for mark in _ZARR_MARKS)


class ZarrStore(DatasetStore):
    def __init__(self, path: Path) -> None:
        if importlib.util.find_spec("zarr") is None:
            raise FileError(path, "reading Zarr needs the package zarr: pip install zarr")
        with reading_zarr(path):
            dataset = xr.open_dataset(path.resolve(), engine="zarr", decode_cf=False, consolidated=False)
        super().__init__(dataset, path)
        self.groups = tuple(
            child.name for child in sorted(path.iterdir()) if child.name not in self.dims and is_zarr(child)
        )

    def group(self, name: str) -> Store:
        return ZarrStore(self.path / name)

    def stored(self, name: str, index: Index = ()) -> NDArray[Any]:
        with reading_zarr(self.path):
            return super().stored(name, index)

    def source(self, name: str, reuse: Reuse) -> Source:
        folder = (self.path / name).resolve()
        metadata = folder / ("zarr.json" if (folder / "zarr.json").is_file() else ".zarray")
        variable = self._variables[name]
        requests = Requests(variable.shape, variable.dtype.itemsize, variable.encoding["chunks"], reuse)
        return ZarrSource(str(folder), BinaryFile(metadata), self.packing(name), requests)
