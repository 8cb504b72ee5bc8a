"""The four methods on one plane, as one table, one Dataset and one figure."""

import contextlib
import dataclasses
import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import structures
from .._base.checks import Progress
from .._base.errors import DataWarning, InputError
from .._base.time import seconds_since
from .._forms.plane import Frame, even_spacing, finish_plane
from ..structures import Scalar, space_lines
from ._arguments import named

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

METHODS = ("correlation", "wavelets", "clusters", "ftle")
_DURATION = 15.0  # seconds: about one sweep of a dual-Doppler scan
# Ridges are narrower than a retrieval's cells, so the FTLE is drawn with at least so many points a side.
_DRAWN_POINTS = 200
_RIDGE_QUANTILE = 0.8
# The rows of the summary: a method's result, its variable and a label.
_ROWS = (
    ("scales", "integral_scale_along", "integral scale along the wind (m)"),
    ("scales", "integral_scale_across", "integral scale across the wind (m)"),
    ("scales", "anisotropy", "anisotropy"),
    ("ramps", "ramp_length", "ramp length along the wind (m)"),
    ("cross_ramps", "ramp_length", "ramp length across the wind (m)"),
    ("clusters", "length_along", "cluster length along the wind (m)"),
    ("clusters", "length_across", "cluster length across the wind (m)"),
    ("clusters", "cluster_area", "cluster area (m²)"),
    ("ftle", "ftle", "FTLE (1/s)"),
)


@dataclasses.dataclass(frozen=True)
class Settings:
    methods: tuple[str, ...]
    variable: str
    cutoff: float
    threshold: float
    duration: float | None
    smoothing: float | None


