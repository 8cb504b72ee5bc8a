"""lidarcore structures"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .._base import units
from .._base.csv import write_csv
from .._base.errors import FileError, InputError, about
from .._base.text import counted
from ..campaign import TABLES, check_outputs, write_result
from ._common import Plot, Threads, print_table, print_written, progress_bar

if TYPE_CHECKING:
    import xarray as xr

    from ..fields import Field

METHODS = ("correlation", "wavelets", "clusters", "ftle")
_LENGTH = units.Quantity(units.LENGTH, 0)
_DURATION = units.Quantity(units.TIME)


def structures(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILES...", help="A plane, as lidarcore dual-doppler writes it, or LES output."
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write all results (.nc) or the summary (.csv)."),
    ] = None,
    plot: Plot = None,
    height: Annotated[str | None, typer.Option(metavar="LENGTH", help="Where to slice LES output.")] = None,
    periodic: Annotated[
        str, typer.Option(metavar="AXES", help="The periodic axes of LES output: xy, x or y.")
    ] = "",
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help=f"{', '.join(METHODS)}; may be repeated.  [default: all]"),
    ] = None,
    variable: Annotated[
        str,
        typer.Option(metavar="NAME", help="What all but the FTLE analyse: streamwise, spanwise, u, v or w."),
    ] = "streamwise",
    cutoff: Annotated[
        float,
        typer.Option(metavar="K", min=0, max=1, help="The weakest ramp, as a share of its line's strongest."),
    ] = 0.0,
    threshold: Annotated[
        float, typer.Option(metavar="K", help="Clusters lie beyond K standard deviations; below if negative.")
    ] = -1.5,
    duration: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Of the FTLE; negative is backward.  [default: back by a retrieval's interval, or 15s]",
        ),
    ] = None,
    smoothing: Annotated[
        str | None,
        typer.Option(
            metavar="LENGTH", help="The FTLE's fading at edges and gaps; 0 for none.  [default: two cells]"
        ),
    ] = None,
    frame: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="The time to draw, from 0.  [default: the middle one]"),
    ] = None,
    threads: Threads = None,
) -> None:
    """Find coherent structures by correlation, wavelets, clusters and FTLE."""
    import lidarcore as lc

    from .._base.checks import choice, number
    from ._survey import Settings, Survey

    asked = {choice("--method", name, METHODS) for names in method or METHODS for name in names.split(",")}
    if periodic not in ("", "x", "y", "xy", "yx", "x,y"):
        raise InputError(f"--periodic must be xy, x or y, not {periodic!r}")
    settings = Settings(
        methods=tuple(name for name in METHODS if name in asked),
        variable=variable,
        cutoff=number("--cutoff", cutoff),
        threshold=number("--threshold", threshold),
        duration=None if duration is None else _DURATION.option("--duration", duration),
        smoothing=None if smoothing is None else _LENGTH.option("--smoothing", smoothing),
    )
    level = None if height is None else _LENGTH.option("--height", height)
    check_outputs(files, [output], [plot], TABLES)
    plane, inputs = _open(files, level, tuple(periodic.replace(",", "")), threads)
    check_outputs(inputs, [output], [plot], TABLES)  # now that folders and patterns are expanded

    with about(files[0]):
        times, rows, columns = plane["u"].shape
        if frame is not None and frame >= times:
            raise InputError(f"--frame must be below {times}, the number of times")
        with progress_bar("following particles") as progress:
            survey = Survey(plane, settings, threads, progress)
        figure = survey.figure(frame) if plot else None
    print(f"{counted(times, 'time')} of {columns} × {rows} cells; {survey.description()}")
    summary = survey.summary()
    table = [[name, f"{count:.0f}", *map(_cell, rest)] for name, (count, *rest) in summary.iterrows()]
    print_table([["", "count", "25 %", "median", "75 %"], *table])
    if skill := survey.skill():
        table = [[name, *map(_cell, values)] for name, values in skill.items()]
        print()
        print_table([["vertical wind from", "correlation", "error / σw", "hit rate"], *table])

    if output and output.suffix.lower() == ".csv":
        write_csv(summary, output)
        print(f"wrote {output}")
    elif output:
        write_result(survey.dataset(), output)
        print_written(output)
    if plot and figure:
        lc.plot.save(figure, plot)
        print(f"wrote {plot}")


def _cell(value: float) -> str:
    return "-" if value != value else f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _open(
    files: list[Path], height: float | None, periodic: tuple[str, ...], threads: int | None
) -> tuple["xr.Dataset", list[Path]]:
    """The plane, and the files that it came from."""
    import lidarcore as lc

    from .._forms.plane import require_plane
    from ..io._files._results import open_result, result_form

    form = result_form(files[0])
    if form is None:
        field = lc.open_field(files, periodic)
        with about(files[0]):
            return _slice(field, height, threads), list(field.files)
    if form != "plane":
        raise FileError(files[0], f"it holds {form}, not a plane; lidarcore dual-doppler makes one from rays")
    if len(files) > 1 or height is not None or periodic:
        raise FileError(files[0], "it is a plane, and more files, --height and --periodic are for LES output")
    with about(files[0]):
        return require_plane(open_result(files[0])), files


def _slice(field: "Field", height: float | None, threads: int | None) -> "xr.Dataset":
    from ..wind import slice_plane

    levels = f"its levels run from {field.grids[0].z[0]:g} to {field.grids[0].z[-1]:g} m"
    if height is None:
        raise InputError(f"LES output needs --height; {levels}")
    with progress_bar("slicing") as progress:
        plane = slice_plane(field, height, threads=threads, progress=progress)
    if plane["u"].isnull().all():
        raise InputError(f"it has no wind at {height:g} m; {levels}")
    return plane
