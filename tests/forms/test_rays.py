import numpy as np
import pandas as pd
import pytest

import lidarcore as lc


def make(velocity=((1.0, 2.0), (3.0, 4.0)), **changes):
    return lc.make_rays(
        velocity, **{"time": [0, 1.5], "range": [50, 80], "azimuth": 0, "elevation": 0} | changes
    )


def test_gaps_of_every_kind_are_flagged_nan():
    velocity = np.ma.array([[np.inf, 2.0], [np.nan, 4.0]], mask=[[0, 1], [0, 0]])
    rays = make(velocity, quality_flag=[[0, 0], [lc.RayFlag.LOW_SNR, 0]])
    np.testing.assert_array_equal(rays.radial_velocity, [[np.nan, np.nan], [np.nan, 4]])
    assert rays.quality_flag.values.tolist() == [[1, 1], [4, 0]]
    assert velocity.data[0, 0] == np.inf


def test_times_and_angles_take_our_conventions():
    rays = make(
        time=pd.date_range("2024-06-01 14:00", periods=2, freq="s", tz="Europe/Berlin"), azimuth=[-90, 360]
    )
    assert rays.time.dtype == "datetime64[ns]"
    assert rays.time[0] == np.datetime64("2024-06-01T12:00")
    assert rays.azimuth.values.tolist() == [270, 0]
    assert make().time[1] == np.datetime64("1970-01-01T00:00:01.5")


def test_beams_with_different_ranges_are_on_gates():
    rays = make(range=[[50, 80], [45, np.nan]])
    assert rays.radial_velocity.dims == rays.range.dims == ("time", "gate")
    assert rays.quality_flag[1, 1] == lc.RayFlag.MISSING


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"range": [50, 80, 110]}, r"shape \(2, 2\) for 2 times and 3 ranges"),
        ({"time": [1, 1]}, "time must increase"),
        ({"time": ["1/2/2024", "2/2/2024"]}, "ISO dates"),
        ({"time": [1.7e18, 1.8e18]}, "between the years"),
        ({"range": [80, 50]}, "range must increase"),
        ({"azimuth": [1, 2, 3]}, "azimuth has shape"),
        ({"quality_flag": -1}, "whole numbers"),
        ({"weighting": 60}, "lidarcore.Pulsed"),
    ],
)
def test_bad_rays_are_refused(changes, message):
    with pytest.raises(lc.InputError, match=message):
        make(**changes)
