"""Planned scans as files for a Halo Photonics StreamLine."""

import math

import numpy as np

from .._base import checks
from .._base.atomic import PathLike, atomic_path
from .._base.checks import Duration
from .._base.errors import InputError
from ..scans import Scan, Steps, Sweeps

# Motor steps fall as the angles rise. Speeds are in units of 10 steps/s, and accelerations of 1000 steps/s².
_STEPS_PER_DEGREE = np.array([500_000, 250_000]) / 360
_TOP_SPEED = 5000
_ACCELERATION = 50
_MOST_SWEEPS = 100_000


def write_halo_scan(
    path: PathLike, scan: Scan, *, duration: Duration | None = None, heading: float = 0.0
) -> None:
    """Writes a sweep as a file for continuous scan mode, or fixed beams as one for step and stare.

    Parameters
    ----------
    duration
        How long the sweeps repeat; by default the scan's own duration. With neither, the file holds one sweep
        and its return. Fixed beams are listed once: their dwell time is set on the instrument.
    heading
        The true azimuth in which the instrument's own 0° points.
    """
    heading = checks.number("heading", heading, -360, 360)
    if isinstance(scan, Steps):
        azimuths = np.round(np.subtract(scan.azimuth, heading), 3) % 360
        lines = [f"{a:07.3f}{e:07.3f}" for a, e in zip(azimuths, scan.elevation, strict=True)]
    elif isinstance(scan, Sweeps):
        length = scan.duration if duration is None else checks.seconds("duration", duration)
        lines = _sweeps(scan, length, heading)
    else:
        raise InputError(
            "scan must be a single one from lidarcore.scans; write each of a sequence to its own file"
        )
    with atomic_path(path) as partial:
        partial.write_text("\n".join(lines) + "\n", "ascii", newline="\r\n")


def _sweeps(scan: Sweeps, duration: float | None, heading: float) -> list[str]:
    ends = np.array([scan.azimuth, scan.elevation]).T
    ends[:, 0] += (ends[0, 0] - heading) % 360 - ends[0, 0]
    ends[:, 0] -= 360 * (ends[1, 0] > 360)
    motor = int(ends[0, 0] == ends[1, 0])
    speed = round(scan.speed * _STEPS_PER_DEGREE[motor] / 10)
    if not 1 <= speed <= _TOP_SPEED:
        unit = 10 / _STEPS_PER_DEGREE[motor]
        raise InputError(
            f"the scanner turns at {unit:.2g} to {unit * _TOP_SPEED:.0f}°/s, not at {scan.speed:.4g}"
        )
    returns = scan.at_end != "restarts"  # a cone turns back too, since motor positions are absolute
    count = (1 + returns) if duration is None else duration * scan.speed / np.ptp(ends[:, motor])
    if count > _MOST_SWEEPS:
        raise InputError(f"the file would hold {count:.3g} sweeps; the limit is {_MOST_SWEEPS}")

    def move(end: int, measuring: bool) -> list[str]:
        speeds = [speed if measuring and axis == motor else _TOP_SPEED for axis in (0, 1)]
        steps = [round(-each) for each in (ends[end] * _STEPS_PER_DEGREE).tolist()]
        parts = (f"A.{n}={_ACCELERATION},S.{n}={speeds[n - 1]},P.{n}={steps[n - 1]}" for n in (1, 2))
        return ["*".join(parts), "W0"]

    lines = move(0, False)
    for sweep in range(max(math.ceil(count - 1e-6), 1)):
        lines += move(1 - sweep % 2, True) if returns else move(1, True) + move(0, False)
    return lines
