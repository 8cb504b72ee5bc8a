"""MicroHH's dumps, raw or as NetCDF: a file for each variable, as from its converter, or all in one."""

import dataclasses
import re
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from ..._base.checks import Floats
from ..._base.errors import FileError
from ..._base.text import read_text
from ...fields import Boxes
from .._files._binary import BinaryFile, RawSource
from .._files._boxes import split, whole
from .._files._store import Store
from ._coordinates import layout_volumes
from ._volume import MOST_POINTS, Kind, Options, Volume

NAME = "MicroHH"
_LAYOUT: dict[str, tuple[str, ...]] = {
    "u": ("time", "z", "y", "xh"),
    "v": ("time", "z", "yh", "x"),
    "w": ("time", "zh", "y", "x"),
}
_DUMP = re.compile(r"([uvw])\.(\d{7,18})")
_GRID = "grid.0000000"
# Each setting's section, and its default if it has one.
_SETTINGS = {
    "itot": ("grid", None),
    "jtot": ("grid", None),
    "ktot": ("grid", None),
    "utrans": ("grid", 0.0),
    "vtrans": ("grid", 0.0),
    "iotimeprec": ("time", 0.0),
}


def volumes(store: Store, options: Options) -> list[Volume]:
    # Only the name tells the converter's cross-sections from its dumps.
    section = re.search(r"\.(xy|xz|yz)\.nc$", store.path.name)
    kind = Kind[section[1].upper()] if section else Kind.DOMAIN
    return [dataclasses.replace(volume, kind=kind) for volume in layout_volumes(store, NAME, _LAYOUT)]


def _settings(path: Path) -> dict[str, float]:
    """The grid and time settings in an .ini file; empty if the file is not MicroHH's."""
    section, texts = "", {}
    for line in read_text(path, fallback="latin-1", max_bytes=1 << 20).lower().splitlines():
        key, equals, value = (part.strip() for part in re.split("[#;]", line)[0].partition("="))
        if equals:
            texts[section, key] = value.strip("'\"")
        elif key.startswith("["):
            section = key.strip("[] \t")
    if ("grid", "itot") not in texts:
        return {}
    settings = {}
    for key, (section, default) in _SETTINGS.items():
        try:
            settings[key] = float(texts.get((section, key), default))  # type: ignore[arg-type]
        except (TypeError, ValueError):
            raise FileError(path, f"{key} in [{section}] is missing or not a number") from None
        low, high = (1, MOST_POINTS) if default is None else (-9, 9) if section == "time" else (-1e3, 1e3)
        if not low <= settings[key] <= high or not ("trans" in key or settings[key].is_integer()):
            raise FileError(path, f"{key} = {texts[section, key]} is not possible")
    return settings


@dataclasses.dataclass(frozen=True)
class _Run:
    settings: dict[str, float]
    axes: dict[str, Floats]
    stored: str
    files: tuple[Path, ...]


def _grid(file: BinaryFile, settings: dict[str, float]) -> tuple[dict[str, Floats], str]:
    """The axes, and the type of the stored numbers.

    The file has no header. Its size gives the precision, and the right byte order gives rising axes.
    """
    sizes = np.repeat([int(settings[key]) for key in ("itot", "jtot", "ktot")], 2)
    shape, width = (int(sizes.sum()),), file.size / sizes.sum()
    for order in "<>" if width in (4, 8) else "":
        stored = f"{order}f{width:.0f}"
        values = RawSource(file, 0, shape, np.dtype(stored))(whole(shape), stored[1:], 1)
        axes = dict(
            zip(("x", "xh", "y", "yh", "z", "zh"), np.split(values, sizes.cumsum()[:-1]), strict=True)
        )
        interleaved = (np.stack([axes[f"{name}h"], axes[name]], axis=1).ravel() for name in "xyz")
        if np.isfinite(values).all() and all((nodes[1:] > nodes[:-1]).all() for nodes in interleaved):
            return axes, stored
    cells = " × ".join(map(str, sizes[::2]))
    raise FileError(file.path, f"it does not hold the grid of {cells} cells that the .ini file names")


def _run(dump: Path) -> _Run:
    folder = dump.parent
    candidates = (path for path in sorted(folder.glob("*.[iI][nN][iI]")) if not path.name.startswith("."))
    found = {path: settings for path in candidates if (settings := _settings(path))}
    if not found or not (folder / _GRID).is_file():
        raise FileError(dump, f"a dump of MicroHH needs {_GRID} and an .ini file with [grid] itot beside it")
    (ini, settings), *others = found.items()
    for other, own in others:
        if own != settings:
            raise FileError(other, f"its grid or time settings differ from those of {ini}; move one away")
    return _Run(settings, *_grid(BinaryFile(folder / _GRID), settings), (ini, folder / _GRID))


@dataclasses.dataclass(frozen=True, slots=True)
class _Dump:
    source: RawSource

    def __call__(self, step: int, boxes: Boxes, dtype: DTypeLike, threads: int) -> list[Floats]:
        return split(self.source(boxes, dtype, threads), boxes)


def is_dump(path: Path) -> bool:
    return _DUMP.fullmatch(path.name) is not None


def dump_volumes(path: Path, options: Options) -> list[Volume]:
    component, count = path.name.split(".")
    if (key := (NAME, path.parent)) not in options.known:
        options.known[key] = _run(path)
    run = options.known[key]
    z, y, x = (run.axes[name] for name in _LAYOUT[component][1:])
    file = BinaryFile(path)
    if file.size != (size := x.size * y.size * z.size * x.itemsize):
        raise FileError(path, f"it has {file.size} bytes, but a dump of this grid has {size}")
    translation = run.settings["utrans"], run.settings["vtrans"]
    volume = Volume(
        path=path,
        model=NAME,
        component=component,
        axes=(x, y, z),
        time=np.array([float(f"{count}e{run.settings['iotimeprec']:.0f}")]),
        dtype=x.dtype,
        read=_Dump(RawSource(file, 0, (z.size, y.size, x.size), np.dtype(run.stored))),
        kind=Kind.DUMP,
        translation=translation if any(translation) else None,
        more_files=run.files,
    )
    return [volume]
