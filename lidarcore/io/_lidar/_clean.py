"""Checks and sorts a piece of any format, before it is joined with others."""

from typing import TypeVar

import numpy as np

from ..._base.constants import MOST_GATES
from ..._base.text import counted
from .._files._sources import Source
from ._pieces import Piece, RayPiece

P = TypeVar("P", bound=Piece)

_NUMBERS = {
    "levels",
    "sweep",
    "lidar_x",
    "lidar_y",
    "lidar_z",
    "snr",
    "u",
    "v",
    "w",
    "wind_speed",
    "wind_direction",
}
_SETTINGS = {"gate_length", "pulse_fwhm", "accumulation_time", "averaging_time", "utc_offset"}


def _check_shapes(source: Source, piece: Piece) -> None:
    time, levels = piece.time, piece.levels
    if time.size == 0 or levels.size == 0:
        raise source.error("it holds no data")
    if levels.ndim == 0 or levels.shape[:-1] not in ((), time.shape) or levels.shape[-1] > MOST_GATES:
        raise source.error(
            f"its ranges have shape {levels.shape}; at most {MOST_GATES} for each ray are read"
        )
    for arrays, shape in ((piece.rows, (time.size,)), (piece.fields, (time.size, levels.shape[-1]))):
        for name, values in arrays.items():
            if values.shape != shape:
                raise source.error(f"its {name.replace('_', ' ')} has shape {values.shape}, not {shape}")


def _check_types(source: Source, piece: Piece) -> None:
    """Checks the types, since another program may have rewritten a saved result."""
    for name, values in (piece.rows | piece.fields | {"levels": piece.levels}).items():
        if name in _NUMBERS and values.dtype.kind not in "fiu":
            raise source.error(f"its {name.replace('_', ' ')} does not hold numbers")
        if name.startswith("lidar_") and np.isinf(values).any():
            raise source.error(f"its {name.replace('_', ' ')} is infinite")
    for name in piece.attrs.keys() & _SETTINGS:
        value = np.asarray(piece.attrs[name])
        if value.ndim or value.dtype.kind not in "fiu":
            raise source.error(f"its attribute {name} is not a number")
    if not isinstance(piece.attrs.get("scan_type", ""), str):
        raise source.error("its attribute scan_type is not text")


def _order_levels(source: Source, piece: Piece) -> None:
    levels = piece.levels
    if levels.ndim == 2 and np.array_equal(levels, np.broadcast_to(levels[0], levels.shape), equal_nan=True):
        levels = levels[0]
    if levels.ndim == 1 and not ((np.diff(levels) > 0).all() and np.isfinite(levels[0])):
        order = np.argsort(levels)[: np.isfinite(levels).sum()]
        levels = levels[order]
        piece.fields = {name: values[:, order] for name, values in piece.fields.items()}
    if not np.isfinite(levels).any() or np.isinf(levels).any() or (np.diff(levels) <= 0).any():
        raise source.error("its ranges or heights are missing, or repeat")
    piece.levels = levels


def checked(source: Source, piece: P) -> P:
    """The piece sorted by time and range, without the rows that lack a time or a direction."""
    _check_shapes(source, piece)
    _check_types(source, piece)
    good = ~np.isnat(piece.time)
    if isinstance(piece, RayPiece):
        good &= (np.abs(piece.rows["azimuth"]) <= 720) & (np.abs(piece.rows["elevation"]) <= 270)
        good &= np.isfinite(piece.levels).any(axis=-1)
    if not good.any():
        raise source.error("none of its rays has a time, a direction and ranges")
    if not good.all():
        source.notes.append(f"dropped {counted((~good).sum(), 'ray')} without a time, a direction or ranges")
        piece = piece.select(good)
        piece.damaged = True
    if (piece.time[1:] < piece.time[:-1]).any():
        piece = piece.select(np.argsort(piece.time, kind="stable"))
    _order_levels(source, piece)
    return piece
