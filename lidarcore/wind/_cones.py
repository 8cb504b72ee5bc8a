"""The division of rays into cones of one elevation, and of a cone's rays into scans."""

import dataclasses
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._base import checks
from .._base.angles import turn
from .._base.checks import Floats
from .._base.errors import InputError
from .._base.time import seconds_since
from .._core import wind as core
from .._forms.pointing import Indices, Pointing, clusters, on_time

Elevation: TypeAlias = float | Sequence[float] | None

_CONE_GAP = 0.25  # degrees between two cones
_WIDEST_CONE = 2.0
_SHORTEST_PAUSE = 30.0  # seconds


@dataclasses.dataclass(frozen=True)
class Cone:
    """Scan i is ``rays[edges[i]:edges[i + 1]]``, vertical rays included.

    `segment` numbers each ray's part of the record; a new one starts after each pause.
    """

    elevation: float
    rays: Indices
    edges: Indices
    segment: Indices


def _pair(name: str, value: Any, example: str) -> Floats:
    ends = checks.floats(name, value)
    if ends.shape != (2,) or not np.isfinite(ends).all():
        raise InputError(f"{name} must be two angles such as {example}, not {value!r}")
    return ends


def _in_sector(pointing: Pointing, azimuth: Sequence[float] | None) -> NDArray[np.bool_]:
    slanted = ~pointing.vertical
    if not slanted.any():
        raise InputError(
            "all rays are vertical, so they hold no horizontal wind; a VAD or DBS scan is needed"
        )
    if azimuth is not None:
        first, last = _pair("azimuth", azimuth, "(315, 45)")
        slanted &= (pointing.azimuth - first + 1e-6) % 360 <= ((last - first) % 360 or 360) + 2e-6
        if not slanted.any():
            raise InputError(f"no ray has an azimuth from {first:g}° clockwise to {last:g}°")
    azimuths = pointing.azimuth[slanted]
    if np.abs(turn(2 * (azimuths - azimuths[0]))).max() < 1:
        raise InputError(
            f"all rays lie in one vertical plane (azimuth {azimuths[0]:.4g}°), as in a stare or an RHI, "
            "so the wind across it is unknown; a wind fit needs several azimuths"
        )
    return slanted


def _describe(groups: list[Floats]) -> str:
    words = [
        f"{own.min():.4g}° to {own.max():.4g}°" if np.ptp(own) > _WIDEST_CONE else f"{np.median(own):.4g}°"
        for own in groups[:8]
    ]
    return ", ".join(words) + (f" and {len(groups) - 8} more" if len(groups) > 8 else "")


def _members(pointing: Pointing, slanted: Indices, elevation: Elevation, several: bool) -> list[Indices]:
    """The slanted rays of each cone that is asked for."""
    angles = pointing.elevation[slanted]
    labels = clusters(angles, _CONE_GAP)
    members = np.split(slanted[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels))[:-1])
    groups = [pointing.elevation[own] for own in members]
    if elevation is None:
        narrow = all(np.ptp(own) <= _WIDEST_CONE for own in groups)
        if narrow and (several or len(groups) == 1):
            return members
        raise InputError(
            f"the rays have several elevations ({_describe(groups)}), and scans of different elevations "
            "are not mixed: choose one with elevation (--elevation)"
            + (", or fit each scan of vad alone and give common heights (--heights)" if narrow else "")
        )
    if np.ndim(elevation) > 0:
        low, high = np.sort(_pair("elevation", elevation, "(58, 66)"))
        chosen = slanted[(angles >= low) & (angles <= high)]
    else:
        wanted = checks.number("elevation", elevation, -90, 90)
        distance = np.abs(angles - wanted)
        nearest = labels[distance.argmin()]
        narrow = bool(np.ptp(groups[nearest]) <= _WIDEST_CONE and distance.min() <= 1)
        chosen = members[nearest] if narrow else slanted[distance <= _CONE_GAP]
    if chosen.size == 0:
        raise InputError(f"no slanted ray has the elevation {elevation}; there are {_describe(groups)}")
    return [chosen]


