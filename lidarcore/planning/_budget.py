"""The errors of a dual-Doppler retrieval, term by term and cell by cell."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Duration, Floats, Progress
from .._base.errors import InputError
from .._forms.plane import Frame, finish_plane
from ..instrument import Lidar
from ..scans import Scan, Timing
from ..wind import dual_doppler
from ._eddies import EddyVariances, Waves, eddy_variances
from ._samples import Samples, checked_pairs, empty_rays, noise_variance, samples_of

_INTERVALS = 2  # a sweep and its return
_IN_PLANE = np.array([1.0, 1.0, 0.0])
_RANDOM = ("noise_error", "in_plane_error", "out_of_plane_error")
_BIASES = ("estimator_bias", "in_plane_bias", "out_of_plane_bias")


def wind_vector(name: str, values: ArrayLike) -> Floats:
    vector = checks.vector(name, values)
    if vector.size not in (2, 3) or np.abs(vector).max() > 200:
        raise InputError(f"{name} must be (u, v) or (u, v, w), each at most 200 in size, not {values!r}")
    return np.append(vector, 0.0)[:3]


def _angles(name: str, values: ArrayLike) -> Floats:
    angles = checks.vector(name, values)
    if angles.size > 2 or (angles < 0).any() or (angles > 10).any():
        raise InputError(f"{name} must be 0 to 10 degrees, for both angles or as (azimuth, elevation)")
    return np.radians(np.broadcast_to(angles, 2))


def error_budget(
    lidars: Iterable[tuple[Lidar, Scan]],
    spacing: float,
    interval: Duration | None = None,
    *,
    wind: ArrayLike,
    variance: float,
    outer_scale: float,
    shear: ArrayLike = (0.0, 0.0),
    pointing_error: ArrayLike = 0.1,
    pointing_bias: ArrayLike = 0.2,
    velocity_bias: float = 0.0,
    reference: str = "cell",
    advection: bool = False,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    radius: float | None = None,
    crossing_angle: ArrayLike = (30.0, 150.0),
    progress: Progress | None = None,
) -> xr.Dataset:
    """Maps of each error that `lidarcore.wind.dual_doppler` will make (Stawiarski 2014, ch. 4 and App. A).

    The terms lie on (wind_component, y, x), in m/s. They are computed from the retrieval's own samples and
    weights, over a sweep and its return. Cells that it cannot solve are NaN.

    Parameters
    ----------
    lidars
        Pairs of a lidar and its scan, as for `lidarcore.simulate_many`. The budget includes each lidar's
        ``noise``, its receiver's noise, and its scanner's limits of speed.
    spacing, interval, x, y, radius, crossing_angle
        As for the retrieval.
    wind, shear
        The mean (u, v) or (u, v, w) at the plane's origin in m/s, and its change for each metre upward.
    variance, outer_scale
        σ² and L₀ of frozen von Kármán turbulence.
    pointing_error, pointing_bias
        The scanner's standard deviation from ray to ray and its greatest offset, in degrees: one number, or
        (azimuth, elevation).
    velocity_bias
        The greatest bias of a radial velocity.
    reference
        The truth that errors are measured from: the interval's mean over the ``"cell"``, or its mean at the
        cell's centre, the ``"point"``.
    advection
        Whether the retrieval shifts its samples with `wind`. The reference is then the interval's middle.
    """
    pairs = checked_pairs(lidars, 2)
    mean, slope = wind_vector("wind", wind), wind_vector("shear", shear)
    variance = checks.number("variance", variance, 0, 1e4)
    outer_scale = checks.number("outer_scale", outer_scale, 1e-2, 1e6)
    jitter, offsets = _angles("pointing_error", pointing_error), _angles("pointing_bias", pointing_bias)
    velocity_bias = checks.number("velocity_bias", velocity_bias, 0)
    checks.choice("reference", reference, ("cell", "point"))
    if interval is None:
        cycles = [scan._timetable(Timing.of(lidar)).cycle for lidar, scan in pairs]
        interval = max(cycles) * (1 if math.isclose(min(cycles), max(cycles), rel_tol=1e-3) else 2)
    length = checks.seconds("interval", interval)

    instruments = [lidar for lidar, _ in pairs]
    rays = [empty_rays(*pair, _INTERVALS * length + 1 / pair[0].rate) for pair in pairs]
    grid: dict[str, Any] = {"x": x, "y": y, "radius": radius, "crossing_angle": crossing_angle}
    shift = mean[:2].tolist() if advection else None
    plane = dual_doppler(rays, spacing, length, start=0, advection=shift, **grid).isel(time=slice(_INTERVALS))
    frame, solved = Frame.of(plane), plane["quality_flag"].values == 0
    cells = solved[0].size
    heights = frame.points(plane["x"].values, plane["y"].values)[2].ravel() - frame.origin[2]
    advecting_wind = frame.basis @ (mean * _IN_PLANE) * _IN_PLANE * bool(advection)
    mean, slope, up = frame.basis @ mean, frame.basis @ slope, frame.basis[:, 2]
    waves = Waves.of(variance, outer_scale, plane.attrs["cell_radius"], math.hypot(*mean) * length)
    in_space = waves.cell_mean if reference == "cell" else np.ones(len(waves.vector))
    in_time = waves.time_mean(mean * length * (not advection))

    squares: dict[str, Floats] = {}
    for index in range(len(solved)):
        samples = samples_of(instruments, rays, plane, index, advecting_wind)
        flow = _MeanFlow(mean, slope, up, heights, variance)
        terms = _instrument_squares(samples, flow, jitter, offsets, velocity_bias)
        eddies = EddyVariances(*np.zeros((3, 2, cells)))
        if variance:
            eddies = eddy_variances(samples, cells, waves, mean, advecting_wind, in_space, in_time)
        terms |= {"volume_error": eddies.volume, "time_error": eddies.time}
        terms["random_error"] = sum((terms[name] for name in _RANDOM), eddies.total)
        terms["total_bias"] = np.sqrt([terms[name] for name in _BIASES]).sum(axis=0) ** 2
        terms["total_error"] = terms["random_error"] + terms["total_bias"]
        for name, values in terms.items():
            squares[name] = squares.get(name, 0) + values * solved[index].ravel()
        if progress is not None:
            progress(index + 1, len(solved))

    times = np.where(solved.any(axis=0), solved.sum(axis=0), np.nan)
    dims = ("wind_component", "y", "x")
    data: dict[str, Any] = {
        name: (dims, np.sqrt(values.reshape(2, *times.shape) / times)) for name, values in squares.items()
    }
    data["crossing_angle"] = (dims[1:], np.fmax.reduce(plane["crossing_angle"].values))
    data["cell_sample_count"] = (dims[1:], plane["cell_sample_count"].values.mean(axis=0))
    coords = {"wind_component": ["u", "v"], "y": plane["y"].values, "x": plane["x"].values}
    attrs = {name: plane.attrs[name] for name in ("interval", "cell_radius", "lidar_positions")}
    settings = {"spacing": spacing, "wind": wind, "variance": variance, "outer_scale": outer_scale}
    settings |= {"shear": shear, "pointing_error": pointing_error, "pointing_bias": pointing_bias}
    settings |= {"velocity_bias": velocity_bias, "reference": reference, "advection": bool(advection)}
    return finish_plane(xr.Dataset(data, coords, attrs), frame, (), settings, "error_budget")


class _MeanFlow:
    """The mean wind and its shear, in the plane's axes."""

    def __init__(self, mean: Floats, shear: Floats, up: Floats, heights: Floats, variance: float) -> None:
        self.shear, self.up, self.variance = shear, up, variance
        self.at_nodes = mean + heights[:, None] * shear

    def at_gates(self, samples: Samples) -> Floats:
        return self.at_nodes[samples.cell] + (samples.offset @ self.up)[:, None] * self.shear

    def response(self, samples: Samples, turn: Floats) -> Floats:
        """The change of each radial velocity as its beam turns (eq. A.8), and so moves through the shear."""
        rise = samples.lidar.ranges[samples.gate] * (turn @ self.up)[samples.ray]
        sheared = rise * (samples.direction @ self.shear)[samples.ray]
        return (self.at_gates(samples) * turn[samples.ray]).sum(axis=1) + sheared


