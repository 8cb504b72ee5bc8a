"""TurbSim's full-field files: a y-z plane through time, laid out upwind as frozen turbulence."""

import dataclasses
import math
import struct
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from ..._base.checks import Floats
from ..._base.errors import FileError
from ...fields import Boxes
from .._files._binary import BinaryFile, RawSource
from ._planes import read_planes
from ._volume import MOST_POINTS, MOST_STEPS, Kind, Options, Volume

NAME = "TurbSim"
_HEADER = struct.Struct("<h4i12fi")
_OPEN, _PERIODIC = 7, 8


@dataclasses.dataclass(frozen=True, slots=True)
class _Series:
    source: RawSource
    """On (time, z, y)."""
    slope: float
    offset: float

    def __call__(self, step: int, boxes: Boxes, dtype: DTypeLike, threads: int) -> list[Floats]:
        # What comes later lies further upwind.
        found = read_planes(self.source, (2, 0, 1), (2,), boxes, dtype, threads)
        for values in found:
            np.divide(np.subtract(values, self.offset, out=values), self.slope, out=values)
        return found


def is_turbsim(path: Path) -> bool:
    with BinaryFile(path).opened() as file:
        start = file.read(_HEADER.size)
    if path.suffix.lower() == ".bts":
        return bool(start)
    if len(start) < _HEADER.size:
        return False
    mark, nz, ny, tower, steps, *_, text = _HEADER.unpack(start)
    return mark in (_OPEN, _PERIODIC) and path.stat().st_size == _size(nz * ny + tower, steps, text)


def _size(points: int, steps: int, text: int) -> int:
    return _HEADER.size + text + 6 * points * steps


def volumes(path: Path, options: Options) -> list[Volume]:
    file = BinaryFile(path)
    with file.opened() as stream:
        start = stream.read(_HEADER.size)
    if len(start) < _HEADER.size:
        raise FileError(path, "its header is cut short")
    mark, nz, ny, tower, steps, *numbers, text = _HEADER.unpack(start)
    dz, dy, dt, speed, _, bottom, *packing = numbers
    if mark not in (_OPEN, _PERIODIC):
        raise FileError(path, f"it begins with {mark}, but a TurbSim file begins with 7 or 8")
    if min(nz, ny, steps) < 1 or min(tower, text) < 0 or max(nz, ny) > MOST_POINTS or steps > MOST_STEPS:
        raise FileError(path, f"its header claims {ny} × {nz} points, {tower} on the tower and {steps} steps")
    if file.size != (size := _size(nz * ny + tower, steps, text)):
        raise FileError(path, f"it has {file.size} bytes, but its header promises {size}")
    if not all(map(math.isfinite, numbers)) or min(dz, dy, dt, speed) <= 0 or 0 in packing[::2]:
        raise FileError(path, "its spacings, time step and hub speed must be positive, and no scale 0")
    scales = zip(packing[::2], packing[1::2], strict=True)
    if any((2**15 + abs(offset)) / abs(slope) > 1e30 for slope, offset in scales):
        raise FileError(path, "its scales and offsets give no possible wind speeds")
    if abs(bottom) > 1e6 * dz:
        raise FileError(path, f"its levels, {dz:g} m apart at {bottom:g} m, cannot be told apart")
    dt = float(str(np.float32(dt)))  # the decimal that was typed: float32's error would add up over the steps
    axes = np.arange(1 - steps, 1) * (speed * dt), (np.arange(ny) - (ny - 1) / 2) * dy, np.arange(nz) * dz
    strides = 6 * (nz * ny + tower), 6 * ny, 6  # each point has u, v and w
    return [
        Volume(
            path=path,
            model=NAME,
            component=name,
            axes=(axes[0], axes[1], axes[2] + bottom),
            time=np.zeros(1),
            dtype=np.dtype(np.float32),
            read=_Series(
                RawSource(file, _HEADER.size + text + 2 * index, (steps, nz, ny), np.dtype("<i2"), strides),
                *packing[2 * index : 2 * index + 2],
            ),
            kind=Kind.BOX,
            periodic=("x",) if mark == _PERIODIC else (),
            advection=(speed, 0.0),
        )
        for index, name in enumerate("uvw")
    ]
