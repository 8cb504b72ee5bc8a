"""The places and sectors of two lidars that minimise the error over a target."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import scans
from .._base import checks
from .._base.checks import Floats, Progress
from .._base.errors import DataWarning, InputError
from ..instrument import Lidar, Pulsed
from ..scans import Scan
from ..wind import angle_limits
from . import _areas
from ._budget import error_budget, wind_vector
from ._eddies import Waves
from ._samples import noise_variance

_STARTS = 200  # places of each lidar that are tried against each other
_SHORTLIST_SIZE = 4
_SLOWER = (1.4, 2.0)  # factors on the interval that are tried for the best layout


@dataclasses.dataclass(frozen=True, eq=False)
class Layout:
    """What `optimal_layout` finds.

    Attributes
    ----------
    lidars
        Two pairs of a lidar and its scan, for `lidarcore.simulate_many`, `error_budget` and the exports.
    spacing, interval
        For `lidarcore.wind.dual_doppler`.
    budget
        The `error_budget` around the target.
    error
        The root mean square over the target of the wind vector's ``total_error``, in m/s.
    target
        Its corners, on (corner, 2).
    """

    lidars: list[tuple[Lidar, Scan]]
    spacing: float
    interval: float
    budget: xr.Dataset
    error: float
    target: Floats


def _acceleration(lidar: Lidar) -> float:
    return (lidar.scanner and lidar.scanner.max_acceleration) or math.inf


class _Sites:
    """The sector, distances and directions to the target, from each site that has all of it in range."""

    def __init__(self, places: Floats, target: Floats, points: Floats, lidar: Lidar, spacing: float) -> None:
        way = _areas.border(target, 128) - places[:, None]
        distance = np.hypot(way[..., 0], way[..., 1])
        nearest = max(lidar.ranges[0], spacing)
        fit = (distance.min(axis=1) >= nearest) & (distance.max(axis=1) <= lidar.ranges[-1])
        fit &= ~_areas.inside(target, places)
        if not fit.any():
            raise InputError(
                f"no allowed place has all the target between {nearest:g} and {lidar.ranges[-1]:g} m away, "
                "where the lidar's ranges lie"
            )
        self.places, way, distance = places[fit], way[fit], distance[fit]
        azimuth = np.sort(np.degrees(np.arctan2(way[..., 0], way[..., 1])) % 360, axis=1)
        gaps = (azimuth - np.roll(azimuth, 1, axis=1)) % 360
        # The cells at the target's edge reach beyond it.
        margin = np.degrees(spacing / 2 / distance.min(axis=1))
        self.first = (azimuth[np.arange(len(gaps)), gaps.argmax(axis=1)] - margin) % 360
        self.sector = np.minimum(360 - gaps.max(axis=1) + 2 * margin, 360)
        self.interval = np.radians(self.sector) * distance.max(axis=1) / (lidar.rate * spacing)  # eq. 4.17
        way = points - self.places[:, None]
        self.distance = np.hypot(way[..., 0], way[..., 1])
        self.direction = way / self.distance[..., None]


class _QuickError:
    """A quick estimate of a layout's squared error: each lidar's variance, magnified by eq. 4.9."""

    def __init__(
        self,
        candidates: Sequence[_Sites],
        lidar: Lidar,
        spacing: float,
        max_speed: float,
        budget: dict[str, Any],
    ) -> None:
        self._candidates = candidates
        self.intervals = []
        for site in candidates:  # a scanner that has to brake loses speed / acceleration in each sweep
            speed = np.minimum(site.sector / site.interval, max_speed)
            speed = np.minimum(speed, np.sqrt(_acceleration(lidar) * site.sector))
            self.intervals.append(site.sector / speed + speed / _acceleration(lidar))
        self._cosines = np.cos(np.radians(angle_limits(budget.get("crossing_angle", (30, 150)))))
        wind = wind_vector("wind", budget["wind"]) * (not budget.get("advection"))
        self._times = np.geomspace(min(map(np.min, self.intervals)), max(map(np.max, self.intervals)) + 1, 32)
        variance = checks.number("variance", budget["variance"], 0, 1e4)
        outer_scale = checks.number("outer_scale", budget["outer_scale"], 1e-2, 1e6)
        waves = Waves.of(variance, outer_scale, spacing / math.sqrt(2), math.hypot(*wind) * self._times[0])
        table, entries = waves.along_beam(lidar, np.array([[1.0, 0.0, 0.0]]))
        energy = (waves.motion[..., 0] ** 2).sum(axis=0)
        seen = table[-1, entries[0]] * np.sinc(waves.vector[:, 1] * spacing / (2 * np.pi))
        volume = energy @ np.abs(seen - waves.cell_mean) ** 2
        lost = [1 - waves.time_mean(wind * time) ** 2 for time in self._times]
        self._eddies = volume + np.array(lost) @ (energy * np.abs(seen) ** 2)
        # Divided by the interval, `_noise` is the variance of the noise in a cell's mean.
        step = np.ptp(lidar.ranges) / max(lidar.ranges.size - 1, 1)
        noise = noise_variance(lidar) * step / (math.pi / 2 * spacing**2 * lidar.rate)
        self._noise = [
            np.interp(site.distance, lidar.ranges, noise) * site.distance * np.radians(site.sector)[:, None]
            for site in candidates
        ]

    def __call__(self, first: Any, second: Any) -> Floats:
        """The squared error with the lidars at the sites `first` and `second`, which broadcast."""
        interval = np.maximum(self.intervals[0][first], self.intervals[1][second])[..., None]
        variance = 2 * np.interp(interval, self._times, self._eddies) + 1e-9
        variance = variance + (self._noise[0][first] + self._noise[1][second]) / interval
        cosine = np.einsum(
            "...i,...i", self._candidates[0].direction[first], self._candidates[1].direction[second]
        )
        cost = (variance / (1 - cosine**2).clip(1e-12)).mean(axis=-1)
        return np.where(
            ((cosine <= self._cosines[0]) & (cosine >= self._cosines[1])).all(axis=-1), cost, np.inf
        )

    def shortlist(self, apart: float) -> list[tuple[int, int]]:
        """The best pairs of a coarse search, and the same after each lidar has moved to its best place."""
        every = [np.arange(len(site.places)) for site in self._candidates]
        some = [each[np.linspace(0, each.size - 1, min(each.size, _STARTS)).astype(int)] for each in every]
        costs = np.array([self(first, some[1]) for first in some[0]])
        starts = []
        for row, column in zip(
            *np.unravel_index(np.argsort(costs, axis=None)[:400], costs.shape), strict=True
        ):
            if np.isfinite(costs[row, column]):
                starts.append((int(some[0][row]), int(some[1][column])))
        starts, improved = self._distinct(starts, apart), []
        for first, second in starts:
            for _ in range(4):
                first = int(self(every[0], second).argmin())
                second = int(self(first, every[1]).argmin())
            improved.append((first, second))
        return self._distinct(sorted(improved, key=lambda pair: float(self(*pair))) + starts, apart)

    def _distinct(self, pairs: list[tuple[int, int]], apart: float) -> list[tuple[int, int]]:
        kept: dict[tuple[int, int], Floats] = {}
        for pair in pairs:
            places = np.array(
                [site.places[index] for site, index in zip(self._candidates, pair, strict=True)]
            )
            orders = (places, places[::-1])
            if all(np.abs(other - order).max() > apart for other in kept.values() for order in orders):
                kept[pair] = places
            if len(kept) == _SHORTLIST_SIZE:
                break
        return list(kept)


def optimal_layout(
    lidar: Lidar,
    target: ArrayLike,
    sites: Any,
    second_sites: Any = None,
    *,
    wind: ArrayLike,
    variance: float,
    outer_scale: float,
    spacing: float | None = None,
    max_speed: float = 30.0,
    progress: Progress | None = None,
    **budget: Any,
) -> Layout:
    """Places two lidars, with synchronised horizontal sweeps, so as to minimise the error over a target.

    Each sector just covers the target. Many thousand pairs of places are screened, and the best few compared
    by their `error_budget`. The sweep is the fastest that puts a ray in every cell (Stawiarski 2014,
    eq. 4.17), or up to twice as slow if that reduces the error.

    Parameters
    ----------
    lidar
        The instrument, of which two are placed. Only the height of its position counts. Its receiver and
        its scanner's limits count too.
    target
        Two opposite corners (x, y) of a box, or the corners of a polygon.
    sites, second_sites
        Where the lidars may stand: a point, an area like the target, or a list of areas. The second lidar
        shares the sites of the first unless it has its own.
    spacing
        The cells' spacing in metres; the lidar's gate length unless given.
    max_speed
        The scanner's top speed, in degrees per second.
    wind, variance, outer_scale, **budget
        The arguments of `error_budget`, except for the grid and the interval.
    """
    if not isinstance(lidar, Lidar):
        raise InputError(f"lidar must be a lidarcore.Lidar, not a {type(lidar).__name__}")
    if fixed := sorted(budget.keys() & {"x", "y", "interval", "radius"}):
        raise InputError(f"{fixed[0]} follows from the target and the spacing, and cannot be given")
    if spacing is None and isinstance(lidar.weighting, Pulsed):
        spacing = lidar.weighting.gate_length
    spacing, max_speed = checks.positive("spacing", spacing), checks.positive("max_speed", max_speed)
    max_speed = min(max_speed, (lidar.scanner and lidar.scanner.max_speed) or math.inf)
    area = _areas.polygon("target", target)
    points = np.vstack([_areas.interior(area, 8), _areas.border(area, 16)])
    if not _areas.interior(area, 64).size:
        raise InputError("target must enclose an area")
    budget |= {"wind": wind, "variance": variance, "outer_scale": outer_scale}
    candidates = []
    for name, given in (("sites", sites), ("second_sites", sites if second_sites is None else second_sites)):
        areas = _areas.polygons(name, given)
        count = max(round(48 / math.sqrt(len(areas))), 6)
        places = [
            cover
            for each in areas
            for cover in (_areas.border(each, 6 * count), _areas.interior(each, count))
        ]
        candidates.append(_Sites(np.vstack(places), area, points, lidar, spacing))
    estimate = _QuickError(candidates, lidar, spacing, max_speed, budget)
    shortlist = estimate.shortlist(apart=0.1 * float(np.ptp(area, axis=0).max()))
    if not shortlist:
        raise InputError(
            "from no two allowed places do the beams cross within crossing_angle all over the target: "
            "allow other places, take a smaller target, or widen the limits"
        )

    def assessed(pair: tuple[int, int], slower: float = 1.0) -> tuple[Layout, float]:
        interval = slower * max(
            float(each[index]) for each, index in zip(estimate.intervals, pair, strict=True)
        )
        interval = math.ceil(interval * lidar.rate) / lidar.rate  # whole rays, so that all sweeps are alike
        lidars = [_placed(lidar, site, index, interval) for site, index in zip(candidates, pair, strict=True)]
        return _assessed(lidars, area, spacing, interval, budget)

    def cost(result: tuple[Layout, float]) -> float:
        return result[0].error / max(result[1], 1e-9) ** 4  # penalises cells that are not retrieved

    results = {}
    for pair in shortlist:
        results[pair] = assessed(pair)
        if progress is not None:
            progress(len(results), len(shortlist))
    pair = min(results, key=lambda each: cost(results[each]))
    # More rays in a cell lessen the noise, as long as the wind crosses at most one cell (eq. 4.16).
    drift = math.hypot(*wind_vector("wind", wind)) * results[pair][0].interval
    slower = [assessed(pair, factor) for factor in _SLOWER if factor * drift <= spacing]
    best, covered = min([results[pair], *slower], key=cost)
    if covered < 0.95:
        message = f"only {covered:.0%} of the target can be retrieved: take cells as wide as the gates' step"
        warnings.warn(message, DataWarning, stacklevel=2)
    return best


def _placed(lidar: Lidar, site: _Sites, index: int, interval: float) -> tuple[Lidar, Scan]:
    position = (*site.places[index].tolist(), lidar.position[2])
    first, sector = round(float(site.first[index]), 2), round(float(site.sector[index]), 2)
    ends = (first, round((first + sector) % 360, 2) if sector < 360 else first + 360)
    settings: dict[str, Any] = vars(lidar) | {"position": position}
    braking = math.sqrt(max(1 - 4 * sector / (_acceleration(lidar) * interval**2), 0))
    return Lidar(**settings), scans.ppi(ends, 0.0, 2 * sector / (interval * (1 + braking)))


def in_target(budget: xr.Dataset, target: Floats) -> xr.DataArray:
    """Which nodes lie in the target; the nearest one, if it falls between them."""
    nodes = np.stack(np.meshgrid(budget["x"], budget["y"]), axis=-1).reshape(-1, 2)
    chosen = _areas.inside(target, nodes)
    if not chosen.any():
        chosen[np.hypot(*(nodes - target.mean(axis=0)).T).argmin()] = True
    return xr.DataArray(chosen.reshape(budget.sizes["y"], -1), dims=("y", "x"))


def _assessed(
    lidars: list[tuple[Lidar, Scan]],
    target: Floats,
    spacing: float,
    interval: float,
    settings: dict[str, Any],
) -> tuple[Layout, float]:
    """The layout, and the share of the target's cells that it retrieves."""
    x, y = (
        spacing * np.array([np.floor(target.min(axis=0) / spacing), np.ceil(target.max(axis=0) / spacing)]).T
    )
    budget = error_budget(lidars, spacing, interval, x=x, y=y, **settings)
    squares = (budget["total_error"].values ** 2).sum(axis=0)[in_target(budget, target).values]
    good = np.isfinite(squares)
    error = math.sqrt(squares[good].mean()) if good.any() else math.inf
    return Layout(lidars, spacing, interval, budget, error, target), float(good.mean())
