"""Sorts rays into scans: by instrument, type, pointing and layout of the gates."""

import collections
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._base.angles import turn
from ..._base.checks import Floats
from ..._base.time import seconds_since
from ..._forms.pointing import clusters
from . import _geometry
from ._choice import Group, labelled, word
from ._geometry import CYCLES, TOLERANCE
from ._pieces import RayPiece

_LONGEST_DWELL = 30.0  # seconds; a beam that rests for longer is a stare of its own
_LONGEST_MOVE = 60.0  # seconds from one beam of a cycle to the next
_MOST_PARTS = 100
_SETTINGS = ("gate_length", "weighting", "pulse_fwhm", "resolution_mode", "polarisation")
SWEEPING = ("ppi", "vad", "rhi")


def angles(piece: RayPiece) -> tuple[Floats, Floats]:
    return piece.rows["azimuth"], piece.rows["elevation"]


def seconds(piece: RayPiece) -> Floats:
    return seconds_since(piece.time, piece.time[0])


def _split(piece: RayPiece, labels: np.ndarray) -> list[RayPiece]:
    distinct = np.unique(labels)
    return (
        [piece.select(labels == label) for label in distinct] if 1 < distinct.size <= _MOST_PARTS else [piece]
    )


def _members(piece: RayPiece) -> list[RayPiece]:
    """The scans of a sequence that lidarcore wrote."""
    kinds = str(piece.attrs.get("scan_types", "")).split()
    if "scan" not in piece.rows or not np.isin(piece.rows["scan"], np.arange(len(kinds))).all():
        return [piece]
    members = [piece.select(piece.rows["scan"] == number) for number in np.unique(piece.rows["scan"])]
    for member in members:
        member.kind = kinds[int(member.rows.pop("scan")[0])]
        del member.attrs["scan_types"]
        if member.levels.ndim == 2:
            used = np.isfinite(member.levels).any(axis=0)
            member.fields = {name: values[:, used] for name, values in member.fields.items()}
            levels = member.levels[:, used]
            member.levels = levels[0] if (levels == levels[0]).all() else levels
    return members


def _stares(piece: RayPiece) -> list[RayPiece]:
    """A file of "stares" may step through a cycle, or have been pointed elsewhere halfway."""
    beam = _geometry.beams(*angles(piece))
    arrivals = np.flatnonzero(np.diff(beam, prepend=-1))
    dwell = seconds(piece)[np.r_[arrivals[1:], beam.size] - 1] - seconds(piece)[arrivals]
    if np.median(dwell) > _LONGEST_DWELL or beam.max() == 1:
        parts = _split(piece, beam)
        if all(_geometry.is_fixed(*angles(part)) for part in parts):
            return parts
    piece.kind = _geometry.classify(*angles(piece))
    return [piece]


def _split_by_type(whole: RayPiece) -> Iterator[RayPiece]:
    """Splits a piece into parts of one scan type and one fixed angle, and numbers their sweeps."""
    for piece in _members(whole):
        piece.kind = piece.kind or _geometry.classify(*angles(piece))
        moves = piece.kind == "stare" and not _geometry.is_fixed(*angles(piece))
        for part in _stares(piece) if moves else [piece]:
            if part.kind in SWEEPING and "sweep" not in part.rows:
                part.rows["sweep"] = _geometry.sweeps(part.kind, *angles(part), seconds(part))
            if part.kind == "vad" and part.rows["elevation"].max() >= 90 - TOLERANCE:
                yield part  # a vertical beam belongs to its cone
            elif part.kind in ("ppi", "vad"):
                yield from _split(part, clusters(part.rows["elevation"], _geometry.TOLERANCE))
            else:
                yield part


def _pointing(piece: RayPiece) -> tuple[float, float]:
    """The elevation and the azimuth that stay fixed; NaN for one that does not."""
    azimuth, elevation = _geometry.folded(*angles(piece))
    slanted = elevation < 90 - TOLERANCE
    if piece.kind == "stare" and not slanted.any():
        return 90.0, np.nan
    if piece.kind == "stare":
        return float(np.median(elevation)), _geometry.mean_angle(azimuth)
    if piece.kind == "rhi":
        return np.nan, _geometry.mean_angle(azimuth[slanted], 180) if slanted.any() else np.nan
    if piece.kind in ("directions", "sequence") or not slanted.any():
        return np.nan, np.nan
    return float(np.median(elevation[slanted])), np.nan


def _gates(piece: RayPiece) -> Floats:
    """The ranges of the lowest beam."""
    levels = piece.levels if piece.levels.ndim == 1 else piece.levels[piece.rows["elevation"].argmin()]
    return levels[np.isfinite(levels)]


def _instrument_key(piece: RayPiece) -> tuple[Any, ...]:
    settings = (str(piece.attrs.get(name)) for name in _SETTINGS)
    position = [piece.rows[name] for name in ("lidar_x", "lidar_y", "lidar_z") if name in piece.rows]
    site = tuple(values[0] for values in position) if not any(map(np.ptp, position)) else ()
    return piece.instrument, piece.format, piece.has_ranges, site, *settings


