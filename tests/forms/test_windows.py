"""Rays, profiles and series are cut into windows by the same options."""

import numpy as np
import pytest

import lidarcore as lc

START = np.datetime64("2024-03-01T10:07:00", "ns")
TIME = START + np.arange(1500).astype("timedelta64[s]")
WIND = np.random.default_rng(0).normal(5, 1, (3, TIME.size, 1))


def starts(window, align):
    u, v, w = WIND
    rays = lc.make_rays(u, time=TIME, range=[100.0], azimuth=0, elevation=90)
    profile = lc.make_profile(u=u, v=v, time=TIME, height=[50.0])
    series = lc.mast.make_series(time=TIME, height=[50.0], u=u, v=v, w=w, wind_speed=np.hypot(u, v))
    results = (
        lc.turbulence.lag_statistics(rays, "time", window, align=align),
        lc.wind.average(profile, window, align=align),
        lc.mast.average(series, window, align=align),
        lc.mast.fluxes(series, window, align=align),
        lc.sodar.average(series, window, align=align),
    )
    return [((result["time"].values - START) / np.timedelta64(1, "m")).tolist() for result in results]


@pytest.mark.parametrize(
    ("window", "align", "minutes"),
    [
        ("10min", "clock", [-7, 3, 13, 23]),
        ("10min", "auto", [-7, 3, 13, 23]),
        ("10min", "start", [0, 10, 20]),
        ("30min", "clock", [-7, 23]),
        ("30min", "auto", [0]),
        (None, "clock", [0]),
        ("all", "auto", [0]),
    ],
)
def test_every_average_has_the_same_windows(window, align, minutes):
    assert starts(window, align) == [minutes] * 5


def test_a_row_with_an_end_stamp_counts_for_the_interval_before_it():
    time = START + 60 * np.arange(1, 7).astype("timedelta64[s]")
    series = lc.mast.make_series(time=time, height=[50.0], wind_speed=np.arange(6.0)[:, None])
    means = lc.mast.average(series.assign_attrs(time_stamp="end"), "3min", align="start")
    assert means["time"].values[0] == START
    assert means["wind_speed"].values.ravel().tolist() == [1, 4]


def test_an_unknown_alignment_is_refused():
    with pytest.raises(lc.InputError, match="align"):
        starts("10min", "end")
