"""Infinite values count as gaps."""

from collections.abc import Collection, Hashable

import numpy as np
import xarray as xr


def infinities_as_gaps(data: xr.Dataset, names: Collection[Hashable] | None = None) -> xr.Dataset:
    """NaN for each infinite value of the variables `names`, or of all. Only what changes is copied."""
    changed = {}
    for name in data.data_vars:
        array = data.variables[name]
        if array.dtype.kind == "f" and (names is None or name in names) and np.isinf(array.values).any():
            changed[name] = array.copy(data=np.where(np.isinf(array.values), np.nan, array.values))
    return data.assign(changed) if changed else data
