"""The beams of several lidars on one clock, and the intervals that they share."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from .._base import checks
from .._base.angles import turn, unit_vectors
from .._base.checks import Duration, Floats
from .._base.errors import InputError
from .._base.time import datetimes, seconds_since
from .._forms.plane import triple
from .._forms.pointing import on_time
from .._forms.rays import require_rays

MOST_LIDARS = 16
_MOST_INTERVALS = 2**24
_SYNC_TOLERANCE = 0.1  # share of a sweep by which the reversals of synchronised lidars may differ
_MISSING_SHARE = 0.05  # share of the last interval that may lack data


def _mean_angle(angle: Floats, span: Floats) -> tuple[Floats, Floats]:
    """The mean angle of each ray, and the factor by which its movement shortens the mean direction.

    Where the scanner reverses during a ray, the beam covers a long arc one way and a short arc the other.
    The angle at the ray's middle in time is then not its mean angle.
    """
    span = np.abs(np.nan_to_num(span))
    if not span.any():
        return angle, np.ones(angle.size)
    if angle.size > 2:
        steps = turn(np.diff(angle))
        ahead, behind = np.append(steps, -steps[-1]), np.append(steps[0], -steps)
        padded = np.pad(span, 1)
        whole = np.maximum(padded[:-2], padded[2:])
        turning = np.flatnonzero((ahead * behind > 0) & (span < whole) & (span > 0.499 * whole))
        long, short, whole = span[turning], (whole - span)[turning], whole[turning]
        angle = angle.copy()
        angle[turning] += np.sign(ahead[turning]) * short**2 / whole
        variance = (long**3 + short**3) / (3 * whole) - ((long**2 + short**2) / (2 * whole)) ** 2
        span[turning] = np.sqrt(12 * variance)
    return angle, np.sinc(span / 360)


@dataclasses.dataclass(frozen=True, eq=False)
class Beams:
    """One lidar's checked rays. Vectors are on (ray, 3), in east, north and up."""

    rays: xr.Dataset
    time: Floats  # seconds on the common clock
    position: Floats
    direction: Floats
    response: Floats  # the radial velocity of a unit wind; shorter than 1 while the beam turns

    @classmethod
    def of(cls, rays: xr.Dataset, origin: np.datetime64, position: ArrayLike | None) -> Self:
        if position is None:
            place = np.stack([on_time(rays, f"lidar_{axis}") for axis in "xyz"], axis=-1)
        else:
            place = np.tile(triple("each of positions", position), (rays.sizes["time"], 1))
        for name, values in (("position", place), *((n, on_time(rays, n)) for n in ("azimuth", "elevation"))):
            if not np.isfinite(values).all():
                raise InputError(f"the rays' {name} must be finite")
        azimuth, level = _mean_angle(on_time(rays, "azimuth"), on_time(rays, "azimuth_span"))
        elevation, whole = _mean_angle(on_time(rays, "elevation"), on_time(rays, "elevation_span"))
        direction = unit_vectors(azimuth, elevation)
        response = direction * np.stack([level * whole, level * whole, whole], axis=-1)
        return cls(rays, seconds_since(rays["time"].values, origin), place, direction, response)

    @functools.cached_property
    def ranges(self) -> Floats:
        """On (ray, gate); a view if all rays share them."""
        ranges = checks.floats("range", self.rays["range"].values)
        if (np.diff(ranges) <= 0).any() or np.isinf(ranges).any() or np.isnan(ranges).all():
            raise InputError("the rays' range must be finite and increase along each ray")
        return np.broadcast_to(ranges, self.rays["radial_velocity"].shape)

    @functools.cached_property
    def period(self) -> float:
        """The median time from one ray to the next, in seconds."""
        if self.time.size == 1:
            return float(self.rays.attrs.get("accumulation_time", 0.0))
        return float(np.median(np.diff(self.time)))

    @functools.cached_property
    def sweeps(self) -> Floats:
        """When each sweep begins and ends, on (sweep, 2). Without numbers, a sweep ends at a reversal."""
        numbers = self.rays["sweep"].values if "sweep" in self.rays.variables else np.zeros(1)
        if numbers.ndim == 1 and np.ptp(numbers) > 0:
            firsts = np.flatnonzero(np.diff(numbers)) + 1
        else:
            steps = np.diff(self.direction, axis=0)
            moves = np.flatnonzero(np.abs(steps).sum(axis=1) > 1e-5)
            back = moves[1:][(steps[moves[1:]] * steps[moves[:-1]]).sum(axis=1) < 0]
            firsts = back[np.diff(back, prepend=-2) > 1] + 1  # a flyback shows as two reversals in a row
        begins, ends = self.time[np.append(0, firsts)], self.time[np.append(firsts - 1, -1)]
        return np.stack([begins - self.period / 2, ends + self.period / 2], axis=-1)

    @property
    def sweep_duration(self) -> float:
        durations = np.diff(self.sweeps).ravel()
        return float(np.median(durations[1:-1]) if durations.size > 2 else durations.max())


