"""lidarcore mast"""

import re
from pathlib import Path
from typing import Annotated

import typer

from .._base import units
from .._base.errors import InputError, about
from ..campaign import TABLES, check_outputs
from . import _report
from ._common import Threads

_HEIGHT = units.Quantity(units.LENGTH, 0.01, 1e5)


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
    window: Annotated[str, typer.Option(metavar="TIME", help="Of a sonic's fluxes and spectra.")] = "30min",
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
    import lidarcore as lc

    from .._base.checks import seconds
    from ._mast_analysis import Analysis

    classes = re.fullmatch(r"(I{1,3}) ?([ABC])", iec_class.upper())
    if classes is None:
        raise InputError(f"--iec-class must be I, II or III followed by A, B or C, not {iec_class!r}")
    shadows = [_sector(text) for text in shadow] if shadow else None
    if shadows and no_screening:
        raise InputError("--shadow is part of the screening, which --no-screening turns off")
    inputs = _report.input_files(files)
    analysis = Analysis(
        report=_report.Report(inputs),
        level=None if level is None else _HEIGHT.option("--level", level),
        shear_heights=_HEIGHT.options("--shear-heights", shear_heights) if shear_heights else None,
        turbine={
            "rotor_diameter": _HEIGHT.option("--rotor-diameter", rotor_diameter),
            "wind_class": classes[1],
            "turbulence_class": classes[2],
            "offshore": offshore,
        },
        latitude=latitude,
        window=seconds("--window", window),
        threads=threads,
    )
    check_outputs(inputs, [output], [plot], TABLES)
    series = lc.open_mast(
        inputs,
        columns=_report.column_mapping(column),
        select=select,
        height=None if height is None else _HEIGHT.option("--height", height),
        speed_unit=speed_unit,
        day_first=day_first,
        timezone=timezone,
        time_stamp=time_stamp,
        missing=missing or (),
        start=start or None,
        rate=None if rate is None else units.Quantity(units.FREQUENCY).option("--rate", rate),
        x_azimuth=x_azimuth,
    )
    _report.describe(series)
    with about(inputs[0]):
        analysis.run(series if no_screening else analysis.screen(series, shadows))
    analysis.report.finish(output, plot)
