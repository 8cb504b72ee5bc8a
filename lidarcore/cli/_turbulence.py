"""lidarcore turbulence"""

import functools
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base import units
from .._base.errors import FileError, InputError
from .._base.text import counted
from ..campaign import TABLES, write_result
from . import _batch
from ._common import Plot, Threads, option, print_table, print_written
from ._lidar_files import (
    WIND_SCANS,
    Files,
    GateLength,
    GateSpacing,
    Heading,
    Position,
    Preset,
    PulseFwhm,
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

LABELS = {
    "raw_variance": "raw variance (m²/s²)",
    "point_variance": "variance at a point (m²/s²)",
    "variance": "model variance σ² (m²/s²)",
    "outer_scale": "outer scale L₀ (m)",
    "integral_scale": "integral scale (m)",
    "dissipation_rate": "dissipation rate ε (m²/s³)",
    "turbulence_intensity": "turbulence intensity",
}
_SCANS = {"beam": ("stare",), "time": ("stare",), "arc": ("ppi", "vad")}


def turbulence(
    files: Files,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the result: .nc or .csv.")
    ] = None,
    plot: Plot = None,
    along: Annotated[str, option("WAY", "Where the lags lie: beam, time or arc.")] = "beam",
    window: Annotated[str, option("TIME", "Length of a window, or 'all' for a single one.")] = "30min",
    method: Annotated[str, option("NAME", "likelihood, structure-function or covariance.")] = "likelihood",
    model: Annotated[
        str, option("NAME", "von-karman, longitudinal, transverse or kolmogorov.")
    ] = "von-karman",
    wind: Annotated[
        Path | None,
        option(
            "FILE", "Profiles from lidarcore wind.  [default for lags in time: the files' own wind scans]"
        ),
    ] = None,
    wind_speed: Annotated[str | None, option("SPEED", "The mean wind, in place of --wind.")] = None,
    wind_direction: Annotated[str | None, option("ANGLE", "Where it comes from.")] = None,
    noise: Annotated[
        str | None, option("SPEED", "The noise's standard deviation in m/s.  [default: fitted]")
    ] = None,
    detrend: Annotated[str, option("KIND", "What each series loses: linear, mean or none.")] = "linear",
    min_snr: Annotated[str, option("DB", "Least SNR; 'auto' finds where noise begins; or 'none'.")] = "auto",
    filters: Annotated[
        bool | None,
        typer.Option(help="Flag hard targets, jumps and spikes.  [default: if the rays have an SNR]"),
    ] = None,
    preset: Preset = None,
    pulse_fwhm: PulseFwhm = None,
    gate_length: GateLength = None,
    scan: Scan = None,
    heading: Heading = None,
    position: Position = None,
    gate_spacing: GateSpacing = None,
    utc_offset: UtcOffset = None,
    threads: Threads = None,
    scheduler: _batch.Scheduler = None,
    workers: _batch.Workers = None,
    restart: _batch.Restart = False,
) -> None:
    """Retrieve variance, scales and dissipation rate from rays."""
    import lidarcore as lc

    from .._base.checks import choice, seconds

    length = None if window.lower() == "all" else seconds("--window", window)
    methods = ("likelihood", "structure-function", "covariance")
    models = ("von-karman", "longitudinal", "transverse", "kolmogorov")
    options: dict[str, Any] = {
        "along": choice("--along", along, _SCANS),
        "window": length,
        "method": choice("--method", method.replace("_", "-"), methods).replace("-", "_"),
        "model": choice("--model", model.replace("_", "-"), models).replace("-", "_"),
        "detrend": choice("--detrend", detrend, ("linear", "mean", "none")),
    }
    if noise is not None:
        options["noise_variance"] = units.NOISE.option("--noise", noise) ** 2
    if wind_speed is not None:
        options["wind_speed"] = units.Quantity(units.SPEED, 0, 200).option("--wind-speed", wind_speed)
    if wind_direction is not None:
        options["wind_direction"] = units.Quantity(units.ANGLE, -360, 360).option(
            "--wind-direction", wind_direction
        )
    least_snr = threshold("--min-snr", min_snr, units.Quantity({"dB": 1}, -100, 100))
    check_files([*files, *filter(None, [wind])], [output], [plot], TABLES)
    opening: dict[str, Any] = {
        "heading": heading,
        "position": position,
        "gate_spacing": gate_spacing,
        "utc_offset": utc_offset,
    }
    parts = None if length is None else divided(files, output)
    paths = parts or expanded(files)
    if wind is not None:
        options["wind"] = lc.open_profile(wind)
    elif along == "time" and wind_speed is None:
        options["wind"] = _own_winds(paths, opening, least_snr, threads)
    pulse: dict[str, Any] = {"preset": preset, "pulse_fwhm": pulse_fwhm, "gate_length": gate_length}
    with _batch.batch(
        paths,
        functools.partial(_read, scan=scan, prefer=_SCANS[along], need_pulse=True, **opening, **pulse),
        functools.partial(_retrieve, min_snr=least_snr, filters=filters, **options),
        window=length,
        whole=parts is None,
        output=output,
        scheduler=scheduler,
        workers=workers,
        threads=threads,
        restart=restart,
    ) as result:
        _summarise(result)
        if output:
            is_table = output.suffix.lower() == ".csv"
            flags = result["quality_flag"]
            write_result(
                result.assign(ray_count=result["ray_count"].broadcast_like(flags)) if is_table else result,
                output,
            )
            print_written(output)
    if plot:
        lc.plot.save(lc.plot.turbulence(result), plot)
        print(f"wrote {plot}")
    if result["point_variance"].isnull().all():
        raise FileError(files[0], "no window could be retrieved; the flags say why")


