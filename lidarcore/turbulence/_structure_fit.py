"""Brugger's (2014) least-squares fits: to the structure function (section 3.4) or the covariance (ch. 10)."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats, Progress
from .._core import structure as core
from ..instrument import ContinuousWave, Point, Weighting
from ._estimators import lags_within, measure
from ._flags import TurbulenceFlag
from ._layout import RANGE, TRAVEL, TURN, Layout
from ._recipe import Recipe, shown_lags

_LEAST_LAGS = 3  # one more than the unknowns
_ROUNDING = 1e-10  # m² s⁻²: what single precision leaves of a uniform wind
_AT_BOUND = 1999 / 2000  # the published rejection, as a share of the published bound
_MOST_SHOWN = 200
_FITTED = ("variance", "outer_scale", "integral_scale", "dissipation_rate")


def linear_noise(covariance: Floats) -> Floats:
    """Eq. 3.25, on (..., lag)."""
    return covariance[..., 0] - (2 * covariance[..., 1] - covariance[..., 2])


def _fit_cells(
    measured: Floats, geometries: Floats, weighting: Weighting, recipe: Recipe, threads: int | None
) -> tuple[dict[str, Floats], NDArray[np.bool_], Floats]:
    """The parameters, whether they converged, and the covariances over σ² with and without the filter."""
    least, greatest = recipe.scales
    # The search goes below the least scale, so that a smaller one is told apart and rejected.
    scales, limit = (
        ((least / 10, greatest), recipe.max_variance) if recipe.has_scale else (recipe.scales, math.inf)
    )
    lags, transverse = np.arange(measured.shape[1], dtype=float), recipe.model == "transverse"
    varies = isinstance(weighting, ContinuousWave)
    probe = functools.cache(lambda of, at: core.Probe(of._native(), at, greatest, recipe.resolution))
    geometries = geometries.copy()
    geometries[(geometries[:, TURN] == 0) & (not varies), RANGE] = 0
    values: dict[str, Floats] = {name: np.empty(len(measured)) for name in _FITTED}
    converged, curves = np.empty(len(measured), bool), np.empty((2, *measured.shape))
    kinds, kind = np.unique(geometries, axis=0, return_inverse=True)
    for index, geometry in enumerate(kinds):
        cells = np.flatnonzero(kind == index)
        model = core.StructureModel(probe(weighting, geometry[RANGE] * varies), geometry, lags, transverse)
        fits = core.fit_structure(
            model,
            measured[cells],
            recipe.method == "covariance",
            scales,
            limit,
            recipe.max_iterations,
            threads,
        )
        for name in _FITTED:
            values[name][cells] = [getattr(one, name) for one in fits]
        converged[cells] = [one.converged for one in fits]
        geometry[TRAVEL] = 0
        point = core.StructureModel(probe(Point(), 0.0), geometry, lags, transverse)
        found = np.nan_to_num(values["outer_scale"][cells], nan=greatest)
        curves[:, cells] = model.evaluate(found), point.evaluate(found)
    return values, converged, curves


def fit(
    layout: Layout,
    refused: NDArray[np.uint16],
    weighting: Weighting,
    recipe: Recipe,
    threads: int | None,
    progress: Progress | None,
) -> tuple[dict[str, Any], NDArray[np.intp]]:
    """The result's variables for each cell, and the lags of its curves."""
    lags = np.arange(max(lags_within(layout, recipe.fit_range[1]), 3))
    statistics: dict[str, Any] = measure(layout, lags.size, recipe.detrend, threads, progress)
    covariance, valid = statistics["autocovariance"], statistics["valid_fraction"]
    raw = covariance[:, 0]
    noise = (
        linear_noise(covariance)
        if recipe.noise_variance is None
        else np.full(raw.shape, recipe.noise_variance)
    )
    # Each value of a pair brings its own noise, so twice what eq. 3.26 prints.
    structure = statistics["raw_structure_function"] - 2 * np.outer(noise, lags > 0)
    measured = covariance - np.outer(noise, lags == 0) if recipe.method == "covariance" else structure
    distance, (shortest, longest) = layout.separation(lags), recipe.fit_range
    in_range = (distance >= shortest * (1 - 1e-6)) & (distance <= longest * (1 + 1e-6))
    in_range[:, 0] &= recipe.method == "covariance"
    measured = np.where(in_range, measured, np.nan)

    flags = np.select(
        [
            (valid == 0) | (valid < recipe.min_valid),
            refused != 0,
            np.isfinite(measured).sum(axis=1) < _LEAST_LAGS,
            raw < _ROUNDING,
        ],
        [TurbulenceFlag.TOO_FEW_DATA, refused, TurbulenceFlag.TOO_FEW_LAGS, TurbulenceFlag.NOISE_ONLY],
    )
    tried = flags == 0
    values = {name: np.full(raw.shape, np.nan) for name in _FITTED}
    curves = np.full((2, *measured.shape), np.nan)
    found, converged, curves[:, tried] = _fit_cells(
        measured[tried], recipe.seen(layout.typical[tried]), weighting, recipe, threads
    )
    for name in _FITTED:
        values[name][tried] = found[name]
    flags[tried] = np.where(converged, 0, TurbulenceFlag.NOT_CONVERGED)
    variance, scale = values["variance"], values["outer_scale"]
    if recipe.has_scale:
        flags[scale < recipe.scale_range[0]] |= TurbulenceFlag.SCALE_TOO_SMALL
        flags[scale > _AT_BOUND * recipe.scale_range[1]] |= TurbulenceFlag.SCALE_TOO_LARGE
        flags[variance >= recipe.max_variance] |= TurbulenceFlag.VARIANCE_TOO_LARGE
    flags[variance == 0] = TurbulenceFlag.NOISE_ONLY
    for array in values.values():
        array[flags != 0] = np.nan

    shown = lags if lags.size <= _MOST_SHOWN else shown_lags(lags.size)
    filtered, point = variance[:, None] * curves[..., shown]
    enough = flags != TurbulenceFlag.TOO_FEW_DATA
    values |= {
        "variance": point[:, 0],  # less than σ² in an LES
        "point_variance": raw - noise + point[:, 0] - filtered[:, 0],
        "raw_variance": np.where(enough, raw, np.nan),
        "noise_variance": np.where(enough, noise, np.nan),
        "quality_flag": flags.astype(np.uint16),
        "valid_fraction": valid,
        "structure_function": structure[:, shown],
        "fitted_structure_function": 2 * (filtered[:, :1] - filtered),
        "unfiltered_structure_function": 2 * (point[:, :1] - point),
        "pair_count": statistics["pair_count"][:, shown],
    }
    if not recipe.has_scale:
        values |= {name: np.full(raw.shape, np.nan) for name in _FITTED[:3]}
    return values, shown
