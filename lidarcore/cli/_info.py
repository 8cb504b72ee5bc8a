"""lidarcore info"""

from pathlib import Path
from typing import Annotated

import typer

from .. import campaign
from .._base.errors import InputError
from ._common import progress_bar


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
    if not files or presets or cflags or libs or cmake_dir:
        print(campaign.info(presets=presets, cflags=cflags, libs=libs, cmake_dir=cmake_dir))
    if files:
        with progress_bar("reading") as progress:
            paragraphs, failures = campaign.describe_files(files, progress)
        for paragraph in paragraphs:
            print(paragraph)
        if failures:
            raise InputError("\n".join(failures))