def _instrument_squares(
    samples: Sequence[Samples], flow: _MeanFlow, jitter: Floats, offsets: Floats, velocity_bias: float
) -> dict[str, Floats]:
    """The squares of the terms that need no spectrum, on (2, cell) (eqs. 4.8 and A.12-A.20)."""
    cells = len(flow.at_nodes)
    terms = {name: np.zeros((2, cells)) for name in ("propagation_factor", *_RANDOM, *_BIASES)}
    tilt = np.zeros((2, cells))
    for each in samples:
        gain = each.per_cell(1.0, cells)
        terms["propagation_factor"] += gain**2
        terms["estimator_bias"] += np.abs(gain) * velocity_bias
        noise = noise_variance(each.lidar)[each.gate]
        terms["noise_error"] += np.array(
            [np.bincount(each.cell, row**2 * noise, cells) for row in each.weight]
        )
        # A beam that leaves the plane on purpose sees the normal wind, and the shear.
        unresolved = flow.at_gates(each) - flow.at_nodes[each.cell] * _IN_PLANE
        tilt += each.per_cell((unresolved * each.direction[each.ray]).sum(axis=1), cells)
        for change, spread, offset in zip((each.by_azimuth, each.by_elevation), jitter, offsets, strict=True):
            for part, turn in (("in_plane", change * _IN_PLANE), ("out_of_plane", change * (1 - _IN_PLANE))):
                response = flow.response(each, turn)
                gusts = math.sqrt(flow.variance) * np.linalg.norm(turn, axis=1)[each.ray]
                for values in (response, gusts):
                    terms[f"{part}_error"] += spread**2 * each.variance_by_ray(values, cells)
                terms[f"{part}_bias"] += offset * np.abs(each.per_cell(response, cells))
    terms["out_of_plane_bias"] += np.abs(tilt)
    return {name: values**2 if name in _BIASES else values for name, values in terms.items()}
