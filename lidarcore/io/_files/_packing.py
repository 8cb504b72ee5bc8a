"""Packed integers and fill values, after the CF conventions."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import netCDF4
import numpy as np
from numpy.typing import NDArray

from ..._base.checks import Floats
from ..._base.errors import FileError

BLOCK = 1 << 17  # values to unpack at a time, so that they stay in the processor's cache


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

    def unpack_into(self, stored: NDArray[Any], out: Floats) -> None:
        """`stored` and `out` may be the same array."""
        gaps = [stored == fill for fill in self.fills]
        if out is not stored:
            with np.errstate(over="ignore"):  # a float64 fill value may not fit float32
                out[...] = stored.view(stored.dtype.str.replace("i", "u")) if self.unsigned else stored
        for gap in gaps:
            if gap.any():
                out[gap] = np.nan
        if self.scale != 1:
            out *= self.scale
        if self.offset:
            out += self.offset

    def unpack(self, stored: NDArray[Any], dtype: Any, *, overwrite: bool) -> Floats:
        in_place = overwrite and stored.dtype == dtype and stored.flags.writeable
        out = stored if in_place else np.empty(stored.shape, dtype)
        if stored.size <= BLOCK or not stored.flags.c_contiguous:
            self.unpack_into(stored, out)
            return out
        source, target = stored.reshape(-1), out.reshape(-1)
        for first in range(0, source.size, BLOCK):
            block = source[first : first + BLOCK]
            self.unpack_into(block, block if in_place else target[first : first + BLOCK])
        return out
