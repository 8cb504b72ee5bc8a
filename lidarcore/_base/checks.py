"""Converts users' arguments to plain numbers and arrays, or raises an error that names the argument."""

import datetime
import math
from collections.abc import Callable, Collection
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .errors import InputError

Duration: TypeAlias = float | str | datetime.timedelta | np.timedelta64
Floats: TypeAlias = NDArray[np.floating[Any]]
Progress: TypeAlias = Callable[[int, int], None]
"""Called with the work done so far and the whole work."""

# No physical value comes near this limit, and products of numbers within it neither overflow nor underflow.
LARGEST_NUMBER = 1e30


def _finite(name: str, value: Any, low: float, high: float) -> float:
    try:
        if isinstance(value, str | bytes | bool) or np.ndim(value) != 0:
            raise TypeError
        result = math.nan if np.ma.is_masked(value) else float(value)
    except OverflowError:
        result = math.inf
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {value!r}") from None
    if not math.isfinite(result):
        raise InputError(f"{name} must be finite, not {result}")
    if not low <= result <= high:
        limits = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be {limits}, not {result:g}")
    return result


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number in [low, high]."""
    result = _finite(name, value, low, high)
    if abs(result) > LARGEST_NUMBER:
        raise InputError(f"{name} is too large: it is {result:g}, and the limit is {LARGEST_NUMBER:g}")
    return result


def positive(name: str, value: Any) -> float:
    result = number(name, value)
    if result <= 0:
        raise InputError(f"{name} must be positive, not {result:g}")
    if result < 1 / LARGEST_NUMBER:
        raise InputError(f"{name} is too small: it is {result:g}, and the limit is {1 / LARGEST_NUMBER:g}")
    return result


def count(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    result = _finite(name, value, low, high)
    if not result.is_integer():
        raise InputError(f"{name} must be a whole number, not {result:g}")
    return int(value)


def threads(value: Any) -> int | None:
    """A number of threads, or None for all processors."""
    return None if value is None else count("threads", value, 1, 4096)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def seconds(name: str, value: Duration) -> float:
    """A positive duration, from seconds, a timedelta or a pandas string such as "30min"."""
    if isinstance(value, str):
        try:
            value = float(value)  # pandas would take a bare number for nanoseconds
        except ValueError:
            try:
                value = pd.Timedelta(value) / pd.Timedelta(seconds=1)
            except ValueError:
                raise InputError(f"{name} must be in seconds or like '30min', not {value!r}") from None
    elif isinstance(value, datetime.timedelta | np.timedelta64):
        value = pd.Timedelta(value) / pd.Timedelta(seconds=1)
    return positive(name, value)


def floats(name: str, values: ArrayLike, dtype: DTypeLike | None = np.float64) -> Floats:
    """An aligned, native array with NaN for masked values; a copy only where needed.

    With ``dtype=None``, float32 stays float32 and all else becomes float64.
    """
    try:
        array = np.asanyarray(values)
        if array.dtype.kind not in "fiubO":
            raise TypeError(f"it holds {array.dtype}")
        if dtype is None:
            dtype = np.float32 if array.dtype.kind == "f" and array.dtype.itemsize <= 4 else np.float64
        array = array.astype(dtype, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    return np.require(np.ma.filled(array, np.nan), requirements=["ALIGNED", "ENSUREARRAY"])


def vector(name: str, values: ArrayLike, *, increasing: bool = False) -> Floats:
    """A read-only float64 copy of one or more finite numbers."""
    array = np.array(floats(name, values), ndmin=1)
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{name} must be a list of one or more numbers, but has shape {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite")
    if increasing and (np.diff(array) <= 0).any():
        raise InputError(f"{name} must increase strictly")
    array.flags.writeable = False
    return array
