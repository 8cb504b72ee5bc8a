"""The error from undersampling in time, estimated from the change between a scan's sweeps."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Duration
from .._base.errors import InputError
from .._base.time import datetimes
from .._core import wind as core
from .._forms.plane import DIMS, check_size, finish_plane
from .._forms.windows import Stamps, split
from ..instrument import Pulsed, Weighting
from ..wind import MAX_TILT, Beams, Cells, PlaneRays, choose_frame, gather, whole_sweeps
from ._optimal import optimal_scan


def sweep_changes(
    rays: xr.Dataset,
    spacing: float,
    *,
    window: Duration | None = "3min",
    align: str = "start",
    wind_speed: ArrayLike | None = None,
    min_gate_length: float | None = None,
    synchronised: bool = True,
    threads: int | None = None,
) -> xr.Dataset:
    """How much one lidar's cells change from a sweep to the next (Stawiarski 2014, section 4.2.1).

    ``sweep_change`` is the mean absolute change on (time, y, x), and ``mean_sweep_change`` its mean over the
    cells. Each window is stamped at its start; None makes one of all the rays.

    Parameters
    ----------
    spacing
        The cells' spacing in metres, which is usually the gate length.
    align
        As in `lidarcore.wind.average`.
    wind_speed
        One speed, or one for each window. It adds f_p and f_T (eq. 4.19) as ``gate_length_ratio`` and
        ``interval_ratio``, and ``within_optimal_region`` (eq. 4.20).
    min_gate_length, synchronised
        As for `optimal_scan`. The least gate length is that of the rays' pulse unless given.
    """
    (lidar,), epoch = gather([rays], None, fewest=1)
    sweeps = whole_sweeps(lidar)
    if len(sweeps) < 2:
        raise InputError("changes need at least two whole sweeps")
    frame = choose_frame(lidar.position[:1], lidar.direction, None, None, None)
    on_plane = PlaneRays(lidar, frame, MAX_TILT, None)
    cells = Cells.covering([on_plane.end_points], spacing, None, None, None)
    check_size(len(sweeps), cells.y.size, cells.x.size)
    means = np.empty((len(sweeps), cells.y.size * cells.x.size), np.float32)
    threads = checks.threads(threads)
    bounds = np.searchsorted(lidar.time, sweeps)
    core.cell_means(on_plane.native(np.float32, noise=0.0), bounds, cells.native(), means, threads)

    changes = np.abs(np.diff(means, axis=0))
    changes[sweeps[1:, 0] - sweeps[:-1, 1] > 2 * lidar.sweep_duration] = np.nan  # across a pause
    windows = split(
        Stamps(datetimes("time", sweeps[:, 0], epoch), sweeps[-1, 1] - sweeps[-1, 0]), window, align
    )
    # A change belongs to the window in which its later sweep begins.
    edges = np.maximum(windows.edges - 1, 0)
    slots = np.flatnonzero(np.diff(edges))
    firsts = edges[slots]
    good = np.isfinite(changes)
    sums = np.add.reduceat(np.where(good, changes, 0), firsts)
    counts = np.add.reduceat(good, firsts, dtype=np.int64)
    with np.errstate(invalid="ignore"):
        data: dict = {
            "sweep_change": (DIMS, (sums / counts).reshape(-1, cells.y.size, cells.x.size)),
            "mean_sweep_change": ("time", sums.sum(axis=1) / counts.sum(axis=1)),
        }
    if wind_speed is not None:
        speeds = checks.vector("wind_speed", wind_speed)
        if speeds.size not in (1, slots.size):
            raise InputError(f"wind_speed must be one number, or one for each of the {slots.size} windows")
        interval = lidar.sweep_duration * (1 if synchronised else 2)
        sector, reach = _sector(lidar, bounds), float(np.nanmax(lidar.ranges))
        shortest = _pulse_length(lidar) if min_gate_length is None else min_gate_length
        plans = [
            optimal_scan(speed, sector, reach, 1 / lidar.period, shortest, synchronised=synchronised)
            for speed in np.broadcast_to(speeds, slots.size)
        ]
        ratios = np.array([plan.ratios(cells.spacing, interval) for plan in plans])
        data["gate_length_ratio"], data["interval_ratio"] = (("time", each) for each in ratios.T)
        data["within_optimal_region"] = ("time", [plan.allows(cells.spacing, interval) for plan in plans])
    coords = {"time": windows.starts[slots], "y": cells.y, "x": cells.x}
    settings = {
        "spacing": cells.spacing,
        "window": windows.length,
        "align": align,
        "synchronised": synchronised,
    }
    return finish_plane(xr.Dataset(data, coords), frame, (), settings, "sweep_changes")


def _sector(lidar: Beams, bounds: np.ndarray) -> float:
    """The degrees that the beam covers in a sweep."""
    steps = np.degrees(2 * np.arcsin(np.linalg.norm(np.diff(lidar.direction, axis=0), axis=1).clip(0, 2) / 2))
    turned = np.append(0, steps.cumsum())
    rays = np.diff(bounds).ravel()
    sectors = (turned[bounds[:, 1] - 1] - turned[bounds[:, 0]]) * rays / np.maximum(rays - 1, 1)
    return min(float(np.median(sectors)), 360.0)


def _pulse_length(lidar: Beams) -> float:
    weighting = Weighting.from_attrs(lidar.rays.attrs)
    if not isinstance(weighting, Pulsed) or not weighting.pulse_length:
        raise InputError("the rays record no pulse: give min_gate_length")
    return weighting.pulse_length
