"""The list of commands, and how errors and warnings reach the terminal."""

import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from .._base.errors import DataWarning, LidarcoreError
from .._version import __version__
from . import _demo, _dual_doppler, _info, _mast, _plan, _simulate, _sodar, _structures, _turbulence, _wind

COMMANDS: list[Callable[..., None]] = [
    _demo.demo,
    _info.info,
    _simulate.simulate,
    _wind.wind,
    _turbulence.turbulence,
    _dual_doppler.dual_doppler,
    _structures.structures,
    _plan.plan,
    _mast.mast,
    _sodar.sodar,
]

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in COMMANDS:
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"lidarcore {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """What a Doppler lidar sees of a turbulent wind field, and the turbulence recovered from it."""


def _show_warning(message: Warning | str, *place: Any, **options: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> None:
    """Runs a command and exits: with 0, with 1 on bad input, or with 2 on bad usage."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # not every terminal has Greek letters
            stream.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", DataWarning)
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="lidarcore")
        except (LidarcoreError, OSError, MemoryError) as error:
            for line in (str(error) or "out of memory").splitlines():
                print(f"error: {line}", file=sys.stderr)
            sys.exit(1)
