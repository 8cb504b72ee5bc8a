"""Galion ``.scn``: a row for each gate of each ray."""

import re
from pathlib import PureWindowsPath

import numpy as np

from ..._base.constants import MOST_GATES
from ..._base.text import counted
from .._files._sources import Source
from .._tables._lidar_table import Table, key, number, sections
from ._pieces import RayPiece, known, snr_from_intensity

NAME = "Galion .scn"
_NAMES = re.compile(r"^\W*Range gate\W+Doppler\W+Intensity", re.IGNORECASE | re.MULTILINE)
_COLUMNS = {"rangegate": "Range gate", "doppler": "Doppler", "intensity": "Intensity", "az": "Az", "el": "El"}


def _piece(source: Source, lines: list[str], gate_length: float | None) -> RayPiece:
    at = next((i for i, line in enumerate(lines[:100]) if _NAMES.match(line)), None)
    if at is None:
        raise source.error("its header is cut short: the line of column names is missing")
    header = {key(name): value.strip() for name, _, value in (line.partition(":") for line in lines[:at])}
    table = Table(source, lines[at:], "raytime")
    time = table.year_first_dates(table.column("raytime", "Ray time"))
    index, velocity, intensity, azimuth, elevation = table.numbers(
        [table.column(*c) for c in _COLUMNS.items()]
    ).T
    first = np.flatnonzero(np.r_[True, (time[1:] != time[:-1]) | (index[1:] != index[:-1] + 1)])
    counts = np.diff(first, append=time.size)
    gates = int(counts[index[first] == 0].max(initial=0))
    if not 0 < gates <= MOST_GATES:
        raise source.error(f"it holds no whole ray of 1 to {MOST_GATES} gates")
    first = first[(counts == gates) & (index[first] == 0)]
    announced = number(header.get("raysinscan"))
    if lost := np.unique(time).size - np.unique(time[first]).size:
        source.notes.append(
            f"dropped {counted(lost, 'damaged ray')}; kept {counted(first.size, 'whole ray')}"
        )
    elif first.size < announced:
        source.notes.append(f"it has {first.size} of the {announced:g} rays that it announces")
    cells = first[:, None] + np.arange(gates)
    rows = {"file_time": time[first], "azimuth": azimuth[first], "elevation": elevation[first]}
    rows |= {
        name: table.numbers(found[:1])[first, 0] for name in ("pitch", "roll") if (found := table.find(name))
    }
    signal = intensity[cells].astype(np.float32)
    unit = re.match(r"(\d+)_", PureWindowsPath(header.get("filename", "")).name)
    return RayPiece(
        source=source.name,
        format=NAME,
        instrument=unit[1] if unit else "",
        levels=(np.arange(gates) + 0.5) * (gate_length or 1),
        rows=rows,
        fields={"radial_velocity": velocity[cells], "intensity": signal, "snr": snr_from_intensity(signal)},
        attrs=known(gate_length=gate_length),
        damaged=bool(source.notes),
        has_ranges=gate_length is not None,
    )


def is_galion(source: Source) -> bool:
    return bool(_NAMES.search(source.opening()))


def rays(source: Source, gate_length: float | None) -> list[RayPiece] | None:
    if not is_galion(source):
        return None
    return [_piece(source, lines, gate_length) for lines in sections(source.text(), "Filename:")]