def _scan_starts(azimuth: Floats, known: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Adds to `known` the rays at which an azimuth repeats, since not every file numbers its scans."""
    steps = np.abs(turn(np.diff(azimuth)))
    steps = steps[steps > 0.005]
    tolerance = np.clip(np.percentile(steps, 25) / 2, 0.5, 15) if steps.size else 0.5
    starts = core.scan_starts(azimuth, float(tolerance), known)
    # A few rays that close the circle, as at 360° after 0°, do not form a scan of their own.
    first = np.flatnonzero(starts)
    size = np.diff(first, append=starts.size)
    is_tail = ~known[first] & np.append(known[first[1:]], True) & (4 * size <= np.roll(size, 1))
    starts[first[is_tail]] = False
    return starts


def _cone(
    slanted: Indices,
    inside: NDArray[np.bool_],
    pointing: Pointing,
    seconds: Floats,
    sweep: Floats,
    vertical: Indices,
) -> Cone:
    steps = np.diff(seconds[slanted])
    # The lower median, so that a lone pause among few rays is not taken for the usual step.
    pause = max(_SHORTEST_PAUSE, 10 * float(np.percentile(steps, 50, method="lower"))) if steps.size else 0.0
    paused = np.insert(steps > pause, 0, True)
    known = paused | np.insert(np.diff(sweep[slanted]) != 0, 0, True)
    scan = np.full(seconds.size, -1)
    numbers = np.cumsum(_scan_starts(pointing.azimuth[slanted], known))
    # The sector is selected last, so that the time spent outside it does not look like a pause.
    numbers, slanted = numbers[inside[slanted]], slanted[inside[slanted]]
    scan[slanted] = np.cumsum(np.diff(numbers, prepend=0) > 0) - 1
    sizes = np.bincount(scan[slanted])

    # A run of vertical rays joins the scan that it touches, unless it is a stare of its own.
    if vertical.size:
        breaks = (
            (np.diff(vertical) > 1) | (np.diff(sweep[vertical]) != 0) | (np.diff(seconds[vertical]) > pause)
        )
        first = np.flatnonzero(np.insert(breaks, 0, True))
        length = np.diff(first, append=vertical.size)
        owner = np.full(first.size, -1)
        # Between two scans it joins the earlier, unless the record starts with a vertical ray.
        sides = [(vertical[first + length - 1], 1), (vertical[first], -1)]
        for end, side in sides[::-1] if vertical[0] == 0 else sides:
            other = np.clip(end + side, 0, seconds.size - 1)
            near = (sweep[other] == sweep[end]) & (np.abs(seconds[other] - seconds[end]) <= pause)
            joins = near & (scan[other] >= 0) & (length <= sizes[scan[other]])
            owner = np.where(joins, scan[other], owner)
        scan[vertical] = np.repeat(owner, length)
    rays = np.flatnonzero(scan >= 0)
    edges = np.searchsorted(scan[rays], np.arange(sizes.size + 1))
    segment = np.cumsum(np.diff(seconds[rays], prepend=seconds[rays[0]]) > pause, dtype=np.intp)
    return Cone(round(float(np.median(pointing.elevation[slanted])), 2), rays, edges, segment)


def find_cones(
    rays: xr.Dataset,
    pointing: Pointing,
    *,
    elevation: Elevation,
    azimuth: Sequence[float] | None = None,
    several: bool = False,
    with_vertical: bool = True,
) -> list[Cone]:
    inside = _in_sector(pointing, azimuth)
    seconds, sweep = seconds_since(rays["time"].values, rays["time"].values[0]), on_time(rays, "sweep")
    vertical = np.flatnonzero(pointing.vertical & with_vertical)
    members = _members(pointing, np.flatnonzero(~pointing.vertical), elevation, several)
    if not (members := [own for own in members if inside[own].any()]):
        raise InputError(f"no ray at the elevation {elevation} lies in the sector {azimuth}")
    return [_cone(own, inside, pointing, seconds, sweep, vertical) for own in members]
