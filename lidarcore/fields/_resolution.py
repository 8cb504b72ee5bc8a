"""The size of the smallest eddies in a field, at which the turbulence model's spectrum is cut off."""

import functools
import weakref

import numpy as np

from .._base.checks import Floats
from .._core import instrument, turbulence
from ._field import Field

_LINES = 64  # the most grid lines of a level that are used, in each direction
_LEAST_POINTS = 8
_OUTER_SCALE = 8.0  # in grid spacings; the ratio below hardly depends on it
# Between the nodes a cubic spline keeps 0.971 of the power of a wave of four cells: l = 0.264 cells.
# Over all directions, kx⁴ + ky⁴ + kz⁴ is 0.6 k⁴.
SPLINE_CUTOFF = 0.264 * 0.6**0.25
_LENGTHS = np.geomspace(0.1, 3.0, 12)
_measured: weakref.WeakKeyDictionary[Field, dict[tuple[int, int], float]] = weakref.WeakKeyDictionary()


@functools.cache
def _model_ratios() -> Floats:
    """The mean square of third differences over that of second ones, for each of `_LENGTHS`."""
    along = np.zeros(1, turbulence.GEOMETRY)
    along["step"], along["cos_elevation"] = (1, 0, 0), 1
    ratios = []
    for length in _LENGTHS:
        probe = turbulence.Probe(instrument.Weighting.point(), 0.0, _OUTER_SCALE, length)
        (covariance,) = turbulence.StructureModel(probe, along, np.arange(4.0), False).evaluate(
            np.array([_OUTER_SCALE])
        )
        ratios.append(covariance @ [20, -30, 12, -2] / (covariance @ [6, -8, 2, 0]))
    return np.array(ratios)


def _cutoff_length(lines: Floats, nodes: Floats) -> float:
    """The length at which the model's ratio of differences equals that of `lines`; NaN if they are smooth."""
    with np.errstate(invalid="ignore"):
        second = np.diff(lines[:: -(-len(lines) // _LINES)].astype(float), 2)
        third = np.diff(second)
    known = np.isfinite(third)
    if (
        nodes.size < _LEAST_POINTS
        or not (roughness := np.sum(second[:, 1:][known] ** 2)) > 1e-12 * known.size
    ):
        return np.nan
    cells = np.exp(np.interp(-np.sum(third[known] ** 2) / roughness, -_model_ratios(), np.log(_LENGTHS)))
    return float((cells**4 + SPLINE_CUTOFF**4) ** 0.25 * np.ptp(nodes) / (nodes.size - 1))


def resolution(field: Field, height: float, step: int = 0) -> float:
    """The length l in metres of the spectrum's cut-off exp(-(k l)⁴), from u along x and v along y.

    It is measured, since numerical schemes differ: an LES loses its eddies well above the grid's limit. A
    field without turbulence gives 0.
    """
    level = int(np.abs(field.grids[0].z - height).argmin())
    known = _measured.setdefault(field, {})
    if (level, step) not in known:
        known[level, step] = _measure(field, field.grids[0].z[level], step)
    return known[level, step]


def _measure(field: Field, height: float, step: int) -> float:
    lengths = []
    for name, grid in zip("uv", field.grids, strict=False):
        level = int(np.abs(grid.z - height).argmin())
        (plane,) = field.read(name, step, slice(level, level + 1))
        lengths.append(_cutoff_length(plane, grid.x) if name == "u" else _cutoff_length(plane.T, grid.y))
    known = [length for length in lengths if length > 0]
    return float(np.exp(np.mean(np.log(known)))) if known else 0.0
