"""The continuous wavelet transform and its inverse."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._core import structures as core
from ._mothers import mother

MOST_COEFFICIENTS = 2**32
MOST_SCALES = 10_000
_CACHE_LINE = 64  # bytes
_FLOOR = 1e-3  # regularises the inverse: frequencies with less than this share of the peak response fade out
_MOST_ITERATIONS = 30


def checked_scales(scales: ArrayLike) -> Floats:
    values = checks.vector("scales", scales)
    if values.size > MOST_SCALES:
        raise InputError(f"scales must be at most {MOST_SCALES} numbers, not {values.size}")
    if values.min() <= 0:
        raise InputError("scales must be positive")
    return values


def octaves(smallest: float, largest: float) -> Floats:
    """Eight scales to the octave."""
    return smallest * 2 ** (np.arange(max(int(8 * math.log2(largest / smallest)), 2) + 1) / 8)


def _aligned(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """An empty array on a cache line. With NumPy's 16-byte alignment, wide stores would span two lines."""
    size = math.prod(shape) * dtype.itemsize
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


def cwt(
    signal: ArrayLike,
    scales: ArrayLike,
    wavelet: str = "mhat",
    threads: int | None = None,
    *,
    periodic: bool = False,
    out: NDArray[Any] | None = None,
) -> NDArray[Any]:
    """The continuous wavelet transform along the last axis, on (..., scale, sample).

    W(a, b) = Σₙ signal[n] ψ*((n - b) / a) / √a, where ψ has unit energy.

    Parameters
    ----------
    signal
        Real numbers. float32 is kept, and anything else becomes float64. Coefficients that depend on a gap
        are NaN: those within 4.2 (WAVE), 6 (MHAT) or 5.3 (Morlet) scales of it.
    scales
        In samples, in any order, from 0.1 to 1e9. Below 2 (Morlet) or 1 the sampled wavelet is aliased.
    wavelet
        "wave" (first derivative of a Gaussian), "mhat" (Mexican hat) or "morlet" (complex, frequency 6).
    periodic
        Whether the signal repeats. Otherwise it is zero beyond its ends, so remove its mean or trend first.
    out
        A C-contiguous array of the result's shape and type. Reusing one saves the time that the system
        takes to clear new memory, which is about as long as the transform.
    """
    mother(wavelet)
    values, sizes = checks.floats("signal", signal, None), checked_scales(scales)
    if values.ndim == 0 or values.shape[-1] == 0:
        raise InputError(f"signal must have samples along its last axis, but has shape {values.shape}")
    if values.size * sizes.size > MOST_COEFFICIENTS:
        raise InputError(
            f"{values.size} samples at {sizes.size} scales are more than {MOST_COEFFICIENTS} coefficients: "
            "take fewer rows at a time, or use wavelet_spectrum"
        )
    length = values.shape[-1]
    shape = (*values.shape[:-1], sizes.size, length)
    dtype = np.result_type(values.dtype, np.complex64 if wavelet == "morlet" else np.float32)
    if out is None:
        out = _aligned(shape, dtype)
    elif not (type(out) is np.ndarray and (out.shape, out.dtype) == (shape, dtype) and out.flags.carray):
        raise InputError(f"out must be a writable C-contiguous {dtype} array of shape {shape}")
    elif np.may_share_memory(out, values):
        raise InputError("out must not overlap the signal")
    parts = out.reshape(-1, sizes.size, length).view(values.dtype)
    core.wavelet_transform(values.reshape(-1, length), sizes, wavelet, bool(periodic), parts, threads)
    return out


