"""lidarcore structures"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .. import campaign
from .._base import units
from .._base.text import counted
from ._common import Plot, Threads, parsed, print_table, print_written, progress_bar

if TYPE_CHECKING:
    import xarray as xr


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
        typer.Option(
            metavar="NAME", help="correlation, wavelets, clusters, ftle; may be repeated.  [default: all]"
        ),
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
    with progress_bar("analysing") as progress:
        result = campaign.structures(
            files,
            output=output,
            plot=plot,
            periodic=periodic,
            method=",".join(method).split(",") if method else None,
            variable=variable,
            cutoff=cutoff,
            threshold=threshold,
            frame=frame,
            threads=threads,
            progress=progress,
            **parsed(units.LENGTH, height=height, smoothing=smoothing),
            **parsed(units.TIME, duration=duration),
        )
    print(_description(result))
    summary = result.children["summary"].to_dataset(inherit=False).to_dataframe()
    table = [[name, f"{count:.0f}", *map(_cell, rest)] for name, (count, *rest) in summary.iterrows()]
    print_table([["", "count", "25 %", "median", "75 %"], *table])
    if "w_skill" in result.children:
        skill = result.children["w_skill"].to_dataset(inherit=False).to_dataframe()
        table = [[name, *map(_cell, values)] for name, values in skill.iterrows()]
        print()
        print_table([["vertical wind from", "correlation", "error / σw", "hit rate"], *table])
    print_written(output, plot)


def _description(result: "xr.DataTree") -> str:
    sizes, settings = result.sizes, json.loads(result.attrs["settings"])
    text = f"{counted(sizes['time'], 'time')} of {sizes['x']} × {sizes['y']} cells"
    text += f"; the mean wind heads {settings['angle']:.0f}° left of x"
    if "ftle" in result and (duration := settings["duration"]):
        text += f"; FTLE over {abs(duration):.4g} s {'forward' if duration > 0 else 'backward'}"
    return text


def _cell(value: float) -> str:
    return "-" if value != value else f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
