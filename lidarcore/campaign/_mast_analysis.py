"""The tables and figures that can be made of a mast's series."""

import dataclasses
from typing import Any

import numpy as np
import xarray as xr

from .. import mast
from .._base.checks import Progress
from .._forms.series import at_level, interval, nearest, require_series, values, with_data
from ._arguments import named
from ._progress import stage
from ._report import Report

_GUST_STEP = 1.5  # s: the longest step between samples that resolves the operating gust
_SAMPLE_STEP = 60.0  # s: records up to this far apart are samples, which are averaged first
_RETURN_PERIODS = (0.1, 0.25, 0.5, 1, 1.5, 2, 3, 5, 10, 20, 50, 100)  # years
EXTREME_METHODS = {"gumbel": "all records", "storms": "independent storms", "annual": "annual maxima"}


@dataclasses.dataclass
class MastAnalysis:
    report: Report
    level: float | None
    shear_heights: list[float] | None
    turbine: dict[str, Any]
    latitude: float | None
    window: float | None
    align: str
    threads: int | None
    progress: Progress | None

    def screen(self, series: xr.Dataset, shadows: Any) -> xr.Dataset:
        series = mast.screen(series, shadows=shadows)
        self.report.tables["screening"] = series[["screened_count"]].drop_attrs(deep=False)
        counts = series["screened_count"].sum("screened_variable").to_series()
        found = ", ".join(f"{count} {test.replace('_', ' ')}" for test, count in counts.items() if count)
        self.report.note(f"values removed by the screening: {found or 'none'}")
        return series

    def run(self, series: xr.Dataset) -> None:
        series = require_series(series, "wind_speed")
        at_level(series, "wind_speed", self.level)
        if self.shear_heights:
            with_data(series, "wind_speed", self.shear_heights)
        step = interval(series) if series.sizes["time"] > 1 else np.inf
        means = series
        if step <= _SAMPLE_STEP:
            self.report.note("the statistics are those of 10-minute means")
            means = mast.average(series)
        self._climate(means)
        self._profile(means)
        self._stability(means)
        self._extremes(means)
        if "wave_height" in means:
            with self.report.attempt("wave heights"):
                self.report.tables["waves"] = mast.fit_wave_height(means, height=self.level)
        if step <= _GUST_STEP:
            self._events(series)
            if all(name in series for name in "uvw"):
                self._sonic(series)

    def _figure(self, name: str, *results: Any, **options: Any) -> None:
        self.report.add_figure(name, name, *results, **options)

    def _climate(self, series: xr.Dataset) -> None:
        tables, attempt = self.report.tables, self.report.attempt
        fit = mast.weibull(series)
        summary = mast.summary(series).merge(fit[["weibull_scale", "weibull_shape"]], join="left")
        with attempt("wind rose"):
            tables["rose"] = mast.wind_rose(series)
            tables["weibull_by_sector"] = mast.weibull(series, sectors=12).drop_dims("wind_speed")
            self._figure("wind_rose", tables["rose"], height=self.level)
        tables["distribution"] = fit[["occurrence"]]
        self._figure("speed_distribution", fit, height=self.level)
        with attempt("turbulence intensity"):
            tables["intensity"] = intensity = mast.turbulence_intensity(series)
            self._figure(
                "turbulence_intensity", intensity, height=self.level, offshore=self.turbine["offshore"]
            )
            at_15 = intensity["mean"].reindex(wind_speed=[15.0]).isel(wind_speed=0, drop=True)
            summary["intensity_at_15"] = at_15
            if "wind_direction" in series:
                tables["intensity_by_sector"] = mast.turbulence_intensity(series, by="sector")
            if self.turbine["offshore"]:
                with attempt("offshore model"):
                    tables["offshore_model"] = mast.fit_offshore_turbulence(intensity)
        if "wind_gust" in series or "wind_speed_max" in series:
            with attempt("gust factors"):
                tables["gust_factor"] = mast.binned(
                    mast.gust_factor(series, min_speed=3), series["wind_speed"]
                )
        tables["summary"] = summary
        tables["availability"] = mast.availability(with_data(series, "wind_speed"), by="month").to_dataset()

    def _profile(self, series: xr.Dataset) -> None:
        tables, heights = self.report.tables, self.shear_heights
        speed = at_level(series, "wind_speed", self.level)["wind_speed"].isel(height=0, drop=True)
        with self.report.attempt("shear"):
            tables["shear"] = shear = mast.shear(series, heights=heights)
            exponents = mast.shear_exponents(series, heights=heights)
            tables["shear_by_speed"] = mast.binned(exponents, speed, width=2)
            self._figure("shear", shear, exponents)
            if "wind_direction" in series:
                tables["shear_by_sector"] = mast.shear(series, heights=heights, by="sector")
        if _level_count(series, "wind_direction") > 1:
            with self.report.attempt("veer"):
                tables["veer"] = mast.binned(mast.veer(series), speed, width=2)

    def _stability(self, series: xr.Dataset) -> None:
        tables, thermometers = self.report.tables, _level_count(series, "air_temperature")
        if thermometers > 1:
            with self.report.attempt("inversions"):
                tables["inversions"] = mast.inversions(series).drop_dims("time")
        with self.report.attempt("stability classes"):
            cup = at_level(series, "wind_speed", self.level)
            speed = cup["wind_speed"].isel(height=0, drop=True)
            if _level_count(series, "obukhov_length"):
                sonic = with_data(series, "obukhov_length")["height"].values
                z = sonic[np.nan_to_num(np.abs(sonic - cup["height"].values)).argmin()]
                length = speed.copy(data=nearest(series, "obukhov_length", np.array([z]))[:, 0])
                classes, measure = mast.stability_class(stability=z / length), f"z/L at {z:g} m"
            elif thermometers > 1 or (thermometers and "water_temperature" in series):
                classes = mast.stability_class(richardson=mast.bulk_richardson(series))
                measure = "the bulk Richardson number"
            else:
                return
            tables["speed_by_stability"] = mast.binned(speed, classes)
            self.report.attrs["stability_measure"] = measure
            if "shear" in tables:
                tables["shear_by_stability"] = mast.shear(series, heights=self.shear_heights, by=classes)

    def _extremes(self, series: xr.Dataset) -> None:
        days = np.ptp(series["time"].values) / np.timedelta64(1, "D")
        if days < 30:
            self.report.skipped.append("no return levels: the record is shorter than 30 days")
            return
        results = {}
        for method, words in EXTREME_METHODS.items():
            with self.report.attempt(f"return levels from {words}"):
                results[method] = mast.extreme_wind(
                    series, method=method, height=self.level, return_periods=_RETURN_PERIODS
                )
        for method, result in results.items():
            self.report.tables[f"extremes_{method}"] = result.drop_dims("extreme")
        if results:
            self._figure("return_levels", *results.values())

    def _events(self, series: xr.Dataset) -> None:
        z = float(at_level(series, "wind_speed", self.level)["height"][0])
        # From 60 m up, the design gusts do not depend on the hub's height.
        turbine = mast.Turbine(hub_height=z if z > 0 else 60.0, **self.turbine)
        searches: dict[str, Any] = {
            "operating_gusts": mast.find_gusts,
            "direction_changes": mast.find_direction_changes,
            "coherent_gusts": mast.find_coherent_gusts,
        }
        for name, search in searches.items():
            with self.report.attempt(name.replace("_", " ")):
                self.report.tables[name] = found = search(series, threads=self.threads)
                self.report.tables[f"{name}_per_year"] = mast.event_frequencies(found, turbine)
                self.report.add_figure(name, "events", found, turbine, height=self.level)
                self.report.tables[name] = found.drop_dims("height")

    def _sonic(self, series: xr.Dataset) -> None:
        tables, attempt = self.report.tables, self.report.attempt
        with attempt("fluxes"):
            seconds = self.window or float(np.ptp(series["time"].values) / np.timedelta64(1, "s"))
            tables["fluxes"] = fluxes = mast.fluxes(
                series, self.window, align=self.align, progress=stage(self.progress, 0, 3)
            )
            if self.latitude is not None:
                fluxes["neutral_layer_height"] = mast.boundary_layer_height(
                    fluxes["friction_velocity"], latitude=self.latitude
                )
        if "fluxes" not in tables:
            return
        if fluxes["friction_velocity"].isnull().all():
            self.report.skipped.append(
                f"no fluxes: no window has 90 % of its samples; try another {named('window')}"
            )
            return
        with attempt("integral scales"):
            sections = max(1, round(seconds / 900))
            tables["integral_scales"] = mast.integral_scales(
                series, self.window, sections=sections, align=self.align, progress=stage(self.progress, 1, 3)
            )
        with attempt("spectra"):
            spectra = mast.spectra(
                series,
                self.window,
                sections=max(1, round(seconds / 600)),
                align=self.align,
                progress=stage(self.progress, 2, 3),
            )
            tables["spectral_fits"] = spectra.drop_dims("sonic_frequency")
            tables["spectra"] = spectra[["normalised_spectrum", "kaimal_spectrum"]]
            self._figure("sonic_spectra", spectra, height=self.level)
        if _level_count(series, "wind_speed") > 1:
            with attempt("eddy tilt"):
                tables["eddy_tilt"] = mast.eddy_tilt(series)


def _level_count(series: xr.Dataset, name: str) -> int:
    return int(np.isfinite(values(series, name)).any(axis=0).sum()) if name in series else 0
