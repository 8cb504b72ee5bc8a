"""[[lidar]] and its weighting."""

import math
import re
from typing import Annotated, Any, Literal

import numpy as np
import pydantic
from pydantic import Discriminator, Field, Tag

from ... import instrument
from ..._base import units
from ..._base.constants import MOST_GATES
from ..._base.errors import InputError
from ._hardware import Platform, Receiver, Scanner
from ._scans import Scan
from ._table import Length, OneOrMore, Part, Position, Seed, Share, Three, checked, measured

Range = Annotated[float, measured(units.LENGTH, 0, 1e6)]


class Pulsed(Part):
    builds = instrument.Pulsed
    type: Literal["pulsed"]
    pulse_fwhm: Annotated[float, checked(units.PULSE_FWHM)]
    gate_length: Annotated[float, checked(units.GATE_LENGTH)]
    taper: Share | None = None
    cutoff: Share | None = None


class ContinuousWave(Part):
    builds = instrument.ContinuousWave
    type: Literal["continuous_wave"]
    wavelength: Annotated[float, measured(units.LENGTH, 1e-7, 1e-4, 'write it like "1.55 um"')]
    beam_radius: Annotated[float, measured(units.LENGTH, 1e-4, 1, 'write it like "24 mm"')]


class Tabulated(Part):
    builds = instrument.Tabulated
    type: Literal["tabulated"]
    offsets: list[Position]
    weights: list[float]


class Point(Part):
    builds = instrument.Point
    type: Literal["point"]


class EvenRanges(Part):
    first: Range
    last: Range
    step: Length

    def build(self) -> Any:
        count = math.floor((self.last - self.first) / self.step + 1e-9) + 1
        if self.last < self.first:
            raise InputError(f"last ({self.last:g} m) lies before first ({self.first:g} m)")
        if count > MOST_GATES:
            raise InputError(f"these are {count} gates, but a lidar has at most {MOST_GATES}")
        return self.first + self.step * np.arange(count)


class Lidar(Part):
    name: str | None = None
    position: Three[Position]
    ranges: Annotated[
        Annotated[EvenRanges, Tag("table")] | Annotated[OneOrMore[Range], Tag("list")],
        Discriminator(lambda value: "table" if isinstance(value, dict) else "list"),
    ]
    rate: Annotated[float, measured(units.FREQUENCY, 1e-5, 2000, "it counts rays, not pulses")] | None = None
    accumulation_time: Annotated[float, measured(units.TIME, 0)] | None = None
    noise: Annotated[float, checked(units.NOISE)] | None = None
    seed: Seed | None = None
    weighting: Annotated[Pulsed | ContinuousWave | Tabulated | Point, Field(discriminator="type")]
    scan: Scan
    receiver: Receiver | None = None
    scanner: Scanner | None = None
    platform: Platform | None = None

    @pydantic.field_validator("name")
    @classmethod
    def _fits_a_file_name(cls, name: str) -> str:
        if not re.fullmatch(r'[^\x00-\x1f/\\:*?"<>|]{1,48}', name):
            raise InputError('goes into a file name, so it takes 1 to 48 characters and none of /\\:*?"<>|')
        return name

    def build(self) -> Any:
        ranges = self.ranges.build() if isinstance(self.ranges, EvenRanges) else self.ranges
        if isinstance(self.weighting, Pulsed) and max(ranges) < self.weighting.gate_length / 2:
            raise InputError(
                f"the ranges end at {max(ranges):g} m, within half a gate of the lidar; "
                'if they are in kilometres, write them like "1.5 km"'
            )
        given = self.given("name", "ranges", "scan")
        others = {key: value.build() if isinstance(value, Part) else value for key, value in given.items()}
        return instrument.Lidar(ranges=ranges, **others)
