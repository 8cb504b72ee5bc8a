"""Statistics in classes of speed, direction, stability or anything else."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._forms.conventions import attributes, variable
from .._forms.results import dataset

PERCENTILES = (10, 25, 50, 75, 90)
_MOST_CLASSES = 100_000
_MOST_CELLS = 10_000_000


@dataclasses.dataclass(frozen=True)
class Classes:
    """Values sorted into classes. `codes` holds each value's index in `labels`, or -1 if it has no class."""

    dim: str
    labels: NDArray[Any]
    codes: NDArray[np.intp]
    attrs: dict[str, Any]

    @property
    def coords(self) -> dict[str, Any]:
        return {self.dim: (self.dim, self.labels, self.attrs)}


def _codes(places: Floats) -> NDArray[np.intp]:
    return np.where(np.isfinite(places), places, -1).astype(np.intp)


def centred(dim: str, values: Floats, width: float, attrs: dict[str, Any] | None = None) -> Classes:
    """Classes centred on multiples of `width`. Each includes its lower limit, and empty ones are kept."""
    width = checks.positive("width", width)
    with np.errstate(over="ignore"):
        places = np.floor(values / width + 0.5 + 1e-9)
    present = places[np.isfinite(places)]
    low, high = (present.min(), present.max()) if present.size else (0.0, 0.0)
    if high - low >= _MOST_CLASSES:
        raise InputError(
            f"{dim} spans more than {_MOST_CLASSES} classes of {width:g}; screen it or widen them"
        )
    labels = np.round(width * (low + np.arange(high - low + 1)), 10)
    return Classes(dim, labels, _codes(places - low), attributes(dim) if attrs is None else attrs)


def sectors_of(direction: Floats, count: int) -> Classes:
    """The first sector is centred on north."""
    count = checks.count("sectors", count, 1, 360)
    places = np.floor(direction * count / 360.0 + 0.5 + 1e-9) % count
    return Classes(
        "wind_direction", np.arange(count) * 360 / count, _codes(places), attributes("wind_direction")
    )


def classes_of(by: xr.DataArray, width: float | None = None, edges: ArrayLike | None = None) -> Classes:
    dim = str(by.name or "bin")
    numbers = checks.floats("by", by.values)
    numbers = np.where(np.isfinite(numbers), numbers, np.nan)
    attrs = {key: by.attrs[key] for key in ("long_name", "units") if key in by.attrs}
    if edges is not None:
        limits = checks.vector("edges", edges, increasing=True)
        if width is not None or limits.size < 2:
            raise InputError("give either a width, or two or more edges")
        inside = (numbers >= limits[0]) & (numbers < limits[-1])
        codes = np.where(inside, np.searchsorted(limits, numbers, "right") - 1, -1)
        return Classes(dim, (limits[1:] + limits[:-1]) / 2, codes, attrs)
    if "flag_values" in by.attrs:
        codes = pd.Index(np.ravel(by.attrs["flag_values"])).get_indexer(numbers.ravel())
        return Classes(dim, np.array(by.attrs["flag_meanings"].split()), codes.reshape(numbers.shape), attrs)
    if dim == "wind_direction":
        count = 360 / checks.number("width", 30 if width is None else width, 1, 360)
        if abs(count - round(count)) > 1e-9:
            raise InputError(f"the width of a sector must divide 360 degrees, which {width:g} does not")
        return sectors_of(numbers, round(count))
    return centred(dim, numbers, 1.0 if width is None else width, attrs)


def levels_of(series: xr.Dataset | xr.DataArray) -> Classes:
    """One class for each height, for arrays whose last axis is the height."""
    heights = series["height"].values
    return Classes("height", heights, np.arange(heights.size), attributes("height"))


def statistics(
    numbers: Floats,
    classes: Sequence[Classes],
    percentiles: ArrayLike,
    attrs: dict[str, Any],
    settings: dict[str, Any],
) -> xr.Dataset:
    shares = np.unique(checks.vector("percentiles", percentiles))
    if shares[0] < 0 or shares[-1] > 100:
        raise InputError("percentiles must be between 0 and 100")
    dims, shape = tuple(c.dim for c in classes), tuple(c.labels.size for c in classes)
    if (size := math.prod(shape)) * shares.size > _MOST_CELLS:
        raise InputError(f"these classes make a table of more than {_MOST_CELLS} cells")
    codes = [np.broadcast_to(c.codes, numbers.shape) for c in classes]
    used = np.isfinite(numbers) & np.all([code >= 0 for code in codes], axis=0)
    groups = pd.Series(numbers[used]).groupby(np.ravel_multi_index([code[used] for code in codes], shape))
    what, units = attrs.get("long_name", "value"), attrs.get("units")

    def spread(column: pd.Series) -> Floats:
        return column.reindex(range(size)).to_numpy(float).reshape(shape)

    data: dict[str, Any] = {"record_count": (dims, np.nan_to_num(spread(groups.size())).astype(np.int64))}
    for name, words, column in (
        ("mean", "mean", groups.mean()),
        ("std", "standard deviation", groups.std()),
        ("minimum", "minimum", groups.min()),
        ("maximum", "maximum", groups.max()),
    ):
        data[name] = (dims, spread(column), variable(f"{words} of the {what}", units))
    ranked = np.stack([spread(groups.quantile(share / 100)) for share in shares], axis=-1)
    data["percentiles"] = ((*dims, "percentile"), ranked, variable(f"percentiles of the {what}", units))
    coords = {dim: axis for c in classes for dim, axis in c.coords.items()} | {"percentile": shares}
    return dataset("binned", data, coords, settings)


def binned(
    values: xr.DataArray,
    by: xr.DataArray,
    *,
    width: float | None = None,
    edges: ArrayLike | None = None,
    percentiles: ArrayLike = PERCENTILES,
) -> xr.Dataset:
    """Count, mean, standard deviation, extremes and percentiles of `values`, by height and class of `by`.

    The classes are centred on the multiples of `width` (1 by default), or lie between `edges`; each includes
    its lower limit. A ``wind_direction`` makes sectors (of 30° by default), and a stability or Pasquill class
    makes its named classes. The new dimension has the name of `by`. An empty class stays, with NaN.
    """
    if not (isinstance(values, xr.DataArray) and isinstance(by, xr.DataArray)):
        raise InputError("values and by must be DataArrays, such as series['wind_speed']")
    if values.name in ("wind_direction", "vector_wind_direction"):
        raise InputError("directions have no arithmetic mean; use average, summary or wind_rose")
    if by.name in (
        "height",
        "percentile",
        "record_count",
        "mean",
        "std",
        "minimum",
        "maximum",
        "percentiles",
    ):
        raise InputError(f"by must not be named {by.name!r}, which the result uses itself")
    try:
        wide, keys = (a.transpose(..., "height", missing_dims="ignore") for a in _together(values, by))
    except ValueError as error:
        raise InputError(f"values and by do not fit together: {error}") from None
    if wide.size == 0 and values.size:
        raise InputError("values and by have no record in common")
    classes = [levels_of(wide)] if "height" in wide.dims else []
    classes.append(classes_of(keys.assign_attrs(by.attrs), width, edges))
    settings = {"values": values.name, "by": by.name, "width": width, "edges": edges}
    return statistics(checks.floats("values", wide.values), classes, percentiles, values.attrs, settings)


def _together(first: xr.DataArray, second: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    first, second = xr.broadcast(*xr.align(first, second, join="inner"))
    return first, second.transpose(*first.dims)
