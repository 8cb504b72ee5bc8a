import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lidarcore as lc
from lidarcore._forms.series import make_series


def sample(count=200):
    x, noise = np.random.default_rng(0).standard_normal((2, count))
    return x + 5, 0.7 * x + 4 + 0.4 * noise


def test_against_scipy():
    x, y = sample()
    found, line = lc.compare.regression(x, y, draws=4000), stats.linregress(x, y)
    assert_allclose([found.slope, found.intercept, found.correlation], line[:3])
    assert_allclose(found.slope_through_origin, x @ y / (x @ x))
    peer = stats.bootstrap(
        (x, y),
        lambda a, b: np.corrcoef(a, b)[0, 1],
        paired=True,
        method="percentile",
        n_resamples=2000,
        random_state=1,
    )
    assert_allclose([found.correlation_lower, found.correlation_upper], peer.confidence_interval, atol=0.006)
    slopes = [np.polyfit(np.delete(x, i), np.delete(y, i), 1)[0] for i in range(x.size)]
    assert_allclose(found.slope_uncertainty, np.std(slopes) * np.sqrt(x.size - 1))


def test_robustness_against_the_obvious_search():
    x, y = sample(30)
    found, half = lc.compare.regression(x, y).robustness, np.corrcoef(x, y)[0, 1] / 2
    while np.corrcoef(x, y)[0, 1] > half:
        worst = np.argmin([np.corrcoef(np.delete(x, i), np.delete(y, i))[0, 1] for i in range(x.size)])
        x, y = np.delete(x, worst), np.delete(y, worst)
    assert_allclose(found, 1 - x.size / 30)


def test_pairs_are_matched_by_coordinates():
    x = xr.DataArray([1, 2, 3, np.nan, 5.0], {"time": np.arange(5)})
    assert lc.compare.regression(x, 2 * x[::-1]).slope == pytest.approx(2)
    with pytest.raises(lc.InputError, match="same time stamps"):
        lc.compare.regression(x, x.assign_coords(time=x.time + 10))


def test_select_direction_across_north():
    direction = [355, 5, 16, 185, np.nan, 9999.0]
    assert_array_equal(lc.compare.select_direction(direction, 2), [1, 1, 0, 1, 0, 0])
    assert_array_equal(lc.compare.select_direction(direction, 2, both_ways=False), [1, 1, 0, 0, 0, 0])


def test_a_sonic_on_the_beam():
    series = make_series(time=[0, 1], height=[100], u=[2.0, 0], v=[0, 0], w=[0, 1.0])
    assert_allclose(lc.compare.project(series, 90, 30).radial_velocity[:, 0], [3**0.5, 0.5])
    with pytest.raises(lc.InputError, match="x_azimuth"):
        lc.compare.project(series.drop_vars("wind_direction"), 90, 30)


def test_truth_in_a_linear_field():
    x = np.arange(-500, 501, 100.0)
    z, y, east = np.meshgrid(x, x, x, indexing="ij")
    field = lc.Field.from_arrays(0.01 * east, 0.01 * y, 0.01 * z, x=x, y=x, z=x)
    lidar = lc.Lidar((0, 0, 0), lc.Pulsed(100e-9, 30), [100, 300, 900], rate=1)
    rays = lc.simulate(field, lidar, lc.scans.ppi(azimuth=(0, 90), elevation=20, speed=10, duration=9))
    point = lc.compare.truth(field, rays)
    assert_allclose(point.radial_velocity, np.tile([1, 3, np.nan], (9, 1)), rtol=1e-9)
    assert point.attrs["weighting"] == "point"
