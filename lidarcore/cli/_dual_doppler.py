"""lidarcore dual-doppler"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base import units
from .._base.errors import InputError
from .._base.text import counted
from ..campaign import NETCDF, TABLES, write_result
from ._common import Plot, Threads, option, print_table, print_written, progress_bar
from ._lidar_files import check_files, open_files

if TYPE_CHECKING:
    import xarray as xr


def dual_doppler(
    lidars: Annotated[
        list[Path],
        typer.Argument(metavar="LIDAR...", help="One file, folder or quoted pattern for each lidar."),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="NetCDF; for a tower also .csv.")
    ] = None,
    plot: Plot = None,
    spacing: Annotated[str | None, option("LENGTH", "Of the cells.  [default: the gate length]")] = None,
    interval: Annotated[str | None, option("TIME", "For one plane.  [default: from the sweeps]")] = None,
    advection: Annotated[
        str | None, option("mean|U,V", "Shift the samples with this wind to the interval's middle.")
    ] = None,
    x: Annotated[str | None, option("FIRST,LAST", "The grid's ends.  [default: the scans' overlap]")] = None,
    y: Annotated[str | None, option("FIRST,LAST", "The same along y.")] = None,
    crossing_angle: Annotated[str, option("LEAST,GREATEST", "Limits of the beams' angle.")] = "30,150",
    noise: Annotated[
        str | None, option("SPEED", "Of the radial velocities, or one for each lidar.  [default: estimated]")
    ] = None,
    position: Annotated[list[str] | None, option("X,Y,Z", "In metres; give it once for each lidar.")] = None,
    heading: Annotated[list[str] | None, option("ANGLE", "True bearing of azimuth 0; once for each.")] = None,
    scan: Annotated[list[str] | None, option("LABEL", "Which scan to take; once, or once for each.")] = None,
    utc_offset: Annotated[list[str] | None, option("HOURS", "Clock less UTC; once, or for each.")] = None,
    min_snr: Annotated[float | None, option("DB", "Drop weaker values.  [default: from the data]")] = None,
    filters: Annotated[
        bool, typer.Option(help="Flag noise, hard targets and jumps in measured rays.")
    ] = True,
    tower: Annotated[str | None, option("X,Y", "Retrieve a profile above this place, not a plane.")] = None,
    heights: Annotated[str | None, option("Z,Z,...", "The tower's heights.")] = None,
    radius: Annotated[
        str | None,
        option("LENGTH", "Of a cell, or at a tower.  [default: spacing/√2; 10m]"),
    ] = None,
    threads: Threads = None,
) -> None:
    """Retrieve the wind on a plane or a tower from two or more lidars."""
    import lidarcore as lc

    from .._base.checks import seconds
    from ..wind._beams import MOST_LIDARS

    if not 2 <= len(lidars) <= MOST_LIDARS:
        raise InputError(
            f"give a file, folder or quoted pattern for each of 2 to {MOST_LIDARS} lidars, not {len(lidars)}"
        )
    if (tower is None) != (heights is None):
        raise InputError("--tower and --heights go together")
    if tower and any((spacing, advection, x, y)):
        raise InputError("--spacing, --advection, --x and --y are for a plane, not for --tower")
    length = units.Quantity(units.LENGTH, 1e-3)
    metres, speed, angle = map(units.Quantity, (units.LENGTH, units.SPEED, units.ANGLE))
    settings: dict[str, Any] = {"interval": interval and seconds("--interval", interval)}
    settings["noise"] = noise and speed.options("--noise", noise, (1, len(lidars)))
    if radius:
        settings["radius"] = length.option("--radius", radius)
    if tower and heights:
        place = metres.options("--tower", tower, [2])
        settings |= {
            "x": place[0],
            "y": place[1],
            "heights": metres.options("--heights", heights),
        }
    else:
        settings["spacing"] = spacing and length.option("--spacing", spacing)
        settings["x"], settings["y"] = (
            text and metres.options(name, text, [2]) for name, text in (("--x", x), ("--y", y))
        )
        settings["crossing_angle"] = angle.options("--crossing-angle", crossing_angle, [2])
        wind = advection not in (None, "mean")
        settings["advection"] = speed.options("--advection", str(advection), [2]) if wind else advection
    each = _for_each(len(lidars), position=position, heading=heading, scan=scan, utc_offset=utc_offset)
    check_files(lidars, [output], [plot], TABLES if tower else NETCDF)

    rays = []
    for path, options in zip(lidars, each, strict=True):
        one = open_files([path], prefer=() if tower else ("ppi", "rhi"), threads=threads, **options)
        if filters and not str(one.attrs.get("source", "")).startswith("simulated"):
            one = lc.quality.flag(one, min_snr="auto" if min_snr is None else min_snr, threads=threads)
        elif min_snr is not None:
            one = lc.quality.low_snr(one, min_snr)
        rays.append(one)
    if tower:
        result = lc.wind.virtual_tower(rays, **settings)
    else:
        settings["spacing"] = settings["spacing"] or _gate_length(rays)
        with progress_bar("retrieving") as progress:
            result = lc.wind.dual_doppler(rays, threads=threads, progress=progress, **settings)
    if result["u"].isnull().all():
        raise InputError("no wind was retrieved; check the positions, headings and clocks")
    _summarise(result)
    if output:
        write_result(result, output)
        print_written(output)
    if plot:
        lc.plot.save(lc.plot.profile(result) if tower else lc.plot.plane(result), plot)
        print(f"wrote {plot}")


def _for_each(count: int, **options: list[str] | None) -> list[dict[str, Any]]:
    given = {name: values for name, values in options.items() if values}
    for name, values in given.items():
        if len(values) != count and (len(values) > 1 or name in ("position", "heading")):
            raise InputError(
                f"give --{name.replace('_', '-')} once for each of the {count} lidars, in their order"
            )
    return [{name: values[index % len(values)] for name, values in given.items()} for index in range(count)]


def _gate_length(rays: list["xr.Dataset"]) -> float:
    if not all("gate_length" in each.attrs for each in rays):
        raise InputError("the rays record no gate length to size the cells by; give --spacing")
    return max(float(each.attrs["gate_length"]) for each in rays)


def _summarise(result: "xr.Dataset") -> None:
    import numpy as np

    from ._summary import flag_shares, time_span

    intervals = counted(result.sizes["time"], "interval")
    print(f"{intervals} of {result.attrs['interval']:.4g} s, {time_span(result)}")
    good = result["quality_flag"].values == 0
    if "height" in result.dims:
        extent = counted(result.sizes["height"], "height")
    else:
        extent = (
            f"{result.sizes['x']} × {result.sizes['y']} cells of radius {result.attrs['cell_radius']:.3g} m"
        )
        if result.attrs["y_axis"][2]:
            extent += ", upright: u from the first lidar to the second, v upward"
    shares = flag_shares(result["quality_flag"])
    print(f"{extent}; {100 * good.mean():.3g} % retrieved{shares and '; flagged: '}{shares}")
    rows = [["m/s", "mean", "standard deviation", "median uncertainty"]]
    for name in "uvw":
        if name in result and result[name].notnull().any():
            values, errors = result[name].values[good], result[f"{name}_uncertainty"].values[good]
            error = f"{np.nanmedian(errors):.3f}" if np.isfinite(errors).any() else "give --noise"
            rows.append([name, f"{values.mean(dtype=float):.2f}", f"{values.std(dtype=float):.2f}", error])
    print_table(rows)
