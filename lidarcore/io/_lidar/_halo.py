"""Halo Photonics StreamLine: ``.hpl`` files of rays, and processed wind profiles."""

import re
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import Floats
from ..._base.constants import MOST_GATES
from ..._base.errors import FileError
from ..._base.text import counted, is_plain
from ..._base.time import timedeltas
from ..._core import io as core
from .._files._sources import Source
from .._tables._lidar_table import dates, key, number
from ._overlap import check_overlap
from ._pieces import OtherContent, RayPiece, WindPiece, known, snr_from_intensity

NAME = "Halo .hpl"
_HEADER_END = re.compile(rb"^[ \t]*\*{4}[^\n]*\n?", re.MULTILINE)
_LONGEST_HEADER = 8192
_BARE_RAY = re.compile(r"^ *\d\d?\.\d{6,8}( +-?\d+\.\d+){2,4} *\n +0( +\S+){3,4} *$", re.MULTILINE)
_PROFILE = re.compile(r"(\d{1,6})[ \t]*\n\s*(?:[-+\d.,]+[ \t]+){2}[-+\d.,NaN]+[ \t]*(\n|$)")
_NAMED = re.compile(r"(.*)_(\d+)_(\d{8})_(\d\d)(\d{4})?(?!\d)")
# Only its folder or its name tells a file of the depolarisation channel from the others.
_CROSS = re.compile(r"(^|[/\\])cross[/\\]|(^|[/\\_.-])cross(\.hpl|_Stare)[^/\\]*$", re.IGNORECASE)
_KINDS = {"stare": "stare", "vad": "vad", "rhi": "rhi"}


def _is_raw(opening: str) -> bool:
    return bool(re.search(r"(?im)^ *(Number of gates|Range gate length \(m\)) *:", opening))


def has_rays(source: Source) -> bool:
    return _is_raw(opening := source.opening()) or bool(_BARE_RAY.search(opening))


def is_profile(source: Source) -> bool:
    return bool(_PROFILE.match(source.opening()))


def _is_background(source: Source) -> bool:
    return PurePath(source.name).name.startswith("Background_")


def _start(text: str) -> np.datetime64:
    return dates([re.sub(r"^(\d{4})(\d\d)(\d\d)", r"\1-\2-\3", text)] if re.match(r"\d{4}", text) else [""])[
        0
    ]


def _header_from_name(source: Source) -> dict[str, str]:
    """The scan type, system ID and start time in a name such as Stare_46_20230913_23.hpl."""
    match = _NAMED.match(PurePath(source.name).name)
    if not match:
        return {}
    clock = match[5] or "0000"
    start = f"{match[3]} {match[4]}:{clock[:2]}:{clock[2:]}"
    return {"scantype": match[1].replace("_", " "), "systemid": match[2], "starttime": start}


def _parse_header(text: str) -> dict[str, str]:
    entries = (line.partition(":") for line in text.splitlines())
    header = {name.strip().lower(): value.strip() for name, _, value in entries}
    points = header.pop("gate length (pts)", "")
    formula = next((name for name in header if "center of gate" in name), "")
    return {key(name): value for name, value in header.items()} | {"points": points, "formula": formula}


def _ranges(source: Source, header: dict[str, str], gates: int) -> tuple[Floats, bool]:
    """The gate centres, and whether the header says that the gates overlap."""
    length = number(header.get("rangegatelength"))
    step = re.search(r"/ *2 *\+ *\( *range gate *[x*] *([\d.,]+)", header.get("formula", ""))
    if not step and "overlap" not in header.get("scantype", "").lower():
        return (np.arange(gates) + 0.5) * length, False
    # The formula's step is only a fallback: it may be fixed text that ignores the sampling rate.
    points = number(header.get("points"))
    spacing = length / points if 1 <= points <= 1e4 else number(step[1] if step else None)
    if not 1e-3 < spacing < 1e4:
        raise source.error("its gates overlap, but 'Gate length (pts)' does not give their spacing")
    return length / 2 + np.arange(gates) * spacing, True


