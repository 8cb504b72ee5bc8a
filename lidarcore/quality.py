"""Quality control. Each test returns the rays with more bits of `RayFlag` set, and deletes nothing."""

import math

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from ._base import checks
from ._base.checks import Duration, Floats
from ._base.errors import InputError
from ._base.time import seconds_since
from ._core import quality as _core
from ._forms.conventions import attributes, flag_attributes
from ._forms.parts import Summary
from ._forms.pointing import Indices, Pointing, on_gates
from ._forms.rays import RayFlag, good_velocity, require_rays

__all__ = [
    "clear",
    "flag",
    "hard_targets",
    "instrument_status",
    "low_snr",
    "near_range",
    "snr_threshold",
    "spikes",
    "summary",
    "velocity_jumps",
]


def __dir__() -> list[str]:
    return __all__  # the other names serve `campaign`, and are not public


_SAME_BEAM = 5.0  # degrees: the velocities of rays this close in direction can be compared
_SNR_CLASSES = 400  # of 0.5 dB, from -100 dB
_VALUES_AT_ONCE = 100_000  # few enough to stay in the cache
_BLIND_RANGE = 90.0  # metres, for instruments whose first gates overlap the outgoing pulse
_BLIND_FORMATS = ("halo", "arm", "galion")


def flag(
    rays: xr.Dataset,
    *,
    min_snr: float | str | None = "auto",
    min_range: float | str | None = "auto",
    hard_target_prominence: float | None = 10.0,
    max_jump: float | None = 5.0,
    spike_limit: float | None = 6.0,
    threads: int | None = None,
) -> xr.Dataset:
    """Runs `near_range`, `low_snr`, `hard_targets`, `velocity_jumps` and `spikes`. None leaves a test out.

    Gaps and fill values (99 m/s and more) are flagged as missing. ``min_range="auto"`` is 90 m for Halo, ARM
    and Galion files, whose first gates are unusable, and else 0. ``min_snr="auto"`` is `snr_threshold`.
    Rays without ``snr`` skip the tests that need it, unless `min_snr` is a number.
    """
    rays = require_rays(rays)
    absent = ~(np.abs(rays["radial_velocity"].values) < _core.FILL_SPEED)
    rays = _marked(rays, RayFlag.MISSING, absent & (_flags(rays) == 0))
    if isinstance(min_range, str):
        checks.choice("min_range", min_range, ("auto",))
        is_blind = str(rays.attrs.get("source", "")).lower().startswith(_BLIND_FORMATS)
        min_range = _BLIND_RANGE if is_blind else None
    if min_range is not None:
        rays = near_range(rays, min_range)
    if isinstance(min_snr, str):
        checks.choice("min_snr", min_snr, ("auto",))
        min_snr = snr_threshold(rays) if "snr" in rays else None
    if min_snr is not None:
        rays = low_snr(rays, min_snr)
    if hard_target_prominence is not None and "snr" in rays:
        rays = hard_targets(rays, prominence=hard_target_prominence)
    if max_jump is not None:
        rays = velocity_jumps(rays, max_jump, threads=threads)
    if spike_limit is not None:
        for along in ("time", "beam"):
            rays = spikes(rays, spike_limit, along=along, threads=threads)
    return rays


def low_snr(rays: xr.Dataset, min_snr: float) -> xr.Dataset:
    """Flags the values whose SNR is below `min_snr`, in dB, or unknown."""
    rays = require_rays(rays)
    limit = checks.number("min_snr", min_snr)
    weak = ~(_snr(rays) >= limit) & np.isfinite(rays["radial_velocity"].values)
    return _marked(rays, RayFlag.LOW_SNR, weak, min_snr=limit)


def snr_threshold(rays: xr.Dataset) -> float | None:
    """The SNR, in dB, below which the velocities are noise. None if no unflagged values are that weak.

    Noise fills the whole span of velocities. The threshold is where the share of values that differ by over
    4 m/s from the gate before them falls to 5 %, so it needs no knowledge of the instrument.
    """
    return threshold_from_counts(noise_counts(rays))


