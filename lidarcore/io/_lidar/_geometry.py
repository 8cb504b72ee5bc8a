"""Infers from a scanner's angles the type of scan, its sweeps and the middle of each ray."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..._base.angles import turn, unit_vectors
from ..._base.checks import Floats
from ..._forms.pointing import clusters

Integers = NDArray[np.integer]
TOLERANCE = 0.25  # degrees by which a beam may jitter and still point the same way
CYCLES = ("dbs", "six_beam", "directions")
_STEPPED = 10.0  # the smallest step between the rays of a VAD, in degrees


def folded(azimuth: Floats, elevation: Floats) -> tuple[Floats, Floats]:
    """The same beams with no elevation above 90°, and azimuth 0 for a vertical one."""
    beyond = elevation > 90
    elevation = np.where(beyond, 180 - elevation, elevation)
    return np.where(elevation >= 90 - TOLERANCE, 0.0, (azimuth + 180 * beyond) % 360), elevation


def beams(azimuth: Floats, elevation: Floats) -> Integers:
    """A beam number for each ray of a step-and-stare scan, from 0."""
    azimuth, elevation = folded(azimuth, elevation)
    around, up = clusters(azimuth, TOLERANCE, circular=True), clusters(elevation, TOLERANCE)
    return np.unique(around * 10_000 + up, return_inverse=True)[1]


def mean_angle(angles: Floats, period: float = 360.0) -> float:
    """The median of angles that lie close together, also across north."""
    return float((angles[0] + np.median(turn(angles - angles[0], period))) % period)


def _spread(angles: Floats, period: float = 360.0) -> float:
    return float(np.ptp(turn(angles - angles[0], period))) if angles.size else 0.0


def is_fixed(azimuth: Floats, elevation: Floats) -> bool:
    azimuth, elevation = folded(azimuth, elevation)
    return max(_spread(azimuth), _spread(elevation)) <= 2 * TOLERANCE


def cycle_kind(azimuth: Floats, elevation: Floats) -> str | None:
    """The scan type of a cycle through these beams; None unless they give all three wind components."""
    first = np.unique(beams(azimuth, elevation), return_index=True)[1]
    azimuth, elevation = folded(azimuth[first], elevation[first])
    if first.size < 3 or np.linalg.svd(unit_vectors(azimuth, elevation), compute_uv=False)[-1] < 0.05:
        return None
    slanted = elevation < 90 - TOLERANCE
    if _spread(elevation[slanted]) > 2 * TOLERANCE:
        return "directions"
    if slanted.all():
        return "dbs" if first.size == 4 and _spread(azimuth, 90) <= 2 * TOLERANCE else "vad"
    return "dbs" if first.size <= 5 else "six_beam" if first.size == 6 else "directions"


def classify(azimuth: Floats, elevation: Floats) -> str:
    if is_fixed(azimuth, elevation):
        return "stare"
    bearing, height = folded(azimuth, elevation)
    slanted = height < 90 - TOLERANCE
    if _spread(bearing[slanted], 180) <= 2 * TOLERANCE and _spread(height) > 2 * TOLERANCE:
        return "rhi"
    swing, rise = np.abs(turn(np.diff(azimuth))), np.abs(np.diff(elevation))
    moves = np.maximum(swing, rise) > 0.02
    if not moves.any():
        return "directions"
    stepped = np.median(np.maximum(swing, rise)[moves]) >= _STEPPED
    if stepped and (kind := cycle_kind(azimuth, elevation)) in ("dbs", "six_beam"):
        return str(kind)
    if np.mean(rise[moves] < np.minimum(swing[moves] / 4, TOLERANCE)) >= 0.75 and slanted.all():
        around = np.sort(bearing)
        return "vad" if stepped and np.diff(around, append=around[0] + 360).max() <= 180 else "ppi"
    return "rhi" if np.mean(swing[moves] < np.minimum(rise[moves] / 4, TOLERANCE)) >= 0.75 else "directions"


def _pauses(seconds: Floats) -> NDArray[np.bool_]:
    """The rays after a wait that is longer than a minute, and far longer than usual."""
    steps = np.diff(seconds)
    return np.r_[False, steps > max(60.0, 5 * float(np.median(steps)) if steps.size else 0)]


def cycles(azimuth: Floats, elevation: Floats, seconds: Floats) -> Integers:
    """A cycle number for each ray. A cycle ends when the scanner returns to a beam, or after a pause."""
    beam, paused = beams(azimuth, elevation), _pauses(seconds)
    arrivals = np.flatnonzero((np.diff(beam, prepend=-1) != 0) | paused)
    visits = np.bincount(beam[arrivals])
    # A beam that is visited several times a cycle, as the vertical one may be, does not end it.
    is_marker = (visits <= 1.5 * np.median(visits) + 1).tolist()
    starts = np.zeros(beam.size, bool)
    seen: set[int] = set()
    for at, own, pause in zip(
        arrivals.tolist(), beam[arrivals].tolist(), paused[arrivals].tolist(), strict=True
    ):
        if pause or (own in seen and is_marker[own]):
            starts[at] = True
            seen.clear()
        seen.add(own)
    return np.cumsum(starts)


def _plane_angles(azimuth: Floats, elevation: Floats) -> tuple[Floats, Floats]:
    """An RHI's constant azimuth, and its elevation from 0 to 180°, even if the file flips at the zenith."""
    beyond = np.cumsum(np.r_[False, np.abs(turn(np.diff(azimuth))) > 170]) % 2 == 1
    return azimuth + 180 * beyond, np.where(beyond, 180 - elevation, elevation)


