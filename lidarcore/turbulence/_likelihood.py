"""The restricted likelihood fit, whose method is in docs/turbulence.md."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Progress
from .._core import structure as core
from ..instrument import Pulsed, Weighting
from ._flags import TurbulenceFlag
from ._layout import Layout
from ._recipe import Recipe, shown_lags

# In the kernel's order.
_ESTIMATES = (
    "variance",
    "point_variance",
    "raw_variance",
    "noise_variance",
    "outer_scale",
    "integral_scale",
    "dissipation_rate",
)
_CURVES = ("structure_function", "fitted_structure_function", "unfiltered_structure_function", "pair_count")
_SHORTEST = 4


def fit(
    layout: Layout,
    refused: NDArray[np.uint16],
    weighting: Weighting,
    recipe: Recipe,
    threads: int | None,
    progress: Progress | None,
) -> tuple[dict[str, Any], NDArray[np.intp]]:
    """The result's variables for each cell, and the lags of its curves."""
    lags = shown_lags(layout.longest * 2 // 3 + 1)
    along_beam = len(layout.shape) == 1
    options = core.LikelihoodOptions(
        remove_line=recipe.detrend == "linear",
        transverse=recipe.model == "transverse",
        least_scale=recipe.scales[0],
        greatest_scale=recipe.scales[1],
        shortest=recipe.fit_range[0],
        longest=recipe.fit_range[1],
        resolution=recipe.resolution,
        # Ranges may be rounded, so gates that overlap by less than 2 % are taken to touch.
        shared_lags=weighting.gate_length / layout.lag_step
        if along_beam and isinstance(weighting, Pulsed) and weighting.gate_length > 1.02 * layout.lag_step
        else 0.0,
        min_valid=recipe.min_valid,
        noise_variance=recipe.noise_variance,
        max_iterations=recipe.max_iterations,
        lags=lags.tolist(),
    )
    geometries = recipe.seen(layout.geometries)
    wanted = (layout.blocks[:, 4] - layout.blocks[:, 3] >= _SHORTEST) & (
        refused[layout.blocks[:, 0]] != TurbulenceFlag.TOO_FEW_DATA
    )
    parts = []
    for cells, batch in layout.batches():
        blocks = layout.blocks[batch][wanted[batch]] - [cells.start, 0, 0, 0, 0]
        arguments = blocks, geometries[batch][wanted[batch]], cells.stop - cells.start, weighting._native()
        parts.append(core.fit_likelihood(layout.values, layout.flags, *arguments, options, threads))
        if progress is not None:
            progress(cells.stop * layout.shape[0] // refused.size, layout.shape[0])
    estimates, flags, valid, curves = (
        np.concatenate([part[which] for part in parts], axis) for which, axis in enumerate((2, 0, 0, 1))
    )

    too_large = estimates[0, 0] >= recipe.max_variance
    flags[too_large] |= np.uint16(TurbulenceFlag.VARIANCE_TOO_LARGE)
    flags = np.where((refused != 0) & (flags != TurbulenceFlag.TOO_FEW_DATA), refused, flags)
    rejected = too_large | (refused != 0)
    curves[1:3, rejected] = np.nan
    values: dict[str, Any] = {}
    for name, (value, lower, upper) in zip(_ESTIMATES, estimates, strict=True):
        if name != "raw_variance":
            value[rejected] = np.nan
        lower[rejected] = upper[rejected] = np.nan
        values |= {name: value, f"{name}_lower": lower, f"{name}_upper": upper}
    values |= {"quality_flag": flags, "valid_fraction": valid} | dict(zip(_CURVES, curves, strict=True))
    values["pair_count"] = np.rint(values["pair_count"]).astype(np.int64)
    return values, lags