def _read(files: list[Path], *, progress: object, **options: Any) -> "xr.Dataset":
    return open_files(files, **options)


def _own_winds(files: list[Path], opening: dict[str, Any], min_snr: Any, threads: int | None) -> "xr.Dataset":
    import lidarcore as lc

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "left out the scans of other types")
            rays = open_files(files, prefer=WIND_SCANS, threads=threads, **opening)
        if rays.attrs.get("scan_type") not in WIND_SCANS:
            raise InputError("they hold no VAD or DBS scan")
        fit = lc.wind.dbs if rays.attrs["scan_type"] in ("dbs", "six_beam") else lc.wind.vad
        profile = fit(lc.quality.flag(rays, min_snr=min_snr, threads=threads), threads=threads)
    except InputError as error:
        raise InputError(
            "lags in time need the mean wind: give --wind, or --wind-speed and --wind-direction. "
            f"The files gave none: {error}"
        ) from None
    print(f"took the wind from {counted(profile.sizes['time'], 'scan')} in the files")
    return profile


def _retrieve(
    rays: "xr.Dataset", *, min_snr: Any, filters: bool | None, threads: int | None, **options: Any
) -> "xr.Dataset":
    import lidarcore as lc

    wanted = "snr" in rays if filters is None else filters
    off = {} if wanted else dict.fromkeys(("hard_target_prominence", "max_jump", "spike_limit"))
    rays = lc.quality.flag(rays, min_snr=min_snr, threads=threads, **off)
    return lc.turbulence.retrieve(rays, threads=threads, **options)


def _summarise(result: "xr.Dataset") -> None:
    import numpy as np

    from ._summary import flag_shares

    flags = result["quality_flag"]
    shares = flag_shares(flags)
    gates = f" at {counted(result.sizes['range'], 'gate')}" if "range" in result.dims else ""
    good = np.count_nonzero(flags.values == 0)
    print(f"{counted(result.sizes['time'], 'window')}{gates}, {good} good{shares and '; flagged: '}{shares}")
    rows = []
    for name, label in LABELS.items():
        values = result[name].values[np.isfinite(result[name].values)]
        if values.size and flags.size > 1:
            rows.append([label, *(f"{x:.4g}" for x in np.percentile(values, [50, 10, 90])), str(values.size)])
        elif values.size:
            ends = [result[name + end].item() for end in ("_lower", "_upper") if name + end in result]
            interval = "{:.3g} to {:.3g}".format(*ends) if ends and np.isfinite(ends[0]) else ""
            rows.append([label, f"{values[0]:.4g}", interval])
    if rows:
        single = ["value", "95 % interval" * any(row[2] for row in rows)]
        print_table([["", *(single if flags.size == 1 else ["median", "10 %", "90 %", "values"])], *rows])
