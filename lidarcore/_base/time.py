"""Converts between a model's seconds and calendar time."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .checks import Floats, floats
from .errors import InputError

EPOCH = np.datetime64("1970-01-01", "ns")
_LAST_SECOND = 9.2e9  # datetime64[ns] ends in the year 2262


def datetimes(name: str, values: Any, origin: np.datetime64 = EPOCH) -> NDArray[np.datetime64]:
    """``datetime64[ns]`` in UTC, from dates or from seconds since `origin`."""
    array = np.asanyarray(values)
    if array.dtype.kind in "fiu":
        elapsed = floats(name, array)
        if not (np.abs(elapsed + seconds_since(origin, EPOCH)) < _LAST_SECOND).all():
            raise InputError(f"{name} must be finite seconds that fall between the years 1678 and 2261")
        whole = np.floor(elapsed)
        nanoseconds = whole.astype(np.int64) * 10**9 + np.rint((elapsed - whole) * 1e9).astype(np.int64)
        return np.asarray(origin + nanoseconds.astype("timedelta64[ns]"))
    if array.dtype == "datetime64[ns]" and type(array) is np.ndarray and not np.isnat(array).any():
        return array.copy()
    try:
        stamps = pd.to_datetime(array.ravel(), utc=True, format="ISO8601").tz_localize(None).as_unit("ns")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be ISO dates or seconds: {str(error).splitlines()[0]}") from None
    if stamps.hasnans:
        raise InputError(f"{name} has missing values")
    return stamps.to_numpy().reshape(array.shape)


def seconds_since(time: ArrayLike, origin: np.datetime64) -> Floats:
    return (np.asarray(time) - origin) / np.timedelta64(1, "s")


def timedeltas(seconds: ArrayLike) -> Any:
    """``timedelta64[ns]``, one or an array."""
    return np.rint(np.asarray(seconds) * 1e9).astype("timedelta64[ns]")
