"""Tables as CSV, in which text stays text."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from .atomic import PathLike, atomic_path

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = ("=", "+", "-", "@")


def _inert(cell: Any) -> Any:
    """A spreadsheet runs a cell that begins like a formula, unless an apostrophe comes first."""
    if isinstance(cell, str) and (cell.lstrip().startswith(_FORMULA) or cell.startswith(("\t", "\r"))):
        return f"'{cell}"
    return cell


def write_csv(
    table: "pd.DataFrame", path: PathLike, *, inputs: Iterable[PathLike] = (), **options: Any
) -> None:
    """Whole or not at all. `options` are those of `pandas.DataFrame.to_csv`."""
    table = table.copy(deep=False)
    for name in table:
        if table[name].dtype.kind == "O":
            table[name] = table[name].map(_inert)
    if table.index.dtype.kind == "O":
        table = table.rename(index=_inert)
    table = table.rename(columns=_inert).rename_axis(index=_inert)
    with atomic_path(path, inputs) as partial:
        table.to_csv(partial, date_format="%Y-%m-%dT%H:%M:%S.%fZ", **options)
