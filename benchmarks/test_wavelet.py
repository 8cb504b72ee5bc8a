"""The peers' Morlet is complex, so they race our Morlet; PyWavelets races our Mexican hat."""

import functools

import numpy as np
import pytest

from benchmarks.peers import peer
from lidarcore.structures import cwt
from tests.reference.wavelet import direct_sum

CASES = {
    "512 rows of 512": ((512, 512), np.geomspace(2, 64, 32)),
    "one row of 2^19": ((1, 2**19), np.geomspace(2, 512, 32)),
}


class Case:
    def __init__(self, name):
        shape, self.scales = CASES[name]
        self.name, self.shape = name, (shape[0], self.scales.size, shape[1])
        self.signal = np.random.default_rng(0).standard_normal(shape, np.float32)

    def error(self, wavelet):
        """The median over the scales of the relative error. Each side is allowed its own ends and norm."""
        at = np.linspace(0, self.shape[-1] - 1, 40).astype(int)
        sums = [direct_sum(self.signal[0], self.scales, wavelet, ends, at) for ends in (False, True)]
        answers = [exact / norm for exact in sums for norm in (1, np.sqrt(self.scales)[:, None])]
        return lambda result: min(
            np.median(np.abs(result[0][:, at] - exact).max(1) / np.abs(exact).max(1)) for exact in answers
        )


@pytest.fixture(params=CASES)
def case(request):
    return Case(request.param)


def test_against_pywavelets(race, case):
    pywt = peer("pywt")

    def theirs(method):
        return pywt and (lambda: pywt.cwt(case.signal, case.scales, "mexh", method=method)[0].swapaxes(0, 1))

    ours, peers = race(
        f"MHAT, {case.name}",
        lambda: cwt(case.signal, case.scales, "mhat", threads=1),
        {"PyWavelets, FFT": theirs("fft")},  # its other method, "conv", is slower in both cases
        target=15,
        error=case.error("mhat"),
    )
    assert ours < min([1e-5, *peers.values()])


def test_against_ssqueezepy(race, case, monkeypatch):
    monkeypatch.setenv("SSQ_PARALLEL", "0")
    ssq = peer("ssqueezepy")

    def theirs(padding):
        morlet = ssq.Wavelet(("morlet", {"mu": 6.0, "dtype": "float32"}))
        settings = {"padtype": padding, "cache_wavelet": True, "nan_checks": False}
        ssq.cwt(case.signal, morlet, case.scales, **settings)  # compiles, and fills its cache of wavelets
        return lambda: ssq.cwt(case.signal, morlet, case.scales, **settings)[0]

    ours, _ = race(
        f"Morlet, {case.name}",
        lambda: cwt(case.signal, case.scales, "morlet", threads=1),
        {"ssqueezepy, wrapping round": ssq and theirs(None), "ssqueezepy, zero ends": ssq and theirs("zero")},
        target=3,
        error=case.error("morlet"),
    )
    assert ours < 1e-5


def test_against_fcwt(race, case, tmp_path, monkeypatch):
    """fCWT fills an array that it is given, so both sides reuse theirs."""
    monkeypatch.chdir(tmp_path)  # it keeps FFTW's plans in the working folder
    out, theirs = cwt(case.signal, case.scales, "morlet"), None
    if fcwt := peer("fcwt"):
        width, planned = 6 / (2 * np.pi), case.shape[-1] > 1024
        morlet = fcwt.Morlet(width)
        limits = width / case.scales[-1], width / case.scales[0]
        scales = fcwt.Scales(morlet, fcwt.FCWT_LOGSCALES, 1, *limits, case.scales.size)
        transform = fcwt.FCWT(morlet, 1, planned, True)
        if planned:
            transform.create_FFT_optimization_plan(case.shape[-1], "FFTW_MEASURE")

        def theirs():
            for row, result in zip(case.signal, out, strict=True):
                transform.cwt(row, scales, result)
            return out

    ours, peers = race(
        f"Morlet, {case.name}, reused memory",
        lambda: cwt(case.signal, case.scales, "morlet", threads=1, out=out),
        {"fCWT": theirs},
        target=3,
        error=case.error("morlet"),
    )
    assert ours < min([1e-5, *peers.values()])


def test_on_two_threads(two_threads, case):
    run = functools.partial(cwt, case.signal, case.scales, "morlet")
    two_threads(f"Morlet, {case.name}", functools.partial(run, out=run()), turns=20)
