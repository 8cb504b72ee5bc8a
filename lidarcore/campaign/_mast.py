"""From a mast's files to its tables and figures."""

import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from .._base import checks, units
from .._base.atomic import PathLike
from .._base.checks import Duration, Progress
from .._base.errors import InputError, about
from .._forms.windows import ALIGNMENTS, window_length
from ..io import Paths, open_mast, series_files
from ._arguments import as_list, checked, measure, measures, named, optional_measure, optional_path
from ._mast_analysis import MastAnalysis
from ._outputs import TABLES, check_outputs
from ._report import Report

_HEIGHT = units.Quantity(units.LENGTH, 0.01, 1e5)


@checked
def mast(
    paths: Paths,
    *,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    level: float | None = None,
    shear_heights: Sequence[float] | None = None,
    shadow: Sequence[tuple[float, float]] | None = None,
    no_screening: bool = False,
    iec_class: str = "IA",
    rotor_diameter: float = 120.0,
    offshore: bool = False,
    latitude: float | None = None,
    window: Duration | None = "30min",
    align: str = "auto",
    columns: Mapping[Any, Any] | Sequence[Any] | None = None,
    select: str | None = None,
    height: float | None = None,
    speed_unit: str | None = None,
    day_first: bool | None = None,
    timezone: str | float | None = None,
    time_stamp: str | None = None,
    missing: Sequence[float] | None = None,
    start: Any = None,
    rate: float | None = None,
    x_azimuth: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.DataTree:
    """Makes every table that the files of a mast, a sonic or a buoy allow, as ``lidarcore mast``.

    These are the wind climate, the turbulence intensity against IEC 61400, the shear, the stability and the
    extreme winds. Samples at most 1.5 s apart also give gusts, and a sonic's give fluxes and spectra.

    Parameters
    ----------
    paths
        A file, a folder, a pattern or a list of these.
    output
        ``site.nc`` holds each table as a group; ``site.csv`` gives ``site_shear.csv`` and so on.
    plot
        ``site.pdf`` holds each figure as a page; ``site.png`` gives ``site_shear.png`` and so on.
    level
        The height of the figures and the extremes, in metres. By default the highest.
    shear_heights
        The heights that the shear is fitted to, in metres. By default all.
    shadow
        The sectors in the mast's wake, each from one direction clockwise to another: ``[(350, 20)]``.
    no_screening
        Keeps the values that `lidarcore.mast.screen` would remove.
    iec_class, rotor_diameter
        The turbine's class, from ``"IA"`` to ``"IIIC"``, and its diameter in metres, for the design gusts.
    offshore
        Compares with IEC 61400-3 too.
    latitude
        In degrees. It adds the neutral boundary layer's height to a sonic's fluxes.
    window, align
        The windows of a sonic's fluxes and spectra, as for `lidarcore.mast.fluxes`.
    columns, select, height, speed_unit, day_first, timezone, time_stamp, missing, start, rate, x_azimuth
        How to read the files, as for `lidarcore.open_mast`.
    threads
        For the search for gusts. By default all processors are used.
    progress
        Called as ``progress(done, total)`` while a sonic's windows are worked on.

    Returns
    -------
    xarray.DataTree
        A group for each table, such as ``summary``, ``rose``, ``intensity`` and ``shear``. Three attributes
        hold lines of text: ``notes`` says what was read, assumed and removed, ``skipped`` what the data did
        not allow and why, and ``figures`` what was drawn.
    """
    classes = re.fullmatch(r"(I{1,3}) ?([ABC])", str(iec_class).upper())
    if classes is None:
        raise InputError(
            f"{named('iec_class')} must be I, II or III followed by A, B or C, not {iec_class!r}"
        )
    direction = units.Quantity(units.ANGLE, 0, 360)
    sectors = [] if shadow is None else as_list(shadow)
    if sectors and all(isinstance(end, numbers.Real) for end in sectors):  # a single sector
        sectors = [sectors]
    shadows = [measures("shadow", sector, direction, [2]) for sector in sectors]
    if shadows and no_screening:
        raise InputError(
            f"{named('shadow')} is part of the screening, which {named('no_screening')} turns off"
        )
    output, plot = optional_path("output", output), optional_path("plot", plot)
    inputs = series_files(paths)
    report = Report(inputs)
    analysis = MastAnalysis(
        report=report,
        level=optional_measure("level", level, _HEIGHT),
        shear_heights=None if shear_heights is None else measures("shear_heights", shear_heights, _HEIGHT),
        turbine={
            "rotor_diameter": measure("rotor_diameter", rotor_diameter, _HEIGHT),
            "wind_class": classes[1],
            "turbulence_class": classes[2],
            "offshore": offshore,
        },
        latitude=optional_measure("latitude", latitude, units.Quantity(units.ANGLE, -90, 90)),
        window=window_length(named("window"), window),
        align=checks.choice(named("align"), align, ALIGNMENTS),
        threads=checks.threads(threads),
        progress=progress,
    )
    check_outputs(inputs, [output], [plot], TABLES)
    series = open_mast(
        inputs,
        columns=columns,
        select=select,
        height=optional_measure("height", height, _HEIGHT),
        speed_unit=speed_unit,
        day_first=day_first,
        timezone=timezone,
        time_stamp=time_stamp,
        missing=() if missing is None else missing,
        start=start,
        rate=rate,
        x_azimuth=x_azimuth,
    )
    report.note_reading(series)
    with about(inputs[0]):
        analysis.run(series if no_screening else analysis.screen(series, shadows or None))
    return report.finish(output, plot)
