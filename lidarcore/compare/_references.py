"""What a point sensor saw along a lidar's beam, as Rays that every retrieval takes."""

import numpy as np
import xarray as xr

from .._base import checks
from .._base.checks import Floats, Progress
from .._base.errors import InputError
from .._forms.conventions import finish
from .._forms.rays import RayFlag, make_rays, require_rays
from .._forms.series import require_series
from ..fields import Field
from ..instrument import Point

_POINTS_PER_BATCH = 1_000_000


def _beam(azimuth: Floats | float, elevation: Floats | float) -> tuple[Floats, Floats, Floats]:
    turn, tilt = np.radians(azimuth), np.radians(elevation)
    return np.cos(tilt) * np.sin(turn), np.cos(tilt) * np.cos(turn), np.sin(tilt)


def truth(
    field: Field, rays: xr.Dataset, *, threads: int | None = None, progress: Progress | None = None
) -> xr.Dataset:
    """The Rays of a point sensor at each gate's centre, at each ray's middle, without noise.

    They hold ``u``, ``v`` and ``w`` as well. Values that `rays` flags are flagged here too, so that
    statistics of both cover the same air.
    """
    if not isinstance(field, Field):
        raise InputError(
            f"field must come from open_field or Field.from_arrays, not be a {type(field).__name__}"
        )
    rays = require_rays(rays)
    if missing := [name for name in ("lidar_x", "lidar_y", "lidar_z") if name not in rays.variables]:
        raise InputError(f"these rays do not say where the lidar stood: they lack {', '.join(missing)}")
    like = rays["radial_velocity"]

    def spread(name: str) -> Floats:
        return rays[name].variable.set_dims(dict(like.sizes)).transpose(*like.dims).values

    wind, velocity = np.empty((3, *like.shape), field.dtype), np.empty(like.shape, field.dtype)
    ranges, time = spread("range"), rays["time"].values[:, None]
    batch = max(1, _POINTS_PER_BATCH // like.shape[1])
    for first in range(0, len(time), batch):
        rows = slice(first, first + batch)
        beam = _beam(spread("azimuth")[rows, :1], spread("elevation")[rows, :1])
        x, y, z = (
            spread(f"lidar_{axis}")[rows] + ranges[rows] * part
            for axis, part in zip("xyz", beam, strict=True)
        )
        wind[:, rows] = field.sample(x, y, z, time[rows], threads)
        # A level beam needs no w, which a staggered grid may lack at its height.
        velocity[rows] = sum(
            np.where(abs(e) < 1e-12, 0, e * part) for e, part in zip(beam, wind[:, rows], strict=True)
        )
        if progress is not None:
            progress(min(first + batch, len(time)), len(time))

    flags = np.where(np.isnan(velocity), RayFlag.OUTSIDE_FIELD, 0).astype(np.uint16)
    position = [rays[f"lidar_{axis}"].values for axis in "xyz"]
    point = make_rays(
        velocity,
        time=time[:, 0],
        range=rays["range"].values,
        azimuth=rays["azimuth"].values,
        elevation=rays["elevation"].values,
        weighting=Point(),
        position=position,
        quality_flag=flags | rays["quality_flag"].values if "quality_flag" in rays else flags,
        sweep=rays["sweep"].values if "sweep" in rays.variables else 0,
        scan_type=rays.attrs.get("scan_type"),
    )
    point = point.assign(
        {name: (point["radial_velocity"].dims, part) for name, part in zip("uvw", wind, strict=True)}
    )
    point.attrs |= {name: rays.attrs[name] for name in ("resolution", "scan_types") if name in rays.attrs}
    return finish(
        point.assign_coords({"scan": rays["scan"].variable} if "scan" in rays.variables else {}), "rays"
    )


def project(series: xr.Dataset, azimuth: float, elevation: float, *, range: float = 1.0) -> xr.Dataset:
    """A sonic's wind along a beam, positive away from the lidar (Brugger 2014, eq. 4.1), as Rays of one gate.

    `series` needs ``u``, ``v`` and ``w`` at one height, turned east and north: see ``x_azimuth`` of
    `lidarcore.open_mast`. `range` labels the gate, so that results line up with the lidar's.
    """
    series = require_series(series, "u", "v", "w")
    if series.sizes["height"] > 1:
        raise InputError(f"the series has the heights {series['height'].values}: select one")
    if "wind_direction" not in series:
        raise InputError("the sonic's u and v are in its own axes: pass x_azimuth to open_mast")
    azimuth, elevation = checks.number("azimuth", azimuth), checks.number("elevation", elevation, -90, 180)
    beam = _beam(azimuth, elevation)
    distance, height = checks.positive("range", range), np.nan_to_num(series["height"].item())
    return make_rays(
        sum(part * series[name].values for part, name in zip(beam, "uvw", strict=True)),
        time=series["time"].values,
        range=[distance],
        azimuth=azimuth,
        elevation=elevation,
        weighting=Point(),
        position=(-distance * beam[0], -distance * beam[1], height - distance * beam[2]),
        scan_type="stare",
    )
