"""[lidar.receiver], [lidar.scanner] and [lidar.platform]."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field

from ... import instrument
from ..._base import units
from ._scans import Turning
from ._table import Duration, Length, OneOrMore, Part, Position, Three, Wind, measured

Angle = Annotated[float, measured(units.ANGLE)]
Speed = Annotated[float, measured(units.SPEED, 1e-3, 1000)]
_ACCELERATION = {"deg/s2": 1, "rad/s2": 180 / math.pi}
_PER_LENGTH = {"/m": 1, "1/m": 1, "/km": 1e-3, "1/km": 1e-3}


class Receiver(Part):
    builds = instrument.Receiver
    snr: OneOrMore[Annotated[float, measured({"dB": 1}, -200, 100)]] | None = None
    reference_range: Length | None = None
    rayleigh_range: Length | None = None
    extinction: Annotated[float, measured(_PER_LENGTH, 0, 0.02, 'write it like "0.1 /km"')] | None = None
    nyquist_velocity: Speed | None = None
    pulse_rate: Annotated[float, measured(units.FREQUENCY, 50, 1e7, 'write it like "10 kHz"')] | None = None
    samples: int | None = None
    spectral_width: Speed | None = None

    def build(self) -> Any:
        snr = self.snr[0] if self.snr and len(self.snr) == 1 else self.snr
        return instrument.Receiver(snr=snr, **self.given("snr"))


class Scanner(Part):
    builds = instrument.Scanner
    max_speed: Turning | None = None
    max_acceleration: Annotated[float, measured(_ACCELERATION, 1e-6, 1e9)] | None = None
    azimuth_offset: Angle | None = None
    elevation_offset: Angle | None = None
    jitter: Angle | None = None


class Waves(Part):
    builds = instrument.Platform.on_waves
    type: Literal["waves"]
    period: Duration
    surge: Position | None = None
    sway: Position | None = None
    heave: Position | None = None
    roll: Angle | None = None
    pitch: Angle | None = None
    yaw: Angle | None = None
    heading: Angle | None = None
    velocity: Three[Wind] | None = None
    corrected: bool | None = None


class Track(Part):
    builds = instrument.Platform
    type: Literal["track"]
    time: OneOrMore[Annotated[float, measured(units.TIME)]] | None = None
    x: OneOrMore[Position] | None = None
    y: OneOrMore[Position] | None = None
    z: OneOrMore[Position] | None = None
    roll: OneOrMore[Angle] | None = None
    pitch: OneOrMore[Angle] | None = None
    heading: OneOrMore[Angle] | None = None
    velocity: Three[Wind] | None = None
    repeat: bool | None = None
    corrected: bool | None = None


Platform = Annotated[Waves | Track, Field(discriminator="type")]
