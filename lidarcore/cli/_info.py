"""lidarcore info"""

import platform
import textwrap
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .._base import embedding
from .._base.errors import DataWarning, FileError, InputError, about
from .._base.text import counted
from .._version import __version__
from ._common import progress_bar

if TYPE_CHECKING:
    import xarray as xr

    from ..io._lidar._pieces import Piece


def info(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILES]...", help="Files or folders of lidars, masts, LES output or results."
        ),
    ] = None,
    presets: Annotated[
        bool, typer.Option("--presets", help="List the instruments whose pulse is known.")
    ] = False,
    cflags: Annotated[bool, typer.Option("--cflags", help="Print the C library's compiler flags.")] = False,
    libs: Annotated[bool, typer.Option("--libs", help="Print its linker flags.")] = False,
    cmake_dir: Annotated[
        bool, typer.Option("--cmake-dir", help="Print the folder of its CMake files.")
    ] = False,
) -> None:
    """Show the version and the processor, or what is in files."""
    asked = {embedding.cflags: cflags, embedding.libs: libs, embedding.cmake_dir: cmake_dir}
    if any(asked.values()):
        print(*(answer() for answer, wanted in asked.items() if wanted))
    elif presets:
        _print_presets()
    elif not files:
        _print_installation()
    if files:
        _print_files(files)


def _print_installation() -> None:
    from .. import _core

    print(f"lidarcore {__version__}, Python {platform.python_version()}, {platform.machine()}")
    print(f"instruction set: {_core.active_isa()} (available: {', '.join(_core.supported_isas())})")
    print(f"threads: {_core.available_threads()}")


def _print_presets() -> None:
    from ..instrument import PRESETS

    for name, preset in PRESETS.items():
        pulses = (
            f"{mode.pulse_fwhm * 1e9:g} ns"
            + (f" with {mode.gate_length:g} m gates" if mode.gate_length else "")
            for mode in preset.modes
        )
        _print_block(name, [preset.instrument, ", ".join(pulses), f"source: {preset.source}"])


def _print_block(title: object, lines: list[str]) -> None:
    print(title, textwrap.indent("\n".join(lines), "  "), sep="\n")


def _print_files(files: list[Path]) -> None:
    """A lidar's files are described together, since one scan may be spread over many."""
    from ..io._files._paths import expand_paths
    from ..io._lidar._read import Reading, anything_in, read
    from ._summary import describe_lidar_files

    failures: list[str] = []
    paths: list[Path] = []
    for given in files:
        try:
            paths += [given] if given.is_dir() else expand_paths(given)
        except FileError as error:
            failures.append(str(error))
    found: dict[Path, Reading[Piece]] = {}
    for path in dict.fromkeys(paths):
        reading: Reading[Piece] = Reading()
        try:
            with progress_bar("reading") as progress:
                reading = read(path, anything_in, progress=progress, strict=False)
        except FileError as error:
            reading.others.append(error)
        if all(piece.saved is not None for piece in reading.pieces):
            try:
                with about(path):
                    _print_block(path, _describe(path))
                continue
            except FileError as error:
                if not reading.pieces:
                    also = ", and none a lidar's data" if error.path == str(path) and path.is_dir() else ""
                    failures += [str(lost) for lost in reading.errors] or [f"{error}{also}"]
                    continue
        found[path] = reading
    pieces = [piece for reading in found.values() for piece in reading.pieces]
    if pieces:
        _print_block(
            next(iter(found)) if len(found) == 1 else counted(len(found), "input"),
            describe_lidar_files(pieces),
        )
    for reading in found.values():
        for remark in reading.remarks({piece.source for piece in reading.pieces}):
            warnings.warn(remark, DataWarning, stacklevel=1)
    if failures:
        raise InputError("\n".join(failures))


def _describe_result(result: "xr.Dataset") -> list[str]:
    from ._summary import time_span

    sizes = ", ".join(f"{name} ({size})" for name, size in result.sizes.items())
    is_dated = result.sizes.get("time") and result["time"].dtype.kind == "M"
    names = textwrap.wrap(", ".join(map(str, result.data_vars)), 100)
    return [
        f"{result.attrs['lidarcore_form']} on {sizes}",
        *([time_span(result)] if is_dated else []),
        *names,
    ]


def _describe(path: Path) -> list[str]:
    from ..io import open_mast, open_rays
    from ..io._files._results import open_result, result_form
    from ..io._les._volume import NotAField
    from ._summary import describe_rays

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
    from ..io._les._formats import volumes_in

    volumes = volumes_in(path)
    lines = [f"{volumes[0].model} {'masked ' * volumes[0].cutout}output"]
    for name in dict.fromkeys(volume.component for volume in volumes):
        own = [volume for volume in volumes if volume.component == name]
        times = sorted({time for volume in own for time in volume.time})
        axes: list[tuple] = [*zip("xyz", own[0].axes, "mmm", strict=True), ("time", times, "s")]
        spans = (f"{axis} {at[0]:.7g} to {at[-1]:.7g} {unit} ({len(at)})" for axis, at, unit in axes)
        lines.append(f"{name}: {', '.join(spans)}")
    return lines
