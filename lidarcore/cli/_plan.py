"""lidarcore plan"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .. import campaign
from .._base import units
from .._base.errors import InputError
from .._base.text import counted
from ._common import Plot, option, parsed, parsed_lists, print_table, print_written, progress_bar

if TYPE_CHECKING:
    import xarray as xr

_ROWS = {
    "time_error": "time undersampling",
    "volume_error": "volume averaging",
    "noise_error": "noise",
    "in_plane_error": "pointing in the plane",
    "out_of_plane_error": "pointing out of the plane",
    "random_error": "all random errors",
    "total_bias": "greatest bias",
    "total_error": "total",
}


def plan(
    context: typer.Context,
    wind_speed: Annotated[str, option("SPEED", "The mean wind, in m/s.")],
    config: Annotated[
        Path | None, typer.Argument(metavar="[CONFIG]", help="Lidars and scans, as for lidarcore simulate.")
    ] = None,
    target: Annotated[
        str | None, option("X,Y,X,Y,...", "The area to measure: two opposite corners, or a polygon.")
    ] = None,
    site: Annotated[
        list[str] | None, option("X,Y,...", "A point or area for the lidars; twice gives each its own.")
    ] = None,
    cone: Annotated[str | None, option("ELEVATION", "Plan a conical scan at this elevation.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="The errors: .nc; for a cone also .csv."),
    ] = None,
    plot: Plot = None,
    write_config: Annotated[Path | None, option("FILE", "Write the layout for lidarcore simulate.")] = None,
    halo: Annotated[Path | None, option("FILE", "Write Halo scan files, as FILE_1.txt and so on.")] = None,
    heading: Annotated[str | None, option("ANGLE,ANGLE", "True bearings of the Halos' azimuth 0.")] = None,
    duration: Annotated[str, option("TIME", "Of the scans that are written.")] = "10min",
    wind_direction: Annotated[str, option("ANGLE", "Where the wind comes from.")] = "270",
    turbulence_intensity: Annotated[str, option("SHARE", "σ over the speed.")] = "15%",
    sigma: Annotated[str | None, option("SPEED", "σ itself, in place of the intensity.")] = None,
    integral_scale: Annotated[str, option("LENGTH", "Of the turbulence.")] = "150m",
    shear: Annotated[float, option("1/S", "The speed's gain for each metre upward.")] = 0.0,
    height: Annotated[
        str | None, option("LENGTH", "Of the lidars; or a cone's heights.  [default: 10m]")
    ] = None,
    ranges: Annotated[str, option("FIRST,LAST", "The ranges that the lidars can measure.")] = "100m,5km",
    rate: Annotated[str, option("RATE", "Rays per second.")] = "10Hz",
    gate_length: Annotated[str | None, option("LENGTH", "[default: 60m, and for a cone none]")] = None,
    pulse_fwhm: Annotated[str | None, option("TIME", "[default: 370ns]")] = None,
    noise: Annotated[str, option("SPEED", "Of a radial velocity.")] = "0.15",
    max_speed: Annotated[str, option("DEG/S", "The scanner's top speed.")] = "30",
    pointing_error: Annotated[str, option("ANGLE", "The scanner's scatter.")] = "0.1",
    pointing_bias: Annotated[str, option("ANGLE", "Its greatest offset.")] = "0.2",
    spacing: Annotated[str | None, option("LENGTH", "Of the cells.  [default: the gate length]")] = None,
    interval: Annotated[
        str | None, option("TIME", "For one plane of CONFIG.  [default: from the sweeps]")
    ] = None,
    advection: Annotated[
        bool, typer.Option("--advection", help="The retrieval will shift its samples.")
    ] = False,
    period: Annotated[str, option("TIME", "Of a cone's revolution.")] = "12s",
    error: Annotated[str, option("SHARE", "The error wanted of a cone's wind speed.")] = "10%",
    beam_radius: Annotated[str | None, option("LENGTH", "Makes a cone's lidar continuous-wave.")] = None,
    wavelength: Annotated[str, option("LENGTH", "Of a continuous-wave lidar.")] = "1.55um",
) -> None:
    """Place lidars, design their scans and predict their errors.

    With --target and --site, find the best places and sweeps for two lidars. With CONFIG, map the errors of
    the lidars in it. With --cone, find the revolutions that a conical scan needs.
    """
    sources = {name: getattr(context.get_parameter_source(name), "name", "") for name in context.params}
    campaign.check_plan_options([name for name, source in sources.items() if source == "COMMANDLINE"])
    numbers = {
        **parsed(units.SPEED, wind_speed=wind_speed, sigma=sigma, noise=noise),
        **parsed(units.SHARE, turbulence_intensity=turbulence_intensity, error=error),
        **parsed(units.ANGLE, cone=cone, wind_direction=wind_direction),
        **parsed(units.ANGLE, pointing_error=pointing_error, pointing_bias=pointing_bias),
        **parsed(units.TIME, duration=duration, pulse_fwhm=pulse_fwhm, interval=interval, period=period),
        **parsed(units.LENGTH, integral_scale=integral_scale, gate_length=gate_length, spacing=spacing),
        **parsed(units.LENGTH, beam_radius=beam_radius, wavelength=wavelength),
        **parsed(units.FREQUENCY, rate=rate),
        **parsed(units.TURNING, max_speed=max_speed),
        **parsed_lists(units.LENGTH, [2], ranges=ranges),
        **parsed_lists(units.ANGLE, heading=heading),
        **(parsed_lists(units.LENGTH, height=height) if cone else parsed(units.LENGTH, height=height)),
    }
    with progress_bar("planning") as progress:
        result = campaign.plan(
            config,
            target=None if target is None else _corners("--target", target),
            site=[_corners("--site", text) for text in site] if site else None,
            output=output,
            plot=plot,
            write_config=write_config,
            halo=halo,
            shear=shear,
            advection=advection,
            progress=progress,
            **numbers,
        )
    if cone:
        _print_cone(result)
    else:
        lidars = result["lidars"].to_dataset()
        if target:
            _print_layout(lidars, numbers["wind_speed"])
        _print_errors(result["summary"].to_dataset())
        print_written(write_config, *(lidars["halo_file"].values if "halo_file" in lidars else ()))
    print_written(output, plot)


def _corners(name: str, text: str) -> list[tuple[float, float]]:
    values = units.Quantity(units.LENGTH).options(name, text)
    if len(values) % 2:
        raise InputError(f"{name} takes pairs X,Y with commas between them, not {text!r:.60}")
    return list(zip(values[::2], values[1::2], strict=True))


def _print_layout(lidars: "xr.Dataset", wind_speed: float) -> None:
    rows = [["lidar", "x (m)", "y (m)", "azimuth (°)", "speed (°/s)"]]
    columns = ("lidar", "lidar_x", "lidar_y", "first_azimuth", "last_azimuth", "scan_speed")
    for name, x, y, first, last, speed in zip(*(lidars[each].values for each in columns), strict=True):
        rows.append([name, f"{x:.0f}", f"{y:.0f}", f"{first:.1f} to {last:.1f}", f"{speed:.2f}"])
    print_table(rows)
    spacing, interval = lidars.attrs["spacing"], lidars.attrs["interval"]
    print(f"cells {spacing:g} m apart, sweeps of {interval:.4g} s")
    drift = wind_speed * interval
    if drift > spacing:
        print(
            f"the wind moves {drift:.0f} m in a sweep, more than a cell: retrieve with --advection mean, "
            f"or take gates of {math.sqrt(drift * spacing):.0f} m"
        )


def _print_errors(summary: "xr.Dataset") -> None:
    rows = [[f"rms over {counted(summary.attrs['cell_count'], 'cell')} (m/s)", "u", "v", "worst cell"]]
    for term, label in _ROWS.items():
        rows.append([label, *(f"{float(column.sel(term=term)):.3f}" for column in summary.values())])
    print_table(rows)


def _print_cone(result: "xr.DataTree") -> None:
    summary = result["summary"].to_dataset()
    wanted = 100 * summary.attrs["wanted_error"]
    rows = [["height (m)", "error of one revolution", f"revolutions for {wanted:g} %", "time (s)"]]
    columns = (summary[name].values for name in ("height", "revolutions_needed", "time_needed"))
    errors = result.dataset["relative_speed_error"].values[0]
    for first, height, count, time in zip(errors, *columns, strict=True):
        rows.append([f"{height:g}", f"{100 * first:.1f} %", str(count), f"{time:g}"])
    print_table(rows)
