"""Units as loggers spell them, and the numbers that stand for a gap."""

import re

import numpy as np

from ..._base.checks import Floats
from ..._base.errors import InputError
from ..._forms.series import PLAUSIBLE
from ._report import Report

# For each kind of quantity: the spellings of a unit, and its factor and offset to SI.
_SPELLINGS = {
    "speed": {
        "m/s ms ms-1 mps m/sec metres/second meters/second meter/second metre/second": (1.0, 0.0),
        "knots knot kn kt kts": (1852 / 3600, 0.0),
        "mph mi/h miles/hour": (0.44704, 0.0),
        "km/h kmh kph kmh-1 km/hr kilometers/hour": (1 / 3.6, 0.0),
        "ft/s": (0.3048, 0.0),
        "0.1m/s dm/s": (0.1, 0.0),
        "cm/s": (0.01, 0.0),
    },
    "angle": {"deg degree degrees degt degn ° º grad": (1.0, 0.0), "rad radians": (180 / np.pi, 0.0)},
    "temperature": {
        "c °c ºc degc celsius celcius degreesc degreec": (1.0, 273.15),
        "k kelvin degk": (1.0, 0.0),
        "f °f degf fahrenheit": (5 / 9, 273.15 - 160 / 9),
    },
    "pressure": {
        "hpa mbar mb millibar millibars": (100.0, 0.0),
        "kpa": (1000.0, 0.0),
        "pa": (1.0, 0.0),
        "inhg": (3386.389, 0.0),
        "mmhg": (133.3224, 0.0),
    },
    "share": {"% %rh percent pct": (0.01, 0.0), "1 fraction": (1.0, 0.0)},
    "length": {"m meters metres": (1.0, 0.0), "ft feet": (0.3048, 0.0), "cm": (0.01, 0.0)},
    "period": {"s sec seconds": (1.0, 0.0)},
    "rain": {"mm": (1.0, 0.0), "in inch inches": (25.4, 0.0)},
    "energy": {"m2/s2 m2s-2 j/kg": (1.0, 0.0)},
}
_UNITS = {
    kind: {word: scale for words, scale in table.items() for word in words.split()}
    for kind, table in _SPELLINGS.items()
}
KINDS = {name: "speed" for name in PLAUSIBLE if re.match(r"wind_speed|wind_gust|[uvw](_std)?$", name)} | {
    "wind_direction": "angle",
    "wind_direction_std": "angle",
    "sigma_phi": "angle",
    "turbulence_intensity": "share",
    "relative_humidity": "share",
    "turbulent_kinetic_energy": "energy",
    "obukhov_length": "length",
    "air_temperature": "temperature",
    "sonic_temperature": "temperature",
    "water_temperature": "temperature",
    "air_pressure": "pressure",
    "wave_height": "length",
    "peak_wave_period": "period",
    "mean_wave_period": "period",
    "precipitation": "rain",
    "echo_strength": "number",
}
_NINES = [whole + part for whole in (99, 999, 9999, 99999, 999999) for part in (0, 0.9, 0.99, 0.999)]
_FILLS = np.array([*_NINES, 1000, 6999, 7999, 8888, 32767, 32768])


def _plain(unit: str) -> str:
    return re.sub(r"[\s_^*()\[\]]", "", unit.lower().replace("²", "2").replace("⁻¹", "-1"))


def is_unit(text: str, kind: str | None = None) -> bool:
    tables = _UNITS.values() if kind is None else [_UNITS.get(kind, {})]
    return any(_plain(text) in table for table in tables)


def _guess_unit(name: str, typical: float) -> str:
    """The unit of a column that states none. The sizes of these quantities tell their units apart."""
    kind = KINDS[name]
    if kind == "temperature":
        return "K" if typical > 150 else "degC"
    if kind == "pressure":
        return "Pa" if typical > 2e4 else "hPa" if typical > 300 else "kPa" if typical > 40 else "inHg"
    if kind == "share":
        return "%" if typical > 1.1 else "fraction"
    return next(iter(_UNITS[kind]))


def to_si(raw: Floats, name: str, unit: str | None, missing: tuple[float, ...], report: Report) -> Floats:
    """Converts to SI units. A fill value such as -999 or 99.9 is a gap only if it is implausible."""
    raw = np.where((np.abs(raw) < 1e20) & ~np.isin(raw, missing), raw, np.nan)
    size = np.round(np.abs(raw), 3)
    suspect = np.isin(size, _FILLS)
    kind = KINDS[name]
    if kind != "number":
        if not unit:
            usual = raw[np.isfinite(raw) & ~suspect]
            usual = usual if usual.size else raw[(raw > 0) & (raw < 1001)]
            unit = _guess_unit(name, float(np.median(usual)) if usual.size else 0.0)
            if usual.size and kind in ("speed", "temperature", "pressure", "share"):
                report.note(f"{'speeds' if kind == 'speed' else name} without a unit taken as {unit}")
        if not is_unit(unit, kind):
            known = ", ".join(words.split()[0] for words in _SPELLINGS[kind])
            raise InputError(f"{unit!r:.40} is not a unit of {name}; use one of {known}")
        factor, offset = _UNITS[kind][_plain(unit)]
        converted = raw * factor + offset
    else:
        converted = raw
    if name in PLAUSIBLE:
        low, high = PLAUSIBLE[name]
        fill = suspect & ((converted < low) | (converted > high) | (raw <= -999))
    else:
        fill = suspect & (raw <= -999) & (size != 1000)
    converted = np.where(fill, np.nan, converted)
    if name == "wind_direction":
        return np.where((converted >= -180) & (converted <= 360), converted % 360.0, converted)
    return converted