def icwt(
    coefficients: ArrayLike,
    scales: ArrayLike,
    wavelet: str = "mhat",
    threads: int | None = None,
    *,
    periodic: bool = False,
) -> Floats:
    """The signal whose transform is nearest to `coefficients`, on (..., sample).

    It has only the frequencies to which the scales respond, so a periodic signal loses its mean. Two
    scales to the octave are enough for WAVE and MHAT, and four for Morlet. Coefficients that were set to
    zero filter the signal. The other arguments are those that were given to `cwt`.
    """
    from scipy import fft  # slow to import

    period = mother(wavelet).period
    sizes = checked_scales(scales)
    values = _checked_coefficients(coefficients, sizes.size, wavelet)
    length = values.shape[-1]
    if sizes.max() > 100 * length:
        raise InputError("the inverse takes scales up to 100 times the signal's length")
    weights = _logarithmic_widths(sizes) / sizes

    def transform(rows: NDArray[Any], scale: float) -> NDArray[Any]:
        return cwt(rows, scale, wavelet, threads, periodic=periodic)[..., 0, :]

    def adjoint(rows: NDArray[Any], scale: float) -> Any:
        result = transform(rows.real.astype(np.float64), scale).real
        if wavelet == "morlet":
            result -= transform(rows.imag.astype(np.float64), scale).imag
        return -result if wavelet == "wave" else result

    # Far from the ends the normal equations are a filter, whose inverse is the preconditioner.
    size = (
        length
        if periodic
        else fft.next_fast_len(length + int(min(2 * period * sizes.max(), 100 * length)) + 1)
    )
    impulse = np.zeros(size)
    impulse[0] = 1
    response = np.zeros(size // 2 + 1)
    for scale, weight in zip(sizes, weights, strict=True):
        taps = cwt(impulse, scale, wavelet, threads, periodic=True)[0]
        response += weight * (np.abs(fft.rfft(taps.real)) ** 2 + np.abs(fft.rfft(taps.imag)) ** 2)
    floor = _FLOOR * max(response.max(), 1e-20)

    def normal(rows: Floats) -> Any:
        return sum(
            (w * adjoint(transform(rows, a), a) for a, w in zip(sizes, weights, strict=True)), floor * rows
        )

    def precondition(rows: Floats) -> Any:
        return fft.irfft(fft.rfft(rows, size) / (response + floor), size)[..., :length]

    right: Any = sum(weights[i] * adjoint(values[..., i, :], sizes[i]) for i in range(sizes.size))
    signal = precondition(right) if periodic else _conjugate_gradients(normal, precondition, right)
    return np.asarray(signal * (1 + _FLOOR), values.real.dtype)


def _checked_coefficients(coefficients: Any, scales: int, wavelet: str) -> NDArray[Any]:
    if np.iscomplexobj(coefficients) != (wavelet == "morlet"):
        raise InputError("coefficients must be complex for the Morlet wavelet, and real for the others")
    if wavelet == "morlet":
        values = np.asarray(np.ma.filled(coefficients, np.nan))
    else:
        values = checks.floats("coefficients", coefficients, None)
    if values.ndim < 2 or values.shape[-2] != scales or values.shape[-1] == 0:
        raise InputError(f"coefficients must be on (..., {scales} scales, sample), not {values.shape}")
    if not np.isfinite(values).all():
        raise InputError("coefficients must be finite: fill the signal's gaps before the transform")
    return values


def _logarithmic_widths(scales: Floats) -> Floats:
    unique, place, repeats = np.unique(scales, return_inverse=True, return_counts=True)
    widths = np.gradient(np.log(unique)) if unique.size > 1 else np.ones(1)
    return np.asarray((widths / repeats)[place])


def _conjugate_gradients(normal: Any, precondition: Any, right: Any) -> Any:
    """Solves every row at once; SciPy's solver takes one."""

    def dot(a: Floats, b: Floats) -> Any:
        return (a * b).sum(-1, keepdims=True)

    solution, residual = np.zeros_like(right), right
    direction = precondition(residual)
    size = first = dot(residual, direction)
    for _ in range(_MOST_ITERATIONS):
        if not (active := size > 1e-9 * first).any():
            break
        image = normal(direction)
        step = np.divide(size, dot(direction, image), out=np.zeros_like(size), where=active)
        solution, residual = solution + step * direction, residual - step * image
        guess, before = precondition(residual), size
        size = dot(residual, guess)
        direction = guess + direction * np.divide(size, before, out=np.zeros_like(size), where=active)
    return solution
