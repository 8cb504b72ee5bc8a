"""Values that a faulty sensor or the mast's own wake produced."""

import enum
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Duration, Floats
from .._base.errors import InputError
from .._forms.conventions import attributes, flag_attributes
from .._forms.results import dataset
from .._forms.series import DIMS, PLAUSIBLE, in_sector, interval, level, nearest, require_series, values

Sectors: TypeAlias = Sequence[float] | Sequence[Sequence[float]]
Mask: TypeAlias = NDArray[np.bool_]


class ScreeningFlag(enum.IntFlag):
    """The bits of ``screening_flag``."""

    OUT_OF_RANGE = 1
    STUCK = 2
    SPIKE = 4
    MAST_SHADOW = 8


_CUP = (
    "wind_speed",
    "wind_speed_std",
    "wind_speed_min",
    "wind_speed_max",
    "wind_gust",
    "turbulence_intensity",
)
_SONIC = ("u", "v", "w", "u_std", "v_std", "w_std")
# The variables that are removed along with each key.
_DEPENDENT = {
    "wind_speed": (*_CUP, "u", "v"),
    "wind_speed_std": ("turbulence_intensity",),
    "wind_direction": ("wind_direction_std",),
    "u": (*_CUP, "u", "v", "wind_direction"),
    "v": (*_CUP, "u", "v", "wind_direction"),
    "w": ("w_std",),
}
# The variables that are tested for spikes and stuck values, and the smallest spike of each.
_SENSORS = {"wind_direction": np.inf, "air_temperature": 3.0, "sonic_temperature": 3.0}
_SENSORS |= dict.fromkeys(("wind_speed", "u", "v", "w"), 2.0)
_CALM = 0.5
_BREEZE = 3.0
_DAY = 86400.0


def sector_list(name: str, sectors: Sectors) -> Floats:
    array = checks.floats(name, sectors)
    if array.ndim not in (1, 2) or array.shape[-1] != 2 or not (np.abs(array) <= 360).all():
        raise InputError(f"{name} must be pairs of directions, such as (350, 20), which run clockwise")
    return array.reshape(-1, 2)


def _stuck(column: Floats, least: float, if_coarse: float) -> Mask:
    """Runs of at least `least` equal values, or of `if_coarse` for a sensor with a coarse resolution.

    A sensor is coarse if over one reading in twenty repeats, as with whole knots or sixteen directions.
    """
    run = np.cumsum(np.append(True, column[1:] != column[:-1]))
    lengths = np.bincount(run)
    readings = lengths[np.unique(run[np.isfinite(column)])]
    coarse = np.sum(readings > 1) > max(5, readings.size / 20)
    return lengths[run] >= (if_coarse if coarse else least)


def _spikes(columns: Floats, factor: float, smallest: float) -> Mask:
    table = pd.DataFrame(columns)
    departure = (table - table.rolling(5, center=True, min_periods=4).median()).abs()
    usual_step = 1.4826 * table.diff().abs().rolling(61, center=True, min_periods=10).median()
    return ((departure > factor * usual_step) & (departure > smallest)).to_numpy()


def _is_calm(series: xr.Dataset, name: str, array: Floats) -> Mask:
    """Where it is calm enough for a cup or a vane to stand still, judged also by the median of all cups."""
    if name not in ("wind_speed", "wind_direction") or "wind_speed" not in series:
        return np.zeros(array.shape, bool)
    speed = values(series, "wind_speed")
    typical = pd.DataFrame(speed.reshape(len(speed), -1)).median(axis=1).to_numpy()
    typical = typical.reshape(-1, *[1] * (array.ndim - 1))
    if name == "wind_speed":
        return (array <= _CALM) & ~(typical > _BREEZE)
    return np.broadcast_to(typical <= 2 * _CALM, array.shape)


def _shadowed(series: xr.Dataset, shadows: Sectors | Mapping[Any, Sectors]) -> xr.Variable:
    direction = nearest(series, "wind_direction", series["height"].values)
    booms = list(series["boom"].values) if "boom" in series.dims else []
    mask = np.zeros((*direction.shape, len(booms) or 1), bool)
    for key, sectors in shadows.items() if isinstance(shadows, Mapping) else [(None, shadows)]:
        place: list[Any] = [slice(None)] * 3
        if isinstance(key, str):
            if key not in booms:
                raise InputError(f"there is no boom {key!r}; there are {', '.join(booms) or 'none'}")
            place[2] = booms.index(key)
        elif key is not None:
            place[1] = level(series, key)
        for first, last in sector_list("shadows", sectors):
            mask[*place] |= np.broadcast_to(in_sector(direction, first, last)[..., None], mask.shape)[*place]
    return xr.Variable((*DIMS, "boom"), mask) if booms else xr.Variable(DIMS, mask[..., 0])


def _broadcast_mask(mask: xr.Variable, like: xr.Variable) -> xr.Variable:
    """The mask on the dimensions of `like`. A variable without booms is masked only where all booms are."""
    return mask.all([dim for dim in mask.dims if dim not in like.dims]).set_dims(dict(like.sizes))


