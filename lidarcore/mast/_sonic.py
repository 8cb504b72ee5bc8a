"""A sonic's windows: rotated into the mean wind, detrended, and reduced to fluxes."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Duration, Floats, Progress
from .._base.constants import GRAVITY, KARMAN
from .._base.errors import InputError
from .._forms.conventions import variable
from .._forms.profile import speed_and_direction
from .._forms.results import dataset
from .._forms.series import DIMS, measuring, ratio, values
from .._forms.windows import Stamps, split

FEWEST_SAMPLES = 16
_MOST_SAMPLES = 100_000_000


def grid_indices(time: NDArray[np.datetime64], step: float) -> NDArray[np.intp]:
    """Each sample's index on a regular time grid, on which missing rows are gaps."""
    places = np.rint((time - time[0]) / np.timedelta64(1, "s") / step).astype(np.intp)
    if places[-1] >= _MOST_SAMPLES:
        raise InputError(f"a window may span at most {_MOST_SAMPLES} samples; choose a shorter one")
    return places


def detrended(signal: Floats, places: NDArray[np.intp], linear: bool, sections: int) -> Floats:
    """Removes the mean or the linear trend from each of `sections` equal spans of time. Gaps stay."""
    result = np.full(signal.shape, np.nan)
    edges = np.searchsorted(places, np.linspace(0, places[-1] + 1, sections + 1))
    for first, end in itertools.pairwise(edges):
        (used,) = np.nonzero(np.isfinite(signal[first:end]))
        used += first
        if used.size > 1 + linear:
            # Subtracting the first value makes the result exactly zero for a constant signal.
            x, y = places[used] - places[used].mean(), signal[used] - signal[used[0]]
            result[used] = y - y.mean() - (x * (x @ y) / (x @ x) if linear and x.any() else 0)
    return result


def without_gaps(signal: Floats, places: NDArray[np.intp]) -> Floats:
    """The signal on the whole regular grid, with gaps interpolated linearly."""
    used = np.isfinite(signal)
    raster = np.arange(places[-1] + 1)
    return np.interp(raster, places[used], signal[used]) if used.any() else np.zeros(raster.size)


@dataclasses.dataclass(frozen=True)
class SonicWindow:
    """One window at one level."""

    cell: tuple[int, int]
    rows: slice
    places: NDArray[np.intp]
    measured: Floats
    """u, v and w in the series' axes; all three are NaN where one is."""
    rotated: Floats
    fluctuations: Floats
    yaw: float
    pitch: float

    @property
    def speed(self) -> float:
        return float(np.hypot(*np.nanmean(self.rotated[:2], axis=1)))


class Sonic:
    """The windows of a series of u, v and w that hold enough samples."""

    def __init__(
        self,
        series: xr.Dataset,
        window: Duration | None,
        rotation: str,
        detrend: str,
        sections: int,
        min_coverage: float,
        align: str,
    ) -> None:
        self.series = measuring(series, "w", "u", "v")
        self.windows = split(Stamps.of_series(self.series), window, align)
        self.rotation = checks.choice("rotation", rotation, ("double", "yaw", "none"))
        self.linear = checks.choice("detrend", detrend, ("mean", "linear")) == "linear"
        self.sections = checks.count("sections", sections, 1, 10_000)
        self.fewest = FEWEST_SAMPLES * self.sections
        if self.windows.capacity < self.fewest:
            raise InputError(
                f"a window of {self.windows.length:g} s holds too few samples "
                f"{self.windows.step:g} s apart; "
                f"{self.fewest} are needed"
            )
        self.wind = np.stack([values(self.series, name) for name in "uvw"])
        self.wind[:, np.isnan(self.wind).any(axis=0)] = np.nan
        self.counts = self.windows.reduce(self.wind[0], "count")
        self.least = max(
            self.fewest, checks.number("min_coverage", min_coverage, 0, 1) * self.windows.capacity - 1e-6
        )
        self.settings = {"window": self.windows.length, "rotation": rotation, "detrend": detrend}
        self.settings |= {"sections": sections, "min_coverage": min_coverage, "align": align}

    def pieces(self, progress: Progress | None) -> Iterator[SonicWindow]:
        cells = np.argwhere(self.counts >= self.least)
        for done, (window, level) in enumerate(cells, 1):
            rows = slice(*self.windows.edges[window : window + 2])
            places = grid_indices(self.series["time"].values[rows], self.windows.step)
            measured = self.wind[:, rows, level]
            u, v, w = np.nanmean(measured, axis=1)
            yaw = 0.0 if self.rotation == "none" else np.arctan2(v, u)
            pitch = np.arctan2(w, np.hypot(u, v)) if self.rotation == "double" else 0.0
            (cy, cp), (sy, sp) = np.cos([yaw, pitch]), np.sin([yaw, pitch])
            rotated = np.array([[cp * cy, cp * sy, sp], [-sy, cy, 0], [-sp * cy, -sp * sy, cp]]) @ measured
            turbulent = np.array([self.detrend(part, places) for part in rotated])
            yield SonicWindow(
                (window, level), rows, places, measured, rotated, turbulent, *np.degrees([yaw, pitch])
            )
            if progress:
                progress(done, len(cells))

    def detrend(self, signal: Floats, places: NDArray[np.intp]) -> Floats:
        return detrended(signal, places, self.linear, self.sections)

    def blank(self, *more: int) -> Floats:
        return np.full((*self.counts.shape, *more), np.nan)

    def result(self, form: str, data: dict[str, Any], **coords: Any) -> xr.Dataset:
        data = data | {"availability": (DIMS, np.minimum(self.counts / self.windows.capacity, 1))}
        coords |= {"time": self.windows.starts, "height": self.series["height"].values}
        return dataset(form, data, coords, self.settings).assign_attrs(time_stamp="start")

    def temperature(self) -> Floats | None:
        return values(self.series, "sonic_temperature") if "sonic_temperature" in self.series else None


