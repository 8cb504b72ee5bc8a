"""FTLE on gridded data against NumbaCS, from the arrays to the exponent.

Both winds are formulas, so the exact answer is a tight `solve_ivp` on them. NumbaCS gets its cubic spline and
the loosest tolerance of a ladder at which its error is within twice its own best. Its compile time is
left out. One row times it from the arrays, as lidarcore always is, and one with its spline already fitted.
"""

import dataclasses
import functools
import warnings

import numpy as np
import pytest

import lidarcore as lc
from tests.reference import flow as reference

try:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its spline package imports deprecated modules
        import numba
        from numbacs.diagnostics import ftle_grid_2D
        from numbacs.flows import get_flow_2D, get_interp_arrays_2D
        from numbacs.integration import flowmap_grid_2D
except ImportError:
    numba = None

_RANDOM = np.random.default_rng(0)
_K = 2 * np.pi / _RANDOM.uniform(160, 800, 12) * np.exp(2j * np.pi * _RANDOM.random(12))
_AMPLITUDE, _PHASE = _RANDOM.normal(0, 0.3, (12, 2)), _RANDOM.uniform(0, 2 * np.pi, 12)


def eddies(t, x, y):
    """As in an LES on 20 m: 0.7 m/s of waves from 8 cells up, which a wind of 7 m/s carries."""
    u, v = 6.5, 2.5
    for k, (a, b), phase in zip(_K, _AMPLITUDE, _PHASE, strict=True):
        wave = np.sin(k.real * (x - 6.5 * t) + k.imag * (y - 2.5 * t) + phase * (1 + t / 200))
        u, v = u + a * wave, v + b * wave
    return u, v


@dataclasses.dataclass(frozen=True)
class Case:
    wind: object
    x: np.ndarray
    y: np.ndarray
    time: np.ndarray
    start: float
    duration: float
    checked: tuple[slice, slice]  # along y and x: seeds whose particles stay inside

    @functools.cached_property
    def values(self):
        """On (component, time, y, x)."""
        return np.stack([self.wind(t, *reference.seeds(self.x, self.y)) for t in self.time], 1)

    @functools.cached_property
    def exact(self):
        axes = self.x[self.checked[1]], self.y[self.checked[0]]
        ends = reference.flow_map(self.wind, reference.seeds(*axes), self.start, self.duration, 1e-10)
        return reference.exponent(ends, axes, self.duration)[1:-1, 1:-1]

    def error(self, exponent):
        return self.error_of_checked(np.asarray(exponent)[self.checked])

    def error_of_checked(self, exponent):
        """Root mean square, as a share of the exponent's. NumbaCS gives 0 for a negative exponent."""
        difference = exponent[1:-1, 1:-1].clip(0) - self.exact.clip(0)
        return float(np.sqrt(np.mean(difference**2) / np.mean(self.exact**2)))


CASES = {
    "double gyre": Case(
        reference.double_gyre,
        np.linspace(0, 2, 201),
        np.linspace(0, 1, 101),
        np.linspace(0, 12, 25),
        1.0,
        10.0,
        np.s_[:, :],
    ),
    "eddies": Case(
        eddies,
        20.0 * np.arange(256),
        20.0 * np.arange(256),
        2.0 * np.arange(41),
        70.0,
        -60.0,
        np.s_[100:164, 100:164],
    ),
}


@functools.cache
def numbacs_sides(name):
    """With and without the fit of its spline."""
    case = CASES[name]
    if numba is None:
        return None, None
    numba.set_num_threads(1)
    u, v = np.ascontiguousarray(case.values.transpose(0, 1, 3, 2))
    grid, *coefficients = get_interp_arrays_2D(case.time, case.x, case.y, u, v)
    wind = get_flow_2D(grid, *coefficients, extrap_mode="linear")
    direction, dx, dy = np.array([np.sign(case.duration)]), case.x[1], case.y[1]

    def integrate(tolerance, seeds=np.s_[:, :]):
        x, y = case.x[seeds[1]], case.y[seeds[0]]
        ends = flowmap_grid_2D(
            wind, case.start, case.duration, x, y, direction, rtol=1e-12, atol=tolerance * dx
        )
        return ftle_grid_2D(ends, case.duration, dx, dy).T

    integrate.coefficients = coefficients  # the compiled wind holds only their addresses
    ladder = 10.0 ** -np.arange(1, 6, 0.5)
    errors = {tolerance: case.error_of_checked(integrate(tolerance, case.checked)) for tolerance in ladder}
    loosest = max(tolerance for tolerance, error in errors.items() if error <= 2 * min(errors.values()))

    def whole():
        get_interp_arrays_2D(case.time, case.x, case.y, u, v)
        return integrate(loosest)

    return whole, lambda: integrate(loosest)


@pytest.mark.parametrize(("name", "dtype"), [("double gyre", "f8"), ("eddies", "f4"), ("eddies", "f8")])
def test_ftle(race, name, dtype):
    case = CASES[name]
    plane = lc.make_plane(*case.values.astype(dtype), x=case.x, y=case.y, time=case.time)
    whole, fitted = numbacs_sides(name)
    ours, theirs = race(
        f"FTLE, {name}, {np.dtype(dtype)}",
        lambda: lc.structures.ftle(plane, case.start, case.duration, threads=1),
        {"NumbaCS": whole, "NumbaCS, its spline given": fitted},
        target=10,
        error=case.error,
    )
    assert ours <= min(theirs.values(), default=1e-2)
