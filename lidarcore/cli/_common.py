"""Options, outputs and terminal output that the commands share."""

import contextlib
import os
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base.atomic import check_output
from .._base.csv import write_csv
from .._base.errors import FileError

if TYPE_CHECKING:
    import xarray as xr

    from .._base.checks import Progress

NETCDF = (".nc", ".nc4", ".cdf")
TABLES = (*NETCDF, ".csv")

Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw a figure: .png, .pdf or .svg.")]
Threads = Annotated[
    int | None, typer.Option(metavar="N", min=1, max=4096, help="Threads to use.  [default: all processors]")
]


def option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def check_outputs(
    inputs: Sequence[Path],
    results: Iterable[Path | None] = (),
    figures: Iterable[Path | None] = (),
    suffixes: Collection[str] = NETCDF,
) -> None:
    """Refuses, before the work begins, what could not be written after it."""
    for path in filter(None, results):
        _check_writable(path, inputs)
        if path.suffix.lower() not in suffixes:
            raise FileError(path, f"the output's name must end in {' or '.join(suffixes)}")
    for path in filter(None, figures):
        from ..plot._save import figure_format

        _check_writable(path, inputs)
        figure_format(path)


def _check_writable(path: Path, inputs: Sequence[Path]) -> None:
    if not os.access(check_output(path, inputs).resolve().parent, os.W_OK):
        raise FileError(path, "its folder is not writable")


def write_result(result: "xr.Dataset", path: Path) -> None:
    """NetCDF, or CSV with a row for each point of the variables that lie on the fewest dimensions."""
    from ..io import write_netcdf

    if path.suffix.lower() == ".csv":
        rows = min((values.dims for values in result.data_vars.values() if values.ndim), key=len)
        table = result.drop_dims(set(result.dims) - set(rows)).to_dataframe()
        write_csv(table, path)
    else:
        write_netcdf(result, path)
    print(f"wrote {path}")


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator["Progress | None"]:
    """A callback that draws a bar on a terminal; None elsewhere."""
    if not sys.stderr.isatty():
        yield None
        return
    import rich.console
    import rich.progress

    console = rich.console.Console(stderr=True)
    # The time left needs two reports within the period, and a large step can take minutes.
    with rich.progress.Progress(console=console, transient=True, speed_estimate_period=3600) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """The first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *rest in rows:
        cells = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        print("   ".join([first.ljust(widths[0]), *cells]).rstrip())
