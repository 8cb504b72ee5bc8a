"""lidarcore wind"""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base import units
from .._base.errors import FileError, InputError
from ..campaign import TABLES, write_result
from . import _batch
from ._common import Plot, Threads, option, print_written
from ._lidar_files import (
    WIND_SCANS,
    Files,
    GateLength,
    GateSpacing,
    Heading,
    Position,
    Scan,
    UtcOffset,
    check_files,
    divided,
    expanded,
    open_files,
    threshold,
)

if TYPE_CHECKING:
    import xarray as xr

_METHODS = ("auto", "vad", "sector", "dbs", "six-beam", "instrument")
_ANGLE = units.Quantity(units.ANGLE, -360, 360)
_LENGTH = units.Quantity(units.LENGTH, -1e5, 1e6)
_SNR = units.Quantity({"dB": 1}, -100, 100)
_OF_PROFILES = {"heading", "utc_offset"}
_MOST_HEIGHTS = 10_000


def wind(
    files: Files,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the profiles: .nc or .csv.")
    ] = None,
    plot: Plot = None,
    method: Annotated[
        str,
        option("NAME", "auto, vad, sector, dbs; six-beam for stresses; instrument for the file's own winds."),
    ] = "auto",
    window: Annotated[
        str | None,
        option("TIME", "Average over 10min, say, or 'all'.  [default: each scan; six-beam 30min]"),
    ] = None,
    scalar: Annotated[bool, typer.Option("--scalar", help="Average the speed, not the vector.")] = False,
    rolling: Annotated[bool, typer.Option("--rolling", help="DBS: a profile for each ray.")] = False,
    scan: Scan = None,
    elevation: Annotated[str | None, option("ANGLE", "The cone to take, if there are several.")] = None,
    azimuth: Annotated[str | None, option("FROM,TO", "Take only this sector, clockwise.")] = None,
    heights: Annotated[str | None, option("LIST", "Interpolate to 40,80,120, or to 50:500:25.")] = None,
    min_snr: Annotated[str, option("DB", "Least SNR; 'auto' finds where noise begins; or 'none'.")] = "auto",
    min_range: Annotated[
        str, option("LENGTH", "Nearest gate; 'auto' is 90m for Halo, ARM and Galion.")
    ] = "auto",
    filters: Annotated[
        bool, typer.Option(help="Flag hard targets, jumps and spikes; reject outliers.")
    ] = True,
    min_valid: Annotated[
        str | None, option("SHARE", "Share of a scan's rays needed.  [default: 30%]")
    ] = None,
    max_condition: Annotated[
        float | None, option("N", "Greatest growth of errors from uneven azimuths.  [default: 5]")
    ] = None,
    max_residual: Annotated[
        str | None, option("SPEED", "Greatest scatter about a fit.  [default: 3]")
    ] = None,
    heading: Heading = None,
    position: Position = None,
    gate_length: GateLength = None,
    gate_spacing: GateSpacing = None,
    utc_offset: UtcOffset = None,
    threads: Threads = None,
    scheduler: _batch.Scheduler = None,
    workers: _batch.Workers = None,
    restart: _batch.Restart = False,
) -> None:
    """Retrieve wind profiles from VAD, PPI, DBS or six-beam scans."""
    import lidarcore as lc

    from .._base.checks import choice, number, seconds
    from ._wind_summary import summarise

    choice("--method", method, _METHODS)
    window = window or ("30min" if method == "six-beam" else None)
    length = None if window is None or window.lower() == "all" else seconds("--window", window)
    if scalar and (window is None or method == "six-beam"):
        raise InputError("--scalar needs --window, and a method other than six-beam")
    options = {
        "rolling": rolling or None,
        "elevation": elevation and _ANGLE.option("--elevation", elevation),
        "azimuth": azimuth and _ANGLE.options("--azimuth", azimuth, [2]),
        "heights": heights and _heights(heights),
        "min_valid": min_valid and units.Quantity(units.SHARE, 0, 1).option("--min-valid", min_valid),
        "max_condition": None if max_condition is None else number("--max-condition", max_condition, 1),
        "max_residual": max_residual
        and units.Quantity(units.SPEED, 1e-3).option("--max-residual", max_residual),
    }
    quality = {
        "min_snr": threshold("--min-snr", min_snr, _SNR),
        "min_range": threshold("--min-range", min_range, units.Quantity(units.LENGTH, 0)),
    }
    check_files(files, [output], [plot], TABLES)
    opening: dict[str, Any] = {"heading": heading, "position": position, "utc_offset": utc_offset}
    opening |= {"gate_length": gate_length, "gate_spacing": gate_spacing}
    options = {name: value for name, value in options.items() if value not in (None, "")}
    averaging = None if window is None else {"window": length, "method": "scalar" if scalar else "vector"}
    if method == "instrument":
        changed = {name for name, value in quality.items() if value != "auto"}
        _refuse(
            method,
            changed | options.keys() | {name for name, value in opening.items() if value} - _OF_PROFILES,
        )
        read = functools.partial(_read_winds, scan=scan, heading=heading, utc_offset=utc_offset)
        retrieve = functools.partial(_average, averaging=averaging)
    else:
        read = functools.partial(_read_rays, scan=scan, **opening)
        retrieve = functools.partial(
            _retrieve, method=method, options=options, quality=quality, filters=filters, averaging=averaging
        )
    whole = method == "instrument" or (window is not None and length is None)
    parts = None if whole else divided(files, output)
    with _batch.batch(
        parts or expanded(files),
        read,
        retrieve,
        window=length,
        whole=parts is None,
        output=output,
        scheduler=scheduler,
        workers=workers,
        threads=threads,
        restart=restart,
    ) as result:
        summarise(result)
        if output:
            write_result(result, output)
            print_written(output)
    if plot:
        lc.plot.save(lc.plot.wind(result), plot)
        print(f"wrote {plot}")
    if result["wind_speed"].isnull().all():
        raise FileError(files[0], "no wind could be retrieved; the flags say why")