def _layout(piece: RayPiece) -> bytes:
    return np.round(_gates(piece).astype(float), 1).tobytes()


def _timing(piece: RayPiece) -> str:
    if "pulses_per_ray" in piece.attrs:
        return f"{piece.attrs['pulses_per_ray']:g}pulses"
    return f"{piece.attrs['accumulation_time']:g}s" if "accumulation_time" in piece.attrs else ""


def _by_pointing(pieces: list[RayPiece]) -> list[list[RayPiece]]:
    """Groups the pieces whose fixed angles agree."""
    known = np.empty((0, 2))
    sets: list[list[RayPiece]] = []
    for piece in pieces:
        own = np.array(_pointing(piece))
        apart = np.abs(turn(known - own, 180 if piece.kind == "rhi" else 360))
        same = np.flatnonzero(((apart <= TOLERANCE) | (np.isnan(known) & np.isnan(own))).all(axis=1))
        if same.size:
            sets[same[0]].append(piece)
        else:
            known = np.vstack([known, own])
            sets.append([piece])
    return sets


def _group(pieces: list[RayPiece], kind: str, family: Any) -> Group[RayPiece]:
    """`family` is None for a group that is joined with no other."""
    lowest = min(pieces, key=lambda piece: round(piece.rows["elevation"].min()))
    elevation, azimuth = _pointing(lowest)
    length, gates = lowest.attrs.get("gate_length"), _gates(lowest)
    words = [word(kind)]
    if np.isfinite(elevation) and kind != "directions":
        words.append(f"el{round(elevation, 1) + 0:g}")
    if np.isfinite(azimuth) and kind in ("stare", "rhi"):
        words.append(f"az{round(azimuth, 1) % 360:g}")
    if length:
        words.append(f"{length:g}m")
    if lowest.attrs.get("polarisation") == "cross":
        words.append("cross")
    details = [word(lowest.instrument), f"{gates.size}gates", _timing(lowest)]
    details += [f"step{gates[1] - gates[0]:.3g}m" if gates.size > 1 else "", f"from{gates[0]:.4g}m"]
    details += [word(str(lowest.attrs.get("resolution_mode", ""))), word(lowest.format.split()[0])]
    return Group(pieces, kind, words, details, object() if family is None else family)


def _beam_cycles(stares: list[Group[RayPiece]]) -> list[Group[RayPiece]]:
    """Merges brief stares in three or more directions into one scan. Some lidars write one file a beam."""
    brief = [(p, group) for group in stares for p in group.pieces if seconds(p)[-1] <= _LONGEST_DWELL]
    brief.sort(key=lambda entry: entry[0].time[0])
    runs: list[list[Group[RayPiece]]] = []
    for i, (piece, group) in enumerate(brief):
        if i == 0 or seconds_since(piece.time[0], brief[i - 1][0].time[-1]) > _LONGEST_MOVE:
            runs.append([])
        runs[-1].append(group)
    merged, free = [], set(stares)
    for run in sorted(runs, key=len, reverse=True):
        visits = collections.Counter(group for group in run if group in free)
        if len(visits) < 3:
            continue
        # A beam that is seldom visited is not part of the cycle.
        members = [group for group, count in visits.items() if 4 * count >= np.median([*visits.values()])]
        firsts = np.array(
            [[group.pieces[0].rows[name][0] for name in ("azimuth", "elevation")] for group in members]
        )
        if len(members) >= 3 and (kind := _geometry.cycle_kind(*firsts.T)):
            pieces = [piece for piece, group in brief if group in members]
            free -= set(members)
            taken = set(pieces)
            for group in members:
                group.pieces = [piece for piece in group.pieces if piece not in taken]
            merged.append(_group(pieces, kind, None))
    return merged + [group for group in stares if group.pieces]


def catalogue(pieces: list[RayPiece]) -> list[Group[RayPiece]]:
    alike = collections.defaultdict(list)
    for piece in (part for whole in pieces for part in _split_by_type(whole)):
        alike[
            _instrument_key(piece), str(piece.kind), _layout(piece), _timing(piece) * (piece.kind == "stare")
        ].append(piece)
    groups: list[Group[RayPiece]] = []
    stares: dict[Any, list[Group[RayPiece]]] = collections.defaultdict(list)
    for family, members in alike.items():
        instrument, kind = family[:2]
        for same in _by_pointing(members):
            # The sweeps of a volume keep their own numbers, so that they can share a dataset.
            group = _group(same, kind, family if kind in SWEEPING else None)
            (stares[instrument] if kind == "stare" else groups).append(group)
    for own in stares.values():
        groups += _beam_cycles(own)
    return labelled(groups)


def is_cycle(group: Group[RayPiece]) -> bool:
    """Whether its sweeps can be counted only once its files are joined."""
    return group.kind in CYCLES or any(piece.kind != group.kind for piece in group.pieces)
