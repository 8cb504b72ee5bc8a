"""lidarcore plan"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base import units
from .._base.constants import INTEGRAL_OVER_OUTER_SCALE
from .._base.errors import InputError, about
from .._base.text import counted
from .._base.units import Quantity
from ..campaign import NETCDF, TABLES, check_outputs, write_result
from ._common import Plot, option, print_table, print_written, progress_bar

if TYPE_CHECKING:
    import xarray as xr

_LENGTH = Quantity(units.LENGTH, 0.01, 1e6)
_SHARE = Quantity(units.SHARE, 0, 1, 'write 0.1 or "10%"')
_ROWS = {
    "time_error": "time undersampling",
    "volume_error": "volume averaging",
    "noise_error": "noise",
    "in_plane_error": "pointing in the plane",
    "out_of_plane_error": "pointing out of the plane",
    "random_error": "all random errors",
    "total_bias": "greatest bias",
    "total_error": "total",
}
# The options that only some of the three uses take.
_BUDGET = {
    "wind_direction",
    "shear",
    "spacing",
    "advection",
    "pointing_error",
    "pointing_bias",
    "halo",
    "heading",
}
_TAKES = {
    "CONFIG": {"config", "interval", "duration", *_BUDGET},
    "--target": {"target", "site", "height", "ranges", "rate", "gate_length", "pulse_fwhm", "noise"}
    | {"max_speed", "write_config", "duration", *_BUDGET},
    "--cone": {"cone", "height", "period", "error", "gate_length", "pulse_fwhm", "beam_radius", "wavelength"},
}


def plan(
    context: typer.Context,
    wind_speed: Annotated[str, option("SPEED", "The mean wind, in m/s.")],
    config: Annotated[
        Path | None, typer.Argument(metavar="[CONFIG]", help="Lidars and scans, as for lidarcore simulate.")
    ] = None,
    target: Annotated[
        str | None, option("X,Y,X,Y,...", "The area to measure: two opposite corners, or a polygon.")
    ] = None,
    site: Annotated[
        list[str] | None, option("X,Y,...", "A point or area for the lidars; twice gives each its own.")
    ] = None,
    cone: Annotated[str | None, option("ELEVATION", "Plan a conical scan at this elevation.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="The errors: .nc; for a cone also .csv."),
    ] = None,
    plot: Plot = None,
    write_config: Annotated[Path | None, option("FILE", "Write the layout for lidarcore simulate.")] = None,
    halo: Annotated[Path | None, option("FILE", "Write Halo scan files, as FILE_1.txt and so on.")] = None,
    heading: Annotated[str | None, option("ANGLE,ANGLE", "True bearings of the Halos' azimuth 0.")] = None,
    duration: Annotated[str, option("TIME", "Of the scans that are written.")] = "10min",
    wind_direction: Annotated[str, option("ANGLE", "Where the wind comes from.")] = "270",
    turbulence_intensity: Annotated[str, option("SHARE", "σ over the speed.")] = "15%",
    sigma: Annotated[str | None, option("SPEED", "σ itself, in place of the intensity.")] = None,
    integral_scale: Annotated[str, option("LENGTH", "Of the turbulence.")] = "150m",
    shear: Annotated[float, option("1/S", "The speed's gain for each metre upward.")] = 0.0,
    height: Annotated[
        str | None, option("LENGTH", "Of the lidars; or a cone's heights.  [default: 10m]")
    ] = None,
    ranges: Annotated[str, option("FIRST,LAST", "The ranges that the lidars can measure.")] = "100m,5km",
    rate: Annotated[str, option("RATE", "Rays per second.")] = "10Hz",
    gate_length: Annotated[str | None, option("LENGTH", "[default: 60m, and for a cone none]")] = None,
    pulse_fwhm: Annotated[str | None, option("TIME", "[default: 370ns]")] = None,
    noise: Annotated[str, option("SPEED", "Of a radial velocity.")] = "0.15",
    max_speed: Annotated[str, option("DEG/S", "The scanner's top speed.")] = "30",
    pointing_error: Annotated[str, option("ANGLE", "The scanner's scatter.")] = "0.1",
    pointing_bias: Annotated[str, option("ANGLE", "Its greatest offset.")] = "0.2",
    spacing: Annotated[str | None, option("LENGTH", "Of the cells.  [default: the gate length]")] = None,
    interval: Annotated[
        str | None, option("TIME", "For one plane of CONFIG.  [default: from the sweeps]")
    ] = None,
    advection: Annotated[
        bool, typer.Option("--advection", help="The retrieval will shift its samples.")
    ] = False,
    period: Annotated[str, option("TIME", "Of a cone's revolution.")] = "12s",
    error: Annotated[str, option("SHARE", "The error wanted of a cone's wind speed.")] = "10%",
    beam_radius: Annotated[str | None, option("LENGTH", "Makes a cone's lidar continuous-wave.")] = None,
    wavelength: Annotated[str, option("LENGTH", "Of a continuous-wave lidar.")] = "1.55um",
) -> None:
    """Place lidars, design their scans and predict their errors.

    With --target and --site, find the best places and sweeps for two lidars. With CONFIG, map the errors of
    the lidars in it. With --cone, find the revolutions that a conical scan needs.
    """
    given = context.params
    uses = [use for use in _TAKES if given[use.strip("-").lower()] is not None]
    if len(uses) != 1:
        raise InputError("give one of CONFIG, --target (with --site) and --cone; see lidarcore plan --help")
    for name in sorted(set.union(*_TAKES.values()) - _TAKES[uses[0]]):
        if getattr(context.get_parameter_source(name), "name", "") == "COMMANDLINE":
            raise InputError(f"--{name.replace('_', '-')} does not go with {uses[0]}")
    options = _Options(given)
    speed = options("wind_speed", Quantity(units.SPEED, 0, 100))
    spread = options("sigma", units.NOISE) if sigma else speed * options("turbulence_intensity", _SHARE)
    scale = options("integral_scale", _LENGTH)
    check_outputs([config] if config else [], [output], [plot], TABLES if cone else NETCDF)

    import lidarcore as lc

    if cone:
        result = _cone(options, speed, spread, scale)
    else:
        angle = math.radians(options("wind_direction", Quantity(units.ANGLE, -360, 360)))
        way = -math.sin(angle), -math.cos(angle)
        air: dict[str, Any] = {
            "wind": [speed * each for each in way],
            "shear": [shear * each for each in way],
        }
        air |= {
            "variance": spread**2,
            "outer_scale": scale / INTEGRAL_OVER_OUTER_SCALE,
            "advection": advection,
        }
        air |= {
            name: options(name, Quantity(units.ANGLE, 0, 10)) for name in ("pointing_error", "pointing_bias")
        }
        air["spacing"] = spacing and options("spacing", _LENGTH)
        result = _dual(options, air, config, write_config, halo)
    if output:
        write_result(result, output)
        print_written(output)
    if plot:
        outline = _corners("--target", target) if target else None
        lc.plot.save(
            lc.plot.conical_scan_error(result) if cone else lc.plot.error_budget(result, target=outline), plot
        )
        print(f"wrote {plot}")


class _Options:
    """The options as they were typed."""

    def __init__(self, typed: dict[str, Any]) -> None:
        self.typed = typed

    def __call__(self, name: str, quantity: Quantity, default: str = "") -> float:
        text = self.typed[name]
        return quantity.option(f"--{name.replace('_', '-')}", default if text is None else text)

    def pulse(self) -> Any:
        from ..instrument import Pulsed

        return Pulsed(
            self("pulse_fwhm", units.PULSE_FWHM, "370ns"), self("gate_length", units.GATE_LENGTH, "60m")
        )


def _corners(name: str, text: str) -> list[tuple[float, float]]:
    values = Quantity(units.LENGTH).options(name, text)
    if len(values) % 2:
        raise InputError(f"{name} takes pairs X,Y with commas between them, not {text!r:.60}")
    return list(zip(values[::2], values[1::2], strict=True))


def _dual(
    options: _Options, air: dict[str, Any], config: Path | None, toml: Path | None, halo: Path | None
) -> "xr.Dataset":
    import lidarcore as lc

    from ..campaign._config import load
    from ..planning._layout import in_target

    setup = load(config) if config else None
    names = setup.names if setup else ["1", "2"]
    files = [halo.with_name(f"{halo.stem}_{name}.txt") for name in names] if halo and halo.name else []
    check_outputs([config] if config else [], files, suffixes=[".txt"])
    check_outputs([], [toml], suffixes=[".toml"])
    headings = Quantity(units.ANGLE).options(
        "--heading", options.typed["heading"] or ",".join("0" * len(names)), [len(names)]
    )
    duration = options("duration", Quantity(units.TIME, 1))
    with progress_bar("planning") as progress:
        if setup and config:
            lidars = [(each.build(), each.scan.build()) for each in setup.lidar]
            interval = options.typed["interval"] and options("interval", Quantity(units.TIME, 1e-3))
            with about(config):
                air["spacing"] = air["spacing"] or max(
                    getattr(a.weighting, "gate_length", 0) for a, _ in lidars
                )
                if len(lidars) < 2 or not air["spacing"]:
                    raise InputError("it needs two or more lidars, and pulsed ones unless --spacing is given")
                budget = covered = lc.planning.error_budget(
                    lidars, interval=interval, progress=progress, **air
                )
        else:
            layout = _layout(options, air | {"progress": progress})
            lidars, budget = layout.lidars, layout.budget
            covered = budget.where(in_target(budget, layout.target))
            _describe(layout, math.hypot(*air["wind"]))
    _summarise(covered)
    if toml:
        step = lidars[0][0].weighting.gate_length / 3
        box = {
            "shape": [256, 256, 16],
            "spacing": step,
            "wind": [round(each, 3) + 0.0 for each in air["wind"]],
        }
        box |= {name: float(f"{air[name]:.4g}") for name in ("variance", "outer_scale")}
        lc.planning.write_configuration(toml, lidars, {"synthetic": box}, duration=duration)
        print(f"wrote {toml}")
    for path, (_, scan), bearing in zip(files, lidars, headings, strict=False):
        lc.planning.write_halo_scan(path, scan, duration=duration, heading=bearing)
        print(f"wrote {path}")
    return budget


def _layout(options: _Options, air: dict[str, Any]) -> Any:
    import numpy as np

    import lidarcore as lc

    from .._base.constants import MOST_GATES

    sites = [_corners("--site", text) for text in options.typed["site"] or []]
    if len(sites) not in (1, 2):
        raise InputError("--target needs --site: once for both lidars, or once for each")
    pulse = options.pulse()
    first, last = Quantity(units.LENGTH).options("--ranges", options.typed["ranges"], [2])
    step = min(pulse.gate_length, air["spacing"] or math.inf)
    if not 0 <= first < last <= first + step * (MOST_GATES - 1):
        raise InputError(f"--ranges must be a nearest and a farthest range, at most {MOST_GATES} gates apart")
    ranges = first + step * np.arange((last - first) // step + 1)
    rate = options("rate", Quantity(units.FREQUENCY, 1e-5, 2000, "it counts rays, not pulses"))
    position = (0, 0, options("height", Quantity(units.LENGTH), "10m"))
    lidar = lc.Lidar(position, pulse, ranges, rate, noise=options("noise", units.NOISE))
    top = options("max_speed", Quantity(units.TURNING, 1e-3))
    return lc.planning.optimal_layout(
        lidar, _corners("--target", options.typed["target"]), *sites, max_speed=top, **air
    )


def _describe(layout: Any, wind_speed: float) -> None:
    rows = [["lidar", "x (m)", "y (m)", "azimuth (°)", "speed (°/s)"]]
    for number, (lidar, scan) in enumerate(layout.lidars, 1):
        sector = " to ".join(f"{azimuth % 360:.1f}" for azimuth in scan.azimuth)
        rows.append(
            [str(number), *(f"{value:.0f}" for value in lidar.position[:2]), sector, f"{scan.speed:.2f}"]
        )
    print_table(rows)
    print(f"cells {layout.spacing:g} m apart, sweeps of {layout.interval:.4g} s")
    drift = wind_speed * layout.interval
    if drift > layout.spacing:
        print(
            f"the wind moves {drift:.0f} m in a sweep, more than a cell: retrieve with --advection mean, "
            f"or take gates of {math.sqrt(drift * layout.spacing):.0f} m"
        )


def _summarise(budget: "xr.Dataset") -> None:
    import numpy as np

    good = np.isfinite(budget["total_error"].values[0])
    if not good.any():
        raise InputError("no cell can be retrieved: check the lidars' positions, sectors and ranges")
    rows = [[f"rms over {counted(good.sum(), 'cell')} (m/s)", "u", "v", "worst cell"]]
    for name, label in _ROWS.items():
        squares = budget[name].values[:, good] ** 2
        rows.append([label, *(f"{math.sqrt(each):.3f}" for each in (*squares.mean(axis=1), squares.max()))])
    print_table(rows)


def _cone(options: _Options, speed: float, sigma: float, scale: float) -> "xr.Dataset":
    import numpy as np
    import xarray as xr

    import lidarcore as lc

    from .._forms.conventions import finish

    typed = options.typed
    if typed["height"] is None or speed == 0:
        raise InputError("--cone needs --height, and a --wind-speed above 0")
    weighting = options.pulse() if typed["gate_length"] or typed["pulse_fwhm"] else None
    if typed["beam_radius"]:
        if weighting:
            raise InputError("--beam-radius is for a continuous-wave lidar, which has no pulse or gate")
        weighting = lc.ContinuousWave(
            *(options(name, Quantity(units.LENGTH)) for name in ("wavelength", "beam_radius"))
        )
    heights, wanted = (
        sorted(set(Quantity(units.LENGTH).options("--height", typed["height"]))),
        options("error", _SHARE),
    )
    period = options("period", Quantity(units.TIME, 1e-3))
    cone: dict[str, Any] = {"elevation": options("cone", Quantity(units.ANGLE, 0.1, 89.9)), "period": period}
    cone |= {
        "wind_speed": speed,
        "turbulence_intensity": sigma / speed,
        "integral_scale": scale,
        "weighting": weighting,
    }
    needed = [lc.planning.revolutions_needed(wanted, height, **cone) for height in heights]
    counts = np.unique(np.geomspace(1, max(20, 2 * max(needed)), 60).clip(max=10**6).round()).astype(int)
    errors = np.array(
        [lc.planning.conical_scan_error(height, revolutions=counts, **cone) for height in heights]
    )
    rows = [["height (m)", "error of one revolution", f"revolutions for {100 * wanted:g} %", "time (s)"]]
    for height, first, count in zip(heights, errors[:, 0], needed, strict=True):
        rows.append([f"{height:g}", f"{100 * first:.1f} %", str(count), f"{count * period:g}"])
    print_table(rows)
    data = {"relative_speed_error": (("revolutions", "height"), errors.T)}
    return finish(xr.Dataset(data, {"revolutions": counts, "height": heights}), "conical_scan_error", cone)
