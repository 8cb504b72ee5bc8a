"""Sodar files, which hold a block of lines for each profile: Scintec's FORMAT-1 and METEK's SDR."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ..._base.checks import Floats
from ..._base.errors import InputError
from ..._forms.series import DIMS
from .._tables._report import Options, Report
from .._tables._stamps import parse_stamps
from ._columns import check_size

MOST_GATES = 2000
_SCINTEC = {
    "speed": "wind_speed",
    "dir": "wind_direction",
    "U_geo": "u",
    "V_geo": "v",
    "W": "w",
    "sigW": "w_std",
    "sigSpeed": "wind_speed_std",
    "sigTheta": "wind_direction_std",
    "sigPhi": "sigma_phi",
    "TKE": "turbulent_kinetic_energy",
    "EDR": "dissipation_rate",
    "bck": "echo_strength",
    "error": "instrument_error",
}
_SCINTEC_STAMP = re.compile(r"(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d) +\d\d:\d\d:\d\d")
_METEK_START = re.compile(r"^SDR \d{12}", re.MULTILINE)
_METEK = {"V": "wind_speed", "D": "wind_direction", "SD": "sigma_phi"}
Block = dict[str, Floats]


def is_scintec(text: str) -> bool:
    return re.search(r"^FORMAT-1\b", text[:2000], re.MULTILINE) is not None


def is_metek(text: str) -> bool:
    return _METEK_START.search(text[:2000]) is not None


def _stack(blocks: list[Block]) -> xr.Dataset:
    """Profiles on all the heights that occur, since a sodar may be set up anew within a file."""
    if not blocks:
        raise InputError("it has a header but no profiles")
    heights = np.unique(np.concatenate([block["height"] for block in blocks]))
    if not 0 < heights.size <= MOST_GATES or np.isnan(heights).any():
        raise InputError(f"it must have between 1 and {MOST_GATES} heights, all of them numbers")
    names = dict.fromkeys(name for block in blocks for name in block if name != "height")
    check_size(len(blocks) * heights.size * len(names))
    data = {name: np.full((len(blocks), heights.size), np.nan) for name in names}
    for row, block in enumerate(blocks):
        places = np.searchsorted(heights, block["height"])
        for name in block.keys() - {"height"}:
            data[name][row, places] = block[name]
    return xr.Dataset({name: (DIMS, array) for name, array in data.items()}, {"height": heights})


def _numbers(cells: list[str], line: int, base: int = 10) -> Floats:
    try:
        numbers = [
            np.nan
            if not cell.strip(" *")
            else float(cell.replace(",", "."))
            if base == 10
            else int(cell, base)
            for cell in cells
        ]
        return np.where(np.isfinite(array := np.array(numbers, float)), array, np.nan)
    except (ValueError, OverflowError):
        raise InputError(f"line {line} holds something other than numbers") from None


def read_scintec(text: str, options: Options, report: Report) -> xr.Dataset:
    fills: dict[str, float] = {}
    stamps: dict[int, str] = {}
    tables: list[tuple[list[str], list[Floats]]] = []
    lines = text.rstrip().split("\n")
    for number, line in enumerate(map(str.strip, lines), 1):
        if stamp := _SCINTEC_STAMP.fullmatch(line):
            stamps[number] = stamp[1]
            tables.append(([], []))
        elif not tables:
            fields = [field.strip() for field in line.split("#")]
            if len(fields) == 6 and re.fullmatch(r"[-+]?\d+([.,]\d*)?(E[-+]?\d+)?", fields[5]):
                fills[fields[1]] = _numbers(fields[5:], number)[0]
                if fields[1] in ("speed", "U_geo", "W") and fields[2] != "m/s":
                    raise InputError(f"line {number}: {fields[1]} is in {fields[2]!r}, and only m/s is read")
        elif line.startswith("#"):
            tables[-1][0].extend([] if tables[-1][0] else line[1:].split())
        elif line:
            names, rows = tables[-1]
            if len(cells := line.split()) == len(names):
                rows.append(_numbers(cells, number))
            elif number == len(lines):
                report.warn(f"line {number}, the last, is incomplete and was left out")
            else:
                raise InputError(
                    f"line {number} has {len(cells)} values, but {len(names)} are named above it"
                )
    blocks = []
    for line_number, (names, rows) in zip(stamps, tables, strict=True):
        if rows and "z" not in names:
            raise InputError(f"the profile at line {line_number} has no column of heights")
        block: Block = {"height": np.empty(0)}
        for name, column in zip(names, np.transpose(rows), strict=False):
            if name != "error" and name in _SCINTEC and name not in fills:
                raise InputError(f"the header declares no fill value for {name}")
            if name == "z" or name in _SCINTEC:
                gaps = np.isin(column, [fills.get(name, np.nan), *options.missing])
                block[_SCINTEC.get(name, "height")] = np.where(gaps, np.nan, column)
        blocks.append(block)
    series = _stack(blocks)
    time = parse_stamps(pd.Series(stamps, dtype="string"), None, options.timezone, report)
    return series.assign_coords(time=time).assign_attrs(source_format="Scintec", time_stamp="end")


def _metek_blocks(text: str) -> Iterator[tuple[int, str, dict[str, tuple[int, str]]]]:
    start, head = 0, ""
    rows: dict[str, tuple[int, str]] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("SDR"):
            if head:
                yield start, head, rows
            start, head, rows = number, line, {}
        elif line.strip() and not line.startswith("F"):  # "F" begins a line of spectra, which is skipped
            rows[line[:3].replace(" ", "")] = (number, line[3:].rstrip())
    yield start, head, rows


def _fixed_width(row: tuple[int, str], count: int | None = None, base: int = 10) -> Floats:
    number, line = row
    if len(line) % 6 or len(line) > 6 * MOST_GATES:
        raise InputError(f"line {number} is not made of at most {MOST_GATES} cells of six characters")
    cells = [line[i : i + 6] for i in range(0, len(line) if count is None else 6 * count, 6)]
    return _numbers(cells, number, base)


def _setting(head: str, key: str, line: int) -> Floats:
    found = re.search(rf"\b{key}((?: *-?\d[\d.]*)+)", head)
    if found is None:
        raise InputError(f"line {line} does not give {key}")
    return _numbers(re.findall(r"-?[\d.]+", found[1]), line)


def read_metek(text: str, options: Options, report: Report) -> xr.Dataset:
    blocks, stamps, zones = [], {}, set()
    beams: set[str] = set()
    for line, head, rows in _metek_blocks(text):
        if "H" not in rows:
            report.warn(f"the profile at line {line} has no heights and was left out")
            continue
        heights = _fixed_width(rows["H"])
        heights = heights[
            : np.count_nonzero(heights < _setting(head, "NOI", line)[0])
        ]  # gates above measure noise
        block = {"height": heights}
        block |= {
            name: _fixed_width(rows[label], heights.size) for label, name in _METEK.items() if label in rows
        }
        angles = zip(_setting(head, "AZI", line), _setting(head, "ZEN", line), strict=False)
        errors = [np.zeros(heights.size)]
        for beam, (azimuth, zenith) in zip("12345", angles, strict=False):
            if f"VR{beam}" not in rows:
                continue
            beams.add(beam)
            # A phased array's tilt changes with the frequency and the speed of sound.
            block[f"azimuth {beam}"], block[f"elevation {beam}"] = np.array([[azimuth], [90.0 - zenith]])
            # The file's own directions show that it counts motion towards the antenna as positive.
            block[f"radial_velocity {beam}"] = -_fixed_width(rows[f"VR{beam}"], heights.size)
            wanted = {f"SN{beam}": f"snr {beam}"}
            if zenith == 0:
                block["w"] = block[f"radial_velocity {beam}"]
                wanted |= {f"S{beam}": "w_std", f"R{beam}": "echo_strength"}
            block |= {
                name: _fixed_width(rows[key], heights.size) for key, name in wanted.items() if key in rows
            }
            if f"ER{beam}" in rows:
                errors.append(np.nan_to_num(_fixed_width(rows[f"ER{beam}"], heights.size, base=8)))
        block["instrument_error"] = np.bitwise_or.reduce(np.array(errors, np.int64)).astype(float)
        for name in block.keys() & {"w_std", "sigma_phi"}:  # negative once the noise exceeds the variance
            block[name] = np.where(block[name] < 0, np.nan, block[name])
        blocks.append(block)
        if not _METEK_START.match(head):
            raise InputError(f"line {line} does not begin with a time")
        stamps[line] = ("20" if head[4] < "8" else "19") + head[4:16]
        zones.update(re.findall(r"^ +(UTC\S*)", head[16:]))
    series = _stack(blocks)
    for name in ("radial_velocity", "snr", "azimuth", "elevation"):
        if (parts := [f"{name} {beam}" for beam in sorted(beams)]) and all(part in series for part in parts):
            stacked = np.stack([series[part].values for part in parts], axis=-1)
            angle = name in ("azimuth", "elevation")
            series[name] = (
                (("time", "beam"), np.fmax.reduce(stacked, 1)) if angle else ((*DIMS, "beam"), stacked)
            )
        series = series.drop_vars(parts, errors="ignore")
    zone = zones.pop() if options.timezone is None and len(zones) == 1 else options.timezone
    time = parse_stamps(pd.Series(stamps, dtype="string"), None, zone, report)
    return series.assign_coords(time=time).assign_attrs(source_format="METEK")
