"""Opens model output of any known format as a Field."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from ..._base import checks
from ..._base.checks import Floats
from ..._base.errors import DataWarning, InputError
from ...fields import Boxes, BoxReader, Field, Grid, periodic_axes
from .._files._paths import Paths
from . import _mann, _wrf
from ._domain import check_coverage, in_ground_frame, trim_periodic_ends
from ._formats import field_files, volumes_in
from ._join import join
from ._named import checked_names
from ._volume import Kind, Options, Read, Volume

__all__ = ["field_files", "open_field", "volumes_in"]


@dataclasses.dataclass(frozen=True)
class _Wind(BoxReader):
    reads: tuple[Read, ...]
    shapes: tuple[tuple[int, int, int], ...]
    dtype: np.dtype

    def __call__(self, component: int, step: int, levels: slice) -> Floats:
        nz, ny, nx = self.shapes[component]
        box = np.array([[levels.indices(nz)[:2], (0, ny), (0, nx)]], np.int64)
        return self.boxes(component, step, box, 1)[0]

    def boxes(self, component: int, step: int, boxes: Boxes, threads: int) -> list[Floats]:
        return self.reads[component](int(step), boxes, self.dtype, threads) if len(boxes) else []


def _check_options(first: Volume, options: Options) -> None:
    for key, model in (("heights", _wrf.NAME), ("datum", _wrf.NAME), ("box", _mann.NAME)):
        if getattr(options, key) is not None and first.model != model:
            raise InputError(f"{key} is only for {model} files, but {first.path} is {first.model} output")
    if options.names is not None and first.kind != Kind.OTHER:
        raise InputError(f"names is only for NetCDF, Zarr and Datasets, which {first.path} is not")
    if first.model == _mann.NAME:
        _mann.require_choices(first.path, options)


def _precision(dtype: DTypeLike) -> np.dtype:
    try:
        name = np.dtype(dtype).name
    except TypeError:
        name = str(dtype)
    return np.dtype(checks.choice("dtype", name, ("float32", "float64")))


def _velocity(translation: Any) -> tuple[float, float]:
    if not isinstance(translation, Sequence | np.ndarray) or np.shape(translation) != (2,):
        raise InputError(f"translation must be the grid's velocity along x and y, not {translation!r}")
    return checks.number("translation", translation[0]), checks.number("translation", translation[1])


def open_field(
    paths: Paths | xr.Dataset,
    periodic: Sequence[str] = (),
    *,
    advection: Any = None,
    dtype: DTypeLike | None = None,
    names: Mapping[str, str | Sequence[str]] | None = None,
    group: str | None = None,
    translation: Sequence[float] | None = None,
    heights: ArrayLike | None = None,
    datum: str | None = None,
    box: Mapping[str, Any] | None = None,
) -> Field:
    """Opens the output of PALM, MicroHH, DALES, WRF, AMR-Wind or TurbSim, a Mann box, or any gridded wind.

    The wind is read when it is needed. The field pickles as its paths and coordinates.

    Parameters
    ----------
    paths
        A file, a Zarr store, a folder, a pattern such as ``"run/*_3d*.nc"``, a list of these, or an
        `xarray.Dataset`. The format is recognised from the content. Files may divide the series by time, by
        component or both, and come in any order.
    periodic
        The axes along which the model is periodic, usually ``("x", "y")``. LES files do not record it, so
        by default none is: a gate beyond the domain is then NaN and flagged, and nothing wraps by mistake.
    advection
        ``"mean"`` or (u, v) in m/s shifts the snapshots with that wind, as in `Field`. TurbSim files and Mann
        boxes move with their hub speed unless it is given.
    dtype
        ``"float32"`` or ``"float64"``; that of the files unless given.
    names
        For other layouts, the variables that hold ``u``, ``v``, ``w``, ``x``, ``y``, ``z`` and ``time``. A
        staggered axis takes a list, such as ``{"x": ["xc", "xf"]}``.
    group
        The sampler of AMR-Wind, or the NetCDF or Zarr group, to read.
    translation
        The velocity in m/s, along x and y, of a grid that moves with the flow (a Galilean transformation).
    heights, datum
        For WRF, the heights to interpolate to, and what they count from: the ``"lowest"`` ground of the
        domain (the default), the ``"sea"``, or the ``"ground"`` below, which flattens the terrain.
    box
        For a Mann box: ``layout`` (``"generator"`` or ``"openfast"``) and ``wind_speed``; ``shape`` and
        ``spacing`` along x, y and z unless the file's name has them; ``hub_height`` and ``shear_exponent``.
    """
    axes = periodic_axes(periodic)
    if not isinstance(group, str | None) or not isinstance(box, Mapping | None):
        raise InputError("group must be a name, and box a mapping")
    options = Options(None if names is None else checked_names(names), group, heights, datum, box)
    volumes = volumes_in(paths, options)
    _check_options(volumes[0], options)
    wind = join(volumes)
    first = wind[0]
    axes = periodic_axes(axes + first.periodic)
    check_coverage(wind, axes)
    for message, path in {message: own.path for own in reversed(volumes) for message in own.caveats}.items():
        warnings.warn(f"{path}: {message}", DataWarning, stacklevel=2)
    wind = trim_periodic_ends(wind, axes)
    velocity = first.translation if translation is None else _velocity(translation)
    if velocity and any(velocity):
        wind = in_ground_frame(wind, velocity, axes)
    precision = np.result_type(*(volume.dtype for volume in wind)) if dtype is None else _precision(dtype)
    if isinstance(paths, xr.Dataset):
        files, source = [], f"{first.model} output in a Dataset"
    else:
        files = list(dict.fromkeys(path for own in volumes for path in (own.path, *own.more_files)))
        more = f" and {len(files) - 1} more" if len(files) > 1 else ""
        source = f"{first.model} output {first.path.name}{more}"
    grids = tuple(Grid(*volume.axes) for volume in wind)
    return Field(
        grids=grids,
        read=_Wind(tuple(volume.read for volume in wind), tuple(grid.shape for grid in grids), precision),
        time=first.time,
        periodic=axes,
        dtype=precision,
        origin=first.origin,
        advection=first.advection if advection is None else advection,
        rotation=first.rotation,
        source=source,
        files=files,
    )