def fluctuations(
    series: xr.Dataset,
    window: Duration | None = "30min",
    *,
    rotation: str = "double",
    detrend: str = "mean",
    sections: int = 1,
    min_coverage: float = 0.9,
    align: str = "auto",
) -> xr.Dataset:
    """The streamwise, lateral and vertical fluctuations ``u``, ``v``, ``w`` that `fluxes` works on."""
    sonic = Sonic(series, window, rotation, detrend, sections, min_coverage, align)
    wind = np.full(sonic.wind.shape, np.nan)
    for piece in sonic.pieces(None):
        wind[:, piece.rows, piece.cell[1]] = piece.fluctuations
    data = {
        name: (DIMS, part, variable(f"fluctuation of the {words} wind", "m s-1"))
        for name, words, part in zip("uvw", ("streamwise", "lateral", "vertical"), wind, strict=True)
    }
    return dataset("fluctuations", data, {dim: sonic.series[dim].values for dim in DIMS}, sonic.settings)


def fluxes(
    series: xr.Dataset,
    window: Duration | None = "30min",
    *,
    rotation: str = "double",
    detrend: str = "mean",
    sections: int = 1,
    min_coverage: float = 0.9,
    align: str = "auto",
    progress: Progress | None = None,
) -> xr.Dataset:
    """Means, standard deviations, fluxes, u*, σ/u* and the Obukhov length, for each window and height.

    u* is (u'w'² + v'w'²)^(1/4), and moments are divided by the number of samples. The heat flux is that of
    the sonic temperature, and so close to the buoyancy flux. The result is a Series of its own.

    Parameters
    ----------
    window
        Seconds, or a string such as ``"30min"``. None takes the series whole.
    align
        ``"clock"`` counts windows from midnight, and ``"start"`` from the first record. ``"auto"`` is the
        clock, but does not cut a series that fits into one window.
    rotation
        ``"double"`` turns x into the window's mean wind, ``"yaw"`` into its horizontal part; or ``"none"``.
    detrend, sections
        The trend to remove from each of `sections` equal parts of a window: ``"mean"`` or ``"linear"``.
    min_coverage
        A window whose ``availability`` is less is NaN.
    """
    sonic = Sonic(series, window, rotation, detrend, sections, min_coverage, align)
    temperature = sonic.temperature()
    table, moments = sonic.blank(9), sonic.blank(3, 3)
    for piece in sonic.pieces(progress):
        complete = piece.fluctuations[:, np.isfinite(piece.fluctuations[0])]
        moments[piece.cell] = complete @ complete.T / complete.shape[1]
        speed = np.hypot(*piece.measured[:2])
        spread = np.sqrt(np.nanmean(sonic.detrend(speed, piece.places) ** 2))
        means = np.nanmean([*piece.measured[:2], piece.rotated[0], speed], axis=1)
        table[piece.cell][:7] = *means, spread, piece.yaw, piece.pitch
        if temperature is not None:
            warmth = np.where(np.isnan(speed), np.nan, temperature[piece.rows, piece.cell[1]])
            if np.isfinite(warmth).sum() >= sonic.least:
                flux = np.nanmean(sonic.detrend(warmth, piece.places) * piece.fluctuations[2])
                table[piece.cell][7:] = np.nanmean(warmth), flux
    east, north, streamwise, speed, spread, yaw, pitch, warmth, heat = np.moveaxis(table, -1, 0)
    friction = np.hypot(moments[..., 0, 2], moments[..., 1, 2]) ** 0.5
    data = {"wind_speed": speed, "wind_speed_std": spread, "streamwise_speed": streamwise}
    if sonic.series.attrs.get("axes") != "instrument":
        data["wind_direction"] = speed_and_direction(east, north)[1]
    data |= {"yaw_angle": yaw, "pitch_angle": pitch, "friction_velocity": friction}
    data |= {"uw_covariance": moments[..., 0, 2], "vw_covariance": moments[..., 1, 2]}
    data["turbulent_kinetic_energy"] = np.trace(moments, axis1=-2, axis2=-1) / 2
    data["drag_coefficient"] = ratio(friction, streamwise) ** 2
    for axis, name in enumerate("uvw"):
        data[f"{name}_std"] = np.sqrt(moments[..., axis, axis])
        data[f"sigma_{name}_ratio"] = ratio(data[f"{name}_std"], friction)
    if temperature is not None:
        inverse = ratio(-KARMAN * GRAVITY * heat, friction**3 * warmth)
        data |= {
            "sonic_temperature": warmth,
            "kinematic_heat_flux": heat,
            "obukhov_length": ratio(1.0, inverse),
        }
        data["stability_parameter"] = sonic.series["height"].values * inverse
    return sonic.result("series", {name: (DIMS, array) for name, array in data.items()})
