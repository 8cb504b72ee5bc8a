"""What files of any kind hold, in a few lines each."""

import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from .._base.checks import Progress
from .._base.errors import DataWarning, FileError, InputError, about
from .._base.text import counted
from ..io import (
    NotAField,
    Piece,
    Reading,
    anything_in,
    describe_lidar_files,
    expand_paths,
    open_mast,
    open_rays,
    open_result,
    read_lidar_files,
    result_form,
    volumes_in,
)
from ._arguments import named
from ._describe import describe_rays, time_span
from ._progress import stage


def describe_files(files: Sequence[Path], progress: Progress | None) -> tuple[list[str], list[str]]:
    """A paragraph for each input that can be read, and a message for each that cannot.

    The files of lidars share one paragraph, since a scan may be spread over many.
    """
    paragraphs: list[str] = []
    failures: list[str] = []
    paths: list[Path] = []
    for given in files:
        try:
            paths += [given] if given.is_dir() else expand_paths(given)
        except FileError as error:
            failures.append(str(error))
    found: dict[Path, Reading[Piece]] = {}
    paths = list(dict.fromkeys(paths))
    for number, path in enumerate(paths):
        reading: Reading[Piece] = Reading()
        try:
            reading = read_lidar_files(
                path, anything_in, progress=stage(progress, number, len(paths)), strict=False
            )
        except FileError as error:
            reading.others.append(error)
        if all(piece.saved is not None for piece in reading.pieces):
            try:
                with about(path):
                    paragraphs.append(_paragraph(path, _describe(path)))
                continue
            except FileError as error:
                if not reading.pieces:
                    also = ", and none a lidar's data" if error.path == str(path) and path.is_dir() else ""
                    failures += [str(lost) for lost in reading.errors] or [f"{error}{also}"]
                    continue
        found[path] = reading
    pieces = [piece for reading in found.values() for piece in reading.pieces]
    if pieces:
        title = next(iter(found)) if len(found) == 1 else counted(len(found), "input")
        paragraphs.append(_paragraph(title, describe_lidar_files(pieces, named("gate_length"))))
    for reading in found.values():
        for remark in reading.remarks({piece.source for piece in reading.pieces}):
            warnings.warn(remark, DataWarning, stacklevel=1)
    return paragraphs, failures


def _paragraph(title: object, lines: list[str]) -> str:
    return f"{title}\n" + textwrap.indent("\n".join(lines), "  ")


def _describe_result(result: xr.Dataset) -> list[str]:
    sizes = ", ".join(f"{name} ({size})" for name, size in result.sizes.items())
    is_dated = result.sizes.get("time") and result["time"].dtype.kind == "M"
    names = textwrap.wrap(", ".join(map(str, result.data_vars)), 100)
    return [
        f"{result.attrs['lidarcore_form']} on {sizes}",
        *([time_span(result)] if is_dated else []),
        *names,
    ]


def _describe(path: Path) -> list[str]:
    form = result_form(path)
    if form == "rays":
        return describe_rays(open_rays(path))
    if form is not None:
        return _describe_result(open_result(path))
    try:
        return _describe_field(path)
    except NotAField as error:
        if not path.stat().st_size:
            raise
        try:
            return _describe_result(open_mast(path))
        except InputError as other:
            cause = str(getattr(other, "cause", other)).splitlines()[0]
            raise FileError(
                path, f"it is no lidar's file; as a field, {error.cause}; as a mast's, {cause}"
            ) from None


def _describe_field(path: Path) -> list[str]:
    volumes = volumes_in(path)
    lines = [f"{volumes[0].model} {'masked ' * volumes[0].cutout}output"]
    for name in dict.fromkeys(volume.component for volume in volumes):
        own = [volume for volume in volumes if volume.component == name]
        times = sorted({time for volume in own for time in volume.time})
        axes: list[tuple] = [*zip("xyz", own[0].axes, "mmm", strict=True), ("time", times, "s")]
        spans = (f"{axis} {at[0]:.7g} to {at[-1]:.7g} {unit} ({len(at)})" for axis, at, unit in axes)
        lines.append(f"{name}: {', '.join(spans)}")
    return lines
