import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.signal import lfilter

import lidarcore as lc
from lidarcore.structures import cwt, effective_wavelet, icwt, scalogram
from tests.reference.wavelet import MOTHERS, direct_sum

each_wavelet = pytest.mark.parametrize("wavelet", list(MOTHERS))


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def worst_error(ours, exact):
    """At the worst scale, relative to that scale's largest coefficient."""
    return (np.abs(ours - exact).max(-1) / np.abs(exact).max(-1)).max()


@each_wavelet
@pytest.mark.parametrize("periodic", [False, True])
def test_equals_the_direct_sum(wavelet, periodic):
    white = noise(701)
    signal = np.stack([white, white.cumsum() / 10, 8 + white]).astype(np.float32)
    scales = np.concatenate([np.geomspace(2, 64, 41), [6, 8, 10, 18, 6 * 2**0.5 + 1e-9, 0.7, 100]])
    at = np.r_[:20, 20:680:13, 680:701]
    exact = direct_sum(signal, scales, wavelet, periodic, at)
    before = lc._core.active_isa()
    try:
        for isa in lc._core.testable_isas():
            lc._core.force_isa(isa)
            single = cwt(signal, scales, wavelet, periodic=periodic)
            assert single.dtype == (np.complex64 if wavelet == "morlet" else np.float32)
            assert worst_error(single[..., at], exact) < 1e-5
            assert (
                worst_error(cwt(signal.astype(float), scales, wavelet, periodic=periodic)[..., at], exact)
                < 1e-11
            )
    finally:
        lc._core.force_isa(before)


@given(
    st.integers(1, 300), st.lists(st.floats(0.5, 300), min_size=1, max_size=6), st.sampled_from(list(MOTHERS))
)
def test_any_length_and_scales_and_nothing_is_written_beyond(length, scales, wavelet):
    signal = noise(2, length).astype(np.float32)
    memory = np.full((3, len(scales), length), 7, np.complex64 if wavelet == "morlet" else np.float32)
    ours = cwt(signal, scales, wavelet, out=memory[:2])
    np.testing.assert_allclose(ours, direct_sum(signal, scales, wavelet), atol=2e-5)
    assert (memory[2] == 7).all()


@each_wavelet
def test_a_long_series_on_any_number_of_threads(wavelet):
    signal, scales = noise(1_100_003).astype(np.float32), [2.5, 37.0, 9000.0]
    at = [0, 1, 2047, 2048, 2**20 - 1, 2**20, 777_777, signal.size - 1]
    ours = cwt(signal, scales, wavelet, 1)
    assert worst_error(ours[:, at], direct_sum(signal, scales, wavelet, at=at)) < 1e-5
    np.testing.assert_array_equal(cwt(signal, scales, wavelet, 3), ours)


def test_a_scale_far_beyond_the_signal():
    signal = 1 + noise(50)
    assert worst_error(cwt(signal, [1e4, 1e9]), direct_sum(signal, [1e4, 1e9], "mhat")) < 1e-11


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(("wavelet", "reach"), [("wave", 4.2), ("mhat", 6), ("morlet", 5.3)])
def test_a_gap_spoils_only_its_surroundings(wavelet, reach, periodic):
    signal, scales = noise(2, 600), np.array([2.0, 21.0])
    holed = signal.copy()
    holed[0, [5, 300, 301]] = np.nan, np.inf, np.nan
    ours, clean = (cwt(values, scales, wavelet, periodic=periodic) for values in (holed, signal))
    distance = np.abs(np.arange(600)[:, None] - [5, 300, 301, 605 if periodic else 5]).min(1)
    np.testing.assert_array_equal(np.isnan(ours[0]), distance <= reach * scales[:, None])
    np.testing.assert_allclose(ours[~np.isnan(ours)], clean[~np.isnan(ours)], atol=1e-5)
    assert np.isfinite(ours[1]).all()


