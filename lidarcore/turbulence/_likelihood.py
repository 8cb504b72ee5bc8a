"""The restricted likelihood fit, whose method is in docs/turbulence.md."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Progress
from .._core import turbulence as core
from ..instrument import Pulsed, Weighting
from ._axes import Axes
from ._fit_options import FitOptions
from ._flags import TurbulenceFlag
from ._layout import Layout

_LEAST_SAMPLES = 4  # in a series


def _concatenate(parts: list[dict[str, NDArray[Any]]]) -> dict[str, NDArray[Any]]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def fit(
    layout: Layout,
    axes: Axes,
    lags: NDArray[np.intp],
    exclusion_flags: NDArray[np.uint16],
    weighting: Weighting,
    options: FitOptions,
    threads: int | None,
    progress: Progress | None,
) -> dict[str, Any]:
    """The result's variables for each cell, with the structure functions at `lags`."""
    along_beam = len(layout.shape) == 1
    kernel_options = core.LikelihoodOptions(
        remove_line=options.detrend == "linear",
        transverse=options.model == "transverse",
        least_scale=options.scales[0],
        greatest_scale=options.scales[1],
        shortest=options.fit_range[0],
        longest=options.fit_range[1],
        resolution=options.resolution,
        # Ranges may be rounded, so gates that overlap by less than 2 % are taken to touch.
        shared_lags=weighting.gate_length / axes.lag_step
        if along_beam and isinstance(weighting, Pulsed) and weighting.gate_length > 1.02 * axes.lag_step
        else 0.0,
        min_valid=options.min_valid,
        noise_variance=options.noise_variance,
        max_iterations=options.max_iterations,
        lags=lags.tolist(),
    )
    geometries = options.model_geometries(layout.geometries)
    wanted = (layout.blocks["length"] >= _LEAST_SAMPLES) & (
        exclusion_flags[layout.blocks["cell"]] != TurbulenceFlag.TOO_FEW_DATA
    )
    parts = []
    for cells, batch in layout.batches():
        blocks = layout.blocks[batch][wanted[batch]]
        blocks["cell"] -= cells.start
        parts.append(
            core.fit_likelihood(
                series=layout.values,
                flags=layout.flags,
                blocks=blocks,
                geometries=geometries[batch][wanted[batch]],
                cells=cells.stop - cells.start,
                weighting=weighting._native(),
                options=kernel_options,
                threads=threads,
            )
        )
        if progress is not None:
            progress(cells.stop * layout.shape[0] // exclusion_flags.size, layout.shape[0])
    estimates = _concatenate([part["estimates"] for part in parts])
    curves = _concatenate([part["curves"] for part in parts])
    flags = np.concatenate([part["flags"] for part in parts])

    too_large = estimates["variance"]["value"] >= options.max_variance
    flags[too_large] |= np.uint16(TurbulenceFlag.VARIANCE_TOO_LARGE)
    flags = np.where((exclusion_flags != 0) & (flags != TurbulenceFlag.TOO_FEW_DATA), exclusion_flags, flags)
    rejected = too_large | (exclusion_flags != 0)
    values: dict[str, Any] = {}
    for name, estimate in estimates.items():
        values[name] = np.where(rejected & (name != "raw_variance"), np.nan, estimate["value"])
        for end in ("lower", "upper"):
            values[f"{name}_{end}"] = np.where(rejected, np.nan, estimate[end])
    values["quality_flag"] = flags
    values["valid_fraction"] = np.concatenate([part["valid_fraction"] for part in parts])
    for name in ("fitted_structure_function", "unfiltered_structure_function"):
        curves[name][rejected] = np.nan
    curves["pair_count"] = np.rint(curves["pair_count"]).astype(np.int64)
    return values | curves
