"""The size and shape of eddies: integral scales, tilt and spectra (Türk 2008, 4.2 and 5.3.3)."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Duration, Floats, Progress
from .._base.errors import InputError
from .._forms.results import dataset
from .._forms.series import DIMS, known_heights, measuring, values
from .._forms.windows import Stamps, split
from ._sonic import FEWEST_SAMPLES, Sonic, detrended, grid_indices, without_gaps

_BY_COMPONENT = (*DIMS, "sonic_component")
_LEAST_STD = 1e-9  # m/s; below this a fluctuation is a rounding error
_BANDS_PER_DECADE = 8
_MOST_BAND_WEIGHT = 10  # caps a band's weight, or the high frequencies would dominate the fit


def _correlation(a: Floats, b: Floats) -> Floats:
    """The correlation of a(t) and b(t + lag). The negative lags are at the end."""
    from scipy import fft

    size = fft.next_fast_len(2 * a.size, real=True)
    return fft.irfft(np.conj(fft.rfft(a, size)) * fft.rfft(b, size), size) / np.sqrt((a @ a) * (b @ b))


def _integral_to_first_zero(signal: Floats) -> float:
    if signal.std() < _LEAST_STD:
        return np.nan
    rho = _correlation(signal, signal)[: signal.size]
    end = int((rho <= 0).argmax())
    if end == 0:
        return np.nan
    return float(np.trapezoid(rho[:end]) + rho[end - 1] ** 2 / (rho[end - 1] - rho[end]) / 2)


def integral_scales(
    series: xr.Dataset,
    window: Duration | None = "1h",
    *,
    rotation: str = "double",
    detrend: str = "linear",
    sections: int = 4,
    min_coverage: float = 0.9,
    align: str = "auto",
    progress: Progress | None = None,
) -> xr.Dataset:
    """Each component's autocorrelation integrated to its first zero, and that times the mean wind (4.1).

    The arguments are those of `fluxes`, with the defaults of Türk (2008). The scales grow with the length of
    a section.
    """
    sonic = Sonic(series, window, rotation, detrend, sections, min_coverage, align)
    time, length = sonic.blank(3), sonic.blank(3)
    for piece in sonic.pieces(progress):
        samples = [_integral_to_first_zero(without_gaps(part, piece.places)) for part in piece.fluctuations]
        time[piece.cell] = np.array(samples) * sonic.windows.step
        length[piece.cell] = time[piece.cell] * piece.speed
    data = {"eulerian_time_scale": (_BY_COMPONENT, time), "eulerian_length_scale": (_BY_COMPONENT, length)}
    return sonic.result("integral_scales", data, sonic_component=list("uvw"))


def _best_lag(upper: Floats, lower: Floats, most: int) -> tuple[float, float]:
    """The lag in samples, from a parabola through the highest correlation; NaN if that lies at the limit."""
    if min(upper.std(), lower.std()) < _LEAST_STD:
        return np.nan, np.nan
    rho = _correlation(upper, lower)[np.arange(-most, most + 1)]
    top = int(rho.argmax())
    if top in (0, rho.size - 1):
        return np.nan, rho[top]
    before, peak, after = rho[top - 1 : top + 2]
    return top - most + (before - after) / (2 * (before - 2 * peak + after)), peak


def eddy_tilt(
    series: xr.Dataset,
    window: Duration | None = "10min",
    *,
    heights: ArrayLike | None = None,
    max_delay: Duration = 30.0,
    min_coverage: float = 0.9,
    align: str = "auto",
) -> xr.Dataset:
    """How far eddies lean forward between neighbouring levels, for each window (4.2.2).

    The delay is the lag, up to `max_delay`, at which the detrended horizontal speeds correlate best. The
    angle is arctan(delay × mean speed / Δz): zero if upright, positive if the upper level leads.
    `window` and `align` are as in `fluxes`.
    """
    series = measuring(series, "wind_speed", heights=heights)
    if series.sizes["height"] < 2:
        raise InputError("the tilt needs speeds at two heights, but there is only one")
    z, speed = known_heights(series), values(series, "wind_speed")
    windows = split(Stamps.of_series(series), window, align)
    most = round(checks.seconds("max_delay", max_delay) / windows.step)
    if most < 2 or windows.capacity < FEWEST_SAMPLES:
        raise InputError(f"samples {windows.step:g} s apart are too slow for this window and max_delay")
    least = max(FEWEST_SAMPLES, checks.number("min_coverage", min_coverage, 0, 1) * windows.capacity - 1e-6)
    counts = windows.reduce(speed[:, 1:] + speed[:, :-1], "count")
    lag, peak, mean = np.full((3, *counts.shape), np.nan)
    for index, layer in np.argwhere(counts >= least):
        rows = slice(*windows.edges[index : index + 2])
        places = grid_indices(series["time"].values[rows], windows.step)
        pair = speed[rows, layer : layer + 2]
        lower, upper = (without_gaps(detrended(part, places, True, 1), places) for part in pair.T)
        lag[index, layer], peak[index, layer] = _best_lag(upper, lower, min(most, lower.size // 2))
        mean[index, layer] = np.nanmean(pair)
    data = {
        "tilt_angle": np.degrees(np.arctan(lag * windows.step * mean / np.diff(z))),
        "tilt_delay": lag * windows.step,
        "peak_correlation": peak,
        "wind_speed": mean,
        "availability": np.minimum(counts / windows.capacity, 1),
    }
    coords = {"time": windows.starts, "height": (z[1:] + z[:-1]) / 2}
    layers = {"layer_bottom": ("height", z[:-1]), "layer_top": ("height", z[1:])}
    settings = {
        "window": windows.length,
        "max_delay": most * windows.step,
        "min_coverage": min_coverage,
        "align": align,
    }
    return dataset("eddy_tilt", {name: (DIMS, a) for name, a in data.items()}, coords | layers, settings)


def _model_spectrum(frequency: Floats, p2: Floats | float) -> Floats:
    return frequency / (1 + p2 * frequency) ** (5 / 3)


def _fit_spectrum(frequency: Floats, spectrum: Floats, weight: Floats) -> tuple[float, float]:
    """P1 and P2 by maximum likelihood. A fit to the logarithms of the periodogram would be biased."""
    from scipy.optimize import minimize_scalar

    def fit(log_p2: float) -> tuple[float, float]:
        shape = _model_spectrum(frequency, np.exp(log_p2))
        p1 = np.average(spectrum / shape, weights=weight)
        return float(weight @ np.log(p1 * shape)), float(p1)

    bounds = np.log([0.01 / frequency[-1], 100 / frequency[0]])
    best = minimize_scalar(lambda x: fit(x)[0], bounds=bounds, method="bounded").x
    return fit(best)[1], float(np.exp(best))


def spectra(
    series: xr.Dataset,
    window: Duration | None = "1h",
    *,
    rotation: str = "double",
    detrend: str = "linear",
    sections: int = 6,
    min_coverage: float = 0.9,
    align: str = "auto",
    max_frequency: float | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """f S(f)/σ² under a Hann taper, in eight bands a decade, with P₁ f/(1 + P₂ f)^(5/3) fitted (5.2).

    The fit reaches from one cycle a section to `max_frequency`, by default a fifth of the sampling rate.
    The peak lies at 3/(2 P₂), and ``peak_scale`` is the mean wind over that (5.3); both are NaN if it falls
    outside the fit's range. The other arguments are those of `fluxes`, with Türk's defaults.
    """
    from scipy.signal import periodogram

    sonic = Sonic(series, window, rotation, detrend, sections, min_coverage, align)
    step, seconds = sonic.windows.step, sonic.windows.length
    highest = 0.2 / step if max_frequency is None else checks.positive("max_frequency", max_frequency)
    size = int(grid_indices(np.array([0, round(seconds * 1e9)], "datetime64[ns]"), step)[-1])
    lines = np.fft.rfftfreq(size, step)[1:]
    _, band = np.unique(np.floor(_BANDS_PER_DECADE * np.log10(lines / lines[0])), return_inverse=True)
    members = np.bincount(band)
    frequency = np.bincount(band, lines) / members
    fitted = (frequency >= sonic.sections / seconds) & (frequency <= highest)
    if fitted.sum() < 4:
        raise InputError("too few frequencies are left for a fit; choose a longer window or fewer sections")
    spectrum, p1, p2, speed, lost = sonic.blank(3, frequency.size), *(sonic.blank(3) for _ in range(4))
    for piece in sonic.pieces(progress):
        speed[piece.cell] = piece.speed
        for axis, part in enumerate(piece.fluctuations):
            signal, cell = without_gaps(part, piece.places)[:size], (*piece.cell, axis)
            if signal.std() < _LEAST_STD:
                continue
            density = periodogram(signal, 1 / step, "hann", nfft=size)[1][1:]
            spectrum[cell] = frequency * np.bincount(band, density) / members / signal.var()
            weight = np.minimum(members, _MOST_BAND_WEIGHT)[fitted]
            p1[cell], p2[cell] = _fit_spectrum(frequency[fitted], spectrum[cell][fitted], weight)
            lost[cell] = 1 - np.nanvar(part) / np.nanvar(piece.rotated[axis])
    peak = 1.5 / p2
    peak[(peak < frequency[fitted][0]) | (peak > frequency[fitted][-1])] = np.nan
    by_frequency = (*_BY_COMPONENT, "sonic_frequency")
    data = {
        "normalised_spectrum": (by_frequency, spectrum),
        "kaimal_spectrum": (by_frequency, p1[..., None] * _model_spectrum(frequency, p2[..., None])),
        "kaimal_p1": (_BY_COMPONENT, p1),
        "kaimal_p2": (_BY_COMPONENT, p2),
        "peak_frequency": (_BY_COMPONENT, peak),
        "peak_scale": (_BY_COMPONENT, speed / peak),
        "nonstationarity": (_BY_COMPONENT, lost),
    }
    sonic.settings["max_frequency"] = highest
    return sonic.result("spectra", data, sonic_component=list("uvw"), sonic_frequency=frequency)
