"""How a part of a long record learns what a retrieval would otherwise take from all of its rays.

A retrieval chooses some settings and axes from the whole record, such as its lags or its heights. To work in
parts, each part is first summarised. The summaries are joined, the choice is made once, and every part
carries it into the retrieval.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

Summary: TypeAlias = dict[str, NDArray[Any]]
"""Columns, which are joined along their first axis."""
Choice = TypeVar("Choice")
_ATTRIBUTE = "_chosen_for_the_record"


def join_summaries(summaries: Sequence[Summary]) -> Summary:
    names = dict.fromkeys(name for summary in summaries for name in summary)
    return {name: np.concatenate([own[name] for own in summaries if name in own]) for name in names}


def as_part(rays: xr.Dataset, choice: object) -> xr.Dataset:
    return rays.assign_attrs({_ATTRIBUTE: choice})


def without_choice(result: xr.Dataset) -> xr.Dataset:
    attrs = {name: value for name, value in result.attrs.items() if name != _ATTRIBUTE}
    return result.drop_attrs(deep=False).assign_attrs(attrs)


def record_choice(rays: xr.Dataset, kind: type[Choice]) -> Choice | None:
    """What was chosen for the record that `rays` are a part of; None if they are a whole record."""
    choice = rays.attrs.get(_ATTRIBUTE)
    return choice if isinstance(choice, kind) else None
