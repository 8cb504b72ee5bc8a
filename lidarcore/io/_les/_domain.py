"""How the stored points cover the model's domain: whole or in part, periodic, at rest or moving."""

import dataclasses
import warnings
from collections.abc import Sequence

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike

from ..._base.checks import Floats
from ..._base.errors import DataWarning, FileError, InputError
from ._volume import Kind, Read, Volume, picked

_SECTIONS = {Kind.XY: "z", Kind.XZ: "y", Kind.YZ: "x"}
_STAGGERED = ("PALM", "MicroHH", "DALES")


def _warn(volume: Volume, message: str) -> None:
    warnings.warn(f"{volume.path}: {message}", DataWarning, stacklevel=4)


def _skips_points(centres: Floats, faces: Floats) -> bool:
    """On a whole staggered grid, each centre lies about midway between two faces."""
    inner = centres[(centres > faces[0]) & (centres < faces[-1])]
    return bool((np.abs(np.interp(inner, faces, np.arange(faces.size)) % 1 - 0.5) > 0.2).any())


def check_coverage(wind: Sequence[Volume], periodic: Sequence[str]) -> None:
    """Refuses to treat cross-sections or masked output as periodic, and warns of skipped grid points."""
    first = wind[0]
    if "z" in periodic and first.kind not in (Kind.BOX, Kind.OTHER):
        raise InputError(f"{first.model} output is not periodic in z")
    sparse = []
    for axis, name in enumerate("xyz"):
        faces, centres = wind[axis].axes[axis], wind[axis - 1].axes[axis]
        if name in periodic and (_SECTIONS.get(first.kind) == name or min(faces.size, centres.size) < 2):
            raise FileError(first.path, f"it holds sections across {name}, and is not periodic that way")
        if first.model not in _STAGGERED:
            continue
        if not np.array_equal(centres, wind[axis - 2].axes[axis]) or abs(faces.size - centres.size) > 1:
            raise FileError(first.path, f"u, v and w do not belong to one grid along {name}")
        if _skips_points(centres, faces):
            sparse.append(name)
        if first.cutout and name in periodic and (name in sparse or faces[0] != 0):
            cause = f"it is masked output of part of the domain, and not periodic in {name}"
            raise FileError(first.path, cause)
    if sparse:
        _warn(first, f"grid points are skipped along {', '.join(sparse)}; eddies between them are lost")


def _jumps(plane: Floats, name: str) -> Floats:
    """The summed squared difference from each column to the next. The last wraps round to the first."""
    rows = plane.T if name == "x" else plane
    with np.errstate(invalid="ignore", over="ignore"):
        return np.nansum((np.roll(rows, -1, axis=0) - rows) ** 2, axis=1)


def trim_periodic_ends(wind: list[Volume], periodic: Sequence[str]) -> list[Volume]:
    """On periodic axes, drops a last point that repeats the first, and warns if the wind jumps there."""
    u = wind[0]
    names = [name for name in "xy" if name in periodic and name not in u.periodic]
    if not names:
        return wind
    level = u.axes[2].size // 4
    plane = u.read(u.time.size - 1, slice(level, level + 1), np.float64)[0]
    for name in names:
        axis, jumps = "xy".index(name), _jumps(plane, name)
        if jumps.size >= 8 and jumps[-1] > 2.5 * jumps[:-1].max():
            _warn(u, f"the wind jumps at the ends of {name}; is it periodic?")
        sizes = [volume.axes[axis].size for volume in wind]
        if sizes[axis] == sizes[2] + 1:
            wind = [picked(volume, **{name: slice(sizes[2])}) for volume in wind]  # both outer faces
        elif u.model not in (*_STAGGERED, "WRF") and jumps.size >= 8 and jumps[-1] < 1e-6 * jumps[:-1].min():
            wind = [picked(volume, **{name: slice(-1)}) for volume in wind]
    return wind


@dataclasses.dataclass(frozen=True, eq=False)
class _GroundFrame:
    """Reads a component on a moving periodic grid as it is seen from the ground.

    Each level is shifted in Fourier space, since interpolation would lose variance.
    """

    path: str
    read: Read
    cells: Floats
    """For each step, how many cells the grid has moved along x and y."""
    added: float

    def __call__(self, step: int, levels: slice, dtype: DTypeLike) -> Floats:
        values = self.read(step, levels, dtype)
        ny, nx = shape = values.shape[1:]
        along_x, along_y = self.cells[step]
        turns = along_x * scipy.fft.rfftfreq(nx) + along_y * scipy.fft.fftfreq(ny)[:, np.newaxis]
        phase = np.exp(-2j * np.pi * turns).astype(np.result_type(dtype, np.complex64))
        for plane in values:
            if not np.isfinite(plane).all():
                raise FileError(self.path, "the wind has gaps, which a moving grid cannot have")
            plane[...] = scipy.fft.irfft2(scipy.fft.rfft2(plane) * phase, shape) + self.added
        return values


def in_ground_frame(
    wind: list[Volume], translation: Sequence[float], periodic: Sequence[str]
) -> list[Volume]:
    """Undoes a Galilean transformation that began at time 0."""
    for name, speed in zip("xy", translation, strict=True):
        if speed and name not in periodic:
            raise FileError(wind[0].path, f"its grid moves along {name}, so {name} must be named as periodic")
    # PALM moves only the grid. The other codes also take its velocity off the wind.
    added = (0.0, 0.0, 0.0) if wind[0].model == "PALM" else (*translation, 0.0)
    moved = []
    for volume, own in zip(wind, added, strict=True):
        spacing = [float(np.ptp(nodes)) / (nodes.size - 1) if nodes.size > 1 else 1 for nodes in volume.axes]
        cells = np.outer(volume.time, np.divide(translation, spacing[:2]))
        moved.append(
            dataclasses.replace(volume, read=_GroundFrame(str(volume.path), volume.read, cells, own))
        )
    return moved
