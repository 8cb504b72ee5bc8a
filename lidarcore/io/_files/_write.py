"""Writes xarray's objects as NetCDF-4.

``to_netcdf`` cannot run under xarray's own locks, and creates the file's variables without them. So the file
is opened here, and xarray only encodes into it.
"""

import contextlib
import dataclasses
import importlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr

from ..._base.atomic import PathLike, atomic_path
from ..._base.errors import FileError, InputError
from ._lock import exclusive, is_exclusive

# How xarray stores a DataArray whose name is missing, or is also that of a coordinate.
_UNNAMED, _TRUE_NAME = "__xarray_dataarray_variable__", "__xarray_dataarray_name__"


@contextlib.contextmanager
def writing(partial: Path, path: PathLike, mode: str = "w") -> Iterator[netCDF4.Dataset]:
    """Opens the temporary file that will become `path`, to create it ("w") or to add to it ("a")."""
    assert is_exclusive()
    if mode == "w":
        partial.touch()  # netCDF-C reports every failure to create a file as a lack of permission
    else:
        partial.stat()  # netCDF4 would create it anew if the write has been given up meanwhile
    try:
        with netCDF4.Dataset(partial, "w" if mode == "w" else "a") as root:
            yield root
    except (AttributeError, RuntimeError, TypeError, ValueError) as error:
        cause = str(error).partition("\n")[0]
        hint = "; the disk may be full" if "HDF" in cause else ""
        raise FileError(path, f"cannot be written: {cause}{hint}") from error


@dataclasses.dataclass(frozen=True)
class _ChunkTarget:
    """A variable of the file, into which Dask stores chunks from any thread or process."""

    partial: Path
    path: PathLike
    group: str
    name: str

    @exclusive
    def __setitem__(self, index: Any, values: Any) -> None:
        with writing(self.partial, self.path, "a") as root:
            variable = (root if self.group == "/" else root[self.group]).variables[self.name]
            variable.set_auto_maskandscale(False)
            variable.set_auto_chartostring(False)
            variable[index] = values


def _is_dask(values: Any) -> bool:
    return hasattr(values, "__dask_graph__")


class _Writer:
    """Takes each encoded variable from xarray. It writes those in memory, and sets Dask's arrays aside."""

    def __init__(self) -> None:
        self.lazy: dict[str, Any] = {}

    def add(self, source: Any, target: Any) -> None:
        if _is_dask(source):
            self.lazy[target.variable_name] = source
        else:
            target[...] = source


@exclusive
def _create(groups: Mapping[str, xr.Dataset], partial: Path, path: PathLike) -> dict[_ChunkTarget, Any]:
    """Writes all but the values of Dask's arrays, and returns those."""
    lazy: dict[_ChunkTarget, Any] = {}
    with writing(partial, path) as root:
        for group, dataset in groups.items():
            store = xr.backends.NetCDF4DataStore(root, group, mode="w", lock=False)
            unlimited = dataset.encoding.get("unlimited_dims") or ()
            unlimited = [unlimited] if isinstance(unlimited, str) else unlimited
            writer = _Writer()
            dataset.dump_to_store(store, writer=writer, unlimited_dims=set(unlimited) & set(dataset.dims))
            lazy |= {_ChunkTarget(partial, path, group, name): own for name, own in writer.lazy.items()}
    return lazy


def _store(lazy: dict[_ChunkTarget, Any]) -> None:
    """Computes the arrays and writes their chunks, one at a time."""
    client = getattr(importlib.import_module("dask.base").get_scheduler(), "__self__", None)
    # Dask locks across a cluster's processes only if the client that computes is also its current one.
    with getattr(client, "as_current", contextlib.nullcontext)():
        importlib.import_module("dask.array").store(list(lazy.values()), list(lazy), lock=True)


def _groups(result: xr.Dataset | xr.DataArray | xr.DataTree) -> dict[str, xr.Dataset]:
    if isinstance(result, xr.DataTree):
        return {node.path: node.to_dataset(inherit=node is result) for node in result.subtree}
    if isinstance(result, xr.Dataset):
        return {"/": result}
    if result.name is None:
        return {"/": result.to_dataset(name=_UNNAMED)}
    if result.name in result.coords or result.name in result.dims:
        return {"/": result.to_dataset(name=_UNNAMED).assign_attrs({_TRUE_NAME: result.name})}
    return {"/": result.to_dataset()}


def _loaded(dataset: xr.Dataset) -> xr.Dataset:
    """A copy that xarray can encode without reading or computing. Dask's numbers and times stay lazy."""
    dataset = dataset.copy()
    for variable in dataset.variables.values():
        if not (variable.chunks is not None and _is_dask(variable.data) and variable.dtype.kind in "biufMm"):
            variable.load()
    return dataset


def write_netcdf(
    dataset: xr.Dataset | xr.DataArray | xr.DataTree, path: PathLike, *, inputs: Iterable[PathLike] = ()
) -> None:
    """Writes a result as NetCDF-4: whole or not at all, and never over one of `inputs`.

    The nodes of a DataTree become groups. Dask's arrays are computed and written chunk by chunk.
    """
    if not isinstance(dataset, xr.Dataset | xr.DataArray | xr.DataTree):
        raise InputError(f"dataset must be an xarray.Dataset, not a {type(dataset).__name__}")
    with atomic_path(path, inputs) as partial:
        groups = {name: _loaded(group) for name, group in _groups(dataset).items()}
        if lazy := _create(groups, partial, path):
            _store(lazy)
