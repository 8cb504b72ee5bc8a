"""Published pulse lengths of instruments whose files do not record them."""

import dataclasses
import types
from collections.abc import Mapping
from typing import NamedTuple

from .._base import checks
from .._base.errors import InputError
from ._weighting import Pulsed


class Mode(NamedTuple):
    pulse_fwhm: float
    pulse_rate: float | None
    gate_length: float | None = None
    """The gate length that selects this pulse; None if the pulse is the same for all."""


@dataclasses.dataclass(frozen=True)
class Preset:
    """A type of instrument and its nominal pulse. A unit's own test report is better, if there is one."""

    instrument: str
    source: str
    modes: tuple[Mode, ...]

    def mode(self, gate_length: float) -> Mode:
        """The ``pulse_fwhm`` in seconds and the ``pulse_rate`` in Hz that go with a gate length in metres."""
        length = checks.positive("gate_length", gate_length)
        for mode in self.modes:
            if mode.gate_length is None or abs(mode.gate_length - length) < 0.5:
                return mode
        lengths = ", ".join(f"{mode.gate_length:g}" for mode in self.modes)
        raise InputError(
            f"the pulse of the {self.instrument} is known for gates of {lengths} m, not {length:g} m; "
            "pass pulse_fwhm (--pulse-fwhm) in place of the preset"
        )

    def weighting(self, gate_length: float) -> Pulsed:
        """The range weighting of the mode that serves this gate length."""
        return Pulsed(self.mode(gate_length).pulse_fwhm, gate_length)


_METEOSWISS = "MeteoSwiss, settings of dl_toolbox_runner"
_STAWIARSKI = "Stawiarski (2014), table 3.1"

PRESETS: Mapping[str, Preset] = types.MappingProxyType(
    {
        "halo-streamline-xr": Preset(
            "Halo StreamLine XR",
            "NOAA Chemical Sciences Laboratory, csl.noaa.gov/groups/csl3/instruments/halo",
            (Mode(350e-9, 10e3),),
        ),
        "windcube-scan-before-2022": Preset(
            "WindCube Scan installed before 2022",
            _METEOSWISS,
            (Mode(120e-9, 40e3, 25), Mode(230e-9, 20e3, 50), Mode(440e-9, 10e3, 75), Mode(440e-9, 10e3, 100)),
        ),
        "windcube-scan-since-2022": Preset(
            "WindCube Scan installed since 2022",
            _METEOSWISS,
            (
                Mode(120e-9, 23e3, 25),
                Mode(200e-9, 18.5e3, 50),
                Mode(300e-9, 15e3, 75),
                Mode(410e-9, 12.5e3, 100),
            ),
        ),
        "windcube-scan-tp": Preset(
            "WindCube Scan in a TP mode",
            _METEOSWISS,
            (Mode(120e-9, 15e3, 25), Mode(200e-9, 10e3, 50), Mode(300e-9, 10e3, 75)),
        ),
        "windtracer-2.0um": Preset("WindTracer at 2.0 µm", _STAWIARSKI, (Mode(370e-9, 500.0),)),
        "windtracer-1.6um": Preset("WindTracer at 1.6 µm", _STAWIARSKI, (Mode(300e-9, 750.0),)),
    }
)
