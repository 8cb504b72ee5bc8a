"""Connected regions beyond a threshold, their sizes and their median shape (Stawiarski 2014, section 6.3)."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._core import structures as core
from .._forms.conventions import finish, flag_attributes
from .._forms.plane import DIMS, Frame, even_spacing, finish_plane
from ._lines import CutFlag, Lines, Scalar, time_lines


def clusters(
    data: xr.Dataset | xr.DataArray,
    variable: str = "streamwise",
    *,
    threshold: float = -1.5,
    in_time: bool = False,
    angle: float | None = None,
    wind_speed: float | None = None,
    corners: bool = False,
    cell_bias: float = -1.0,
    labels: bool = True,
    threads: int | None = None,
) -> xr.Dataset:
    """Finds the connected regions that lie far from the mean, and measures them.

    The mean and the standard deviation are those of each time of a Plane, or of each time series. Regions
    continue across periodic edges.

    Parameters
    ----------
    data
        A Plane, or a DataArray of time series.
    variable
        Of a Plane: "streamwise", "spanwise", or the name of one of its variables.
    threshold
        k, in standard deviations. Negative for regions below it, such as low-speed streaks; else for those
        above it.
    in_time
        Whether to analyse the time series at each cell of a Plane, as a tower would record it.
    angle
        The wind's heading in degrees from the plane's x axis towards its y axis. By default the mean wind's.
    wind_speed
        Converts times to lengths, by Taylor's hypothesis. By default a Plane's mean wind.
    corners
        Whether cells that share only a corner are connected.
    cell_bias
        Cells to subtract from the distance between the outermost cell centres (Δ in equation 6.59 of
        Stawiarski 2014). -1 counts whole cells, 0 is equation 6.56, and the thesis fits -1.52.
    labels
        False leaves out the map, which is as large as the data.

    Returns
    -------
    On cluster: `length_along`, `cluster_time`, `cluster_label` and `quality_flag` (a `CutFlag`); in space
    also `length_across`, `cluster_area`, `centroid_x`, `centroid_y`, `box_x` and `box_y`; in time
    `cluster_duration` and `cluster_series`. `label` maps the clusters, numbered from 1 in each time or series
    as `scipy.ndimage.label` does, and `cluster_threshold` gives the thresholds.
    """
    k, bias = checks.number("threshold", threshold), checks.number("cell_bias", cell_bias)
    settings = {"variable": variable, "corners": bool(corners)}
    if in_time or isinstance(data, xr.DataArray):
        result = _in_time(time_lines(data, variable, angle, wind_speed), k, bias, labels, threads)
        return finish(result.assign_attrs(threshold=k, cell_bias=bias), "clusters", settings)

    scalar = Scalar.of(data, variable, angle)
    plane, (dx, dy) = scalar.plane, scalar.spacing
    grid = core.ClusterGrid(dx, dy, math.radians(scalar.angle), *scalar.periodic)
    found, thresholds, label = _find(
        scalar.values, grid, k, corners=bool(corners), series=False, labels=labels, threads=threads
    )
    cell_along, cell_across = cell_sides(scalar.angle, dx, dy)
    table = {
        "length_along": found["along"] - bias * cell_along,
        "length_across": found["across"] - bias * cell_across,
        "cluster_area": found["cells"] * (dx * dy),
        "cluster_time": plane["time"].values[found["plane"]],
    }
    for axis, step, wraps in zip("xy", (dx, dy), scalar.periodic, strict=True):
        period = step * plane.sizes[axis]
        for name, offset in ((f"centroid_{axis}", found[axis]), (f"box_{axis}", found[f"box_{axis}"])):
            if wraps:
                offset = offset - period * np.floor((offset + step / 2) / period)
            table[name] = offset + float(plane[axis].values[0])
    result = _dataset(found, table, thresholds, label, DIMS, {name: plane[name].values for name in DIMS})
    result.attrs = {"angle": scalar.angle, "threshold": k, "cell_bias": bias, "variable": variable}
    return finish_plane(result, Frame.of(plane), plane.attrs["periodic"], settings, "clusters")


def cell_sides(angle: float, dx: float, dy: float) -> tuple[float, float]:
    """The effective length of a cell along and across the wind."""
    c, s = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    return math.hypot(c * dx, s * dy), math.hypot(s * dx, c * dy)


def _find(
    values: Floats,
    grid: core.ClusterGrid,
    k: float,
    corners: bool,
    series: bool,
    labels: bool,
    threads: int | None,
) -> tuple[NDArray[np.void], Floats, NDArray[np.int32] | None]:
    thresholds, label = np.empty(len(values)), np.empty(values.shape, np.int32) if labels else None
    found = core.find_clusters(values, grid, k, corners, series, thresholds, label, threads)
    return found, thresholds, label


def _dataset(
    found: NDArray[np.void],
    table: dict[str, Any],
    thresholds: Floats,
    label: NDArray[np.int32] | None,
    dims: tuple[str, ...],
    coords: dict[str, Any],
) -> xr.Dataset:
    data: dict[str, Any] = {name: ("cluster", values) for name, values in table.items()}
    data["cluster_label"] = ("cluster", found["label"].copy())
    data["quality_flag"] = ("cluster", found["cut"].copy(), flag_attributes(CutFlag))
    data["cluster_threshold"] = (dims[0], thresholds)
    if label is not None:
        data["label"] = (dims, label)
    return xr.Dataset(data, coords)


def _in_time(lines: Lines, k: float, bias: float, labels: bool, threads: int | None) -> xr.Dataset:
    grid = core.ClusterGrid(dx=1.0, dy=1.0, angle=0.0, periodic_x=False, periodic_y=False)
    found, thresholds, label = _find(
        lines.values[:, None], grid, k, corners=False, series=True, labels=labels, threads=threads
    )
    length = lines.values.shape[1]
    table = {
        "length_along": (found["along"] - bias) * lines.spacing,
        "cluster_duration": (found["along"] - bias) * lines.steps["time"],
        "cluster_time": lines.places(found["plane"], found["x"])["time"],
        "cluster_series": found["plane"].copy(),
    }
    coords: dict[str, Any] = {name: ("series", values) for name, values in lines.origins.items()}
    coords["time"] = lines.places(np.zeros(length, int), np.arange(length, dtype=float))["time"]
    label = None if label is None else label[:, 0]
    return _dataset(found, table, thresholds, label, ("series", "time"), coords).assign_attrs(lines.attrs)


def require_clusters(result: Any, *, labels: bool) -> xr.Dataset:
    if not (isinstance(result, xr.Dataset) and "cluster_area" in result and "cluster" in result.dims):
        raise InputError("this takes the result of clusters on a Plane")
    if labels and ("label" not in result or result["label"].dims != DIMS):
        raise InputError("this needs the clusters' map on (time, y, x): find them with labels=True")
    if not all(np.isfinite(result[name].values).all() for name in ("cluster_area", "cluster_label")):
        raise InputError("these clusters have gaps: select clusters with isel or sel, not with where")
    return result


def cluster_shape(
    clusters: xr.Dataset, *, bins: int = 33, min_cells: int = 1, threads: int | None = None
) -> xr.Dataset:
    """The median shape: every cluster is stretched to unit length and width, and all are stacked.

    Clusters that are cut, or have fewer than `min_cells` cells, are left out.

    Returns
    -------
    On (shape_across, shape_along), `bins` points from -0.5 to 0.5 each: `cluster_cover`, the share of the
    clusters that cover the point, and `median_shape`, where that is at least half its maximum. `length_along`
    and `length_across` are the median lengths, which stretch the shape back to metres.
    """
    clusters = require_clusters(clusters, labels=True)
    bins, least = checks.count("bins", bins, 1, 1024), checks.count("min_cells", min_cells)
    dx, dy = even_spacing(clusters, "x"), even_spacing(clusters, "y")
    planes = clusters.indexes["time"].get_indexer(clusters["cluster_time"].values)
    large = clusters["cluster_area"].values > (least - 0.5) * dx * dy
    keep = (clusters["quality_flag"].values == 0) & large & (planes >= 0)
    if not keep.any():
        raise InputError(f"there is no whole cluster of {least} or more cells")
    kept = clusters.isel(cluster=keep)

    angle, periodic = float(clusters.attrs["angle"]), clusters.attrs["periodic"]
    boxes = np.zeros(kept.sizes["cluster"], core.CLUSTER)
    boxes["plane"], boxes["label"] = planes[keep], kept["cluster_label"].values
    for axis in "xy":
        boxes[f"box_{axis}"] = kept[f"box_{axis}"].values - kept[axis].values[0]
    for side, cell in zip(("along", "across"), cell_sides(angle, dx, dy), strict=True):
        boxes[side] = kept[f"length_{side}"].values + (clusters.attrs["cell_bias"] + 1) * cell
    grid = core.ClusterGrid(dx, dy, math.radians(angle), "x" in periodic, "y" in periodic)
    cover = np.zeros((bins, bins), np.int64)
    core.stack_clusters(clusters["label"].values, grid, boxes, cover, threads)

    dims = ("shape_across", "shape_along")
    result = xr.Dataset(
        {
            "cluster_cover": (dims, cover / boxes.size),
            "median_shape": (dims, 2 * cover >= cover.max()),
            "length_along": np.median(kept["length_along"].values),
            "length_across": np.median(kept["length_across"].values),
        },
        dict.fromkeys(dims, (np.arange(bins) + 0.5) / bins - 0.5),
        {"clusters": boxes.size, "threshold": clusters.attrs["threshold"]},
    )
    return finish(result, "cluster_shape", {"bins": bins, "min_cells": least})
