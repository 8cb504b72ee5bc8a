"""Mann boxes as HAWC2 takes them: a file of bare float32 for each component, with z fastest and x slowest."""

import dataclasses
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..._base import checks
from ..._base.checks import Floats
from ..._base.errors import FileError, InputError
from ...fields import Boxes
from .._files._binary import BinaryFile, RawSource
from ._planes import read_planes
from ._volume import MOST_POINTS, Kind, NeedsOption, Options, Volume

NAME = "Mann box"
_COMPONENT = re.compile(r"([uvw])(?=\.(?:turb|bin|dat)$)|(?<=\.)([uvw])$", re.IGNORECASE)
_NUMBER = r"(\d+(?:\.\d+)?)"
_SHAPE = re.compile(rf"(?<![\d.])(\d+)x(\d+)x(\d+)(?:_{_NUMBER}x{_NUMBER}x{_NUMBER})?")
_KEYS = ("layout", "wind_speed", "shape", "spacing", "hub_height", "shear_exponent")
_LAYOUTS = ("generator", "openfast")


@dataclasses.dataclass(frozen=True, slots=True)
class _Box:
    source: RawSource
    backward: bool
    mean: tuple[float, ...]

    def __call__(self, step: int, boxes: Boxes, dtype: DTypeLike, threads: int) -> list[Floats]:
        found = read_planes(self.source, (2, 1, 0), (1, 2) if self.backward else (), boxes, dtype, threads)
        if self.mean:
            mean = np.array(self.mean, dtype)[:, np.newaxis, np.newaxis]
            with np.errstate(invalid="ignore"):  # a signalling NaN is a gap like any other
                for values, (first, stop) in zip(found, boxes[:, 0].tolist(), strict=True):
                    values += mean[first:stop]
        return found


def is_box(path: Path) -> bool:
    """Recognises a box by its name. A .bin or .dat file counts only if another component's is beside it."""
    if not (match := _COMPONENT.search(path.name)):
        return False
    names = (path.name[: match.start()] + letter + path.name[match.end() :] for letter in "uvwUVW")
    return path.suffix.lower() not in (".bin", ".dat") or sum(path.with_name(n).is_file() for n in names) > 1


def _triple(path: Path, box: Mapping[str, Any], key: str, in_name: tuple[str | None, ...]) -> list[Any]:
    if key not in box:
        if not in_name or None in in_name:
            raise NeedsOption(
                path, f"its name does not give the box's {key}; pass box={{'{key}': [x, y, z]}}"
            )
        return [float(str(text)) for text in in_name]
    if not np.iterable(box[key]) or len(box[key]) != 3:
        raise InputError(f"the box's {key} must be three numbers, along x, y and z, not {box[key]!r}")
    return list(box[key])


def _heights(box: Mapping[str, Any], count: int, spacing: float) -> Floats:
    z = np.arange(count) * spacing
    return z + checks.positive("hub_height", box["hub_height"]) - z[-1] / 2 if "hub_height" in box else z


def _mean_wind(box: Mapping[str, Any], z: Floats, speed: float) -> tuple[float, ...]:
    exponent = checks.number("shear_exponent", box.get("shear_exponent", 0), -1, 1)
    if not exponent:
        return (speed,) * z.size
    if "hub_height" not in box or z[0] <= 0:
        raise InputError("shear_exponent needs a hub_height that lifts the whole box above the ground")
    return tuple((speed * (z / box["hub_height"]) ** exponent).tolist())


def volumes(path: Path, options: Options) -> list[Volume]:
    box = {} if options.box is None else options.box
    for key in box:
        checks.choice("each key of box", key, _KEYS)
    if not (match := _COMPONENT.search(path.name)):
        raise FileError(path, "the name of a box's file must end like u.turb, u.bin, u.dat or .u")
    named = found.groups() if (found := _SHAPE.search(path.name)) else ()
    shape = tuple(checks.count("shape", n, 1, MOST_POINTS) for n in _triple(path, box, "shape", named[:3]))
    dx, dy, dz = (checks.positive("spacing", step) for step in _triple(path, box, "spacing", named[3:]))
    file = BinaryFile(path)
    if file.size != (size := 4 * math.prod(shape)):
        raise FileError(
            path, f"it has {file.size} bytes, but {' × '.join(map(str, shape))} values take {size}"
        )
    backward = checks.choice("layout", box.get("layout", "generator"), _LAYOUTS) == "openfast"
    speed = checks.number("wind_speed", box.get("wind_speed", 0), 0)
    x = (np.arange(shape[0]) - backward * (shape[0] - 1)) * dx
    y = (np.arange(shape[1]) - (shape[1] - 1) / 2) * dy
    z = _heights(box, shape[2], dz)
    component = match[0].lower()
    volume = Volume(
        path=path,
        model=NAME,
        component=component,
        axes=(x, y, z),
        time=np.zeros(1),
        dtype=np.dtype(np.float32),
        read=_Box(
            RawSource(file, 0, shape, np.dtype("<f4")),
            backward,
            _mean_wind(box, z, speed) if component == "u" else (),
        ),
        kind=Kind.BOX,
        periodic=("x",),
        advection=(speed, 0.0),
    )
    return [volume]


def require_choices(path: Path, options: Options) -> None:
    """Requires the layout and the wind speed, since any default would be silently wrong for some users."""
    if not {"layout", "wind_speed"} <= set(options.box or ()):
        raise NeedsOption(
            path,
            "a Mann box records neither its direction nor its mean wind; pass box={'layout': ..., "
            "'wind_speed': ...}, with the layout 'generator' (x and y increase through the file, so its "
            "last plane arrives first) or 'openfast' (both decrease, so its first plane arrives first)",
        )
