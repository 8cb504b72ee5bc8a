"""A few lines about a result, or about a lidar's files."""

import numpy as np
import xarray as xr

from .._base.text import counted
from .._forms.rays import good_velocity
from ..io._lidar._catalogue import catalogue as scans
from ..io._lidar._choice import Group
from ..io._lidar._open_profile import catalogue as profiles
from ..io._lidar._overlap import overlap_remarks
from ..io._lidar._pieces import Piece, RayPiece, WindPiece
from ._arguments import named


def time_span(dataset: xr.Dataset) -> str:
    first, last = np.datetime_as_string(dataset["time"].values[[0, -1]], "s")
    return f"{first} to {last} UTC"


def flag_shares(flags: xr.DataArray) -> str:
    """Such as "12.5 % outside_field"; empty if nothing is flagged."""
    masks, names = np.ravel(flags.attrs.get("flag_masks", [])), flags.attrs.get("flag_meanings", "").split()
    bits = np.nan_to_num(flags.values).astype(np.uint16)
    shares = {name: np.mean(bits & int(mask) != 0) for mask, name in zip(masks, names, strict=False)}
    return ", ".join(f"{100 * share:.3g} % {name}" for name, share in shares.items() if share)


def describe_rays(rays: xr.Dataset) -> list[str]:
    velocity, ranges = good_velocity(rays), rays["range"].values
    good = velocity[np.isfinite(velocity)]
    scan = rays.attrs.get("scan_type", "unnamed scan")
    lines = [
        f"{counted(velocity.shape[0], 'ray')} ({scan}), {time_span(rays)}",
        f"{counted(velocity.shape[1], 'gate')} from {np.nanmin(ranges):g} to {np.nanmax(ranges):g} m, "
        f"{rays.attrs.get('weighting', 'unknown')} weighting",
    ]
    if good.size:
        mean, spread = good.mean(dtype=np.float64), good.std(dtype=np.float64)
        lines.append(f"radial velocity: mean {mean:.2f} m/s, standard deviation {spread:.2f} m/s")
    if "quality_flag" in rays and (shares := flag_shares(rays["quality_flag"])):
        lines.append(f"flagged: {shares}")
    return lines


def _instrument(piece: Piece) -> str:
    """The format, unit and place, without control characters, which a terminal would act on."""
    names = (piece.format, piece.instrument and f"unit {piece.instrument}", piece.name and f'"{piece.name}"')
    line = ", ".join(name[:80] for name in names if name)
    if {"latitude", "longitude"} <= piece.attrs.keys():
        line += f", at {piece.attrs['latitude']:.5f}° N, {piece.attrs['longitude']:.5f}° E"
    return "".join(letter if letter.isprintable() else "?" for letter in line)


def _extent(pieces: list[RayPiece], angle: str) -> str:
    degrees = np.concatenate([piece.rows[angle] for piece in pieces]).round(1) + 0
    low, high = degrees.min(), degrees.max()
    return f"{angle} {low:g}°" if low == high else f"{angle} {low:g} to {high:g}°"


def _scan(group: Group[RayPiece]) -> list[str]:
    first, pieces = group.pieces[0], group.pieces
    gates = max(piece.levels.shape[-1] for piece in pieces)
    near, far = (
        min(np.nanmin(piece.levels) for piece in pieces),
        max(np.nanmax(piece.levels) for piece in pieces),
    )
    span = (
        f"from {near:g} to {far:g} m"
        if first.has_ranges
        else f"of unknown length: give {named('gate_length')}"
    )
    lines = [_instrument(first), f"{counted(gates, 'gate')} {span}"]
    if group.kind != "stare":
        lines.append(", ".join(_extent(pieces, name) for name in ("azimuth", "elevation")))
    return lines + overlap_remarks(pieces)


def describe_lidar_files(pieces: list[Piece]) -> list[str]:
    """A paragraph for each scan and each kind of profile, under the label that selects it."""
    lines = []
    for scan in scans([piece for piece in pieces if isinstance(piece, RayPiece)]):
        lines += [str(scan), *(f"  {line}" for line in _scan(scan))]
    for profile in profiles([piece for piece in pieces if isinstance(piece, WindPiece)]):
        heights = profile.pieces[0].levels
        lines += [str(profile), f"  {_instrument(profile.pieces[0])}"]
        lines.append(f"  winds at {counted(heights.size, 'height')} from {heights[0]:g} to {heights[-1]:g} m")
    return lines
