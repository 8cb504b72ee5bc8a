"""Rays as CfRadial, for the tools of the radar community."""

from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from ..._base.atomic import PathLike, atomic_path
from ..._base.errors import InputError
from ..._base.time import seconds_since
from ..._forms.conventions import FORMAT_VERSION, attributes
from ..._forms.rays import require_rays
from ..._version import __version__
from .._files._lock import exclusive
from .._files._write import writing
from . import _geometry
from ._cfradial import COUNTERS, EXTRAS, PREFIX

MOST_GROUPS = 5000
_TEXT_LENGTH = 32
_FILL = -9999.0
_PLACE = {"latitude": "degrees_north", "longitude": "degrees_east", "altitude": "meters"}


def _add(group: netCDF4.Dataset, name: str, dims: tuple[str, ...], values: Any, **attrs: Any) -> None:
    array = np.asarray(values)
    fill = _FILL if len(dims) == 2 and array.dtype.kind == "f" else None
    variable = group.createVariable(
        name, array.dtype.name, dims, fill_value=fill, zlib=len(dims) == 2, complevel=1
    )
    variable.setncatts(attrs)
    variable[...] = array if fill is None else np.where(np.isfinite(array), array, fill)


def _add_text(group: netCDF4.Dataset, name: str, dims: tuple[str, ...], texts: Any, version: int) -> None:
    if version == 2:
        group.createVariable(name, str, dims)[...] = np.array(texts, object) if dims else texts
    else:
        characters = np.array(texts, f"S{_TEXT_LENGTH}")[..., None].view("S1")
        group.createVariable(name, "S1", (*dims, "string_length"))[...] = characters


def _mode(azimuth: np.ndarray, elevation: np.ndarray, version: int) -> tuple[str, float]:
    """A sweep's mode and its fixed angle."""
    kind, level = _geometry.classify(azimuth, elevation), float(np.median(elevation))
    if kind == "stare":
        return "vertical_pointing" if abs(level - 90) <= _geometry.TOLERANCE else "pointing", level
    if kind == "rhi":
        return "rhi", float(azimuth[0])
    if kind in _geometry.CYCLES:
        return "doppler_beam_swinging" if version == 2 else "manual_ppi", level
    return "azimuth_surveillance" if np.ptp(np.unwrap(azimuth, period=360)) >= 270 else "sector", level


def _add_rays(group: netCDF4.Dataset, rays: xr.Dataset, ranges: np.ndarray, origin: np.datetime64) -> None:
    group.createDimension("time", rays.sizes["time"])
    group.createDimension("range", ranges.size)
    elapsed = seconds_since(rays["time"].values, origin)
    _add(group, "time", ("time",), elapsed, standard_name="time", units=f"seconds since {origin}Z")
    steps = np.diff(ranges)
    spacing: dict[str, Any] = {"spacing_is_constant": "false", "meters_to_center_of_first_gate": ranges[0]}
    if steps.size and np.ptp(steps) < 1e-6 * steps[0]:
        spacing |= {"spacing_is_constant": "true", "meters_between_gates": steps[0]}
    _add(
        group,
        "range",
        ("range",),
        ranges,
        standard_name="projection_range_coordinate",
        units="meters",
        **spacing,
    )
    for name in ("azimuth", "elevation"):
        _add(group, name, ("time",), rays[name].values, standard_name=f"ray_{name}_angle", units="degrees")
    for name in (*COUNTERS, *EXTRAS):
        if name in rays.variables:
            _add(
                group,
                PREFIX + name,
                ("time",),
                np.broadcast_to(rays[name].values, elapsed.shape),
                **attributes(name),
            )
    for key, field in rays.data_vars.items():
        if field.dims == rays["radial_velocity"].dims and field.dtype.kind in "fiu":
            attrs = {name: value for name, value in field.attrs.items() if not name.startswith("_")}
            attrs["coordinates"] = "elevation azimuth range"
            _add(group, str(key), ("time", "range"), field.values[:, : ranges.size], **attrs)


