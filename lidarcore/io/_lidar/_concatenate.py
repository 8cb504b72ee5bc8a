"""Joins pieces in order of time, and drops rows whose time repeats."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import InputError
from ..._base.text import counted
from ._clean import P
from ._pieces import MOST_VALUES, Piece

_PLACE = ("latitude", "longitude", "altitude")
_SAME_PLACE = 0.002  # degrees: about 200 m, far more than a GPS wanders


def _fill_value(dtype: np.dtype) -> Any:
    return {"f": np.nan, "M": np.datetime64("NaT", "ns")}.get(dtype.kind, 0)


def _stack(
    arrays: Sequence[NDArray[Any] | None], placements: Sequence[Any], shape: tuple[int, ...]
) -> NDArray[Any]:
    """Joins arrays. For each, `placements` has the rows to keep and their rows in the result."""
    dtype = np.result_type(*{array.dtype for array in arrays if array is not None})
    is_full = all(array is not None and array.shape[1:] == shape[1:] for array in arrays)
    out = np.empty(shape, dtype) if is_full else np.full(shape, _fill_value(dtype), dtype)
    for array, (kept, target) in zip(arrays, placements, strict=True):
        if array is not None:
            out[(target, *map(slice, array.shape[1:]))] = array[kept]
    return out


def _shared_attrs(pieces: Sequence[Piece], remarks: list[str]) -> dict[str, Any]:
    first, *rest = (piece.attrs for piece in pieces)
    shared = {
        name: value
        for name, value in first.items()
        if name not in _PLACE and all(np.array_equal(attrs.get(name, ()), value) for attrs in rest)
    }
    if not all(
        name in shared or name not in first for name in ("pulse_fwhm", "gate_length", "offsets", "weights")
    ):
        shared.pop("weighting", None)
    if fixes := [piece.attrs for piece in pieces if {"latitude", "longitude"} <= piece.attrs.keys()]:
        spread = np.ptp([[fix["latitude"], fix["longitude"]] for fix in fixes], axis=0).max()
        if spread > _SAME_PLACE:
            remarks.append(f"the files place the lidar up to {spread:.3g}° apart; its place is left out")
        else:
            shared |= {name: fixes[0][name] for name in _PLACE if name in fixes[0]}
    return shared


def _placements(pieces: Sequence[Piece], remarks: list[str]) -> tuple[list[Any], int]:
    time = np.concatenate([piece.time for piece in pieces])
    starts = np.cumsum([0, *(piece.time.size for piece in pieces)])
    order = np.argsort(time, kind="stable")
    is_new = np.r_[True, time[order][1:] != time[order][:-1]]
    target = np.full(time.size, -1)
    target[order[is_new]] = np.arange(is_new.sum())
    if not is_new.all():
        originals = order[np.maximum.accumulate(np.where(is_new, np.arange(time.size), 0))]
        _report_conflicts(pieces, starts, order[~is_new], originals[~is_new], remarks)
    placements: list[Any] = []
    for own in np.split(target, starts[1:-1]):
        is_block = own[0] >= 0 and (np.diff(own) == 1).all()
        placements.append(
            (slice(None), slice(own[0], own[-1] + 1)) if is_block else (own >= 0, own[own >= 0])
        )
    return placements, int(is_new.sum())


def _report_conflicts(
    pieces: Sequence[Piece],
    starts: NDArray[Any],
    dropped: NDArray[Any],
    kept: NDArray[Any],
    remarks: list[str],
) -> None:
    """Reports dropped rows whose values differ from those kept for that time. Exact copies are ignored."""
    name = "radial_velocity" if "radial_velocity" in pieces[0].fields else "wind_speed"
    values = np.concatenate([np.nansum(piece.fields[name], axis=1, dtype=np.float64) for piece in pieces])
    differ = ~np.isclose(values[dropped], values[kept], rtol=1e-5, atol=1e-3)
    owners, counts = np.unique(np.searchsorted(starts, dropped[differ], "right") - 1, return_counts=True)
    noun = "ray" if name == "radial_velocity" else "row"
    for owner, count in zip(owners, counts, strict=True):
        remarks.append(
            f"{pieces[owner].source}: dropped {counted(count, noun)} whose time is taken by other values"
        )


def concatenate(pieces: Sequence[P], remarks: list[str] | None = None) -> P:
    """Joins pieces, and pads shorter rays. Where times repeat, an undamaged file wins, then a longer one."""
    remarks = [] if remarks is None else remarks
    if len(pieces) == 1 and (pieces[0].time[1:] > pieces[0].time[:-1]).all():
        return pieces[0]
    pieces = sorted(pieces, key=lambda piece: (piece.damaged, -piece.time.size, piece.source))
    placements, count = _placements(pieces, remarks)
    first, gates = pieces[0], max(piece.levels.shape[-1] for piece in pieces)
    if count * gates > MOST_VALUES:
        raise InputError(
            f"{count} rays of {gates} gates are more than {MOST_VALUES} values; open fewer files at once"
        )
    levels = first.levels
    if levels.ndim == 2 or not all(
        piece.levels.shape == levels.shape and np.abs(piece.levels - levels).max() < 0.01 for piece in pieces
    ):
        each = [np.broadcast_to(p.levels, (p.time.size, p.levels.shape[-1])) for p in pieces]
        levels = _stack(each, placements, (count, gates))

    def joined(part: str, shape: tuple[int, ...]) -> dict[str, NDArray[Any]]:
        tables = [getattr(piece, part) for piece in pieces]
        names = dict.fromkeys(name for table in tables for name in table)
        return {name: _stack([table.get(name) for table in tables], placements, shape) for name in names}

    return dataclasses.replace(
        first,
        name=first.name if all(piece.name == first.name for piece in pieces) else "",
        levels=levels,
        rows=joined("rows", (count,)),
        fields=joined("fields", (count, gates)),
        attrs=_shared_attrs(pieces, remarks),
    )
