"""Numbers with units, as people type them: "370 ns", "1.5 km", "30min"."""

import dataclasses
import math
import re
from collections.abc import Collection
from decimal import Decimal
from typing import Any

from .errors import InputError

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*(.*)")
_SPELLINGS = str.maketrans({"µ": "u", "μ": "u", "−": "-", "²": "2", "^": None, "°": "deg"})

# A number without a unit is taken to be in the first unit of its table.
LENGTH = {"m": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
TIME = {"s": 1, "ns": 1e-9, "us": 1e-6, "ms": 1e-3, "min": 60, "h": 3600, "d": 86400}
ANGLE = {"deg": 1, "rad": 180 / math.pi}
SPEED = {"m/s": 1, "km/h": 1 / 3.6, "kn": 1852 / 3600}
TURNING = {"deg/s": 1, "rad/s": 180 / math.pi, "rpm": 6}
FREQUENCY = {"Hz": 1, "kHz": 1e3}
VARIANCE = {"m2/s2": 1}
SHARE = {"": 1, "%": 0.01}
_WORDS = {"sec": "s", "second": "s", "minute": "min", "hour": "h", "day": "d", "degree": "deg", "hz": "Hz"}
_WORDS |= {"metre": "m", "meter": "m", "m s-1": "m/s", "m2 s-2": "m2/s2"}


@dataclasses.dataclass(frozen=True)
class Quantity:
    """Turns a number, or text with a unit, into a float within limits that catch a mistaken unit."""

    units: dict[str, Any]
    low: float = -math.inf
    high: float = math.inf
    hint: str = ""

    def __call__(self, value: Any) -> float:
        number = self._number(value)
        if not math.isfinite(number):
            raise InputError(f"must be finite, not {value}")
        if not self.low <= number <= self.high:
            unit = f" {next(iter(self.units))}".rstrip()
            limits = f"between {self.low:g} and {self.high:g}"
            limits = f"at least {self.low:g}" if self.high == math.inf else limits
            raise InputError(f"must be {limits}{unit}, not {number:g}{unit}{self.hint and '; '}{self.hint}")
        return number

    def _number(self, value: Any) -> float:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return float(Decimal(value))
        match = _NUMBER.fullmatch(value.translate(_SPELLINGS).strip()) if isinstance(value, str) else None
        if match:
            unit = _WORDS.get(match[2].lower().removesuffix("s"), match[2])
            factor = self.units.get(unit) if unit else 1
            if factor is not None:
                return float(Decimal(match[1]) * Decimal(str(factor)))  # "370 ns" is exactly 370e-9
        known = ", ".join(filter(None, self.units))
        raise InputError(f"must be a number, bare or with a unit ({known}), not {value!r:.60}")

    def option(self, name: str, value: str) -> float:
        try:
            return self(value)
        except InputError as error:
            raise InputError(f"{name} {error}") from None

    def options(self, name: str, text: str, counts: Collection[int] = ()) -> list[float]:
        """Parses a list such as 0,2km. `counts`, if given, are the lengths that it may have."""
        parts = re.split("[,;]", text.strip("()[] "))
        if counts and len(parts) not in counts:
            wanted = " or ".join(map(str, counts))
            raise InputError(f"{name} takes {wanted} numbers with commas between them, not {text!r:.60}")
        return [self.option(name, part) for part in parts]


PULSE_FWHM = Quantity(TIME, 0, 1e-4, 'write it like "370 ns"')
GATE_LENGTH = Quantity(LENGTH, 0.1, 1e4, 'write it like "30 m"; 200 ns of signal make 30 m')
NOISE = Quantity(SPEED, 0, 100)
