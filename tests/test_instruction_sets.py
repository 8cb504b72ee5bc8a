"""Kernels that no test runs against a slow twin on each instruction set must agree with the baseline's."""

import numpy as np
import pytest
from scipy.signal import lfilter

import lidarcore as lc
from lidarcore import _core


def red_noise(*shape):
    white = np.random.default_rng(0).standard_normal((2, *shape))
    return (lfilter([0.3], [1, -0.95], white[0], axis=0) + 0.1 * white[1]).astype(np.float32)


def fit_with_gaps():
    velocity = red_noise(900, 19)
    velocity[np.random.default_rng(1).random(velocity.shape) < 0.05] = np.nan
    geometry = {"range": 90 + 30.0 * np.arange(19), "azimuth": 0, "elevation": 90}
    rays = lc.make_rays(velocity, time=np.arange(900.0), weighting=lc.Pulsed(170e-9, 30.0), **geometry)
    return lc.turbulence.retrieve(rays, "time", None, wind_speed=8).dissipation_rate.values


def plane_in_single_precision():
    time, ranges = np.arange(90) / 10, np.arange(100.0, 1500, 30)
    rays = [
        lc.make_rays(
            5 + red_noise(90, ranges.size),
            time=time,
            range=ranges,
            azimuth=first + 10 * time,
            elevation=0,
            position=(x, 0, 10),
        )
        for x, first in ((0, 0), (1000, 270))
    ]
    return lc.wind.dual_doppler(rays, 60, 9).u.values


def spectrum_in_single_precision():
    x, y = 10.0 * np.arange(301), 10.0 * np.arange(5)
    plane = lc.make_plane(*red_noise(301, 5, 1, 2).T, x=x, y=y, time=[0])
    return lc.structures.wavelet_spectrum(plane, "u", angle=0).wavelet_energy.values


@pytest.mark.parametrize("compute", [fit_with_gaps, plane_in_single_precision, spectrum_in_single_precision])
def test_agrees_with_the_baseline(isa, compute):
    result = compute()
    _core.force_isa("baseline")  # the fixture restores the choice
    assert np.isfinite(result).mean() > 0.2
    np.testing.assert_allclose(result, compute(), rtol=1e-4, atol=1e-6)
