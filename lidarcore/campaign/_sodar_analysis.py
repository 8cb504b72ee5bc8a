"""The tables and figures that can be made of a sodar's series."""

from typing import Any

import numpy as np
import xarray as xr

from .. import compare, mast, sodar
from .._base.errors import InputError
from .._forms.pairing import stamped_alike
from .._forms.series import with_data
from ._report import Report


def add_profiles(report: Report, series: xr.Dataset, reference: xr.Dataset | None) -> None:
    report.tables["summary"] = summary = mast.summary(series)
    report.add_figure("time_height", "sodar_sections", series)
    weather = reference if reference is not None and "precipitation" in reference else None
    with report.attempt("availability"):
        report.tables["availability"] = shares = sodar.availability(series, weather=weather)
        report.add_figure("availability", "availability", shares)
    with report.attempt("30-minute means"):
        report.tables["means"] = sodar.average(series)
    # The shear is fitted to profiles without a gap, so the upper gates, which often have one, are left out.
    filled = summary["height"].values[summary["record_count"] >= 0.8 * summary["record_count"].max()]
    with report.attempt("shear"):
        report.tables["shear"] = shear = mast.shear(series, heights=filled)
        report.add_figure("shear", "shear", shear, mast.shear_exponents(series, heights=filled))


def add_regressions(
    report: Report, series: xr.Dataset, reference: xr.Dataset, tolerance: float, interpolate: bool
) -> None:
    def add(name: str, tested: xr.Dataset, known: xr.Dataset) -> None:
        result = compare.by_height(known, tested, name, tolerance=tolerance, interpolate=interpolate)
        report.tables[f"{name}_regression"] = result.drop_dims("time")
        report.add_figure(f"{name}_regression", "height_regression", result)

    add("wind_speed", series, reference)
    with report.attempt("comparison of directions"):
        add("wind_direction", series, reference)
    with report.attempt("comparison of σ_φ"):
        add(
            "sigma_phi", *(sodar.sigma_phi(s).to_dataset().assign_attrs(s.attrs) for s in (series, reference))
        )


def _sigma_phi_near(series: xr.Dataset, height: float) -> xr.DataArray:
    angle = with_data(sodar.sigma_phi(sodar.average(series)).to_dataset(), "sigma_phi")["sigma_phi"]
    return angle.isel(height=np.nan_to_num(np.abs(angle["height"].values - height)).argmin())


def add_classes(
    report: Report, series: xr.Dataset, reference: xr.Dataset | None, height: float, tolerance: float
) -> None:
    """A mast that measures σ_φ sets the limits of the classes."""
    limits: Any = "sodar"
    angle = _sigma_phi_near(series, height)
    if reference is not None and "sigma_phi_regression" in report.tables:
        series, reference = stamped_alike(series, reference)
        vane = _sigma_phi_near(reference, height)
        gate = _sigma_phi_near(series, float(vane["height"]))
        with report.attempt("contingency table"):
            if abs(float(gate["height"] - vane["height"])) > tolerance:
                raise InputError(
                    f"no gate lies within {tolerance:g} m of the mast's σ_φ at {float(vane['height']):g} m"
                )
            known = sodar.pasquill_class(vane.drop_vars("height"))
            angle, limits = gate, sodar.equivalent_limits(known, gate)
            report.attrs["equivalent_limits"] = limits
            table = sodar.contingency(known, sodar.pasquill_class(angle, limits=limits))
            report.tables["contingency"] = table.assign_attrs(equivalent_limits=limits)
            report.add_figure("contingency", "contingency", table)
    report.tables["classes"] = mast.binned(angle, sodar.pasquill_class(angle, limits=limits))
    report.attrs["class_height"] = float(angle["height"])
