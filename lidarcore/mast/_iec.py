"""The wind conditions of IEC 61400-1 (edition 3) and 61400-3 (edition 1), after Türk (2008, ch. 6)."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._forms.results import above_zero, dataset, formula, from_zero
from .._forms.series import known_heights
from ._intensity import require_intensity
from ._sea import CHARNOCK, sea_roughness
from ._shear import power_profile

REFERENCE_SPEEDS = {"I": 50.0, "II": 42.5, "III": 37.5}
REFERENCE_INTENSITIES = {"A": 0.16, "B": 0.14, "C": 0.12}
GUST_PERIOD, TURN_PERIOD, RISE_PERIOD = 10.5, 6.0, 10.0
COHERENT_RISE = 15.0
_SPREAD = 1.44  # m/s; multiplied by the intensity, it gives the standard deviation of σ


def gust_shape(phase: Floats) -> Floats:
    """The operating gust for V_gust = 1, from phase 0 to 1 (6.10)."""
    inside = np.clip(phase, 0, 1)
    return -0.37 * np.sin(3 * np.pi * inside) * (1 - np.cos(2 * np.pi * inside))


def _ramp(phase: Floats) -> Floats:
    return 0.5 * (1 - np.cos(np.pi * np.clip(phase, 0, 1)))


def _class_value(name: str, value: str | float, table: Mapping[str, float], highest: float) -> float:
    if isinstance(value, str):
        return table[checks.choice(name, value, table)]
    return checks.positive(name, checks.number(name, value, 0, highest))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Turbine:
    """The design wind conditions of a turbine class. Speeds are means at the hub; arguments broadcast.

    Parameters
    ----------
    wind_class
        ``"I"``, ``"II"`` or ``"III"``; for class S, the reference speed in m/s.
    turbulence_class
        ``"A"``, ``"B"`` or ``"C"``; for class S, the reference intensity as a fraction.
    offshore
        Whether the normal profile's exponent is 0.14, not 0.2.
    """

    hub_height: float
    rotor_diameter: float
    wind_class: str | float = "I"
    turbulence_class: str | float = "A"
    offshore: bool = False

    def __post_init__(self) -> None:
        for name in ("hub_height", "rotor_diameter"):
            object.__setattr__(self, name, checks.positive(name, getattr(self, name)))
        _ = self.reference_speed, self.reference_intensity

    @property
    def reference_speed(self) -> float:
        """V_ref of the wind class, in m/s."""
        return _class_value("wind_class", self.wind_class, REFERENCE_SPEEDS, 150)

    @property
    def reference_intensity(self) -> float:
        """I_ref of the turbulence class."""
        return _class_value("turbulence_class", self.turbulence_class, REFERENCE_INTENSITIES, 1)

    @property
    def turbulence_scale(self) -> float:
        """Λ₁: 0.7 times the hub height, and at most 42 m (6.9)."""
        return min(0.7 * self.hub_height, 42.0)

    def _sigma(self, speed: Floats) -> Floats:
        return self.reference_intensity * (0.75 * from_zero(speed) + 5.6)

    def _rotor_sigma(self, speed: Floats) -> Floats:
        return self._sigma(speed) / (1 + 0.1 * self.rotor_diameter / self.turbulence_scale)

    def wind_profile(self, height: Any, wind_speed: Any) -> Any:
        """The normal wind profile, NWP (6.1)."""
        exponent = 0.14 if self.offshore else 0.2
        return power_profile(
            height, wind_speed=wind_speed, reference_height=self.hub_height, exponent=exponent
        )

    def normal_turbulence(self, wind_speed: Any) -> Any:
        """The 90th percentile of the speed's standard deviation, NTM (6.2), over land."""
        return formula("wind_speed_std", self._sigma, wind_speed=wind_speed)

    def extreme_wind(self, height: Any = None, *, years: int = 50, gust: bool = False) -> Any:
        """The 10-minute mean, or the 3-second `gust`, of 50 years or of 1 year, EWM (6.6, 6.7)."""
        if years not in (1, 50):
            raise InputError(f"the standard gives the extreme wind of 1 or 50 years, not {years!r}")
        speed = self.reference_speed * (1.4 if gust else 1.0) * (0.8 if years == 1 else 1.0)
        height = self.hub_height if height is None else height
        return power_profile(height, wind_speed=speed, reference_height=self.hub_height, exponent=0.11)

    def operating_gust(self, wind_speed: Any, time: Any = None) -> Any:
        """V_gust of the extreme operating gust (6.8); with `time` (s), the change of speed then (6.10)."""
        limit = self.extreme_wind(years=1, gust=True)

        def size(speed: Floats) -> Floats:
            return np.minimum(1.35 * from_zero(limit - speed), 3.3 * self._rotor_sigma(speed))

        if time is None:
            return formula("gust_size", size, wind_speed=wind_speed)
        return formula(
            "speed_rise", lambda v, t: size(v) * gust_shape(t / GUST_PERIOD), wind_speed=wind_speed, time=time
        )

    def direction_change(self, wind_speed: Any, time: Any = None) -> Any:
        """The extreme direction change in degrees, EDC (6.11); with `time`, the change until then (6.12)."""

        def change(speed: Floats, seconds: Floats) -> Floats:
            whole = np.minimum(4 * np.degrees(np.arctan2(self._rotor_sigma(speed), speed)), 180)
            return whole * _ramp(seconds / TURN_PERIOD)

        return formula(
            "direction_change", change, wind_speed=wind_speed, time=TURN_PERIOD if time is None else time
        )

    def coherent_gust(self, wind_speed: Any, time: Any = None) -> tuple[Any, Any]:
        """The ECD's rise of speed and turn (6.13, 6.15); with `time`, their values at that time."""

        def made(speed: Floats, seconds: Floats) -> Floats:
            return np.where(
                (speed >= 0) & (speed <= self.reference_speed), _ramp(seconds / RISE_PERIOD), np.nan
            )

        given = {"wind_speed": wind_speed, "time": RISE_PERIOD if time is None else time}
        return (
            formula("speed_rise", lambda v, t: COHERENT_RISE * made(v, t), **given),
            formula("direction_change", lambda v, t: 720 / np.maximum(v, 4) * made(v, t), **given),
        )