def test_arrays_of_every_kind():
    signal = noise(3, 2, 80)
    expected = cwt(signal, [3, 12])
    frozen = signal.copy()
    frozen.flags.writeable = False
    for same in (frozen, signal.astype(">f8"), np.asfortranarray(signal), signal.repeat(2, -1)[..., ::2]):
        np.testing.assert_array_equal(cwt(same, [3, 12]), expected)
    assert np.isnan(cwt(np.ma.masked_all(9), 2)).all()
    assert cwt(np.empty((0, 5)), [1, 2], "morlet").shape == (0, 2, 5)


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        (([], [2]), {}, "samples"),
        ((1.0, [2]), {}, "samples"),
        (([1j], [2]), {}, "real"),
        (([1.0], []), {}, "scales"),
        (([1.0], [0]), {}, "positive"),
        (([1.0], [1e10]), {}, "between"),
        (([1.0], [2], "haar"), {}, "wavelet"),
        (([1.0], [2]), {"periodic": True}, "length"),
        (([1.0], [2]), {"out": np.empty((1, 1), np.float32)}, "out must"),
        ((np.broadcast_to(1.0, 10**9), np.arange(1, 9)), {}, "coefficients"),
    ],
)
def test_bad_arguments(arguments, keywords, message):
    with pytest.raises(lc.InputError, match=message):
        cwt(*arguments, **keywords)


@each_wavelet
@pytest.mark.parametrize("periodic", [False, True])
def test_the_inverse_returns_a_band_limited_signal(wavelet, periodic):
    spectrum = np.fft.rfft(noise(2, 4096 if not periodic else 1024))
    period = 1 / np.maximum(np.linspace(0, 0.5, spectrum.shape[1]), 1e-9)
    signal = np.fft.irfft(spectrum * ((period > 12) & (period < 150)))[:, :1024].astype(np.float32)
    scales = np.geomspace(1, 256, 33)
    back = icwt(cwt(signal, scales, wavelet, periodic=periodic), scales, wavelet, periodic=periodic)
    assert back.dtype == np.float32
    assert np.abs(back - signal).max() < 0.01 * np.abs(signal).max()


def test_the_inverse_filters():
    n, scales = np.arange(1024), np.geomspace(2, 256, 29)
    slow, fast = np.sin(2 * np.pi * n / 128), np.sin(2 * np.pi * n / 8)
    coefficients = cwt(slow + fast, scales, "morlet", periodic=True)
    coefficients[scales < 32] = 0
    np.testing.assert_allclose(icwt(coefficients, scales, "morlet", periodic=True), slow, atol=0.01)
    assert not icwt(np.zeros((29, 50)), scales).any()
    for bad, message in (
        (coefficients, "complex"),
        (np.zeros((3, 9)), "29 scales"),
        (np.full((29, 9), np.nan), "finite"),
    ):
        with pytest.raises(lc.InputError, match=message):
            icwt(bad, scales)


@each_wavelet
@pytest.mark.parametrize("half", [0.3, 2.0, 5.0])
def test_effective_wavelets_are_running_means_of_the_mothers(wavelet, half):
    x = np.linspace(-7, 7, 9) + 0.1
    means = [quad(MOTHERS[wavelet], z - half, z + half, complex_func=True)[0] / (2 * half) for z in x]
    np.testing.assert_allclose(effective_wavelet(x, wavelet, half), means, atol=1e-9)
    np.testing.assert_allclose(effective_wavelet(x, wavelet), MOTHERS[wavelet](x), atol=1e-14)


@each_wavelet
@pytest.mark.parametrize("lag_one", [0.0, 0.8])
def test_red_noise_is_significant_one_time_in_twenty(wavelet, lag_one):
    result = scalogram(lfilter([1], [1, -lag_one], noise(200_000)), [2.2, 4, 12], wavelet)
    assert result.attrs["lag_one"] == pytest.approx(lag_one, abs=0.01)
    np.testing.assert_allclose(
        (result.wavelet_power > result.significant_power).mean("position"), 0.05, atol=0.006
    )


@each_wavelet
def test_a_sine_peaks_at_its_fourier_period(wavelet):
    signal = np.sin(2 * np.pi * np.arange(1000) / 50)
    result = scalogram(signal, np.geomspace(10, 200, 600), wavelet, spacing=2.0, periodic=True)
    assert result.fourier_period[result.wavelet_power.mean("position").argmax("scale")] == pytest.approx(
        100, rel=0.005
    )
    assert np.isinf(result.cone_of_influence).all()


def test_the_cone_is_where_a_spike_at_the_end_has_faded_by_e_squared(tmp_path):
    signal = np.zeros(500)
    signal[0], signal[400:410] = 1, np.nan
    result = scalogram(signal, [40.0], spacing=0.5, units="s")
    power = np.abs(cwt(np.nan_to_num(signal), 80, "morlet")[0]) ** 2
    assert result.cone_of_influence[np.argmax(power < power[0] / np.e**2)] == pytest.approx(40, rel=0.02)
    assert (result.cone_of_influence[400:410] == 0).all()
    assert np.isnan(result.wavelet_power[0, 400:410]).all()
    result.to_netcdf(tmp_path / "scalogram.nc")
