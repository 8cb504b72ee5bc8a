"""The plan of two or more scanning lidars: their layout, their errors and the files that drive them."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .. import planning
from .._base import units
from .._base.constants import MOST_GATES
from .._base.errors import InputError, about
from .._base.units import Quantity
from ..instrument import Lidar, Pulsed
from ..planning import in_target
from ..scans import Scan
from ._arguments import as_list, measure, measures, named
from ._config import load
from ._outputs import check_outputs

_TERMS = ["time_error", "volume_error", "noise_error", "in_plane_error", "out_of_plane_error"]
_TERMS += ["random_error", "total_bias", "total_error"]


class Exports(NamedTuple):
    """The files of the scans that the user asked for."""

    config: Path | None
    halo: Path | None
    heading: Sequence[float] | None
    duration: float

    def halo_files(self, names: list[str], inputs: Sequence[Path]) -> dict[Path, float]:
        """Each lidar's file with its heading. It checks that these and the configuration can be written."""
        halo = self.halo
        files = [halo.with_name(f"{halo.stem}_{name}.txt") for name in names] if halo and halo.name else []
        check_outputs(inputs, files, suffixes=[".txt"])
        check_outputs(inputs, [self.config], suffixes=[".toml"])
        heading = [0.0] * len(names) if self.heading is None else self.heading
        return dict(
            zip(files, measures("heading", heading, Quantity(units.ANGLE), [len(names)]), strict=False)
        )


def instrument(pulse: Pulsed, height: Any, ranges: Any, rate: float, noise: float, spacing: Any) -> Lidar:
    """The lidar of which two are placed. Its gates are no further apart than the cells."""
    first, last = measures("ranges", ranges, Quantity(units.LENGTH), [2])
    step = min(pulse.gate_length, spacing or math.inf)
    if not 0 <= first < last <= first + step * (MOST_GATES - 1):
        raise InputError(
            f"{named('ranges')} must be a nearest and a farthest range, at most {MOST_GATES} gates apart"
        )
    return Lidar(
        (0, 0, 10 if height is None else measure("height", height, Quantity(units.LENGTH))),
        pulse,
        first + step * np.arange((last - first) // step + 1),
        measure("rate", rate, Quantity(units.FREQUENCY, 1e-5, 2000, "it counts rays, not pulses")),
        noise=measure("noise", noise, units.NOISE),
    )


def plan_configuration(
    config: Path, interval: float | None, budget: dict[str, Any], exports: Exports
) -> xr.DataTree:
    """`budget` holds the keywords of `lidarcore.planning.error_budget`."""
    setup = load(config)
    files, lidars = exports.halo_files(setup.names, [config]), setup.pairs()
    with about(config):
        spacing = budget["spacing"] or max(getattr(lidar.weighting, "gate_length", 0) for lidar, _ in lidars)
        if len(lidars) < 2 or not spacing:
            raise InputError(
                f"it needs two or more lidars, and pulsed ones unless {named('spacing')} is given"
            )
        budget = budget | {"spacing": spacing}
        errors = planning.error_budget(lidars, interval=interval, **budget)
    summary = _summary(errors)
    _write_halo(files, lidars, exports.duration)
    return xr.DataTree.from_dict(
        {"/": errors, "summary": summary, "lidars": _table(setup.names, lidars, files)}
    )


def plan_target(
    lidar: Lidar, target: Any, site: Any, max_speed: float, budget: dict[str, Any], exports: Exports
) -> xr.DataTree:
    names = ["1", "2"]
    files, sites = exports.halo_files(names, []), [] if site is None else as_list(site)
    if len(sites) not in (1, 2):
        raise InputError(f"{named('target')} needs {named('site')}: once for both lidars, or once for each")
    if not all(map(np.iterable, sites)):
        raise InputError(f"site must be a list of points or areas, such as [(0, -500)], not {site!r:.60}")
    layout = planning.optimal_layout(lidar, target, *sites, max_speed=max_speed, **budget)
    summary = _summary(layout.budget.where(in_target(layout.budget, layout.target)))
    if exports.config:
        box = {
            "shape": [256, 256, 16],
            "spacing": getattr(lidar.weighting, "gate_length", 0) / 3,
            "wind": [round(each, 3) + 0.0 for each in budget["wind"]],
        }
        box |= {name: float(f"{budget[name]:.4g}") for name in ("variance", "outer_scale")}
        planning.write_configuration(
            exports.config, layout.lidars, {"synthetic": box}, duration=exports.duration
        )
    _write_halo(files, layout.lidars, exports.duration)
    sweeps: list[Any] = [scan for _, scan in layout.lidars]
    table = _table(names, layout.lidars, files).assign(
        first_azimuth=("lidar", [sweep.azimuth[0] % 360 for sweep in sweeps], {"units": "degree"}),
        last_azimuth=("lidar", [sweep.azimuth[1] % 360 for sweep in sweeps], {"units": "degree"}),
        scan_speed=("lidar", [sweep.speed for sweep in sweeps], {"units": "degree s-1"}),
    )
    table.attrs = {"spacing": layout.spacing, "interval": layout.interval}
    return xr.DataTree.from_dict({"/": layout.budget, "summary": summary, "lidars": table})


def _write_halo(files: dict[Path, float], lidars: list[tuple[Lidar, Scan]], duration: float) -> None:
    for (path, heading), (_, scan) in zip(files.items(), lidars, strict=False):
        planning.write_halo_scan(path, scan, duration=duration, heading=heading)


def _table(names: list[str], lidars: list[tuple[Lidar, Scan]], files: dict[Path, float]) -> xr.Dataset:
    table = xr.Dataset(coords={"lidar": names})
    for index, axis in enumerate("xyz"):
        table[f"lidar_{axis}"] = "lidar", [lidar.position[index] for lidar, _ in lidars], {"units": "m"}
    if files:
        table["halo_file"] = "lidar", list(map(str, files))
    return table


def _summary(budget: xr.Dataset) -> xr.Dataset:
    """Of each term, over the cells that can be retrieved: the rms for u and for v, and the greatest value."""
    good = np.isfinite(budget["total_error"].values[0])
    if not good.any():
        raise InputError("no cell can be retrieved: check the lidars' positions, sectors and ranges")
    squares = np.array([budget[name].values[:, good] ** 2 for name in _TERMS])
    columns = {"u_rms": squares[:, 0].mean(axis=1), "v_rms": squares[:, 1].mean(axis=1)}
    columns["worst_cell"] = squares.max(axis=(1, 2))
    variables = {name: ("term", np.sqrt(values), {"units": "m s-1"}) for name, values in columns.items()}
    return xr.Dataset(variables, {"term": _TERMS}, {"cell_count": int(good.sum())})