def _mechanical(speed: Floats, height: Floats, charnock: float) -> Floats:
    return speed / np.log(height / sea_roughness(speed, height, charnock=charnock))


def offshore_turbulence(
    wind_speed: Any, height: Any, *, intensity_at_15: float, charnock: float = CHARNOCK
) -> Any:
    """The 90th percentile of the speed's standard deviation at sea, by IEC 61400-3 (6.4).

    `intensity_at_15` is the mean turbulence intensity at 15 m/s, as a fraction.
    """
    spread = 1.28 * _SPREAD * checks.number("intensity_at_15", intensity_at_15, 0, 1)
    return formula(
        "wind_speed_std",
        lambda v, z: _mechanical(v, z, charnock) + spread,
        wind_speed=wind_speed,
        height=height,
    )


def modified_offshore_turbulence(
    wind_speed: Any,
    height: Any,
    *,
    intensity_at_15: float,
    factor: float,
    least_intensity_speed: float,
    charnock: float = CHARNOCK,
) -> Any:
    """Türk's form of `offshore_turbulence` (6.5), which also fits light winds."""
    a = checks.number("factor", factor)
    spread = _SPREAD * checks.number("intensity_at_15", intensity_at_15, 0, 1)
    spread *= checks.positive("least_intensity_speed", least_intensity_speed)

    def sigma(speed: Floats, z: Floats) -> Floats:
        return a * _mechanical(speed, z, charnock) + spread / above_zero(speed)

    return formula("wind_speed_std", sigma, wind_speed=wind_speed, height=height)


def fit_offshore_turbulence(
    intensity: xr.Dataset, *, envelope: bool = False, min_count: int = 10, charnock: float = CHARNOCK
) -> xr.Dataset:
    """The three parameters of `modified_offshore_turbulence` for each height, from `turbulence_intensity`.

    The mean intensity at 15 m/s and the speed of the least 90th percentile are read from the classes with
    `min_count` records. The factor is fitted to those percentiles by least squares or, with `envelope`, is
    the smallest with which the model covers them from that speed up. A height without classes about 15 m/s is
    NaN.
    """
    table = require_intensity(intensity)
    if 90 not in table["percentile"]:
        raise InputError("the intensities lack the 90th percentile")
    speed, heights = table["wind_speed"].values, known_heights(table)
    measured = table["percentiles"].sel(percentile=90).values
    usable = (table["record_count"].values >= checks.count("min_count", min_count)) & (speed > 0)
    usable &= np.isfinite(measured) & np.isfinite(table["mean"].values)
    parameters, model = np.full((3, heights.size), np.nan), np.full(measured.shape, np.nan)
    for row, (z, used) in enumerate(zip(heights, usable, strict=True)):
        if used.sum() < 3 or not speed[used][0] <= 15 <= speed[used][-1]:
            continue
        at_15 = np.interp(15, speed[used], table["mean"].values[row, used])
        least = speed[used][measured[row, used].argmin()]
        mechanical, thermal = (
            _mechanical(speed, z, charnock) / above_zero(speed),
            _SPREAD * at_15 * least / above_zero(speed) ** 2,
        )
        x, y = mechanical[used], (measured[row] - thermal)[used]
        factor = (y / x)[speed[used] >= least].max() if envelope else x @ y / (x @ x)
        parameters[:, row], model[row] = (factor, at_15, least), factor * mechanical + thermal
    names = ("offshore_factor", "intensity_at_15", "least_intensity_speed")
    data: dict[str, Any] = {name: ("height", row) for name, row in zip(names, parameters, strict=True)}
    data["turbulence_intensity"] = (("height", "wind_speed"), model)
    settings = {"envelope": envelope, "min_count": min_count, "charnock": charnock}
    return dataset("offshore_turbulence", data, {"height": heights, "wind_speed": speed}, settings)