class StructureAnalysis:
    def __init__(self, plane: xr.Dataset, settings: Settings, threads: int | None, progress: Progress | None):
        self.plane, self.settings, self.threads = plane, settings, threads
        self.scalar = Scalar.of(plane, settings.variable, None)
        self.results: dict[str, xr.Dataset] = {}
        common: dict[str, Any] = {"variable": settings.variable, "angle": self.scalar.angle}
        if "correlation" in settings.methods:
            self.results["scales"] = structures.integral_scales(plane, **common)
        if "wavelets" in settings.methods:
            for name, along in (("ramps", "wind"), ("cross_ramps", "cross")):
                self.results[name] = structures.ramps(
                    plane, along=along, cutoff=settings.cutoff, threads=threads, **common
                )
        if "clusters" in settings.methods:
            self.results["clusters"] = structures.clusters(
                plane, threshold=settings.threshold, threads=threads, **common
            )
        if "ftle" in settings.methods:
            self.settings = settings = self._with_ftle_defaults()
            self.results["ftle"] = structures.ftle(
                plane,
                "all",
                settings.duration,
                threads,
                smoothing=settings.smoothing or None,
                progress=progress,
            ).to_dataset()

    def _with_ftle_defaults(self) -> Settings:
        plane, duration, smoothing = self.plane, self.settings.duration, self.settings.smoothing
        if duration is None:
            span = float(seconds_since(plane["time"].values, plane["time"].values[0])[-1])
            duration = -min(float(plane.attrs.get("interval", _DURATION)), span or math.inf)
        if smoothing is None:
            seamless = all(self.scalar.periodic) and np.isfinite(plane["u"].values + plane["v"].values).all()
            smoothing = 0 if seamless else 2 * max(even_spacing(plane, axis) for axis in "xy")
        return dataclasses.replace(self.settings, duration=duration, smoothing=smoothing)

    def summary(self) -> pd.DataFrame:
        """Quartiles, without the structures that an edge or a gap cuts."""
        rows = {}
        for key, name, label in _ROWS:
            if (result := self.results.get(key)) is not None:
                values = result[name].values
                values = values[np.isfinite(values) & (np.asarray(result.get("quality_flag", 0)) == 0)]
                rows[label] = [
                    values.size,
                    *(np.percentile(values, [25, 50, 75]) if values.size else [np.nan] * 3),
                ]
        columns = ["count", "lower_quartile", "median", "upper_quartile"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("quantity")

    def _w_from_divergence(self) -> xr.DataArray | None:
        with contextlib.suppress(InputError):  # the plane is not level, or its height is not known
            return structures.w_from_divergence(self.plane)
        return None

    def skill(self) -> xr.Dataset | None:
        """How well the divergence and the FTLE estimate the vertical wind, on a level plane that has it."""
        if (
            "ftle" not in self.results
            or "w" not in self.plane
            or (estimate := self._w_from_divergence()) is None
        ):
            return None
        w = self.plane["w"]
        try:
            estimates = {
                "divergence": estimate,
                "FTLE": structures.w_from_ftle(self.results["ftle"]["ftle"], w),
            }
            skills = {name: structures.w_skill(values, w) for name, values in estimates.items()}
        except InputError as error:
            warnings.warn(f"the vertical wind is not compared: {error}", DataWarning, stacklevel=2)
            return None
        measures = ("w_correlation", "w_relative_error", "w_hit_rate")
        table = {
            measure: ("estimate", [float(skill[measure]) for skill in skills.values()])
            for measure in measures
        }
        return xr.Dataset(table, {"estimate": list(skills)})

    def dataset(self) -> xr.Dataset:
        """All results. Ramps and clusters have variables of the same names, so these get a prefix."""
        merged = xr.Dataset(coords={name: self.plane[name].values for name in ("time", "y", "x")})
        for key, result in self.results.items():
            if key == "ftle":
                exponent = result["ftle"].reindex(time=merged["time"], method="nearest", tolerance="1us")
                merged["ftle"] = exponent.variable
                continue
            table = key.removesuffix("s")
            for name, values in result.variables.items():
                if values.dims in (("ramp",), ("cluster",)):
                    short = str(name).removeprefix(f"{values.dims[0]}_")
                    merged[f"{table}_{short}"] = (table, values.values, values.attrs)
                elif name not in result.coords:
                    merged[name] = values
        if "ftle" in self.results and (w := self._w_from_divergence()) is not None:
            merged["w_from_divergence"] = (
                w.dims,
                w.values,
                {"long_name": "w from the divergence", "units": w.units},
            )
        merged = merged.rename({name: "cluster_map" for name in ["label"] if name in merged})
        settings = dataclasses.asdict(self.settings) | {"angle": self.scalar.angle}
        grid = finish_plane(
            merged.coords.to_dataset(),
            Frame.of(self.plane),
            self.plane.attrs["periodic"],
            settings,
            "structures",
        )
        return grid.assign({name: values.variable for name, values in merged.data_vars.items()})

    def figure(self, frame: int | None) -> "Figure":
        from .. import plot

        figure, panels = plot.panels(len(self.settings.methods))
        times = self.plane["time"].values
        if frame is None:
            # The middle one of the times that have an FTLE, or without that method a wind.
            shown = self.results["ftle"]["ftle"] if "ftle" in self.results else self.plane["u"]
            usable = shown["time"].values[shown.notnull().any(["y", "x"]).values]
            frame = int(np.abs(times - usable[usable.size // 2]).argmin()) if usable.size else times.size // 2
        for method, axes in zip(self.settings.methods, panels, strict=True):
            getattr(self, f"_draw_{method}")(axes, frame)
        return figure

    def _draw_correlation(self, axes: "Axes", frame: int) -> None:
        from .. import plot

        correlation = structures.autocorrelation(self.plane, self.settings.variable, angle=self.scalar.angle)
        plot.autocorrelation(correlation, axes=axes)

    def _draw_wavelets(self, axes: "Axes", frame: int) -> None:
        """The longest line along the wind."""
        from .. import plot

        now = Scalar.of(self.plane.isel(time=[frame]), self.settings.variable, self.scalar.angle)
        lines = space_lines(now, now.angle)
        line = lines.values[np.isfinite(lines.values).sum(axis=1).argmax()]
        known = np.flatnonzero(np.isfinite(line))
        if known.size < 10:
            axes.set_title("No line along the wind is long enough for a scalogram", loc="left")
            return
        power = structures.scalogram(
            line[known[0] : known[-1] + 1], None, "wave", spacing=lines.spacing, units="m"
        )
        plot.scalogram(power, axes=axes)
        axes.set_title("WAVE wavelet on the longest line along the wind", loc="left")

    def _draw_clusters(self, axes: "Axes", frame: int) -> None:
        from .. import plot

        plot.clusters(self.results["clusters"], self.plane, index=frame, axes=axes)

    def _draw_ftle(self, axes: "Axes", frame: int) -> None:
        from .. import plot

        series = self.results["ftle"]["ftle"]
        offsets = np.abs(series["time"].values - self.plane["time"].values[frame])
        if offsets.min() > np.timedelta64(1, "us"):
            raise InputError(
                f"{named('frame')} {frame} has no FTLE: its particles would leave the times of the data"
            )
        exponent = structures.ftle(
            self.plane,
            series["time"].values[offsets.argmin()],
            self.settings.duration,
            self.threads,
            refine=min(math.ceil(_DRAWN_POINTS / max(series.shape[1:])), 8),
            smoothing=self.settings.smoothing or None,
        )
        known = exponent.values[np.isfinite(exponent.values)]
        least = float(np.quantile(known, _RIDGE_QUANTILE)) if known.size else None
        ridges = structures.ridges(exponent, threshold=least, min_length=3 * max(self.scalar.spacing))
        plot.ftle(exponent, ridges, axes=axes)