def _last_number_is_cut(data: bytes, end: int) -> bool:
    """Whether the file ends, without a newline, in a number with fewer digits than the one above it."""
    tail = data[max(end - 400, 0) : end]
    if (
        tail[-1:].isspace()
        or len(lines := tail.split(b"\n")) < 2
        or not (lines[-1].split() and lines[-2].split())
    ):
        return False
    above, last = (re.sub(rb"^-?\d+|(?<=[eE])[-+]?\d+", b"", line.split()[-1]) for line in lines[-2:])
    return len(last) < len(above) or lines[-1].upper().endswith((b"E-1", b"E-0"))


def _whole_rays(parsed: dict[str, Any], stated: int, cut: bool) -> NDArray[np.bool_]:
    gates = parsed["gates"]
    sound = (parsed["hours"] >= 0) & (parsed["hours"] < 48) & (gates > 0) & (gates <= MOST_GATES)
    sound &= (np.abs(parsed["azimuth"]) <= 720) & (np.abs(parsed["elevation"]) <= 270)
    if cut:
        sound[-1] &= bool(parsed["broken"][-1])  # then the cut line is not one of this ray's
    # A gate count other than the header's is a new setting if consecutive rays share it, or else damage.
    unbroken = parsed["broken"] == 0
    pairs = (gates[1:] == gates[:-1]) & unbroken[1:] & unbroken[:-1]
    return sound & np.isin(gates, [stated, *np.unique(gates[1:][pairs])])


def _time_outliers(hours: Floats) -> NDArray[np.bool_]:
    """Single rays whose time does not lie between those of their neighbours, by more than a minute."""
    outliers = np.zeros(hours.size, bool)
    span, lead = (hours[2:] - hours[:-2]) % 24, (hours[1:-1] - hours[:-2] + 1 / 60) % 24
    outliers[1:-1] = (span < 1) & (lead > span + 2 / 60)
    return outliers


def _times(hours: Floats, start: np.datetime64) -> NDArray[np.datetime64]:
    """Dates from decimal hours, which wrap at midnight. The first ray may be on the day before `start`."""
    midnight = start.astype("datetime64[D]")
    steps = np.diff(hours, prepend=(start - midnight) / np.timedelta64(1, "h"))
    days = np.cumsum((steps < -12).astype(int) - (steps > 23))
    # Eight decimals of an hour are 36 µs.
    return midnight + timedeltas(np.round((hours + 24 * days) * 3600, 4))


def _pieces(source: Source, header: dict[str, str], parsed: dict[str, Any], cut: bool) -> Iterator[RayPiece]:
    stated, length = number(header.get("numberofgates", "0")), number(header.get("rangegatelength"))
    start = _start(header.get("starttime", ""))
    if not 0 <= stated <= MOST_GATES:
        raise source.error(f"'Number of gates' must be a number up to {MOST_GATES}, not {stated:g}")
    if not 0.1 <= length <= 1e4:
        raise source.error("its header gives no usable 'Range gate length (m)'")
    if np.isnat(start):
        raise source.error("its header gives no 'Start time' like 20230913 23:15:09.32")
    if parsed["gates"].size == 0:
        raise source.error("no ray follows its header")
    whole = _whole_rays(parsed, int(stated), cut)
    whole[whole] = ~_time_outliers(parsed["hours"][whole])
    if not whole.any():
        raise source.error(f"it holds no whole ray of {stated:g} gates")
    lost = [
        counted(n, noun)
        for n, noun in [((~whole).sum(), "damaged ray"), (parsed["stray_lines"], "stray line")]
        if n
    ]
    if lost:
        source.notes.append(f"dropped {' and '.join(lost)}; kept {counted(whole.sum(), 'whole ray')}")
    rows = {name: parsed[name][whole] for name in ("azimuth", "elevation", "pitch", "roll")}
    rows = {name: values for name, values in rows.items() if not np.isnan(values).all()}
    rows["file_time"] = _times(parsed["hours"][whole], start)
    counts, first = parsed["gates"][whole], parsed["first"][whole]
    name, focus = header.get("scantype", ""), number(header.get("focusrange"))
    for gates in np.unique(counts):
        own = counts == gates
        if stated not in (0, gates):
            source.notes.append(
                f"{counted(own.sum(), 'ray')} have {gates} gates where the header says {stated:g}; "
                f"their gates are taken to be {length:g} m long as well"
            )
        index = slice(None) if own.sum() == whole.size else first[own, None] + np.arange(gates)
        fields = {field: values[index].reshape(-1, gates) for field, values in parsed["fields"].items()}
        fields["snr"] = snr_from_intensity(fields["intensity"])
        ranges, overlapping = _ranges(source, header, gates)
        piece = RayPiece(
            source=source.name,
            format=NAME,
            instrument=header.get("systemid", ""),
            name=name,
            kind=_KINDS.get(key(name.split("-")[0])),
            levels=ranges,
            rows={row: values[own] for row, values in rows.items()},
            fields=fields,
            attrs=known(
                gate_length=length,
                pulses_per_ray=number(header.get("pulsesray")),
                focus_range=np.inf if focus == 65535 else focus,
                velocity_resolution=number(header.get("resolution")),
                polarisation="cross" if _CROSS.search(source.name) else None,
            ),
            damaged=bool(lost or source.notes),
        )
        if not overlapping:
            check_overlap(piece, number(header.get("points")))
        yield piece