def _one_way_sweeps(travel: Floats) -> Integers:
    """A sweep number for each ray. One ends where the angle reverses, jumps back or completes a circle."""
    steps = np.diff(travel)
    moving = np.abs(steps) > 0.02
    if not moving.any():
        return np.zeros(travel.size, int)
    slack = max(float(np.median(np.abs(steps[moving]))) / 2, 0.02)
    starts, angles = np.zeros(travel.size, bool), travel.tolist()
    begin, farthest, sense = angles[0], angles[0], 0
    for at, angle in enumerate(angles):
        if sense * (farthest - angle) > slack or abs(angle - begin) > 360 - slack:
            starts[at], begin, farthest, sense = True, angle, angle, 0
        elif sense * (angle - farthest) > 0 or (not sense and abs(angle - begin) > slack):
            sense, farthest = 1 if angle > begin else -1, angle
    return np.cumsum(starts)


def sweeps(kind: str, azimuth: Floats, elevation: Floats, seconds: Floats) -> Integers:
    """Numbers the sweeps of a PPI, VAD or RHI."""
    if kind == "rhi":
        fixed, travel = _plane_angles(azimuth, elevation)
    else:
        fixed, travel = elevation, np.unwrap(azimuth, period=360)
    starts = _pauses(seconds) | (np.abs(turn(np.diff(fixed, prepend=fixed[0]))) > TOLERANCE)
    if kind == "ppi" and travel.size > 3:
        # The jump back to the start of a wide sector looks like a long step onward.
        steps = np.abs(np.diff(travel))
        starts[1:] |= steps > max(8 * np.median(steps), 30)
    for begin, end in pairwise([0, *np.flatnonzero(starts), travel.size]):
        starts[begin + 1 : end] |= np.diff(_one_way_sweeps(travel[begin:end])) > 0
    return np.cumsum(starts)


def centred(
    kind: str,
    azimuth: Floats,
    elevation: Floats,
    seconds: Floats,
    sweep: Integers,
    duration: float,
    shift: float,
) -> dict[str, Floats]:
    """A moving beam's angles `shift` ray durations after each stamp, and the angles that each ray sweeps."""
    bearing, travel = (
        _plane_angles(azimuth, elevation) if kind == "rhi" else (azimuth, np.unwrap(azimuth, period=360))
    )
    span = np.zeros(travel.size)
    for begin, end in pairwise([0, *np.flatnonzero(np.diff(sweep)) + 1, travel.size]):
        if end - begin > 1:
            steps = np.maximum(np.diff(seconds[begin:end]), duration)
            span[begin:end] = np.median(np.diff(travel[begin:end]) / steps) * duration
    travel, zeros = travel + shift * span, np.zeros_like(span)
    if kind != "rhi":
        return {
            "azimuth": travel % 360,
            "elevation": elevation,
            "azimuth_span": span,
            "elevation_span": zeros,
        }
    beyond = (travel > 90) & (elevation <= 90 + TOLERANCE)  # elevations over 90° in the file stay so
    return {
        "azimuth": (bearing + 180 * beyond) % 360,
        "elevation": np.where(beyond, 180 - travel, travel),
        "azimuth_span": zeros,
        "elevation_span": np.where(beyond, -span, span),
    }
