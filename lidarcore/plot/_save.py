"""Figures as files."""

from collections.abc import Iterable
from pathlib import Path

from matplotlib.figure import Figure

from .._base.atomic import PathLike, atomic_path
from .._base.errors import FileError

_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")


def figure_format(path: PathLike) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise FileError(path, f"a figure's name must end in one of .{', .'.join(_FORMATS)}")
    return suffix


def save(figure: Figure, path: PathLike, *, dpi: float = 150, inputs: Iterable[PathLike] = ()) -> None:
    """Saves in the format of the name's ending: whole or not at all, and never over one of `inputs`."""
    kind = figure_format(path)
    with atomic_path(path, inputs) as partial:
        figure.savefig(partial, format=kind, dpi=dpi)