def _heights(text: str) -> list[float]:
    if ":" not in text:
        return _LENGTH.options("--heights", text)
    parts = [_LENGTH.option("--heights", part) for part in text.split(":")]
    if len(parts) != 3 or parts[2] <= 0 or not 0 <= parts[1] - parts[0] < _MOST_HEIGHTS * parts[2]:
        raise InputError(
            f"--heights must be FIRST:LAST:STEP, with at most {_MOST_HEIGHTS} steps, not {text!r:.60}"
        )
    first, last, step = parts
    return [first + i * step for i in range(int((last - first) / step + 1e-9) + 1)]


def _refuse(method: str, options: set[str]) -> None:
    if options:
        raise InputError(f"--{min(options).replace('_', '-')} does not apply to the method {method}")


def _read_rays(files: list[Path], *, progress: object, **options: Any) -> "xr.Dataset":
    try:
        rays = open_files(files, prefer=WIND_SCANS, **options)
    except FileError as error:
        raise FileError(
            error.path, error.cause.replace("open it with open_profile", "use --method instrument")
        ) from None
    # Refusing here keeps such files out of a batch.
    if (kind := rays.attrs.get("scan_type")) in ("stare", "rhi"):
        raise InputError(f"a wind fit needs several azimuths, but the scan's type is {kind}")
    return rays


def _read_winds(
    files: list[Path], *, heading: str | None, utc_offset: str | None, **options: Any
) -> "xr.Dataset":
    from ..io import open_profile

    hours = units.Quantity({"h": 1, "min": 1 / 60}, -14, 14)
    return open_profile(
        files,
        heading=_ANGLE.option("--heading", heading) if heading else None,
        utc_offset=hours.option("--utc-offset", utc_offset) if utc_offset else None,
        **options,
    )


def _average(
    profile: "xr.Dataset", *, averaging: dict[str, Any] | None, threads: int | None, progress: object = None
) -> "xr.Dataset":
    from ..wind import average

    return average(profile, **averaging, threads=threads) if averaging else profile


def _suitable(rays: "xr.Dataset", options: dict[str, Any]) -> str:
    import numpy as np

    from .._forms.pointing import JITTER, Pointing

    if "rolling" in options or rays.attrs.get("scan_type") in ("dbs", "six_beam"):
        return "dbs"
    return (
        "sector" if np.abs(options.get("elevation", Pointing.of(rays).elevation)).max() <= JITTER else "vad"
    )


def _retrieve(
    rays: "xr.Dataset",
    *,
    method: str,
    options: dict[str, Any],
    quality: dict[str, Any],
    filters: bool,
    averaging: dict[str, Any] | None,
    threads: int | None,
    progress: object = None,
) -> "xr.Dataset":
    import inspect

    import lidarcore as lc

    method = _suitable(rays, options) if method == "auto" else method
    fit = getattr(lc.wind, method.replace("-", "_"))
    accepted = inspect.signature(fit).parameters
    _refuse(method, options.keys() - accepted)
    if not filters:
        quality = quality | dict.fromkeys(("hard_target_prominence", "max_jump", "spike_limit"))
        options = options | dict.fromkeys({"outlier_limit"} & accepted.keys())
    rays = lc.quality.flag(rays, **quality, threads=threads)
    if averaging and method == "six-beam":
        return fit(rays, averaging["window"], **options, threads=threads)
    return _average(fit(rays, **options, threads=threads), averaging=averaging, threads=threads)