def gather(
    rays: Iterable[xr.Dataset], positions: Sequence[ArrayLike] | None, fewest: int = 2
) -> tuple[list[Beams], np.datetime64]:
    """Each lidar's beams, and the date of their time 0."""
    given = [] if isinstance(rays, xr.Dataset) or not np.iterable(rays) else list(rays)
    if not fewest <= len(given) <= MOST_LIDARS:
        raise InputError(f"rays must be a list of the rays of {fewest} to {MOST_LIDARS} lidars")
    if positions is not None and (not np.iterable(positions) or len(positions) != len(given)):
        raise InputError(f"positions must hold one (x, y, z) for each of the {len(given)} lidars")
    checked = [require_rays(each) for each in given]
    origin = min(each["time"].values[0] for each in checked).astype("datetime64[ns]")
    places: Sequence[ArrayLike | None] = [None] * len(given) if positions is None else positions
    lidars = [Beams.of(each, origin, place) for each, place in zip(checked, places, strict=True)]
    if len(lidars) > 1 and all((lidar.position == lidars[0].position[0]).all() for lidar in lidars):
        raise InputError(
            f"all lidars stand at {tuple(lidars[0].position[0].tolist())}, so their beams cannot cross: "
            "give their positions"
        )
    return lidars, origin


def noise_levels(noise: ArrayLike | None, lidars: int) -> Floats:
    """One standard deviation for each lidar; NaN if they are to be estimated."""
    if noise is None:
        return np.full(lidars, np.nan)
    levels = checks.vector("noise", noise)
    if levels.size not in (1, lidars) or (levels < 0).any():
        raise InputError("noise must be a standard deviation in m/s, for all lidars or for each")
    return np.broadcast_to(levels, lidars)


@dataclasses.dataclass(frozen=True, eq=False)
class Intervals:
    starts: Floats
    length: float

    @property
    def middles(self) -> Floats:
        return self.starts + self.length / 2

    def rays(self, lidar: Beams) -> NDArray[np.intp]:
        """Each interval's first ray and the one after its last. A ray on an edge belongs to the later one."""
        edges = self.starts[:, None] + np.array([0, self.length])
        return np.searchsorted(lidar.time, edges - 1e-7)


def shared_intervals(
    lidars: Sequence[Beams], origin: np.datetime64, interval: Duration | None, start: Any
) -> Intervals:
    """Intervals of the given length. The default is one sweep, or two if the lidars are not synchronised.

    This follows Stawiarski (2014), section 3.3.
    """
    if interval is None:
        sweeps = _synchronised_sweeps(lidars)
        if sweeps is not None and start is None:
            return sweeps
        length = sweeps.length if sweeps else 2 * max(lidar.sweep_duration for lidar in lidars)
        if not length > 0:
            raise InputError("the rays show no sweeps to take the interval from: give interval")
    else:
        length = checks.seconds("interval", interval)
    begins = np.sort([lidar.time[0] - lidar.period / 2 for lidar in lidars])
    ends = np.sort([lidar.time[-1] + lidar.period / 2 for lidar in lidars])
    # Span the time in which two lidars measure, or all of it if that adds less than an interval at an end.
    begin = begins[0] if begins[1] - begins[0] < length else begins[1]
    end = ends[-1] if ends[-1] - ends[-2] < length else ends[-2]
    if end < begin:
        raise InputError(f"the lidars never measure at the same time: they miss by {begin - end:.6g} s")
    if start is not None:
        begin = checks.number("start", seconds_since(datetimes("start", start), origin))
        if begin > end:
            raise InputError(f"start lies {begin - end:.6g} s after the last ray")
    count = (end - begin) / length + _MISSING_SHARE
    if count > _MOST_INTERVALS:
        raise InputError(f"these are {count:.3g} intervals of {length:g} s; the limit is {_MOST_INTERVALS}")
    return Intervals(begin + length * np.arange(max(math.floor(count), 1)), length)


def _synchronised_sweeps(lidars: Sequence[Beams]) -> Intervals | None:
    duration = max(lidar.sweep_duration for lidar in lidars)
    period = max(lidar.period for lidar in lidars)
    own = [whole_sweeps(lidar) for lidar in lidars]
    tolerance = max(_SYNC_TOLERANCE * duration, 1.01 * period)
    begin, end = max(each[0, 0] for each in own) - tolerance, min(each[-1, 1] for each in own) + tolerance
    own = [each[(each[:, 0] >= begin) & (each[:, 1] <= end)] for each in own]
    if len({len(each) for each in own}) > 1 or not own[0].size or np.ptp(own, axis=0).max() > tolerance:
        return None
    starts, ends = np.min(own, axis=0)[:, 0], np.max(own, axis=0)[:, 1]
    length = float((ends - starts).max())
    if starts.size > 1:
        # The ends of a sweep are known only to within a ray. Even them out, as spectra in time need.
        step = float(ends[-1] - starts[0]) / starts.size
        even = starts[0] + step * np.arange(starts.size)
        if max(np.abs(even - starts).max(), np.abs(even + step - ends).max()) <= tolerance:
            return Intervals(even, step)
    return Intervals(starts, length) if length > 0 else None


def whole_sweeps(lidar: Beams) -> Floats:
    """The sweeps without a first or last one that is cut short."""
    sweeps = lidar.sweeps
    durations = np.diff(sweeps).ravel()
    whole = durations >= min(
        (1 - _MISSING_SHARE) * lidar.sweep_duration, lidar.sweep_duration - 1.01 * lidar.period
    )
    whole[1:-1] = True
    return sweeps[whole]