def screen(
    series: xr.Dataset,
    *,
    limits: Mapping[str, tuple[float, float]] | None = None,
    stuck: Duration | None = "auto",
    spike: float | None = 10.0,
    shadows: Sectors | Mapping[Any, Sectors] | None = None,
) -> xr.Dataset:
    """A copy with doubtful values set to NaN; ``screening_flag`` and ``screened_count`` say where and why.

    Parameters
    ----------
    limits
        The lowest and highest value of a variable, in place of those that an instrument can report.
    stuck
        How long a reading may stay exactly the same: by default six records and a minute, and for a
        coarse sensor a day, or ten minutes of fast samples.
        Cups and vanes may rest in a calm. None leaves the test out.
    spike
        A spike departs from the median of its five records by this many times the usual step between
        neighbours, and by 2 m/s or 3 K. None leaves the test out.
    shadows
        Sectors in which the mast shelters the anemometers, clockwise: ``(350, 20)``, a list of such, or a
        mapping from booms or heights to them. The direction is that of the nearest vane.
    """
    result = require_series(series, booms=True).drop_vars(
        ["screening_flag", "screened_count", "screened_variable", "screening_test"], errors="ignore"
    )
    ranges = {name: pair for name, pair in PLAUSIBLE.items() if name in result}
    if not isinstance(limits, Mapping | None):
        raise InputError("limits must be a mapping, such as {'wind_speed': (0, 50)}")
    for name, given in (limits or {}).items():
        pair = checks.floats(f"limits[{name!r}]", given)
        if name not in result.data_vars or pair.shape != (2,) or not pair[0] <= pair[1]:
            raise InputError(f"limits[{name!r}] must be (lowest, highest) of a variable of the series")
        ranges[name] = (float(pair[0]), float(pair[1]))
    factor = None if spike is None else checks.positive("spike", spike)
    step = interval(result) if result.sizes["time"] > 1 else 1.0
    least = None
    if isinstance(stuck, str) and stuck == "auto":
        least = (max(6, 60 / step), max(24, _DAY / step if step >= 60 else 600 / step))
    elif stuck is not None:
        least = (max(2, checks.seconds("stuck", stuck) / step),) * 2
    dims = [dim for dim in (*DIMS, "boom") if dim in result.dims]
    flags = xr.Variable(dims, np.zeros([result.sizes[dim] for dim in dims], np.uint16))
    tests = [str(flag.name).lower() for flag in ScreeningFlag]
    counts = pd.DataFrame(0, list(ranges), tests)

    def remove(name: str, mask: Mask, flag: ScreeningFlag, others: Sequence[str] = ()) -> None:
        bad = xr.Variable(result[name].dims, mask) & result[name].variable.notnull()
        if not bad.any():
            return
        counts.loc[name, str(flag.name).lower()] += int(bad.sum())
        flags.values[_broadcast_mask(bad, flags).values] |= np.uint16(flag)
        for other in {name, *others} & set(result.data_vars):
            result[other] = result[other].where(~_broadcast_mask(bad, result[other].variable))

    for name, (low, high) in ranges.items():
        array = checks.floats(name, result[name].values)
        remove(name, (array < low) | (array > high), ScreeningFlag.OUT_OF_RANGE, _DEPENDENT.get(name, ()))
    for name, smallest in _SENSORS.items():
        if name not in result:
            continue
        array = values(result, name)
        columns = array.reshape(len(array), -1)
        if least is not None:
            still = np.stack([_stuck(column, *least) for column in columns.T], axis=1)
            still = still.reshape(array.shape) & ~_is_calm(result, name, array)
            if name in ("u", "v", "w"):  # a steady wind along one axis leaves the others at zero
                still &= array != 0
            remove(name, still, ScreeningFlag.STUCK, _DEPENDENT.get(name, ()))
        if factor is not None and np.isfinite(smallest):
            spikes = _spikes(columns, factor, smallest).reshape(array.shape)
            remove(name, spikes, ScreeningFlag.SPIKE, _DEPENDENT.get(name, ()))
    if shadows is not None:
        sheltered = _shadowed(result, shadows)
        for name in (*_CUP, *_SONIC):
            if name in result:
                remove(
                    name, _broadcast_mask(sheltered, result[name].variable).values, ScreeningFlag.MAST_SHADOW
                )

    flags.attrs = attributes("screening_flag") | flag_attributes(ScreeningFlag)
    report = dataset(
        "series",
        {"screened_count": (("screened_variable", "screening_test"), counts.to_numpy(np.int64))},
        {"screened_variable": np.array(list(ranges), str), "screening_test": tests},
        {"limits": limits, "stuck": stuck, "spike": spike, "shadows": repr(shadows)},
    )
    result = result.assign(screening_flag=flags, screened_count=report["screened_count"])
    return result.assign_attrs(screening=report.attrs["settings"])
