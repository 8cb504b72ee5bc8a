"""lidarcore sodar"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base import units
from .._base.errors import about
from ..campaign import TABLES, check_outputs
from . import _report

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_LENGTH = units.Quantity(units.LENGTH, 0, 1e5)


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
    import lidarcore as lc

    from ._summary import flag_shares

    inputs, mast_inputs = _report.input_files(files), _report.input_files(mast) if mast else []
    matching = {"tolerance": _LENGTH.option("--tolerance", tolerance), "interpolate": interpolate}
    height, fastest = (
        _LENGTH.option("--level", level),
        units.Quantity(units.SPEED, 0).option("--max-speed", max_speed),
    )
    report = _report.Report(inputs + mast_inputs)
    check_outputs(report.inputs, [output], [plot], TABLES)
    columns = _report.column_mapping(column)
    series = lc.open_mast(
        inputs,
        columns=columns,
        select=select,
        speed_unit=speed_unit,
        day_first=day_first,
        timezone=timezone,
        time_stamp=time_stamp,
    )
    _report.describe(series)
    reference = None
    if mast_inputs:
        columns = _report.column_mapping(mast_column)
        reference = lc.open_mast(
            mast_inputs,
            columns=columns,
            select=mast_select,
            day_first=day_first,
            timezone=mast_timezone,
            time_stamp=mast_time_stamp,
        )
        print("the mast: ", end="")
        _report.describe(reference)
        reference = reference if no_screening else lc.mast.screen(reference)
    with about(inputs[0]):
        series = lc.sodar.retrieve(series) if from_beams else series
        if not no_screening:
            series = lc.sodar.screen(series, max_speed=fastest, min_echo=min_echo, min_snr=min_snr)
            print(f"gates removed by the screening: {flag_shares(series['screening_flag']) or 'none'}")
        _profiles(report, series, reference)
        if reference is not None:
            _regressions(report, series, reference, matching)
        with report.attempt("Pasquill classes"):
            _classes(report, series, reference, height, matching["tolerance"])
    report.finish(output, plot)


def _sections(series: "xr.Dataset") -> "Figure":
    import lidarcore as lc

    from .._forms.series import require_series, values
    from ..plot._pages import page

    series = require_series(series, "wind_direction")
    shown = {
        name: words
        for name, words in (("wind_speed", "wind speed"), ("w_std", "spread of w"))
        if name in series
    }
    arrays = {name: values(series, name) for name in (*shown, "wind_direction")}
    profile = lc.make_profile(time=series["time"].values, height=series["height"].values, **arrays)
    figure = page()
    for axes, name in zip(figure.subplots(len(shown), sharex=True, squeeze=False).flat, shown, strict=True):
        profile[name].attrs["long_name"] = shown[name]
        lc.plot.time_height_section(profile, variable=name, axes=axes)
        axes.label_outer()
    return figure


def _profiles(report: _report.Report, series: "xr.Dataset", reference: "xr.Dataset | None") -> None:
    import lidarcore as lc

    report.tables["summary"] = summary = lc.mast.summary(series)
    columns = {
        "record_count": ("profiles", ".0f"),
        "availability": ("available", ".1%"),
        "wind_speed": ("mean (m/s)", ".2f"),
        "wind_speed_max": ("highest", ".2f"),
        "wind_direction": ("direction", ".0f"),
    }
    _report.show(summary, columns)
    report.figures["time_height"] = lambda: _sections(series)
    weather = reference if reference is not None and "precipitation" in reference else None
    with report.attempt("availability"):
        report.tables["availability"] = shares = lc.sodar.availability(series, weather=weather)
        report.figures["availability"] = lambda: lc.plot.availability(shares)
    with report.attempt("30-minute means"):
        report.tables["means"] = lc.sodar.average(series)
    # The highest gates are seldom filled, and a profile needs all of its levels at once.
    filled = summary["height"].values[summary["record_count"] >= 0.8 * summary["record_count"].max()]
    with report.attempt("shear"):
        report.tables["shear"] = shear = lc.mast.shear(series, heights=filled)
        report.figures["shear"] = lambda: lc.plot.shear(
            shear, lc.mast.shear_exponents(series, heights=filled)
        )


def _regressions(
    report: _report.Report, series: "xr.Dataset", reference: "xr.Dataset", matching: dict[str, Any]
) -> None:
    import lidarcore as lc

    columns = {
        "record_count": ("pairs", ".0f"),
        "slope": ("slope", ".4f"),
        "intercept": ("intercept", ".3f"),
        "correlation": ("r", ".4f"),
        "bias": ("bias", ".3f"),
        "rms_difference": ("rms", ".3f"),
    }

    def compare(name: str, tested: "xr.Dataset", known: "xr.Dataset") -> None:
        result = lc.compare.by_height(known, tested, name, **matching)
        report.tables[f"{name}_regression"] = result.drop_dims("time")
        report.figures[f"{name}_regression"] = lambda: lc.plot.height_regression(result)
        print(f"{name.replace('_', ' ')}: sodar = intercept + slope × mast")
        _report.show(result, columns)

    compare("wind_speed", series, reference)
    with report.attempt("comparison of directions"):
        compare("wind_direction", series, reference)
    with report.attempt("comparison of σ_φ"):
        compare(
            "sigma_phi",
            *(lc.sodar.sigma_phi(s).to_dataset().assign_attrs(s.attrs) for s in (series, reference)),
        )


def _classes(
    report: _report.Report,
    series: "xr.Dataset",
    reference: "xr.Dataset | None",
    height: float,
    tolerance: float,
) -> None:
    import numpy as np

    import lidarcore as lc

    from .._forms.pairing import stamped_alike
    from .._forms.series import with_data

    def angles(source: "xr.Dataset", near: float) -> "xr.DataArray":
        angle = with_data(lc.sodar.sigma_phi(lc.sodar.average(source)).to_dataset(), "sigma_phi")["sigma_phi"]
        return angle.isel(height=np.nan_to_num(np.abs(angle["height"].values - near)).argmin())

    limits: Any = "sodar"
    angle, origin = angles(series, height), "the limits of KfK 3929's sodar"
    if reference is not None and "sigma_phi_regression" in report.tables:
        series, reference = stamped_alike(series, reference)
        vane = angles(reference, height)
        gate = angles(series, float(vane["height"]))
        with report.attempt("contingency table"):
            if abs(float(gate["height"] - vane["height"])) > tolerance:
                raise lc.InputError(
                    f"no gate lies within {tolerance:g} m of the mast's σ_φ at {float(vane['height']):g} m"
                )
            known = lc.sodar.pasquill_class(vane.drop_vars("height"))
            angle, limits = gate, lc.sodar.equivalent_limits(known, gate)
            origin = f"the equivalent limits {', '.join(f'{limit:.1f}' for limit in limits)}°"
            table = lc.sodar.contingency(known, lc.sodar.pasquill_class(angle, limits=limits))
            report.tables["contingency"] = table.assign_attrs(equivalent_limits=limits)
            report.figures["contingency"] = lambda: lc.plot.contingency(table)
            print(
                f"classes equal to the mast's: {float(table['same_class']):.1%}, "
                f"one apart: {float(table['one_class_apart']):.1%}, "
                f"r = {float(table['class_correlation']):.2f}"
            )
    report.tables["classes"] = classes = lc.mast.binned(angle, lc.sodar.pasquill_class(angle, limits=limits))
    counts = classes["record_count"].to_series()
    shares = ", ".join(f"{name} {count / counts.sum():.0%}" for name, count in counts.items())
    print(f"Pasquill classes at {float(angle['height']):g} m, by {origin}: {shares}")