def noise_counts(rays: xr.Dataset) -> Summary:
    """The smooth and the noisy values in each class of SNR. The counts of a record's parts add up."""
    rays = require_rays(rays)
    velocity, snr = good_velocity(rays), _snr(rays)
    counts = np.zeros(2 * _SNR_CLASSES, np.int64)
    rows = max(_VALUES_AT_ONCE // velocity.shape[1], 1)
    for first in range(0, len(velocity), rows):
        step, own = np.abs(np.diff(velocity[first : first + rows], axis=1)), snr[first : first + rows, 1:]
        known = np.isfinite(step) & np.isfinite(own)
        classes = np.floor(np.clip(own[known], -100, 99) * 2).astype(np.intp) + _SNR_CLASSES // 2
        counts += np.bincount(2 * classes + (step[known] > 4), minlength=counts.size)
    return {"noise_counts": counts.reshape(1, -1, 2), "value_count": np.array([velocity.size])}


def threshold_from_counts(summary: Summary) -> float | None:
    smooth, noisy = summary["noise_counts"].sum(axis=0).T
    excess = np.cumsum(19 * noisy - smooth) / 20  # over 5 % of noise, among the values up to each class
    # A few spikes among the weakest values are not enough to set a threshold. A long record has more of them.
    least = 5 * math.ceil(summary["value_count"].sum() / 2_000_000)
    return float(excess.argmax() + 1 - _SNR_CLASSES // 2) / 2 if excess.max() > least else None


def instrument_status(
    rays: xr.Dataset, good: ArrayLike | None = None, *, min_confidence: float | None = None
) -> xr.Dataset:
    """Flags values by the instrument's own status. ``open_lidar`` already applies a status in the file.

    `good` is true for valid values: an array on (time, range), or a DataArray on either or both.
    `min_confidence` is the least ``confidence_index`` of a WindCube Scan, in per cent.
    """
    rays = require_rays(rays)
    if good is None and min_confidence is None:
        raise InputError("instrument_status needs good or min_confidence")
    if good is not None:
        rays = _marked(rays, RayFlag.INSTRUMENT_STATUS, ~(np.abs(on_gates(rays, "good", good)) > 0))
    if min_confidence is not None:
        limit = checks.number("min_confidence", min_confidence, 0, 100)
        if "confidence_index" not in rays:
            raise InputError("min_confidence needs rays that have the variable 'confidence_index'")
        doubtful = ~(on_gates(rays, "confidence_index", rays["confidence_index"]) >= limit)
        rays = _marked(rays, RayFlag.INSTRUMENT_STATUS, doubtful, min_confidence=limit)
    return rays


def near_range(rays: xr.Dataset, min_range: float) -> xr.Dataset:
    """Flags the gates whose centres are nearer than `min_range`, in metres."""
    rays = require_rays(rays)
    limit = checks.number("min_range", min_range, 0)
    return _marked(rays, RayFlag.NEAR_RANGE, on_gates(rays, "range", rays["range"]) < limit, min_range=limit)


def hard_targets(
    rays: xr.Dataset,
    *,
    min_snr: float | None = None,
    prominence: float = 10.0,
    max_speed: float = 0.5,
    max_elevation: float = 30.0,
) -> xr.Dataset:
    """Flags strong echoes that stand still (Stawiarski 2014, section 3.3).

    An echo is strong if its SNR reaches `min_snr` or, without that, is `prominence` dB above the gates
    100 m (at least two gates) before and behind it. It stands still if it is within `max_speed` of zero.
    Beams above `max_elevation` are not tested, because there such an echo is a cloud.
    """
    rays = require_rays(rays)
    snr = _snr(rays)
    still = np.abs(rays["radial_velocity"].values) <= checks.number("max_speed", max_speed, 0)
    still &= _flags(rays) == 0
    still &= Pointing.of(rays).elevation[:, None] <= checks.number("max_elevation", max_elevation, -90, 90)
    if min_snr is not None:
        return _marked(rays, RayFlag.HARD_TARGET, still & (snr >= checks.number("min_snr", min_snr)))
    rise = checks.positive("prominence", prominence)
    spacing = _median_spacing(np.atleast_2d(rays["range"].values))
    offsets = np.broadcast_to(np.maximum(2, np.ceil(100 / spacing)).astype(np.intp), len(snr))
    ray, gate = np.nonzero(still & (np.arange(snr.shape[1]) >= offsets[:, None]))
    offset = offsets[ray]
    floor, last = snr[ray, gate] - rise, snr.shape[1] - 1
    behind = np.where(gate + offset <= last, snr[ray, np.minimum(gate + offset, last)], np.nan)
    strong = np.zeros(snr.shape, bool)
    strong[ray, gate] = (snr[ray, gate - offset] <= floor) & ~(behind > floor)
    return _marked(rays, RayFlag.HARD_TARGET, strong, hard_target_prominence=rise)


def velocity_jumps(
    rays: xr.Dataset, max_jump: float = 5.0, *, max_gap: Duration = 120.0, threads: int | None = None
) -> xr.Dataset:
    """Flags outliers in each gate's time series (Stawiarski 2014, section 3.3).

    These are more than `max_jump` m/s from the median of the seven values around them, so a lasting change
    is kept. A series is that of one beam of a stepping scan, or of successive rays of a stare or a sweep.
    It ends where its rays are more than `max_gap` or 5° apart.
    """
    rays = require_rays(rays)
    least = checks.positive("max_jump", max_jump)
    found = _outliers_in_time(
        rays, half_width=3, min_deviation=least, limit=0, max_gap=max_gap, threads=threads
    )
    return _marked(rays, RayFlag.VELOCITY_JUMP, found, max_jump=least)


def spikes(
    rays: xr.Dataset,
    limit: float = 6.0,
    *,
    along: str = "time",
    min_spike: float = 2.0,
    max_gap: Duration = 120.0,
    threads: int | None = None,
) -> xr.Dataset:
    """Flags values that stand out from the fifteen around them, along ``"time"`` or the ``"beam"``.

    A spike is more than `limit` robust standard deviations, and more than `min_spike` m/s, from their median.
    Time series are as in `velocity_jumps`.
    """
    rays = require_rays(rays)
    limit, least = checks.positive("limit", limit), checks.number("min_spike", min_spike, 0)
    if checks.choice("along", along, ("time", "beam")) == "time":
        found = _outliers_in_time(
            rays, half_width=7, min_deviation=least, limit=limit, max_gap=max_gap, threads=threads
        )
    else:
        series = _float32_velocity(rays).T
        found = _core.outliers(
            series,
            np.zeros(len(series), np.intp),
            half_width=7,
            min_deviation=least,
            limit=limit,
            threads=threads,
        ).T
    return _marked(rays, RayFlag.SPIKE, found, spike_limit=limit)


def clear(rays: xr.Dataset, flags: RayFlag | int) -> xr.Dataset:
    """Takes `flags`, such as ``RayFlag.LOW_SNR | RayFlag.SPIKE``, off all values."""
    rays = require_rays(rays)
    return _with_flags(rays, _flags(rays) & ~np.uint16(checks.count("flags", flags, 0, 65535)))


def summary(rays: xr.Dataset) -> dict[str, float]:
    """The share of the values that are ``"good"``, and the share that has each flag."""
    rays = require_rays(rays)
    flags = _flags(rays)
    shares = {str(bit.name).lower(): float(np.mean(flags & bit.value != 0)) for bit in RayFlag}
    return {"good": float(np.isfinite(good_velocity(rays)).mean())} | shares


def _median_spacing(ranges: Floats) -> Floats:
    """Of the gates in each row; infinite where there is only one."""
    steps = np.abs(np.diff(ranges, append=np.nan))
    steps = np.sort(np.where(steps > 0, steps, np.inf))
    count, rows = np.isfinite(steps).sum(axis=1), np.arange(len(steps))
    return (steps[rows, (count - 1) // 2] + steps[rows, count // 2]) / 2


def _snr(rays: xr.Dataset) -> Floats:
    if "snr" not in rays:
        raise InputError("these rays have no variable 'snr'")
    return on_gates(rays, "snr", rays["snr"])


def _flags(rays: xr.Dataset) -> NDArray[np.uint16]:
    if "quality_flag" not in rays:
        return np.zeros(rays["radial_velocity"].shape, np.uint16)
    # Dataset.where turns the flags into floats, with NaN for what it hides.
    return np.nan_to_num(rays["quality_flag"].values, nan=RayFlag.MISSING.value).astype(np.uint16, copy=False)


def _with_flags(rays: xr.Dataset, flags: NDArray[np.uint16]) -> xr.Dataset:
    attrs = attributes("quality_flag") | flag_attributes(RayFlag)
    return rays.assign(quality_flag=(rays["radial_velocity"].dims, flags, attrs))


def _marked(rays: xr.Dataset, bit: RayFlag, where: NDArray[np.bool_], **settings: float) -> xr.Dataset:
    marked = _with_flags(rays, _flags(rays) | where * np.uint16(bit))
    return marked.assign_attrs({f"quality_{name}": value for name, value in settings.items()})


def _float32_velocity(rays: xr.Dataset) -> Floats:
    with np.errstate(over="ignore"):
        return good_velocity(rays).astype(np.float32, copy=False)


def _series(rays: xr.Dataset, max_gap: Duration) -> tuple[Indices, Indices]:
    """An order that sorts the rays into time series of one direction, and each sorted ray's series."""
    pointing = Pointing.of(rays)
    vectors = pointing.vectors()

    def steps(order: Indices) -> Floats:
        return np.degrees(np.linalg.norm(np.diff(vectors[order], axis=0), axis=1))

    order = np.arange(len(vectors))
    moves = steps(order)
    if (moves > 0.5).any() and np.median(moves[moves > 0.5]) > _SAME_BEAM:
        order = np.argsort(pointing.beams(0.5), kind="stable")
    waits = np.diff(seconds_since(rays["time"].values, rays["time"].values[0])[order])
    ends = (steps(order) > _SAME_BEAM) | (waits < 0) | (waits > checks.seconds("max_gap", max_gap))
    return order, np.cumsum(np.insert(ends, 0, False))


def _outliers_in_time(
    rays: xr.Dataset,
    half_width: int,
    min_deviation: float,
    limit: float,
    max_gap: Duration,
    threads: int | None,
) -> NDArray[np.bool_]:
    order, series = _series(rays, max_gap)
    found = np.empty(rays["radial_velocity"].shape, bool)
    found[order] = _core.outliers(
        _float32_velocity(rays)[order], series, half_width, min_deviation, limit, threads
    )
    return found
