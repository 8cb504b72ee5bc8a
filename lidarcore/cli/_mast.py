"""lidarcore mast"""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .. import campaign
from .._base import units
from .._base.errors import InputError
from . import _report
from ._common import Align, Threads, parsed, parsed_lists, print_table, progress_bar

if TYPE_CHECKING:
    import xarray as xr

_SUMMARY = {
    "availability": ("available", ".1%"),
    "wind_speed": ("mean (m/s)", ".2f"),
    "wind_speed_max": ("highest", ".2f"),
    "wind_direction": ("direction", ".0f"),
    "weibull_scale": ("Weibull A", ".2f"),
    "weibull_shape": ("k", ".2f"),
    "intensity_at_15": ("TI at 15 m/s", ".3f"),
}
_FLUXES = {
    "friction_velocity": ("median u* (m/s)", ".3f"),
    "sigma_u_ratio": ("σu/u*", ".2f"),
    "sigma_v_ratio": ("σv/u*", ".2f"),
    "sigma_w_ratio": ("σw/u*", ".2f"),
    "kinematic_heat_flux": ("w'T' (K m/s)", ".4f"),
    "stability_parameter": ("z/L", ".3f"),
}


def _sector(text: str) -> tuple[float, float]:
    found = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*[-:,]\s*(\d+(?:\.\d+)?)\s*", text)
    if found is None or max(map(float, found.groups())) > 360:
        raise InputError(f"--shadow must be two directions, clockwise, such as 350-20, not {text!r}")
    return float(found[1]), float(found[2])


def mast(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="A mast's, a sonic's or a buoy's files, or a saved wind profile."
        ),
    ],
    output: _report.Tables = None,
    plot: _report.Pages = None,
    level: Annotated[
        str | None,
        typer.Option(
            metavar="LENGTH", help="The height of the figures and extremes.  [default: the highest]"
        ),
    ] = None,
    shear_heights: Annotated[
        str | None, typer.Option(metavar="LIST", help="Such as 40,60,80.  [default: all]")
    ] = None,
    shadow: Annotated[
        list[str] | None,
        typer.Option(metavar="FROM-TO", help="A sector in the mast's wake, such as 350-20. Repeat it."),
    ] = None,
    no_screening: _report.NoScreening = False,
    iec_class: Annotated[
        str, typer.Option(metavar="CLASS", help="The turbine's class, from IA to IIIC.")
    ] = "IA",
    rotor_diameter: Annotated[str, typer.Option(metavar="LENGTH", help="For the design gusts.")] = "120m",
    offshore: Annotated[bool, typer.Option("--offshore", help="Compare with IEC 61400-3 too.")] = False,
    latitude: Annotated[
        float | None,
        typer.Option(
            metavar="DEGREES",
            min=-90,
            max=90,
            help="Adds the neutral boundary layer's height to a sonic's fluxes.",
        ),
    ] = None,
    window: Annotated[
        str, typer.Option(metavar="TIME", help="Of a sonic's fluxes and spectra, or 'all'.")
    ] = "30min",
    align: Align = "auto",
    column: _report.Columns = None,
    select: _report.Select = None,
    height: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Of the columns that state none.")
    ] = None,
    speed_unit: _report.SpeedUnit = None,
    day_first: _report.DayFirst = None,
    timezone: _report.Timezone = None,
    time_stamp: _report.TimeStamp = None,
    missing: Annotated[
        list[float] | None, typer.Option(metavar="NUMBER", help="A further number that stands for a gap.")
    ] = None,
    start: Annotated[
        list[str] | None,
        typer.Option(metavar="DATE", help="The time of the first row, for each file without stamps."),
    ] = None,
    rate: Annotated[
        str | None, typer.Option(metavar="HZ", help="Rows per second, for files without stamps.")
    ] = None,
    x_azimuth: Annotated[
        float | None,
        typer.Option(metavar="DEGREES", help="The bearing of a sonic's x axis, which gives directions."),
    ] = None,
    threads: Threads = None,
) -> None:
    """Turbulence, shear, stability and extreme winds of a mast, against IEC 61400."""
    with progress_bar("analysing") as progress:
        result = campaign.mast(
            files,
            output=output,
            plot=plot,
            shadow=[_sector(text) for text in shadow or ()],
            no_screening=no_screening,
            iec_class=iec_class,
            offshore=offshore,
            latitude=latitude,
            window=window,
            align=align,
            columns=_report.column_mapping(column),
            select=select,
            speed_unit=speed_unit,
            day_first=day_first,
            timezone=timezone,
            time_stamp=time_stamp,
            missing=missing,
            start=start or None,
            x_azimuth=x_azimuth,
            threads=threads,
            progress=progress,
            **parsed(units.LENGTH, level=level, rotor_diameter=rotor_diameter, height=height),
            **parsed_lists(units.LENGTH, shear_heights=shear_heights),
            **parsed(units.FREQUENCY, rate=rate),
        )
    tables = {name: group.to_dataset() for name, group in result.children.items()}
    summary = tables["summary"]
    cups = summary["availability"].where(summary["record_count"] > 0)
    _report.print_heights(summary.assign(availability=cups), _SUMMARY, most=20)
    if "shear" in tables:
        _print_shear(tables["shear"])
    if "speed_by_stability" in tables:
        _print_stability(tables["speed_by_stability"], result.attrs["stability_measure"])
    _print_extremes(tables)
    for name, table in tables.items():
        if name.endswith("_per_year"):
            print(
                f"{name.removesuffix('_per_year').replace('_', ' ')}: {int(table['event_count'].sum())}, "
                f"of which {int(table['exceedance_count'].sum())} exceed the standard's"
            )
    if "fluxes" in tables and tables["fluxes"]["friction_velocity"].notnull().any():
        _report.print_heights(tables["fluxes"].median("time"), _FLUXES)
    _report.print_outcome(result, output, plot)


def _print_shear(shear: "xr.Dataset") -> None:
    low, high = shear["height"].values[[0, -1]]
    print(
        f"shear exponent {float(shear['shear_exponent']):.3f} from {low:g} to {high:g} m, "
        f"roughness length {float(shear['roughness_length']):.2g} m"
    )


def _print_stability(table: "xr.Dataset", measure: str) -> None:
    counts = table["record_count"].to_series()
    shares = ", ".join(f"{n / counts.sum():.0%} {name.replace('_', ' ')}" for name, n in counts.items() if n)
    print(f"stability by {measure}: {shares or 'unknown'}")


def _print_extremes(tables: dict[str, "xr.Dataset"]) -> None:
    rows = []
    for method, words in campaign.EXTREME_METHODS.items():
        if (table := tables.get(f"extremes_{method}")) is not None:
            z = float(table["height"])
            level, low, high = (
                float(table[f"return_level{end}"].sel(return_period=50)) for end in ("", "_lower", "_upper")
            )
            rows.append([words, f"{level:.1f}", f"{low:.1f} to {high:.1f}" if math.isfinite(low) else "-"])
    if rows:
        title = "50-year wind" + (f" at {z:g} m" if math.isfinite(z) else "")
        print_table([[title, "m/s", "95 % interval"], *rows])
