"""The options by which commands open the files of a lidar, and the one function that opens them.

A command declares ``files: Files, scan: Scan = None, heading: Heading = None, ...`` and passes them on.
"""

import contextlib
import warnings
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base import units
from .._base.errors import FileError, InputError
from ..campaign import NETCDF, check_outputs
from . import _batch
from ._common import option, progress_bar

if TYPE_CHECKING:
    import xarray as xr

WIND_SCANS = ("vad", "ppi", "dbs", "six_beam", "directions")


Files = Annotated[
    list[Path], typer.Argument(metavar="FILES...", help="A lidar's files, folders of them, or saved rays.")
]
Scan = Annotated[
    str | None, option("LABEL", "Which scan to take, such as stare or ppi:el20; lidarcore info lists them.")
]
Heading = Annotated[
    str | None, option("ANGLE", "True bearing of the lidar's azimuth 0; added to all azimuths.")
]
Position = Annotated[str | None, option("X,Y,Z", "The lidar's position in metres: east, north, up.")]
Preset = Annotated[
    str | None, option("NAME", "Take the pulse of an instrument; lidarcore info --presets lists them.")
]
PulseFwhm = Annotated[str | None, option("TIME", "The pulse's full width at half maximum, such as 370ns.")]
GateLength = Annotated[str | None, option("LENGTH", "Such as 30m, in place of the file's.")]
GateSpacing = Annotated[
    str | None, option("LENGTH", "Such as 3m, for files that state their ranges wrongly.")
]
UtcOffset = Annotated[str | None, option("HOURS", "How far the lidar's clock was ahead of UTC.")]

_QUANTITIES = {
    "heading": units.Quantity(units.ANGLE, -360, 360),
    "pulse_fwhm": units.PULSE_FWHM,
    "gate_length": units.GATE_LENGTH,
    "gate_spacing": units.Quantity(units.LENGTH, 1e-3, 1e4),
    "utc_offset": units.Quantity({"h": 1, "min": 1 / 60}, -14, 14),
}


def threshold(name: str, text: str, quantity: units.Quantity) -> float | str | None:
    words = {"auto": "auto", "none": None}
    return words[text.lower()] if text.lower() in words else quantity.option(name, text)


def divided(files: list[Path], output: Path | None) -> list[Path] | None:
    """The files within folders and patterns, if they are worth working on in parts, and can be."""
    from ..io import list_scans
    from ..io._lidar._read import lidar_paths

    own = [output.resolve(), output.resolve().with_name(f"{output.name}.parts")] if output else []
    paths = [path for path in lidar_paths(files) if not any(map(path.resolve().is_relative_to, own))]
    if sum(path.stat().st_size for path in paths if path.exists()) <= _batch.PART_BYTES:
        return None
    # A file that holds one beam of a cycle does not show which scan it belongs to.
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
        if list_scans(paths[len(paths) // 2])["rays"].sum() == 1:
            return None
    return paths


def expanded(files: list[Path]) -> list[Path]:
    """Without patterns, which a shell may have left as they were typed."""
    from ..io._lidar._read import lidar_paths

    return [path for file in files for path in ([file] if file.exists() else lidar_paths([file]))]


def check_files(
    files: Sequence[Path],
    results: Iterable[Path | None] = (),
    figures: Iterable[Path | None] = (),
    suffixes: Collection[str] = NETCDF,
) -> None:
    """`check_outputs` for inputs that may be folders. An earlier result in such a folder may be replaced."""
    from ..io._lidar._read import holds_measurements, lidar_paths

    results, figures = list(results), list(figures)
    existing = [path for path in (*results, *figures) if path and path.is_file()]
    inputs = [
        path
        for path, named in lidar_paths(files).items()
        if any(map(path.samefile, existing)) and (named or holds_measurements(path))
    ]
    check_outputs(inputs, results, figures, suffixes)


def open_files(
    files: Sequence[Path],
    *,
    scan: str | None = None,
    heading: str | None = None,
    position: str | None = None,
    preset: str | None = None,
    pulse_fwhm: str | None = None,
    gate_length: str | None = None,
    gate_spacing: str | None = None,
    utc_offset: str | None = None,
    prefer: Collection[str] = (),
    need_pulse: bool = False,
    threads: int | None = None,
) -> "xr.Dataset":
    """Rays, from the options as they were typed.

    Without ``--scan``, the scan types to `prefer` (such as `WIND_SCANS`) put the others out of the choice.
    With `need_pulse`, rays without a range weighting are refused.
    """
    from ..instrument import PRESETS
    from ..io._lidar._open_lidar import load
    from ..io._lidar._read import warn
    from ..io._lidar._settings import Settings

    typed = (heading, pulse_fwhm, gate_length, gate_spacing, utc_offset)
    numbers: dict[str, Any] = {
        name: quantity.option(f"--{name.replace('_', '-')}", text)
        for (name, quantity), text in zip(_QUANTITIES.items(), typed, strict=True)
        if text is not None
    }
    if position is not None:
        numbers["position"] = units.Quantity(units.LENGTH).options("--position", position, [3])
    settings = Settings(preset=preset, **numbers)
    choice = scan.split(",") if scan and "," in scan else scan
    with progress_bar("reading") as progress:
        rays, remarks = load(files, choice, settings, prefer=prefer, threads=threads, progress=progress)
    warn(remarks)
    if need_pulse and "weighting" not in rays.attrs:
        also = "" if "gate_length" in rays.attrs else ", and --gate-length"
        raise FileError(
            files[0],
            "it records no pulse, which the filter correction needs; give --pulse-fwhm (such as "
            f"370ns) or --preset ({', '.join(PRESETS)}){also}",
        )
    return rays
