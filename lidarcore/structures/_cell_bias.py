"""The offset that a grid adds to measured lengths, fitted over several analyses."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from .._base.errors import InputError
from .._forms.plane import even_spacing
from ._clusters import cell_sides, require_clusters


def cell_bias(results: Iterable[xr.Dataset]) -> tuple[float, float]:
    """Fits the bias of lengths in cells, and returns it with the slope m (Stawiarski 2014).

    For results of `ramps` the fit is length = m × dominant scale + bias (6.54), through the median length in
    each quarter octave of scale. For two or more results of `clusters`, at different k or from different
    planes, it is area = m (length - bias) (width - bias) (6.58), through the medians of each. Cut structures
    are left out, and so is any bias that the results already subtract. Pass the fitted bias to either
    function as `cell_bias`.
    """
    results = [results] if isinstance(results, xr.Dataset) or not np.iterable(results) else list(results)
    forms = {
        result.attrs.get("lidarcore_form") if isinstance(result, xr.Dataset) else None for result in results
    }
    if forms not in ({"ramps"}, {"clusters"}):
        raise InputError("results must all come from ramps, or all from clusters")
    whole = [result.isel({result["quality_flag"].dims[0]: result["quality_flag"] == 0}) for result in results]
    return _of_ramps(whole) if forms == {"ramps"} else _of_clusters(whole)


def _of_ramps(results: list[xr.Dataset]) -> tuple[float, float]:
    scale = np.concatenate([one["dominant_scale"].values / one.attrs["spacing"] for one in results])
    length = np.concatenate(
        [one["ramp_length"].values / one.attrs["spacing"] + one.attrs["cell_bias"] for one in results]
    )
    group = np.rint(4 * np.log2(scale))
    groups, counts = np.unique(group, return_counts=True)
    if groups.size < 2:
        raise InputError("the fit needs whole ramps at two or more dominant scales")
    x, y = np.array([[np.median(values[group == one]) for one in groups] for values in (scale, length)])
    slope, bias = np.polyfit(x, y, 1, w=np.sqrt(counts) / x)  # a median's scatter grows with the scale
    return float(bias), float(slope)


def _of_clusters(results: list[xr.Dataset]) -> tuple[float, float]:
    from scipy.optimize import least_squares  # slow to import

    medians = set()
    for result in results:
        if require_clusters(result, labels=False).sizes["cluster"] == 0:
            continue
        dx, dy = even_spacing(result, "x"), even_spacing(result, "y")
        cells = (*cell_sides(result.attrs["angle"], dx, dy), dx * dy)
        values = (
            np.median(result[["length_along", "length_across", "cluster_area"]].to_dataarray(), 1) / cells
        )
        medians.add(tuple(values + np.array([1, 1, 0]) * result.attrs["cell_bias"]))
    if len(medians) < 2:
        raise InputError("the fit needs two or more results whose median clusters differ in size")
    along, across, area = np.array(sorted(medians)).T
    fit = least_squares(lambda p: p[1] * (along - p[0]) * (across - p[0]) - area, [-1.0, 0.7])
    return float(fit.x[0]), float(fit.x[1])
