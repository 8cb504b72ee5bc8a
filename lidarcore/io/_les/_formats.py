"""Finds the files of a field, and the reader for each."""

import dataclasses
import glob
import os
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from ..._base.errors import FileError
from .._files._netcdf import check_whole, is_netcdf
from .._files._paths import Paths, expand_paths
from .._files._store import DatasetStore, Store, ZarrStore, inspect_netcdf, is_zarr
from . import _amr_wind, _dales, _mann, _microhh, _named, _palm, _turbsim, _wrf
from ._join import require_same
from ._volume import Kind, NeedsOption, NotAField, Options, Volume

# Each has a NAME, and volumes(store, options), which is empty for a store of another format.
_MODELS = (_palm, _microhh, _dales, _wrf, _amr_wind)
_COMBINERS = {module.NAME: module.combine for module in (_palm, _dales, _wrf)}


def _group(store: Store, name: str) -> Store:
    for part in name.strip("/").split("/"):
        if part not in store.groups:
            others = ", ".join(map(repr, store.groups)) or "none"
            raise FileError(store.path, f"it has no group {part!r}; its groups are {others}")
        store = store.group(part)
    return store


def _in_store(store: Store, options: Options) -> list[Volume]:
    if options.group is not None:
        if found := _amr_wind.volumes(store, options):
            return found
        store = _group(store, options.group)
    for module in (*_MODELS, _named) if options.names is None else (_named,):
        if found := module.volumes(store, options):
            return found
    cubes = [name for name, dims in store.dims.items() if len(dims) >= 3]
    if not cubes:
        hint = f"; group= opens one of its groups, {', '.join(store.groups)}" if store.groups else ""
        raise (NeedsOption if hint else NotAField)(store.path, f"it holds no wind on a grid{hint}")
    cause = f"none of its variables ({', '.join(cubes[:12])}) is known as u, v or w"
    raise NeedsOption(store.path, f"{cause}; names= maps u, v, w, x, y, z and time to the variables")


def _in_file(path: Path, options: Options) -> list[Volume]:
    if path.is_dir():
        return _in_store(ZarrStore(path), options)
    if is_netcdf(path):
        return inspect_netcdf(path, lambda store: _in_store(store, options))
    if _microhh.is_dump(path):
        return _microhh.dump_volumes(path, options)
    if _turbsim.is_turbsim(path):
        return _turbsim.volumes(path, options)
    if _mann.is_box(path):
        return _mann.volumes(path, options)
    if path.suffix.lower() in (".nc", ".nc4", ".bts") or path.name.startswith("wrfout"):
        check_whole(path)  # report a damaged file of a series, rather than skip it
    if path.stat().st_size == 0:
        raise NotAField(path, "it is empty")
    raise NotAField(path, "it is not NetCDF, a dump of MicroHH, a TurbSim file or one of a Mann box's files")


def _rank(volume: Volume) -> tuple[bool, Kind]:
    return volume.averaged, volume.kind


def _in_folder(folder: Path, options: Options) -> dict[Path, list[Volume] | NeedsOption]:
    """The best kind of output that the folder has. Raw dumps are not opened if there is a better one."""
    stores = [child for child in sorted(folder.iterdir()) if is_zarr(child) and child.name[0] != "."]
    paths = stores + (expand_paths(folder) if not stores or any(map(Path.is_file, folder.iterdir())) else [])
    found: dict[Path, list[Volume]] = {}
    unclear: dict[Path, NeedsOption] = {}
    dumps = [path for path in paths if _microhh.is_dump(path)]
    for batch in ([path for path in paths if not _microhh.is_dump(path)], dumps):
        if any(_rank(volumes[0]) < (False, Kind.DUMP) for volumes in found.values()):
            break
        for path in batch:
            try:
                found[path] = _in_file(path, options)
            except NeedsOption as error:
                unclear[path] = error
            except NotAField:
                continue
    if not found and not unclear:
        raise FileError(folder, "no file in this folder holds a wind field")
    best = min((_rank(volumes[0]) for volumes in found.values()), default=None)
    return {path: volumes for path, volumes in found.items() if _rank(volumes[0]) == best} or dict(unclear)


def _entries(paths: Paths) -> list[Path]:
    """Files, Zarr stores and folders."""
    given = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    entries = []
    for entry in given or [""]:
        if isinstance(entry, str | os.PathLike) and entry != "":
            path = Path(os.path.expanduser(entry))
            if path.is_dir():
                entries.append(path)
                continue
            if not path.exists():
                root = next(folder for folder in path.absolute().parents if folder.is_dir())
                names = glob.glob(str(path.absolute().relative_to(root)), root_dir=root)
                if stores := [root / name for name in sorted(names) if is_zarr(root / name)]:
                    entries += stores
                    continue
        entries += expand_paths([entry])
    return entries


def _volumes_by_file(paths: Paths, options: Options, *, read: bool) -> dict[Path, list[Volume] | NeedsOption]:
    """The volumes of each file. Without `read` the lists may be empty: only files in folders are opened."""
    found: dict[Path, list[Volume] | NeedsOption] = {}
    try:
        for entry in dict.fromkeys(_entries(paths)):
            if entry.is_dir() and not is_zarr(entry):
                found |= _in_folder(entry, options)
            else:
                found[entry] = _in_file(entry, options) if read else []
    except OSError as error:
        raise FileError(error.filename or "a file", f"cannot be read: {error.strerror or error}") from None
    once = {os.path.realpath(path): path for path in reversed(found)}
    return {path: found[path] for path in reversed(once.values())}


def field_files(paths: Paths) -> list[Path]:
    """The files that `open_field` would take."""
    return list(_volumes_by_file(paths, Options(), read=False))


def volumes_in(paths: Paths | xr.Dataset, options: Options | None = None) -> list[Volume]:
    options = options or Options()
    volumes = []
    if isinstance(paths, xr.Dataset):
        volumes = _in_store(DatasetStore(paths), options)
    else:
        for found in _volumes_by_file(paths, options, read=True).values():
            if isinstance(found, NeedsOption):
                raise found
            volumes += found
    require_same(volumes, "model", "model")
    if len(kinds := {volume.kind: volume.path for volume in volumes if volume.kind > Kind.DUMP}) > 1:
        one, other, *_ = kinds.values()
        raise FileError(one, f"it holds another kind of output than {other}")
    if combine := _COMBINERS.get(volumes[0].model):
        volumes = combine(volumes, options)
    average = ("these are time averages, which lack turbulence",)
    return [dataclasses.replace(v, caveats=v.caveats + average) if v.averaged else v for v in volumes]
