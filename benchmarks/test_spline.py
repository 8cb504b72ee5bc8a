import functools
import timeit

import numpy as np
import pytest
from scipy import ndimage, signal

import lidarcore as lc
from benchmarks.box_script import spline_matrix
from benchmarks.fields import SPACING, X, Y, Z, component, fan
from benchmarks.peers import peer
from tests.reference.spline import interpolate


def ours(threads=1):
    return lc.fields.Spline(component(0), x=X, y=Y, z=Z, periodic=("x", "y"), threads=threads)


def scipy_coefficients():
    # SciPy has one kind of end for all axes. Wrapping in z too costs it nothing more.
    return ndimage.spline_filter(component(0), output=np.float32, mode="grid-wrap")


def scipy_sample(coefficients, indices):
    return ndimage.map_coordinates(coefficients, indices, prefilter=False, mode="grid-wrap")


def cells(points):
    return np.array([(points[2] - Z[0]) / SPACING, points[1] / SPACING, points[0] / SPACING])


@pytest.fixture(scope="module")
def beams():
    return fan(1000)


@pytest.fixture(scope="module")
def check(beams):
    """Some points at mid-height, where the kind of end does not matter, and the exact spline there."""
    some = np.flatnonzero(np.abs(beams[2] - 160) < 20)[::400]
    return some, interpolate(component(0), (X, Y, Z), beams[:, some], "xy")


def test_set_up(race, beams, check):
    points, exact = beams[:, check[0]], check[1]

    def error(fitted):
        return np.abs(
            (fitted(*points) if callable(fitted) else scipy_sample(fitted, cells(points))) - exact
        ).max()

    ours_error, _ = race(
        "Spline set-up", ours, {"ndimage.spline_filter": scipy_coefficients}, target=20, error=error
    )
    assert ours_error < 1e-5


def interpn_cubic(indices):
    """Its local cubic, which is not the spline, and its B-spline. Both are given single precision."""
    if not (interpn := peer("interpn")):
        return None, None
    values, at = component(0), list(indices.astype(np.float32))
    grid = list(values.shape), np.zeros(3, np.float32), np.ones(3, np.float32), values.ravel()
    out = np.empty_like(at[0])
    kinds = interpn.MulticubicRegular, interpn.MultiBsplineRegular
    return [functools.partial(kind.new(*grid).eval, at, out) for kind in kinds]


def interpolation_py(indices):
    """It extrapolates unless told not to, and is faster in double precision."""
    if not (splines := peer("interpolation.splines")):
        return None
    values, at = component(0).astype(float), np.ascontiguousarray(indices.T)
    grid = tuple((0.0, size - 1.0, size) for size in values.shape)
    coefficients, out = splines.filter_cubic(grid, values), np.empty(len(at))

    def sample():
        splines.eval_cubic(grid, coefficients, at, out)
        return out

    sample()  # compiles
    return sample


def fastest_map_coordinates(indices, expected):
    """It is given the same spline, padded so that no point meets an edge, in its fastest mode and type."""
    coefficients = np.tensordot(spline_matrix(Z.size), component(0).astype(float), 1)
    for axis in (1, 2):
        coefficients = ndimage.spline_filter1d(coefficients, axis=axis, mode="grid-wrap")
    coefficients, at = np.pad(coefficients, [(0, 0), (1, 2), (1, 2)], "wrap"), indices + 1
    calls, some = {}, np.s_[:50_000]
    for dtype in (np.float32, np.float64):
        own = coefficients.astype(dtype)
        for mode in ("constant", "nearest", "mirror", "reflect", "wrap", "grid-wrap", "grid-constant"):
            call = functools.partial(ndimage.map_coordinates, own, prefilter=False, mode=mode)
            np.testing.assert_allclose(call(at[:, some]), expected[some], rtol=0, atol=2e-5)
            calls[call] = min(timeit.repeat(functools.partial(call, at[:, some]), number=1, repeat=5))
    fastest = min(calls, key=calls.get)
    return functools.partial(fastest, at, np.empty(at.shape[1], fastest.args[0].dtype))


def test_sampling(race, beams, check):
    spline, indices = ours(), cells(beams)
    local, b_spline = interpn_cubic(indices)
    compiled = {
        "interpn, cubic": local,
        "interpn, B-spline": b_spline,
        "interpolation.py": interpolation_py(indices),
    }
    for peers, target in (
        ({"ndimage.map_coordinates": fastest_map_coordinates(indices, spline(*beams))}, 30),
        (compiled, 6),
    ):
        ours_error, _ = race(
            "Sampling along beams",
            lambda: spline(*beams, threads=1),
            peers,
            target=target,
            error=lambda values: np.abs(values[check[0]] - check[1]).max(),
        )
        assert ours_error < 1e-5


def test_two_threads(two_threads, beams):
    two_threads("Spline set-up", ours, turns=30)
    two_threads("Sampling along beams", functools.partial(ours(), *beams), turns=30)


def test_convolution(race):
    pulse = lc.Pulsed(370e-9, 60.0)
    profiles = component(0)[:8].reshape(-1, 1024)
    taps = pulse(5.0 * np.arange(-31, 32))
    taps /= taps.sum()
    all_taps = pulse(5.0 * np.arange(-60, 61))
    exact = ndimage.convolve1d(profiles.astype(float), all_taps / all_taps.sum())
    peers = {
        "ndimage.convolve1d": lambda: ndimage.convolve1d(profiles, taps),
        "signal.oaconvolve": lambda: signal.oaconvolve(
            profiles, taps[None].astype(np.float32), "same", axes=1
        ),
    }
    error = lambda gates: np.abs(gates - exact)[:, 32:-32].max()  # noqa: E731
    ours_error, _ = race(
        "Weighting convolution",
        lambda: pulse.convolve(profiles, 5.0, threads=1),
        peers,
        target=5,
        error=error,
    )
    assert ours_error < 1e-5