def _add_header(root: netCDF4.Dataset, rays: xr.Dataset, version: int) -> None:
    first, last = (f"{stamp}Z" for stamp in rays["time"].values[[0, -1]].astype("datetime64[s]"))
    own = {
        name: value
        for name, value in rays.attrs.items()
        if not name.startswith(("lidarcore_", "Conventions"))
    }
    root.setncatts(
        {
            "Conventions": "CF/Radial" if version == 1 else "Cf/Radial",
            "version": "1.4" if version == 1 else "2.0",
            **{
                name: str(own.get(name, ""))
                for name in ("title", "institution", "references", "source", "comment")
            },
            "history": f"written by lidarcore {__version__}",
            "instrument_name": str(own.get("instrument_name", "")),
            "scan_name": str(own.get("scan_name", "")),
            "platform_is_mobile": "false",
            "lidarcore_version": __version__,
            "lidarcore_format_version": FORMAT_VERSION,
            **{PREFIX + name: value for name, value in own.items()},
        }
    )
    if version == 1:
        root.createDimension("string_length", _TEXT_LENGTH)
    _add(root, "volume_number", (), np.int32(0))
    texts = {"time_coverage_start": first, "time_coverage_end": last}
    for name, text in (texts | {"instrument_type": "lidar", "platform_type": "fixed"}).items():
        _add_text(root, name, (), text, version)
    for name, units in _PLACE.items():
        _add(root, name, (), float(own.get(name, np.nan)), standard_name=name, units=units)


def _write(root: netCDF4.Dataset, rays: xr.Dataset, starts: np.ndarray, version: int) -> None:
    _add_header(root, rays, version)
    parts = [slice(*ends) for ends in pairwise([*starts, rays.sizes["time"]])]
    azimuth, elevation, ranges = (rays[name].values for name in ("azimuth", "elevation", "range"))
    modes, fixed = zip(*(_mode(azimuth[part], elevation[part], version) for part in parts), strict=True)
    origin = rays["time"].values[0].astype("datetime64[s]")
    root.createDimension("sweep", len(parts))
    if version == 1:
        _add(root, "sweep_number", ("sweep",), np.arange(len(parts), dtype=np.int32))
        _add_text(root, "sweep_mode", ("sweep",), modes, version)
        _add(root, "fixed_angle", ("sweep",), fixed, units="degrees")
        _add(root, "sweep_start_ray_index", ("sweep",), np.array([part.start for part in parts], np.int32))
        _add(root, "sweep_end_ray_index", ("sweep",), np.array([part.stop - 1 for part in parts], np.int32))
        _add_rays(root, rays, ranges, origin)
        return
    _add_text(root, "sweep_group_name", ("sweep",), [f"sweep_{i}" for i in range(len(parts))], version)
    _add(root, "sweep_fixed_angle", ("sweep",), fixed, units="degrees")
    for number, part in enumerate(parts):
        group = root.createGroup(f"sweep_{number}")
        _add(group, "sweep_number", (), np.int32(number))
        _add(group, "sweep_fixed_angle", (), fixed[number], units="degrees")
        for name, text in {"sweep_mode": modes[number], "follow_mode": "none", "prt_mode": "fixed"}.items():
            _add_text(group, name, (), text, version)
        own = ranges if ranges.ndim == 1 else ranges[part.start]
        _add_rays(group, rays.isel(time=part), own[np.isfinite(own)], origin)


@exclusive
def _write_file(partial: Path, path: PathLike, rays: xr.Dataset, starts: np.ndarray, version: int) -> None:
    with writing(partial, path) as root:
        _write(root, rays, starts, version)


def write_cfradial(
    rays: xr.Dataset, path: PathLike, *, version: int | None = None, inputs: Iterable[PathLike] = ()
) -> None:
    """Writes Rays as CfRadial: whole or not at all, and never over one of `inputs`.

    Version 1 has one range axis for the whole file. Version 2 has a group for each sweep, and a new one
    wherever the ranges change. None takes version 1 if the rays allow it. The attributes ``latitude``,
    ``longitude`` and ``altitude`` place the lidar. Flagged values are written, beside their flags.
    """
    rays = require_rays(rays).compute()  # lazy data cannot be read while the file is written
    ranges = rays["range"].values
    if version not in (None, 1, 2):
        raise InputError(f"version must be 1, 2 or None, not {version!r}")
    if version == 1 and ranges.ndim == 2:
        raise InputError("CfRadial 1 needs the same ranges for all rays; pass version=2")
    version = version or ranges.ndim
    changes = (
        np.diff(rays["sweep"].values) != 0
        if "sweep" in rays.variables
        else np.zeros(rays.sizes["time"] - 1, bool)
    )
    if ranges.ndim == 2:
        present = np.isfinite(ranges)
        if not present[:, 0].all() or (present[:, 1:] > present[:, :-1]).any():
            raise InputError("each ray's ranges must begin at its first gate, and be padded only at the end")
        changes |= np.diff(np.nan_to_num(ranges), axis=0).any(axis=1)
    starts = np.flatnonzero(np.r_[True, changes])
    if version == 2 and starts.size > MOST_GROUPS:
        raise InputError(
            f"these rays need {starts.size} groups, but {MOST_GROUPS} is the limit; write shorter parts"
        )
    with atomic_path(path, inputs) as partial:
        _write_file(partial, path, rays, starts, version)
