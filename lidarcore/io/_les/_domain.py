"""How the stored points cover the model's domain: whole or in part, periodic, at rest or moving."""

import dataclasses
import warnings
from collections.abc import Sequence

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike

from ..._base.checks import Floats
from ..._base.errors import DataWarning, FileError, InputError
from ...fields import Boxes, cut
from ._volume import Kind, Read, Volume, picked

_SECTIONS = {Kind.XY: "z", Kind.XZ: "y", Kind.YZ: "x"}
_STAGGERED = ("PALM", "MicroHH", "DALES")
# The wind jumps at the ends above this multiple of the largest other jump, and a point is repeated below this
# multiple of the smallest.
_JUMP, _REPEATED = 2.5, 1e-6
_END_POINTS = 4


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


def _jumps_of_u(u: Volume, names: Sequence[str]) -> dict[str, Floats]:
    """`_jumps` in one level. Only those near the ends, if they show that the last one is ordinary."""
    step, level = u.time.size - 1, u.axes[2].size // 4
    plane = np.array([[(level, level + 1), (0, u.axes[1].size), (0, u.axes[0].size)]], np.int64)
    if all(u.axes["xy".index(name)].size > 2 * _END_POINTS for name in names):
        boxes = plane.repeat(2 * len(names), axis=0)
        for number, axis in enumerate("zyx".index(name) for name in names):
            boxes[2 * number, axis, 1] = _END_POINTS
            boxes[2 * number + 1, axis, 0] = plane[0, axis, 1] - 1
        ends = u.read(step, boxes, np.float64, 1)
        found = {}
        for name, first, last in zip(names, ends[::2], ends[1::2], strict=True):
            jumps = _jumps(np.concatenate([first, last], "zyx".index(name))[0], name)
            found[name] = np.delete(jumps, -2)  # that one is across the points between the ends
        if all(_REPEATED * own[:-1].min() <= own[-1] <= _JUMP * own[:-1].max() for own in found.values()):
            return found
    ((values,),) = u.read(step, plane, np.float64, 1)
    return {name: _jumps(values, name) for name in names}


def trim_periodic_ends(wind: list[Volume], periodic: Sequence[str]) -> list[Volume]:
    """On periodic axes, drops a last point that repeats the first, and warns if the wind jumps there."""
    u = wind[0]
    names = [name for name in "xy" if name in periodic and name not in u.periodic]
    if not names:
        return wind
    for name, jumps in _jumps_of_u(u, names).items():
        axis = "xy".index(name)
        if jumps.size >= 8 and jumps[-1] > _JUMP * jumps[:-1].max():
            _warn(u, f"the wind jumps at the ends of {name}; is it periodic?")
        sizes = [volume.axes[axis].size for volume in wind]
        if sizes[axis] == sizes[2] + 1:
            wind = [picked(volume, **{name: slice(sizes[2])}) for volume in wind]  # both outer faces
        elif (
            u.model not in (*_STAGGERED, "WRF")
            and jumps.size >= 8
            and jumps[-1] < _REPEATED * jumps[:-1].min()
        ):
            wind = [picked(volume, **{name: slice(-1)}) for volume in wind]
    return wind


@dataclasses.dataclass(frozen=True, eq=False)
class _GroundFrame:
    """Reads a component on a moving periodic grid as it is seen from the ground.

    Each level is shifted whole, in Fourier space, since interpolation would lose variance. The boxes are
    views of these levels.
    """

    path: str
    read: Read
    cells: Floats
    """For each step, how many cells the grid has moved along x and y."""
    added: float
    shape: tuple[int, int]
    """Along y and x."""

    def __call__(self, step: int, boxes: Boxes, dtype: DTypeLike, threads: int) -> list[Floats]:
        ny, nx = self.shape
        first, stop = int(boxes[:, 0, 0].min()), int(boxes[:, 0, 1].max())
        (values,) = self.read(step, np.array([[(first, stop), (0, ny), (0, nx)]], np.int64), dtype, threads)
        along_x, along_y = self.cells[step]
        turns = along_x * scipy.fft.rfftfreq(nx) + along_y * scipy.fft.fftfreq(ny)[:, np.newaxis]
        phase = np.exp(-2j * np.pi * turns).astype(np.result_type(dtype, np.complex64))
        for level in {level for span in boxes[:, 0].tolist() for level in range(*span)}:
            plane = values[level - first]
            if not np.isfinite(plane).all():
                raise FileError(self.path, "the wind has gaps, which a moving grid cannot have")
            plane[...] = scipy.fft.irfft2(scipy.fft.rfft2(plane) * phase, self.shape) + self.added
        return cut(values, boxes, first)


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
        read = _GroundFrame(
            str(volume.path), volume.read, cells, own, (volume.axes[1].size, volume.axes[0].size)
        )
        moved.append(dataclasses.replace(volume, read=read))
    return moved
