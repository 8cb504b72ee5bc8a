"""lidarcore sodar"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .. import campaign
from .._base import units
from . import _report
from ._common import parsed

if TYPE_CHECKING:
    import xarray as xr

_SUMMARY = {
    "record_count": ("profiles", ".0f"),
    "availability": ("available", ".1%"),
    "wind_speed": ("mean (m/s)", ".2f"),
    "wind_speed_max": ("highest", ".2f"),
    "wind_direction": ("direction", ".0f"),
}
_REGRESSION = {
    "record_count": ("pairs", ".0f"),
    "slope": ("slope", ".4f"),
    "intercept": ("intercept", ".3f"),
    "correlation": ("r", ".4f"),
    "bias": ("bias", ".3f"),
    "rms_difference": ("rms", ".3f"),
}


def sodar(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Scintec or METEK files, a table, or a saved wind profile."),
    ],
    output: _report.Tables = None,
    plot: _report.Pages = None,
    mast: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A mast to compare with. Repeat it for more files."),
    ] = None,
    tolerance: Annotated[
        str, typer.Option(metavar="LENGTH", help="How far a gate may be from a level of the mast.")
    ] = "5m",
    interpolate: Annotated[
        bool, typer.Option("--interpolate", help="Interpolate the gates to the mast's levels.")
    ] = False,
    level: Annotated[
        str, typer.Option(metavar="LENGTH", help="The classes come from the gate nearest to this.")
    ] = "100m",
    max_speed: Annotated[str, typer.Option(metavar="SPEED", help="Faster gates are implausible.")] = "30m/s",
    min_echo: Annotated[
        float | None, typer.Option(metavar="NUMBER", help="The weakest echo, on the sodar's own scale.")
    ] = None,
    min_snr: Annotated[
        float | None, typer.Option(metavar="DB", help="The least signal-to-noise ratio of any beam.")
    ] = None,
    no_screening: _report.NoScreening = False,
    from_beams: Annotated[
        bool, typer.Option("--from-beams", help="Compute the wind anew from the radial velocities.")
    ] = False,
    column: _report.Columns = None,
    select: _report.Select = None,
    speed_unit: _report.SpeedUnit = None,
    day_first: _report.DayFirst = None,
    timezone: _report.Timezone = None,
    time_stamp: _report.TimeStamp = None,
    mast_column: Annotated[
        list[str] | None, typer.Option(metavar="NAME=WHAT", help="--column for the mast.")
    ] = None,
    mast_select: Annotated[str | None, typer.Option(metavar="PATTERN", help="--select for the mast.")] = None,
    mast_timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="--timezone for the mast.")
    ] = None,
    mast_time_stamp: Annotated[
        str | None, typer.Option(metavar="PART", help="--time-stamp for the mast.")
    ] = None,
) -> None:
    """Availability, mean profile and Pasquill classes of a sodar, and its comparison with a mast."""
    result = campaign.sodar(
        files,
        output=output,
        plot=plot,
        mast=mast or None,
        interpolate=interpolate,
        min_echo=min_echo,
        min_snr=min_snr,
        no_screening=no_screening,
        from_beams=from_beams,
        columns=_report.column_mapping(column),
        select=select,
        speed_unit=speed_unit,
        day_first=day_first,
        timezone=timezone,
        time_stamp=time_stamp,
        mast_columns=_report.column_mapping(mast_column),
        mast_select=mast_select,
        mast_timezone=mast_timezone,
        mast_time_stamp=mast_time_stamp,
        **parsed(units.LENGTH, tolerance=tolerance, level=level),
        **parsed(units.SPEED, max_speed=max_speed),
    )
    _report.print_heights(result["summary"].to_dataset(), _SUMMARY)
    for name, table in result.children.items():
        if name.endswith("_regression"):
            print(f"{name.removesuffix('_regression').replace('_', ' ')}: sodar = intercept + slope × mast")
            _report.print_heights(table.to_dataset(), _REGRESSION)
    _print_classes(result)
    _report.print_outcome(result, output, plot)


def _print_classes(result: "xr.DataTree") -> None:
    if (table := result.children.get("contingency")) is not None:
        same, apart, r = (
            table[name].item() for name in ("same_class", "one_class_apart", "class_correlation")
        )
        print(f"classes equal to the mast's: {same:.1%}, one apart: {apart:.1%}, r = {r:.2f}")
    if (table := result.children.get("classes")) is not None:
        origin = "the limits of KfK 3929's sodar"
        if (limits := result.attrs.get("equivalent_limits")) is not None:
            origin = f"the equivalent limits {', '.join(f'{limit:.1f}' for limit in limits)}°"
        counts = table.dataset["record_count"].to_series()
        shares = ", ".join(f"{name} {count / counts.sum():.0%}" for name, count in counts.items())
        print(f"Pasquill classes at {result.attrs['class_height']:g} m, by {origin}: {shares}")
