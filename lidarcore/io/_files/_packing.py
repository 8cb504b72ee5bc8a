"""Packed integers and fill values, after the CF conventions."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import netCDF4
import numpy as np
from numpy.typing import NDArray

from ..._base.checks import Floats
from ..._base.errors import FileError
from ..._core import io as core
from ...fields import Boxes


@dataclasses.dataclass(frozen=True, slots=True)
class Packing:
    fills: tuple[float, ...] = ()
    unsigned: bool = False
    scale: float = 1.0
    offset: float = 0.0

    @classmethod
    def of(cls, path: Path, name: str, stored: np.dtype, attrs: Mapping[str, Any]) -> Self:
        if stored.kind not in "fiu":
            raise FileError(path, f"the variable '{name}' does not hold numbers")
        try:
            fill = attrs.get("_FillValue", netCDF4.default_fillvals.get(stored.str[1:]))
            given = [*np.ravel([] if fill is None else fill), *np.ravel(attrs.get("missing_value", []))]
            with np.errstate(over="ignore"):
                fills = {value.astype(stored).item() for value in given if not np.isnan(value)}
            scale = np.asarray(attrs.get("scale_factor", 1), float).item()
            offset = np.asarray(attrs.get("add_offset", 0), float).item()
        except (TypeError, ValueError):
            raise FileError(path, f"the fill value, scale or offset of '{name}' is not a number") from None
        return cls(tuple(fills), str(attrs.get("_Unsigned")).lower() == "true", scale, offset)

    def native(self, stored: np.dtype) -> core.Packing:
        return _native(self, stored)

    def copy(
        self, stored: NDArray[Any], origin: Sequence[int], boxes: Boxes, out: Floats, threads: int
    ) -> None:
        """Unpacks what the boxes hold of `stored`, whose first number has the index `origin`."""
        if stored.dtype.kind == "f" and stored.itemsize not in (4, 8):
            stored = stored.astype(np.float32 if stored.itemsize < 4 else np.float64)
        core.copy_boxes(stored, origin, self.native(stored.dtype), boxes, out, threads)

    def unpack(self, stored: NDArray[Any], dtype: Any) -> Floats:
        out = np.empty(stored.shape, dtype)
        self.copy(stored.reshape(-1), [0], np.array([[[0, out.size]]]), out.reshape(-1), 1)
        return out


@functools.lru_cache(maxsize=64)
def _native(packing: Packing, stored: np.dtype) -> core.Packing:
    fills = np.array(packing.fills, stored.newbyteorder("=")).tobytes()
    kind = "u" if packing.unsigned and stored.kind == "i" else stored.kind
    return core.Packing(kind, stored.itemsize, not stored.isnative, fills, packing.scale, packing.offset)
