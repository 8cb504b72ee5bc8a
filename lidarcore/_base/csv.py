"""Writes tables as CSV, so that a spreadsheet does not take their text for formulas."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from .atomic import PathLike, atomic_path

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = ("=", "+", "-", "@")


def _escape_formula(cell: Any) -> Any:
    """A spreadsheet runs a cell that begins like a formula, unless an apostrophe comes first."""
    if isinstance(cell, str) and (cell.lstrip().startswith(_FORMULA) or cell.startswith(("\t", "\r"))):
        return f"'{cell}"
    return cell


def write_csv(
    table: "pd.DataFrame", path: PathLike, *, inputs: Iterable[PathLike] = (), **options: Any
) -> None:
    """Writes atomically. `options` are those of `pandas.DataFrame.to_csv`."""
    table = table.copy(deep=False)
    for name in table:
        if table[name].dtype.kind == "O":
            table[name] = table[name].map(_escape_formula)
    if table.index.dtype.kind == "O":
        table = table.rename(index=_escape_formula)
    table = table.rename(columns=_escape_formula).rename_axis(index=_escape_formula)
    with atomic_path(path, inputs) as partial:
        table.to_csv(partial, date_format="%Y-%m-%dT%H:%M:%S.%fZ", **options)
