"""The surface of the sea: roughness, drag and waves (Türk 2008, 3.7 and 5.1)."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Floats
from .._base.constants import GRAVITY, KARMAN
from .._forms.conventions import variable
from .._forms.results import above_zero, dataset, formula, from_zero
from .._forms.series import at_level, in_sector, nearest, values
from ._screening import Sectors, sector_list

CHARNOCK = 0.011


def charnock_roughness(friction_velocity: Any, *, charnock: float = CHARNOCK) -> Any:
    """The roughness length α u*²/g (3.20)."""
    factor = checks.positive("charnock", charnock) / GRAVITY
    return formula(
        "roughness_length", lambda u: factor * from_zero(u) ** 2, friction_velocity=friction_velocity
    )


def sea_roughness(wind_speed: Any, height: Any, *, charnock: float = CHARNOCK) -> Any:
    """Charnock's roughness length under a neutral wind of this speed at this height (6.3)."""
    from scipy.special import lambertw

    factor = KARMAN * np.sqrt(checks.positive("charnock", charnock) / GRAVITY)

    def roughness(speed: Floats, z: Floats) -> Floats:
        # With y = ln(z/z0), the equation reads (-y/2) exp(-y/2) = x. Its other branch has z0 near z.
        x = -factor * above_zero(speed) / (2 * np.sqrt(above_zero(z)))
        return z * np.exp(2 * lambertw(np.where(x >= -np.exp(-1), x, np.nan), -1).real)

    return formula("roughness_length", roughness, wind_speed=wind_speed, height=height)


def drag_coefficient(friction_velocity: Any, wind_speed: Any) -> Any:
    """The measured drag coefficient (u*/U)² (3.24)."""
    return formula(
        "drag_coefficient",
        lambda friction, speed: (from_zero(friction) / above_zero(speed)) ** 2,
        friction_velocity=friction_velocity,
        wind_speed=wind_speed,
    )


def neutral_drag(roughness_length: Any, height: Any = 10.0) -> Any:
    """The drag coefficient (κ / ln(z/z₀))² of a logarithmic profile (3.24)."""
    return formula(
        "drag_coefficient",
        lambda roughness, z: (KARMAN / above_zero(np.log(z / above_zero(roughness)))) ** 2,
        roughness_length=roughness_length,
        height=height,
    )


def garratt_drag(wind_speed: Any) -> Any:
    """The sea's neutral drag coefficient from the speed at 10 m (3.25)."""
    return formula(
        "drag_coefficient", lambda speed: 0.51e-3 * from_zero(speed) ** 0.46, wind_speed=wind_speed
    )


def phase_speed(period: Any, *, depth: float | None = None) -> Any:
    """The phase speed of linear waves with this period, in water of this depth; deep by default."""
    metres = None if depth is None else checks.positive("depth", depth)

    def speed(seconds: Floats) -> Floats:
        omega = 2 * np.pi / above_zero(seconds)
        if metres is None:
            return GRAVITY / omega
        deep = omega**2 * metres / GRAVITY
        x = deep / np.sqrt(np.tanh(deep))  # within 5 % of the root of x tanh x = deep
        for _ in range(5):
            x = x - (x * np.tanh(x) - deep) / (np.tanh(x) + x * (1 - np.tanh(x) ** 2))
        return omega * metres / x

    return formula("phase_speed", speed, period=period)


def wave_age(period: Any, friction_velocity: Any, *, depth: float | None = None) -> Any:
    """The waves' phase speed over u* (3.21). Below about 28 the wind drives them; above, they are swell."""
    return formula(
        "wave_age",
        lambda speed, friction: speed / above_zero(friction),
        period=phase_speed(period, depth=depth),
        friction_velocity=friction_velocity,
    )


def fit_wave_height(
    series: xr.Dataset,
    *,
    height: float | None = None,
    sectors: Sectors | None = None,
    speeds: ArrayLike = (5, 10, 15, 20, 25, 30, 35, 40),
) -> xr.Dataset:
    """The significant wave height as a parabola in the wind speed at `height`, for each sector (Table 5.1).

    `sectors` run clockwise, as in ``[(290, 40), (40, 120)]``; by default all directions count together.
    ``wave_height`` is the parabola at `speeds`, an extrapolation beyond ``wind_speed_max``.
    """
    speed = values(wind := at_level(series, "wind_speed", height), "wind_speed")[:, 0]
    waves, targets = values(wind, "wave_height"), checks.vector("speeds", speeds)
    bounds = sector_list("sectors", (0, 360) if sectors is None else sectors)
    direction = (
        0 * speed if sectors is None else nearest(series, "wind_direction", wind["height"].values)[:, 0]
    )
    rows = np.full((len(bounds), 6), np.nan)
    for row, (first, last) in zip(rows, bounds, strict=True):
        used = np.isfinite(speed + waves) & in_sector(direction, first, last)
        x, y = speed[used], waves[used]
        row[5] = x.size
        if np.unique(x).size > 3:
            row[:3] = np.polynomial.polynomial.polyfit(x, y, 2)
            residual = y - np.polynomial.polynomial.polyval(x, row[:3])
            row[3:5] = 1 - residual.var() / y.var() if np.ptp(y) > 0 else np.nan, x.max()
    data = {
        "wave_height": (("sector", "wind_speed"), np.polynomial.polynomial.polyval(targets, rows[:, :3].T)),
        "constant": ("sector", rows[:, 0], variable("constant term of the wave height", "m")),
        "linear": ("sector", rows[:, 1], variable("factor of the wind speed", "s")),
        "quadratic": ("sector", rows[:, 2], variable("factor of the squared wind speed", "s2 m-1")),
        "explained_variance": ("sector", rows[:, 3]),
        "wind_speed_max": ("sector", rows[:, 4]),
        "record_count": ("sector", rows[:, 5].astype(np.int64)),
    }
    coords = {
        "wind_speed": targets,
        "sector_start": ("sector", bounds[:, 0]),
        "sector_end": ("sector", bounds[:, 1]),
        "height": wind["height"].values[0],
    }
    return dataset("wave_height_fit", data, coords)
