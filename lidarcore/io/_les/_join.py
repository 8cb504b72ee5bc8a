"""Volumes from several files, joined into one series of u, v and w."""

import bisect
import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..._base.checks import Floats
from ..._base.errors import FileError
from ..._base.time import seconds_since
from ...fields import TIME_TOLERANCE, Boxes
from ._volume import Read, Volume, sample_of_levels


class _Step(NamedTuple):
    time: float
    volume: Volume
    place: int


@dataclasses.dataclass(frozen=True, eq=False)
class Series:
    """Reads each step of one component from the file that holds it."""

    reads: tuple[Read, ...]
    places: NDArray[np.int32]
    """For each step, the index into `reads` and the step's index in that file."""

    def __call__(self, step: int, boxes: Boxes, dtype: DTypeLike, threads: int) -> list[Floats]:
        read, place = self.places[step].tolist()
        return self.reads[read](place, boxes, dtype, threads)


def require_same(volumes: Sequence[Volume], name: str, words: str) -> None:
    first = volumes[0]
    for volume in volumes:
        if (own := getattr(volume, name)) != (other := getattr(first, name)):
            raise FileError(volume.path, f"its {words} is {own}, but that of {first.path} is {other}")


def _with_common_origin(volumes: Sequence[Volume]) -> Sequence[Volume]:
    origins = [volume.origin for volume in volumes if volume.origin_may_differ and volume.origin is not None]
    if len(origins) < len(volumes):
        require_same(volumes, "origin", "time origin")
        return volumes
    first = min(origins)
    return [
        dataclasses.replace(volume, origin=first, time=volume.time + seconds_since(origin, first))
        for volume, origin in zip(volumes, origins, strict=True)
    ]


def _require_same_grid(volume: Volume, first: Volume) -> None:
    for name, own, other in zip("xyz", volume.axes, first.axes, strict=True):
        if own is not other and (own.shape != other.shape or (abs(own - other) > 2e-7 * abs(other)).any()):
            raise FileError(
                volume.path, f"the {name} of {volume.component} differs from that in {first.path}"
            )


def _same_flow(a: _Step, b: _Step) -> bool:
    """Whether two snapshots differ by less than 5 % of the wind's standard deviation.

    They need not be equal, since a restart on another machine rounds differently.
    """
    count = a.volume.axes[2].size
    levels = count // 4, min(count // 4 + 3, count)
    one, other = (sample_of_levels(step.volume, step.place, *levels, np.float64) for step in (a, b))
    known = np.isfinite(one)
    if not np.array_equal(known, np.isfinite(other)):
        return False
    spread = max((plane[at].std() for plane, at in zip(one, known, strict=True) if at.any()), default=0)
    return bool(np.sum((one[known] - other[known]) ** 2) <= known.sum() * (0.05 * spread) ** 2)


def _runs(volume: Volume) -> list[list[_Step]]:
    """The stretches of increasing time. A restart that appends to its file begins a new one."""
    runs: list[list[_Step]] = []
    for place, time in enumerate(volume.time.tolist()):
        if not runs or time <= runs[-1][-1].time + TIME_TOLERANCE:
            if runs and np.abs(volume.time[:place] - time).min() > TIME_TOLERANCE:
                raise FileError(volume.path, f"its time does not increase at {time:.10g} s")
            runs.append([])
        runs[-1].append(_Step(time, volume, place))
    return runs


def _in_order(volumes: list[Volume]) -> list[_Step]:
    """All steps in order of time. A step that a restart repeats replaces the earlier one, if they agree."""
    steps: list[_Step] = []
    for volume in sorted(volumes, key=lambda volume: (volume.time[0], volume.time[-1])):
        _require_same_grid(volume, volumes[0])
        for run in _runs(volume):
            first = bisect.bisect(steps, run[0].time - TIME_TOLERANCE, key=lambda step: step.time)
            if old := steps[first : first + len(run)]:
                aligned = all(abs(a.time - b.time) <= TIME_TOLERANCE for a, b in zip(old, run, strict=False))
                if not aligned or not _same_flow(old[0], run[0]):
                    other = (
                        "its earlier ones" if old[0].volume is volume else f"those of {old[0].volume.path}"
                    )
                    how = "another wind" if aligned else "other steps"
                    raise FileError(
                        volume.path, f"its times overlap {other} from {run[0].time:g} s, with {how}"
                    )
            steps[first : first + len(run)] = run
    return steps


def _series(steps: list[_Step]) -> Volume:
    numbers = {volume: n for n, volume in enumerate(dict.fromkeys(step.volume for step in steps))}
    places = np.array([(numbers[step.volume], step.place) for step in steps], np.int32)
    return dataclasses.replace(
        steps[0].volume,
        time=np.array([step.time for step in steps]),
        dtype=np.result_type(*{volume.dtype for volume in numbers}),
        read=Series(tuple(volume.read for volume in numbers), places),
    )


def join(volumes: Sequence[Volume]) -> list[Volume]:
    """One volume each for u, v and w, under the path of its earliest file."""
    for name in ("rotation", "translation", "advection"):
        require_same(volumes, name, name)
    volumes = _with_common_origin(volumes)
    if missing := [name for name in "uvw" if all(volume.component != name for volume in volumes)]:
        raise FileError(
            volumes[0].path, f"a field needs u, v and w, but no file given holds {' or '.join(missing)}"
        )
    wind = [_series(_in_order([volume for volume in volumes if volume.component == name])) for name in "uvw"]
    for volume in wind:
        if not np.array_equal(volume.time, wind[0].time):
            odd = np.setxor1d(volume.time, wind[0].time)[0]
            raise FileError(volume.path, f"only one of u and {volume.component} is given at {odd:.10g} s")
    return wind