def _without_header(source: Source, data: bytes, gate_length: float | None) -> list[RayPiece]:
    header = _header_from_name(source)
    if not header:
        raise source.error("it holds Halo rays without a header, and its name does not give their date")
    if gate_length is None:
        raise source.error(
            "it holds Halo rays without a header; pass gate_length (--gate-length) to read them"
        )
    source.notes.append(
        "it has no header; the date is that of its name, and the gates are taken not to overlap"
    )
    parsed = core.parse_rays(data, 0, "Filename:")
    if parsed["gates"].size == 1 and not parsed["broken"][0]:
        header["numberofgates"] = str(parsed["gates"][0])
    header["rangegatelength"] = str(gate_length)
    return list(_pieces(source, header, parsed, _last_number_is_cut(data, parsed["end"])))


def rays(source: Source, gate_length: float | None) -> list[RayPiece] | None:
    if not has_rays(source):
        if _is_background(source):
            raise OtherContent(source.name, "it is a Halo background check, and holds no rays")
        return None
    data = source.read() if is_plain(source.head) else source.text().encode()
    data = data[:-1] if data.endswith(b"\x1a") else data
    if not _is_raw(source.opening()):
        return _without_header(source, data, gate_length)
    pieces: list[RayPiece] = []
    errors, at = [], 0
    while at < len(data):  # an instrument that restarts may append a new header
        end = _HEADER_END.search(data, at, at + _LONGEST_HEADER)
        if end is None:
            errors.append(source.error("its header is cut short: the line **** is missing"))
            break
        header = _parse_header(data[at : end.start()].decode("utf-8-sig", "replace"))
        parsed = core.parse_rays(data, end.end(), "Filename:")
        at = parsed["end"]
        try:
            pieces += _pieces(source, header, parsed, _last_number_is_cut(data, at))
        except FileError as error:
            errors.append(error)
    if not pieces:
        raise errors[0]
    source.notes += dict.fromkeys(
        f"dropped a part with a header of its own: {error.cause}" for error in errors
    )
    return pieces


def winds(source: Source) -> list[WindPiece] | None:
    if not (match := _PROFILE.match(source.opening())):
        return None
    header = _header_from_name(source)
    if np.isnat(start := _start(header.get("starttime", ""))):
        cause = "only a name like Processed_Wind_Profile_46_20230913_231509.hpl gives a Halo profile's time"
        raise (FileError if ".hpl" in source.name.lower() else OtherContent)(source.name, cause)
    text = source.text().lstrip()
    lines = [line.split() for line in text.split("\n")[1:] if line.strip()]
    if not text[-1].isspace() and len(lines) > 1:
        above, last = (len(line[-1].partition(".")[2]) for line in lines[-2:])
        lines = lines[:-1] if last < above else lines
    table = np.array([[number(cell) for cell in line] for line in lines if len(line) == 3]).reshape(-1, 3)
    table = table[np.isfinite(table[:, 0])]
    if not 0 < len(table) <= MOST_GATES:
        raise source.error(f"it must have 1 to {MOST_GATES} whole rows")
    if len(table) != int(match[1]):
        source.notes.append(f"it has {counted(len(table), 'whole row')}, but announces {match[1]}")
    return [
        WindPiece(
            source=source.name,
            format="Halo processed wind profile",
            instrument=header["systemid"],
            levels=table[:, 0],
            rows={"file_time": np.array([start])},
            fields={"wind_direction": table[None, :, 1], "wind_speed": table[None, :, 2]},
        )
    ]
