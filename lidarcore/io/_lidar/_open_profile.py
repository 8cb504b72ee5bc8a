"""open_profile: from the winds that a lidar worked out itself to a Profile."""

import collections
import dataclasses
from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..._base.checks import Progress
from ..._base.errors import InputError
from ..._base.time import timedeltas
from ..._forms.profile import make_profile
from .._files._paths import Paths
from ._assemble import in_utc, provenance, variable_attrs
from ._choice import Group, check_choice, choose, labelled, word
from ._concatenate import concatenate
from ._pieces import WindPiece
from ._read import read_lidar_files, warn_of, winds_in
from ._settings import LidarSettings

_WIND = ("u", "v", "w", "wind_speed", "wind_direction")


def catalogue(pieces: list[WindPiece]) -> list[Group[WindPiece]]:
    alike = collections.defaultdict(list)
    for piece in pieces:
        interval = piece.attrs.get("averaging_time")
        words = word(piece.format.split()[0]), f"{interval / 60:g}min" if interval else "raw"
        alike[words, piece.instrument, piece.format, np.round(piece.levels, 2).tobytes()].append(piece)
    groups = []
    for family, own in alike.items():
        heights = own[0].levels
        details = [
            word(own[0].instrument),
            f"{heights.size}heights",
            f"from{heights[0]:g}m",
            f"to{heights[-1]:g}m",
        ]
        groups.append(Group(own, "profile", list(family[0]), details, family))
    return labelled(groups)


def _on_heights(piece: WindPiece, heights: np.ndarray) -> WindPiece:
    columns, fields = np.searchsorted(heights, np.round(piece.levels, 2)), {}
    for name, values in piece.fields.items():
        fields[name] = np.full((piece.time.size, heights.size), np.nan)
        fields[name][:, columns] = values
    return dataclasses.replace(piece, levels=heights, fields=fields)


def _assemble(groups: list[Group[WindPiece]], utc_offset: float | None, remarks: list[str]) -> xr.Dataset:
    pieces = [piece for group in groups for piece in group.pieces]
    for piece in pieces:
        in_utc(piece, utc_offset, remarks)
        if "time" not in piece.rows:
            length = piece.attrs.get("averaging_time", 0) if piece.stamp == "end" else 0
            piece.rows["time"] = piece.rows["file_time"] - timedeltas(length)
    if len(groups) > 1:
        if len({piece.attrs.get("averaging_time") for piece in pieces}) > 1:
            raise InputError("profiles with different averaging times cannot be joined")
        heights = np.unique(np.round(np.concatenate([group.pieces[0].levels for group in groups]), 2))
        pieces = [_on_heights(piece, heights) for piece in pieces]
    joined = concatenate(pieces, remarks)
    rows, fields = dict(joined.rows), dict(joined.fields)
    # Instruments mark a missing value with a number that no wind can have.
    for name, low, high in (("wind_speed", 0, 200), ("wind_direction", -360, 360), ("w", -200, 200)):
        if name in fields:
            fields[name] = np.where((fields[name] >= low) & (fields[name] <= high), fields[name], np.nan)
    wind = {name: fields.pop(name) for name in _WIND if name in fields}
    profile = make_profile(time=rows.pop("time"), height=joined.levels, **wind)
    profile = profile.assign(
        {name: (("time", "height"), v, variable_attrs(joined, name)) for name, v in fields.items()}
    )
    for name, values in rows.items():
        is_data = joined.saved is not None and name in joined.saved.data_vars
        (profile if is_data else profile.coords)[name] = ("time", values, variable_attrs(joined, name))
    profile.attrs = provenance(joined, pieces) | profile.attrs
    if "averaging_time" in profile.attrs:
        profile.attrs.setdefault("time_stamp", "start")
    return profile


def _turned(profile: xr.Dataset, degrees: float) -> xr.Dataset:
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    u, v, direction = (profile[name].values for name in ("u", "v", "wind_direction"))
    turned = {
        "u": u * cos + v * sin,
        "v": v * cos - u * sin,
        "wind_direction": (direction + degrees) % 360 % 360,
    }
    return profile.assign({name: profile[name].copy(data=values) for name, values in turned.items()})


def open_profile(
    paths: Paths,
    scan: str | Sequence[str] | None = None,
    *,
    heading: float | None = None,
    utc_offset: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Reads the winds that a WindCube, a ZephIR or a Halo worked out itself, or a profile that we saved.

    The files are joined in time order, each row once. What is damaged is left out with a `DataWarning`.

    Parameters
    ----------
    paths
        A file, a folder with its subfolders, a pattern, or a list of these; compressed, archived or plain.
    scan
        Needed if the files differ in instrument, averaging time or heights: a label such as
        ``"zephir:10min"``, or a part such as ``"raw"``. ``"all"`` joins files with different heights.
    heading
        The true bearing of the instrument's north, in degrees. It is added to every direction.
    utc_offset
        The hours by which the instrument's clock was ahead of UTC, in place of what the file says.
    threads, progress
        None reads files on every processor. ``progress(done, total)`` counts files.

    Returns
    -------
    xarray.Dataset
        A Profile on (time, height). The ``time`` of an average is its start, its length is the attribute
        ``averaging_time``, and ``file_time`` keeps the stamp.
    """
    settings = LidarSettings(heading=heading, utc_offset=utc_offset)
    check_choice(scan, "scan")
    reading = read_lidar_files(paths, winds_in, threads, progress)
    reading.require_pieces("wind profile")
    first, *others = reading.pieces
    if first.saved is not None and not others and scan is None and utc_offset is None:
        profile, remarks = first.saved, reading.remarks([first.source])
    else:
        chosen = choose(catalogue(reading.pieces), scan, "scan")
        remarks = reading.remarks({piece.source for group in chosen for piece in group.pieces})
        profile = _assemble(chosen, settings.utc_offset, remarks)
    warn_of(list(dict.fromkeys(remarks)))
    return _turned(profile, turn) if (turn := settings.turn(profile)) else profile
