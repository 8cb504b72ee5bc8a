"""The smallest eddies that a field holds, which the turbulence model must not go beyond."""

import functools
import weakref

import numpy as np

from .._base.checks import Floats
from .._core import instrument, turbulence
from ._field import Field

_LINES = 64  # of a level, in each direction
_LEAST_POINTS = 8
_OUTER_SCALE = 8.0  # in grid spacings; the ratio below hardly depends on it
# Between the nodes a cubic spline keeps 0.971 of the power of a wave of four cells: l = 0.264 cells.
# Over all directions, kx⁴ + ky⁴ + kz⁴ is 0.6 k⁴.
_SPLINE = 0.264 * 0.6**0.25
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


def _along(lines: Floats, nodes: Floats) -> float:
    with np.errstate(invalid="ignore"):
        second = np.diff(lines[:: -(-len(lines) // _LINES)].astype(float), 2)
        third = np.diff(second)
    known = np.isfinite(third)
    if nodes.size < _LEAST_POINTS or not (rough := np.sum(second[:, 1:][known] ** 2)) > 1e-12 * known.size:
        return np.nan
    cells = np.exp(np.interp(-np.sum(third[known] ** 2) / rough, -_model_ratios(), np.log(_LENGTHS)))
    return float((cells**4 + _SPLINE**4) ** 0.25 * np.ptp(nodes) / (nodes.size - 1))


def resolution(field: Field, height: float, step: int = 0) -> float:
    """The l in metres at which the spectrum ends as exp(-(k l)⁴) does, from u along x and v along y.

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
        lengths.append(_along(plane, grid.x) if name == "u" else _along(plane.T, grid.y))
    known = [length for length in lengths if length > 0]
    return float(np.exp(np.mean(np.log(known)))) if known else 0.0
