"""From the chosen scans to one dataset of Rays, with each ray's time and angles at its middle."""

import dataclasses
from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr

from ..._base.time import timedeltas
from ..._forms.conventions import attributes
from ..._forms.rays import make_rays
from . import _geometry
from ._catalogue import angles, is_cycle, seconds
from ._choice import Group
from ._concatenate import concatenate
from ._pieces import Piece, RayPiece, known

SHIFTS = {"start": 0.5, "middle": 0.0, "end": -0.5}
_POSITION = ("lidar_x", "lidar_y", "lidar_z")


def in_utc(piece: Piece, utc_offset: float | None, remarks: list[str]) -> None:
    """Shifts the piece's times to UTC, in place. The user's offset replaces the file's."""
    if utc_offset is not None:
        shift = timedeltas((np.nan_to_num(piece.utc_offset) - utc_offset) * 3600)
        piece.rows |= {name: piece.rows[name] + shift for name in ("time", "file_time") if name in piece.rows}
        piece.attrs["utc_offset"] = utc_offset
    elif np.isnan(piece.utc_offset):
        remarks.append(
            f"{piece.source}: its time zone is unclear and taken to be UTC; pass utc_offset (--utc-offset)"
        )


def _centre(piece: RayPiece, stamp: str | None) -> None:
    if "time" in piece.rows:
        return
    rows, shift = piece.rows, SHIFTS[stamp or piece.stamp]
    length = piece.attrs.get("accumulation_time")
    if length is None and shift and piece.time.size > 1:
        length = float(np.median(np.diff(seconds(piece))))
    rows["file_azimuth"], rows["file_elevation"] = angles(piece)
    if shift and length and piece.kind in ("ppi", "rhi"):
        rows |= _geometry.centred(piece.kind, *angles(piece), seconds(piece), rows["sweep"], length, shift)
    rows["time"] = rows["file_time"] + timedeltas(shift * (length or 0))


def _renumbered(*counters: np.ndarray) -> np.ndarray:
    """Numbers from 0 that rise by one wherever any of the counters changes."""
    return np.cumsum(
        np.r_[False, np.any([np.diff(counter) != 0 for counter in counters], axis=0)], dtype=np.int32
    )


def needs_cycles_counted(group: Group[RayPiece]) -> bool:
    """Whether the sweeps are cycles of beams that the files do not number. These run on across files."""
    return is_cycle(group) and not all("sweep" in p.rows and p.kind == group.kind for p in group.pieces)


def _keep_timing(pieces: list[RayPiece]) -> None:
    """An attribute that differs between files is dropped, so these two then go to each ray."""
    for name in ("accumulation_time", "pulses_per_ray"):
        if len({piece.attrs.get(name) for piece in pieces}) > 1:
            for piece in (piece for piece in pieces if name in piece.attrs):
                piece.rows[name] = np.full(piece.time.size, piece.attrs[name], float)


def _one_scan(group: Group[RayPiece], stamp: str | None, remarks: list[str]) -> RayPiece:
    for number, piece in enumerate(group.pieces):
        _centre(piece, stamp)
        piece.rows["part"] = np.full(piece.time.size, number * (group.kind != "stare"))
    scan = dataclasses.replace(concatenate(group.pieces, remarks), kind=group.kind)
    part = scan.rows.pop("part")
    if needs_cycles_counted(group):
        scan.rows["sweep"] = _geometry.cycles(*angles(scan), seconds(scan))
    else:
        scan.rows["sweep"] = _renumbered(part, scan.rows.get("sweep", part))
    return scan


def _joined(groups: list[Group[RayPiece]], stamp: str | None, remarks: list[str]) -> RayPiece:
    scans = [_one_scan(group, stamp, remarks) for group in groups]
    if len(scans) == 1:
        return scans[0]
    scans.sort(key=lambda scan: scan.time[0])
    for number, scan in enumerate(scans):
        scan.rows["scan"] = np.full(scan.time.size, number, np.int32)
    joined = concatenate(scans, remarks)
    # Another scan may come between the beams of a cycle, which stays one sweep.
    sweeps = joined.rows["scan"].astype(np.int64) << 32 | joined.rows["sweep"]
    _, first, inverse = np.unique(sweeps, return_index=True, return_inverse=True)
    joined.rows["sweep"] = np.argsort(np.argsort(first))[inverse]
    if len({group.family for group in groups}) == 1:
        del joined.rows["scan"]
    else:
        joined.kind, joined.attrs["scan_types"] = "sequence", " ".join(str(scan.kind) for scan in scans)
    return joined


def provenance(joined: Piece, pieces: list[Any]) -> dict[str, Any]:
    """The attributes that name the source and the instrument. Those of a saved result take precedence."""
    names = sorted({piece.source for piece in pieces})
    more = f" and {len(names) - 1} more" if len(names) > 1 else ""
    source = f"{joined.format}: {PurePath(names[0]).name}{more}".encode(errors="replace").decode()
    return known(source=source, instrument_name=joined.instrument, scan_name=joined.name) | joined.attrs


def variable_attrs(piece: Piece, name: str) -> dict[str, Any]:
    if piece.saved is not None and name in piece.saved.variables:
        return piece.saved[name].attrs
    try:
        return attributes(name)
    except KeyError:  # a user's own variable, in another of the saved files
        return {}


def assemble(groups: list[Group[RayPiece]], stamp: str | None, remarks: list[str]) -> xr.Dataset:
    _keep_timing([piece for group in groups for piece in group.pieces])
    joined = _joined(groups, stamp, remarks)
    rows, fields = dict(joined.rows), dict(joined.fields)
    position = [rows.pop(name, np.zeros(1)) for name in _POSITION]
    rays = make_rays(
        fields.pop("radial_velocity"),
        time=rows.pop("time"),
        range=joined.levels,
        azimuth=rows.pop("azimuth"),
        elevation=rows.pop("elevation"),
        sweep=rows.pop("sweep"),
        quality_flag=fields.pop(
            "quality_flag", np.zeros((joined.time.size, joined.levels.shape[-1]), np.uint16)
        ),
        position=[values[0] if (values == values[0]).all() else values for values in position],
    )
    # Assigning would align every variable twice over, which takes longer than parsing a small file.
    data, coords = dict(rays.data_vars.variables), dict(rays.coords.variables)
    dims = data["radial_velocity"].dims
    data |= {
        name: xr.Variable(dims, v, variable_attrs(joined, name), fastpath=True) for name, v in fields.items()
    }
    coords |= {
        name: xr.Variable("time", v, variable_attrs(joined, name), fastpath=True) for name, v in rows.items()
    }
    origin = provenance(joined, [piece for group in groups for piece in group.pieces])
    attrs = origin | rays.attrs | {"scan_type": str(joined.kind)}
    return xr.Dataset(data, xr.Coordinates(coords, dict(rays.xindexes)), attrs)
