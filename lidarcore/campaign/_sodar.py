"""From a sodar's files to its tables and figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from .._base import units
from .._base.atomic import PathLike
from .._base.errors import about
from ..io import Paths, open_mast, series_files
from ..mast import screen as screen_mast
from ..sodar import retrieve, screen
from ._arguments import checked, measure, optional_path
from ._describe import flag_shares
from ._outputs import TABLES, check_outputs
from ._report import Report
from ._sodar_analysis import add_classes, add_profiles, add_regressions

_LENGTH = units.Quantity(units.LENGTH, 0, 1e5)


@checked
def sodar(
    paths: Paths,
    *,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    mast: Paths | None = None,
    tolerance: float = 5.0,
    interpolate: bool = False,
    level: float = 100.0,
    max_speed: float = 30.0,
    min_echo: float | None = None,
    min_snr: float | None = None,
    no_screening: bool = False,
    from_beams: bool = False,
    columns: Mapping[Any, Any] | Sequence[Any] | None = None,
    select: str | None = None,
    speed_unit: str | None = None,
    day_first: bool | None = None,
    timezone: str | float | None = None,
    time_stamp: str | None = None,
    mast_columns: Mapping[Any, Any] | Sequence[Any] | None = None,
    mast_select: str | None = None,
    mast_timezone: str | float | None = None,
    mast_time_stamp: str | None = None,
) -> xr.DataTree:
    """Makes a sodar's tables, and compares it with a mast, as ``lidarcore sodar``.

    The tables are the mean profile, the availability, 30-minute means, the shear and the Pasquill classes.
    A mast adds regressions at each of its levels, and the contingency table of the classes.

    Parameters
    ----------
    paths
        Scintec or METEK files, a table, or a saved Profile: a file, a folder, a pattern or a list of these.
    output
        ``site.nc`` holds each table as a group; ``site.csv`` gives ``site_shear.csv`` and so on.
    plot
        ``site.pdf`` holds each figure as a page; ``site.png`` gives ``site_shear.png`` and so on.
    mast
        The files of a mast to compare with.
    tolerance
        How far a gate may be from a level of the mast, in metres.
    interpolate
        Interpolates the gates to the mast's levels.
    level
        The classes come from the gate nearest to this height, in metres.
    max_speed, min_echo, min_snr
        The limits of `lidarcore.sodar.screen`: in m/s, on the sodar's own scale, and in dB.
    no_screening
        Keeps the implausible values of both the sodar and the mast.
    from_beams
        Computes the wind anew from the radial velocities.
    columns, select, speed_unit, day_first, timezone, time_stamp
        How to read the sodar's files, as for `lidarcore.open_mast`. `day_first` holds for the mast too.
    mast_columns, mast_select, mast_timezone, mast_time_stamp
        How to read the mast's files.

    Returns
    -------
    xarray.DataTree
        A group for each table, such as ``summary``, ``classes`` and ``wind_speed_regression``. The
        attributes ``notes``, ``skipped`` and ``figures`` are those of `mast`. ``class_height`` is the height
        of the classes in metres, and ``equivalent_limits`` their limits in degrees if the mast gave them.
    """
    output, plot = optional_path("output", output), optional_path("plot", plot)
    inputs, mast_inputs = series_files(paths), [] if mast is None else series_files(mast)
    tolerance, level = measure("tolerance", tolerance, _LENGTH), measure("level", level, _LENGTH)
    max_speed = measure("max_speed", max_speed, units.Quantity(units.SPEED, 0))
    report = Report(inputs + mast_inputs)
    check_outputs(report.inputs, [output], [plot], TABLES)
    series = open_mast(
        inputs,
        columns=columns,
        select=select,
        speed_unit=speed_unit,
        day_first=day_first,
        timezone=timezone,
        time_stamp=time_stamp,
    )
    report.note_reading(series)
    reference = None
    if mast_inputs:
        reference = open_mast(
            mast_inputs,
            columns=mast_columns,
            select=mast_select,
            day_first=day_first,
            timezone=mast_timezone,
            time_stamp=mast_time_stamp,
        )
        report.note_reading(reference, "the mast: ")
        reference = reference if no_screening else screen_mast(reference)
    with about(inputs[0]):
        series = retrieve(series) if from_beams else series
        if not no_screening:
            series = screen(series, max_speed=max_speed, min_echo=min_echo, min_snr=min_snr)
            report.note(f"gates removed by the screening: {flag_shares(series['screening_flag']) or 'none'}")
        add_profiles(report, series, reference)
        if reference is not None:
            add_regressions(report, series, reference, tolerance, interpolate)
        with report.attempt("Pasquill classes"):
            add_classes(report, series, reference, level, tolerance)
    return report.finish(output, plot)
