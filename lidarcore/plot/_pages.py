"""Figures of one size, and a PDF with one on each page."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from .._base.atomic import PathLike, atomic_path
from .._base.errors import FileError, InputError
from .._forms.gaps import infinities_as_gaps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAY_BE_EMPTY = ("cluster", "event", "extreme", "point", "ridge")  # these dimensions may be empty


def page() -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=(9.0, 6.0), layout="constrained")


def require(result: Any, name: str, maker: str) -> xr.Dataset:
    if not isinstance(result, xr.Dataset) or name not in result:
        raise InputError(f"this is not a result of lidarcore.{maker}")
    return drawable(result)


def drawable(result: xr.Dataset) -> xr.Dataset:
    """Refuses a result of which nothing is left, and turns infinite values into gaps."""
    for dim, size in result.sizes.items():
        if size == 0 and dim not in _MAY_BE_EMPTY:
            raise InputError(f"there is nothing to draw: the dimension {dim} is empty")
    return infinities_as_gaps(result)


def as_text(text: Any) -> str:
    """Escapes text from a user's file, so that Matplotlib does not read it as a formula."""
    return str(text).replace("$", r"\$")


def at(height: Any) -> str:
    return f" at {float(height):g} m" if np.isfinite(height) else ""


def save_pages(figures: Iterable["Figure"], path: PathLike, *, inputs: Iterable[PathLike] = ()) -> None:
    """Saves a PDF with a page for each figure: whole or not at all, and never over one of `inputs`."""
    from matplotlib.backends.backend_pdf import PdfPages

    if Path(path).suffix.lower() != ".pdf":
        raise FileError(path, "only a .pdf file has pages")
    with atomic_path(path, inputs) as partial, PdfPages(partial) as pages:
        for figure in figures:
            pages.savefig(figure, dpi=150)
        if pages.get_pagecount() == 0:
            raise InputError("there is no figure to save")
