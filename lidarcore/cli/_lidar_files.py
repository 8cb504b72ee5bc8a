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
from .._base.errors import InputError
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


def coordinates(position: str | None) -> list[float] | None:
    return None if position is None else units.Quantity(units.LENGTH).options("--position", position, [3])


def open_files(
    files: Sequence[Path], *, position: str | None = None, threads: int | None = None, **options: Any
) -> "xr.Dataset":
    """Rays, from the options as they were typed."""
    from ..campaign._reading import RayReader

    with progress_bar("reading") as progress:
        return RayReader.of(position=coordinates(position), **options).read(files, threads, progress)
