"""Rays over time and range."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base.checks import Floats
from .._forms.rays import good_velocity, require_rays
from ._mesh import draw_over_time, thinned, values_of


def ray_values(rays: xr.Dataset, variable: str) -> Floats:
    """A variable's values. Only the velocity is masked by its flags, since the SNR shows why they are set."""
    return (
        good_velocity(rays) if variable == "radial_velocity" else values_of(rays, variable, "radial_velocity")
    )


def rays(rays: xr.Dataset, *, variable: str = "radial_velocity", axes: Axes | None = None) -> Figure:
    """The radial velocity over time and range, with flagged values in grey; or a `variable` such as "snr".

    Rays that differ in their ranges are drawn by gate number. Of more than 4000 rays, an even selection is
    drawn. The figure is new unless `axes` are given.
    """
    rays = thinned(require_rays(rays))
    values, by_range = ray_values(rays, variable), rays["range"].ndim == 1
    gates = rays["range"].values if by_range else np.arange(values.shape[1], dtype=float)
    axes = draw_over_time(axes, rays["time"].values, gates, values, rays[variable])
    axes.set_ylabel("Range (m)" if by_range else "Gate")
    axes.set_title(_title(rays), loc="left", parse_math=False)
    return axes.figure.figure


def _title(rays: xr.Dataset) -> str:
    parts = [str(rays.attrs.get("scan_type", "rays"))]
    for name in ("azimuth", "elevation"):
        if np.ptp(angles := rays[name].values) < 0.05:
            parts.append(f"{name} {angles.flat[0]:.4g}°")
    return ", ".join(parts)
