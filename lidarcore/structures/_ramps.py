"""Wavelet spectra and ramps of lines in space and of time series (Stawiarski 2014, section 6.2)."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._core import structures as core
from .._forms.conventions import finish, flag_attributes
from .._forms.plane import MOST_VALUES, even_spacing
from ._cwt import checked_scales, octaves
from ._lines import CutFlag, Lines, Scalar, space_lines, time_lines
from ._mothers import mother


def wavelet_spectrum(
    data: xr.Dataset | xr.DataArray,
    variable: str = "streamwise",
    *,
    along: str | None = None,
    scales: ArrayLike | None = None,
    wavelet: str = "wave",
    angle: float | None = None,
    wind_speed: float | None = None,
    min_coverage: float = 0.8,
    threads: int | None = None,
) -> xr.Dataset:
    """The mean wavelet spectra of all lines, computed without holding the coefficients.

    The arguments are those of `ramps`, but Morlet's default scales start at two samples.

    Returns
    -------
    On scale, `wavelet_energy` (equation 6.45 of Stawiarski 2014), whose integral is the variance, and
    `event_energy` (6.46), which is the scale times that. `dominant_scale` (6.47) is the peak of the second,
    or NaN if it is largest at the first or last scale.
    """
    admissibility = mother(wavelet).admissibility
    lines = _lines(data, variable, along, angle, wind_speed)
    weights = _known_samples(lines, min_coverage)
    sizes = _scales(lines, scales, wavelet)
    power = core.mean_wavelet_power(lines.values, sizes, wavelet, lines.periodic, threads)
    event = np.average(power[weights > 0], 0, weights[weights > 0]) / (admissibility * sizes)
    metres = sizes * lines.spacing
    result = xr.Dataset(
        {
            "wavelet_energy": ("scale", event / metres),
            "event_energy": ("scale", event),
            "dominant_scale": _peak(event[None], metres)[0],
        },
        {"scale": ("scale", metres, {"units": "m"})},
        lines.attrs | {"wavelet": wavelet, "spacing": lines.spacing, "lines": np.count_nonzero(weights)},
    )
    return finish(
        result, "wavelet_spectrum", {"variable": variable, "along": along, "min_coverage": min_coverage}
    )


def ramps(
    data: xr.Dataset | xr.DataArray,
    variable: str = "streamwise",
    *,
    along: str | None = None,
    cutoff: float = 0.0,
    scales: ArrayLike | None = None,
    angle: float | None = None,
    wind_speed: float | None = None,
    min_coverage: float = 0.8,
    cell_bias: float = 0.0,
    threads: int | None = None,
) -> xr.Dataset:
    """Finds ramps: downwind, a sudden drop and then a slow rise; in time, a slow fall and a sudden rise.

    Each line is detrended and analysed at its own dominant WAVE scale. A front is a zero crossing of the MHAT
    coefficient, and the ramp ends at that coefficient's next maximum (Stawiarski 2014, section 6.2.2).

    Parameters
    ----------
    data
        A Plane, or a DataArray of time series.
    variable
        Of a Plane: "streamwise", "spanwise", or the name of one of its variables.
    along
        "wind" (the default for a Plane), "cross" (to the wind's left) or "time" (the series at each cell).
    cutoff
        K: the least WAVE coefficient at a front, as a share of the largest in its line.
    scales
        Increasing, in metres, among which the dominant one is sought. By default eight to the octave from one
        sample to a quarter of the line. A single scale is used as it is.
    angle
        The wind's heading in degrees from the plane's x axis towards its y axis. By default the mean wind's.
    wind_speed
        Converts times to lengths, by Taylor's hypothesis. By default a Plane's mean wind.
    min_coverage
        Lines with fewer known samples than this share of the best line's are left out.
    cell_bias
        Samples to subtract from each length. The thesis takes 3.13; here fronts and ends are placed between
        samples, so the default is none.

    Returns
    -------
    On ramp: `ramp_length`, `ramp_spacing`, `ramp_strength`, `dominant_scale`, `quality_flag` (a `CutFlag`)
    and the front's coordinates. The attributes count the `lines` and the `lines_without_scale`.
    """
    cutoff, bias = checks.number("cutoff", cutoff, 0, 1), checks.number("cell_bias", cell_bias)
    lines = _lines(data, variable, along, angle, wind_speed)
    if "time" in lines.steps:  # a tower meets the downwind end of a structure first
        lines = lines.reversed()
    used = _known_samples(lines, min_coverage) > 0
    sizes = _scales(lines, scales, "wave")
    dominant = np.full(used.size, sizes[0])
    if sizes.size > 1:
        dominant = _peak(
            core.mean_wavelet_power(lines.values, sizes, "wave", lines.periodic, threads) / sizes, sizes
        )
    dominant[~used] = np.nan

    found = core.find_ramps(lines.values, dominant, cutoff, lines.periodic, threads)
    if "time" in lines.steps:
        found = found[np.lexsort((-found["start"], found["row"]))]
    places = lines.places(found["row"], found["start"])
    for axis in lines.steps.keys() & set(data.attrs.get("periodic", "")):
        step = even_spacing(data.sortby(axis), axis)
        edge = float(data[axis].min()) - step / 2
        places[axis] = edge + (places[axis] - edge) % (step * data.sizes[axis])
    counts = {"lines": int(used.sum()), "lines_without_scale": int(np.isnan(dominant[used]).sum())}
    result = xr.Dataset(
        {
            "ramp_length": ("ramp", (found["length"] - bias) * lines.spacing),
            "ramp_spacing": ("ramp", found["spacing"] * lines.spacing),
            "ramp_strength": ("ramp", found["strength"].copy()),
            "dominant_scale": ("ramp", dominant[found["row"]] * lines.spacing),
            "quality_flag": ("ramp", found["cut"].copy(), flag_attributes(CutFlag)),
        },
        {name: ("ramp", values) for name, values in places.items()},
        lines.attrs | counts | {"spacing": lines.spacing, "cell_bias": bias},
    )
    for axis in lines.steps.keys() - {"time"}:
        result[axis].attrs["long_name"] = f"the front's place along the plane's {axis} axis"
    settings = {"variable": variable, "along": along, "cutoff": cutoff, "min_coverage": min_coverage}
    return finish(result, "ramps", settings)


def _lines(
    data: Any, variable: str, along: str | None, angle: float | None, wind_speed: float | None
) -> Lines:
    if along is None:
        along = "time" if isinstance(data, xr.DataArray) else "wind"
    if checks.choice("along", along, ("wind", "cross", "time")) == "time":
        return time_lines(data, variable, angle, wind_speed)
    scalar = Scalar.of(data, variable, angle)
    return space_lines(scalar, scalar.angle + (90 if along == "cross" else 0))


def _known_samples(lines: Lines, min_coverage: float) -> NDArray[np.intp]:
    """The number of valid samples in each line, or 0 if the line has too few."""
    known = np.isfinite(lines.values).sum(1)
    if known.max() < 4:
        raise InputError("no line has four known samples")
    return np.where(
        known >= max(checks.number("min_coverage", min_coverage, 0, 1) * known.max(), 4), known, 0
    )


def _scales(lines: Lines, scales: ArrayLike | None, wavelet: str) -> Floats:
    """The checked or default scales, in samples."""
    count, length = lines.values.shape
    finest = mother(wavelet).finest
    sizes = octaves(np.ceil(finest), length / 4) if scales is None else checked_scales(scales) / lines.spacing
    if (np.diff(sizes) <= 0).any() or sizes[0] < finest or sizes[-1] > length:
        low, high = finest * lines.spacing, length * lines.spacing
        raise InputError(f"scales must increase and lie between {low:g} and {high:g} m")
    if count * sizes.size > MOST_VALUES:
        raise InputError(f"{count} lines at {sizes.size} scales are more than {MOST_VALUES} values")
    return sizes


def _peak(energy: Floats, scales: Floats) -> Floats:
    """The scale of each row's maximum, refined by a parabola in log scale. NaN if it is at either end."""
    peaks = np.full(len(energy), np.nan)
    best = energy.argmax(1)
    rows = np.flatnonzero((best > 0) & (best < scales.size - 1))
    near = best[rows] + np.array([[-1], [0], [1]])
    x, y = np.log(scales)[near], energy[rows, near]
    rise, fall = np.diff(y, axis=0) / np.diff(x, axis=0)
    peaks[rows] = np.exp((x[0] + x[1] + (x[2] - x[0]) * rise / (rise - fall)) / 2)
    return peaks
