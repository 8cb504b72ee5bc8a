"""Spectra of planes and series, and the comparison of a retrieval with its reference."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._base.time import seconds_since
from .._forms.conventions import finish
from .._forms.plane import Frame, even_spacing, require_plane

_SHORTEST = 4
_VALUES_AT_ONCE = 2**22


def spectrum(data: xr.Dataset, along: str = "x", *, segment: int | None = None) -> xr.Dataset:
    """The mean one-sided spectra of u, v and w (Stawiarski 2014, section 5.5).

    They are densities over the wavenumber in rad/m, or over the frequency in Hz, and sum to the variance
    about each segment's mean.

    Parameters
    ----------
    data, along
        A Plane along ``"x"``, ``"y"`` or ``"time"``, or series from `point_series` along ``"time"``.
    segment
        The number of samples in each transform. Every stretch without gaps that is long enough is covered
        with such segments, under a Hann window. A whole periodic line gets no window. The default is the
        greatest length that still uses half of the data.
    """
    checks.choice("along", along, ("x", "y", "time"))
    if not (along == "time" and isinstance(data, xr.Dataset) and "point" in data.dims and "u" in data):
        data = require_plane(data)
    names = [name for name in "uvw" if name in data and data[name].notnull().any()]
    if not names:
        raise InputError("there are no winds to take a spectrum of, only gaps")
    axis, power = _cross_spectra([data], names, along, segment)
    name = "frequency_spectrum" if along == "time" else "wavenumber_spectrum"
    return _on_axis({name: power[0, 0].real}, names, axis, along, "spectrum")


def compare_planes(
    retrieval: xr.Dataset, reference: xr.Dataset, along: str = "x", *, segment: int | None = None
) -> xr.Dataset:
    """How well a retrieval matches a reference on the same nodes, such as ``slice_plane(field, like=...)``.

    For u and v, over the cells that both have: the mean and the standard deviation of the error (Stawiarski
    2014, Table 5.5), the correlation, and the share of the variance kept. Along x or y, as in `spectrum`:
    both spectra, their ratio as the retrieval's transfer function, and their coherence.
    """
    checks.choice("along", along, ("x", "y"))
    planes = [require_plane(retrieval), require_plane(reference)]
    _require_same_nodes(*planes)
    names = ["u", "v"]
    axis, power = _cross_spectra(planes, names, along, segment)
    ours, theirs = power[0, 0].real, power[1, 1].real
    with np.errstate(invalid="ignore", divide="ignore"):  # a uniform wind has neither ratio
        data = {"retrieval_spectrum": ours, "reference_spectrum": theirs, "transfer_function": ours / theirs}
        data["squared_coherence"] = np.abs(power[0, 1]) ** 2 / (ours * theirs)
        scores = np.array([_scores(*(plane[name].values for plane in planes)) for name in names])
    data |= zip(("bias", "error_std", "plane_correlation", "plane_variance_kept"), scores.T, strict=True)
    result = _on_axis(data, names, axis, along, "plane_comparison")
    result["bias"].attrs["units"] = "m s-1"
    return result


def _require_same_nodes(first: xr.Dataset, second: xr.Dataset) -> None:
    def places(plane: xr.Dataset) -> list[Floats]:
        frame, time = Frame.of(plane), seconds_since(plane["time"].values, first["time"].values[0])
        return [1e3 * frame.basis, frame.origin, plane["x"].values, plane["y"].values, time]

    for ours, theirs in zip(places(first), places(second), strict=True):
        if ours.shape != theirs.shape or np.abs(ours - theirs).max() > 1e-3:
            raise InputError(
                "the planes differ in their axes, nodes or times: take the reference with "
                "slice_plane(field, like=retrieval)"
            )


def _scores(retrieved: Floats, true: Floats) -> list[float]:
    both = np.isfinite(retrieved) & np.isfinite(true)
    retrieved, true = retrieved[both].astype(float), true[both].astype(float)
    (ours, shared), (_, theirs) = np.cov(retrieved, true)
    error = retrieved - true
    return [error.mean(), error.std(), shared / np.sqrt(ours * theirs), ours / theirs]


def _step(data: xr.Dataset, along: str) -> float:
    if along != "time":
        return even_spacing(data, along)
    steps = np.diff(seconds_since(data["time"].values, data["time"].values[0]))
    if steps.size == 0 or np.ptp(steps) > 0.02 * steps.mean():
        raise InputError("a spectrum in time needs evenly spaced times")
    return float(steps.mean())


def _segments(good: np.ndarray, segment: int | None) -> tuple[np.ndarray, int]:
    """The flat index of each segment's start among lines on (line, sample), and the segments' length."""
    line, edge = np.nonzero(np.diff(good, axis=1, prepend=False, append=False))
    starts, lengths = (line * good.shape[1] + edge)[::2], edge[1::2] - edge[::2]
    if segment is None:
        ranked = np.sort(lengths)[::-1]
        half = np.searchsorted(ranked.cumsum(), ranked.sum() / 2)
        segment = max(int(ranked[half]) if ranked.size else 0, _SHORTEST)
    segment = checks.count("segment", segment, _SHORTEST, 2**40)
    starts, spare = starts[lengths >= segment], lengths[lengths >= segment] - segment
    if starts.size == 0:
        raise InputError(f"a spectrum needs {segment} samples in a row without a gap, and there are none")
    counts = np.rint(2 * spare / segment).astype(int) + 1  # they overlap by about a half
    stretch = np.repeat(np.arange(counts.size), counts)
    within = np.arange(stretch.size) - (counts.cumsum() - counts)[stretch]
    share = np.where(counts[stretch] > 1, within / np.maximum(counts[stretch] - 1, 1), 0.5)
    return starts[stretch] + np.rint(share * spare[stretch]).astype(int), segment


def _blocks(starts: np.ndarray, length: int) -> Iterator[np.ndarray]:
    for block in np.array_split(starts, -(-starts.size * length // _VALUES_AT_ONCE)):
        yield block[:, None] + np.arange(length)


def _cross_spectra(
    sets: Sequence[xr.Dataset], names: Sequence[str], along: str, segment: int | None
) -> tuple[Floats, np.ndarray]:
    """The wavenumbers or frequencies above 0, and the spectra on (set, set, component, that axis)."""
    size, step = sets[0].sizes[along], _step(sets[0], along)
    lines = [
        [checks.floats(name, each[name].transpose(..., along).values, None).ravel() for each in sets]
        for name in names
    ]
    good = np.logical_and.reduce([np.isfinite(values) for component in lines for values in component])
    starts, length = _segments(good.reshape(-1, size), segment)
    periodic = length == size and all(along in each.attrs.get("periodic", "").split() for each in sets)
    window = np.ones(length) if periodic else np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2

    power = np.zeros((len(sets), len(sets), len(names), length // 2), complex)
    for index, component in enumerate(lines):
        for places in _blocks(starts, length):
            pieces = np.array([values[places] for values in component], float)
            modes = np.fft.rfft((pieces - pieces.mean(axis=-1, keepdims=True)) * window)[..., 1:]
            power[:, :, index] += np.einsum("ask,bsk->abk", modes, modes.conj())
    resolution = (1 if along == "time" else 2 * math.pi) / (length * step)
    numbers = np.arange(1, length // 2 + 1)
    sides = np.where(2 * numbers == length, 1, 2)
    return resolution * numbers, power * sides / (starts.size * length * (window @ window) * resolution)


def _on_axis(data: dict[str, Any], names: Sequence[str], axis: Floats, along: str, form: str) -> xr.Dataset:
    dims = ("wind_component", "temporal_frequency" if along == "time" else "spatial_wavenumber")
    variables = {name: (dims[: values.ndim], values) for name, values in data.items()}
    return finish(xr.Dataset(variables, {dims[0]: list(names), dims[1]: axis}, {"along": along}), form)
