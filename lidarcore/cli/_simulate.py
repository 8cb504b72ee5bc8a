"""lidarcore simulate"""

import itertools
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .._base.errors import FileError, about
from .._base.text import counted
from .._runs.cluster import cluster
from ..campaign import check_outputs
from ._batch import Restart, Scheduler, Workers, advice_to_resume
from ._common import Plot, Threads, progress_bar

if TYPE_CHECKING:
    import xarray as xr

_SUMMARISED_VALUES = 2_000_000


def _print_example(wanted: bool) -> None:
    if wanted:
        print(Path(__file__).with_name("example.toml").read_text("utf-8"), end="")
        raise typer.Exit


def _for_each(path: Path | None, names: list[str]) -> list[Path | None]:
    if path is None or len(names) == 1:
        return [path] * len(names)
    return [path.parent / f"{path.stem}_{name}{path.suffix}" for name in names]


def simulate(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML file of field, lidars and scans.")],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="NetCDF. Several lidars give rays_<name>.nc."),
    ],
    plot: Plot = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    restart: Restart = False,
    example: Annotated[
        bool,
        typer.Option("--example", help="Print a commented CONFIG.", callback=_print_example, is_eager=True),
    ] = False,
) -> None:
    """Run virtual lidars through a wind field.

    After an interruption, the same command resumes from the chunks that were finished.
    """
    import lidarcore as lc

    from .._runs.resume import parts_folder
    from ..campaign._config import load
    from ..simulation._files import Store
    from ..simulation._plan import Plan

    setup = load(config)
    outputs, figures = _for_each(output, setup.names), _for_each(plot, setup.names)
    check_outputs([config, *setup.field.paths()], outputs, figures)
    with about(config):
        field, options = setup.field.build(), setup.simulation
        pairs = [(lidar.build(), lidar.scan.build()) for lidar in setup.lidar]
        subgrid = options.subgrid.build() if options.subgrid else None
        plan = Plan(field, pairs, options.start, options.max_loss, subgrid, options.chunk)
    blind = []
    folder = parts_folder(output)
    with advice_to_resume(folder), Store(plan, folder, restart) as store:
        if finished := len(store.finished):
            print(f"resuming with {finished} of {counted(plan.chunks, 'chunk')} finished")
        with (
            cluster(None, scheduler, workers, threads) as (client, each),
            about(config),
            progress_bar("simulating") as progress,
        ):
            store.fill(each, client, progress)
        for number, (name, path) in enumerate(zip(setup.names, filter(None, outputs), strict=True)):
            if not store.write(number, path, {"lidar_name": name, "configuration": setup.text}):
                blind.append(name)
            flight = plan.flights[number]
            stride = _stride(flight.count * flight.lidar.ranges.size)
            rays = store.sample(number, stride)
            _summarise(name, rays, flight.count, stride)
            print(f"wrote {path}")
            if figure := figures[number]:
                lc.plot.save(lc.plot.rays(rays), figure)
                print(f"wrote {figure}")
    if blind:
        raise FileError(
            config,
            f"every gate of lidar {', '.join(blind)} is outside the field; check its position, ranges and "
            "scan, and field.periodic (lidarcore info shows the extent of a file)",
        )


def _stride(values: int) -> int:
    """It shares no factor with the usual numbers of beams, so that the rays it picks point every way."""
    least = -(-values // _SUMMARISED_VALUES)
    return next(stride for stride in itertools.count(least) if math.gcd(stride, 30) == 1)


def _summarise(name: str, rays: "xr.Dataset", count: int, stride: int) -> None:
    from ._summary import describe_rays

    picked = f": {count} rays, of which one in {stride} is summarised" if stride > 1 else ""
    print(f"lidar {name}{picked}", *describe_rays(rays), sep="\n  ")
