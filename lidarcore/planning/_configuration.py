"""Planned scans as a configuration of ``lidarcore simulate``."""

import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._base import checks
from .._base.atomic import PathLike, atomic_path
from .._base.checks import Duration
from .._base.errors import InputError
from ..instrument import Lidar
from ..scans import Members, Scan, Steps, Sweeps
from ._samples import checked_pairs


def write_configuration(
    path: PathLike,
    lidars: Iterable[tuple[Lidar, Scan]],
    field: Mapping[str, Any],
    *,
    duration: Duration | None = None,
) -> None:
    """Writes pairs of a lidar and its scan as a TOML file that ``lidarcore simulate`` runs.

    Parameters
    ----------
    field
        The keys of ``[field]``, such as ``{"files": "les/*.nc", "periodic": ["x", "y"]}`` or
        ``{"synthetic": {"shape": [128, 128, 16], "spacing": 20, "outer_scale": 200}}``.
    duration
        In place of the scans' own.
    """
    if not isinstance(field, Mapping) or not field.keys() & {"files", "synthetic"}:
        raise InputError("field must be a dictionary with 'files' or 'synthetic'")
    length = {} if duration is None else {"duration": checks.seconds("duration", duration)}
    lines = [
        "# Run this with:  lidarcore simulate THIS_FILE -o rays.nc",
        "version = 1",
        *_table("[field]", field),
    ]
    for lidar, scan in checked_pairs(lidars, 1):
        if lidar.platform is not None:
            raise InputError(
                "a platform cannot be written: leave it out, and add [lidar.platform] to the file"
            )
        weighting = lidar.weighting.to_attrs()
        parts = {name: vars(part) for name in ("receiver", "scanner") if (part := getattr(lidar, name))}
        lines += _table("[[lidar]]", vars(lidar) | parts | {"ranges": _ranges(lidar), "weighting": None})
        lines += _table("[lidar.weighting]", {"type": weighting.pop("weighting")} | weighting)
        lines += _table("[lidar.scan]", _scan(scan) | length)
    with atomic_path(path) as partial:
        partial.write_text("\n".join(lines) + "\n", "utf-8")


def _ranges(lidar: Lidar) -> Any:
    steps = np.diff(lidar.ranges)
    if steps.size < 2 or np.ptp(steps) > 1e-9 * steps[0]:
        return lidar.ranges
    return {"first": lidar.ranges[0], "last": lidar.ranges[-1], "step": steps.mean()}


def _scan(scan: Scan) -> dict[str, Any]:
    keys: dict[str, Any]
    if isinstance(scan, Members):
        keys = {"scans": [_scan(member) for member in scan.scans]}
    elif isinstance(scan, Steps):
        keys = {"type": "directions", "azimuth": np.mod(scan.azimuth, 360), "elevation": scan.elevation}
        keys["dwell"] = scan.dwell
        if scan.scan_type == "stare":
            keys = {"azimuth": scan.azimuth[0] % 360, "elevation": scan.elevation[0]}
    else:
        assert isinstance(scan, Sweeps)
        first, last = np.subtract(scan.azimuth, 360 * (scan.azimuth[0] // 360))
        back = {"return_sweep": scan.at_end == "back"}
        keys = {
            "ppi": {"azimuth": (first, last), "elevation": scan.elevation[0]} | back,
            "rhi": {"azimuth": first, "elevation": scan.elevation} | back,
            "vad": {"first_azimuth": first, "elevation": scan.elevation[0]},
        }[scan.scan_type] | {"speed": scan.speed}
    return {"type": scan.scan_type} | keys | {"duration": scan.duration}


def _table(header: str, keys: Mapping[str, Any]) -> list[str]:
    return ["", header, *_entries(keys)]


def _entries(keys: Mapping[str, Any]) -> list[str]:
    return [
        f"{key if str(key).isidentifier() else _value(str(key))} = {_value(value)}"
        for key, value in keys.items()
        if value is not None
    ]


def _value(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, float) and math.isfinite(value):
        return repr(value)  # exactly, since a position seeds its noise
    if isinstance(value, str | bool | int):
        return json.dumps(value, ensure_ascii=False)  # JSON's strings are TOML's too
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_entries(value))} }}"
    if isinstance(value, Sequence):
        return f"[{', '.join(map(_value, value))}]"
    raise InputError(f"a configuration cannot hold {value!r}")
