"""[lidar.scan]: the keys are the arguments of lidarcore.scans."""

from typing import Annotated, Any, Literal

from pydantic import Field

from ... import scans as patterns
from ..._base import units
from ._table import Duration, OneOrMore, Part, Two, measured

Azimuth = Annotated[float, measured(units.ANGLE, -360, 720)]
Elevation = Annotated[float, measured(units.ANGLE, -90, 180)]
Turning = Annotated[float, measured(units.TURNING, 1e-6, 36000)]


class _Scan(Part):
    type: str
    duration: Duration | None = None

    def build(self) -> Any:
        return getattr(patterns, self.type)(**self.given())


class Stare(_Scan):
    type: Literal["stare"]
    azimuth: Azimuth
    elevation: Elevation


class Ppi(_Scan):
    type: Literal["ppi"]
    azimuth: Two[Azimuth]
    elevation: Elevation
    speed: Turning
    return_sweep: bool | None = None


class Rhi(_Scan):
    type: Literal["rhi"]
    azimuth: Azimuth
    elevation: Two[Elevation]
    speed: Turning
    return_sweep: bool | None = None


class Vad(_Scan):
    type: Literal["vad"]
    elevation: Elevation
    beams: int | None = None
    speed: Turning | None = None
    dwell: Duration | None = None
    first_azimuth: Azimuth | None = None


class Dbs(_Scan):
    type: Literal["dbs"]
    elevation: Elevation | None = None
    vertical: bool | None = None
    dwell: Duration | None = None
    first_azimuth: Azimuth | None = None


class Directions(_Scan):
    type: Literal["directions"]
    azimuth: OneOrMore[Azimuth]
    elevation: OneOrMore[Elevation]
    dwell: Duration | None = None


class Sequence(_Scan):
    type: Literal["sequence"]
    scans: OneOrMore["Scan"]

    def build(self) -> Any:
        return patterns.sequence([scan.build() for scan in self.scans], duration=self.duration)


Scan = Annotated[Stare | Ppi | Rhi | Vad | Dbs | Directions | Sequence, Field(discriminator="type")]
Sequence.model_rebuild()
