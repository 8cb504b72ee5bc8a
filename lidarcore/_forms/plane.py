"""Plane: the form that slices of a field and dual-Doppler retrievals share."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._base.time import datetimes
from .conventions import finish

DIMS = ("time", "y", "x")
MOST_VALUES = 2**29  # of one variable on (time, y, x)
_OWN_AXES = {
    "x": "distance along the plane's x axis",
    "y": "distance along the plane's y axis",
    "u": "wind along the plane's x axis",
    "v": "wind along the plane's y axis",
    "w": "wind normal to the plane",
    "u_uncertainty": "standard uncertainty of the wind along the plane's x axis",
    "v_uncertainty": "standard uncertainty of the wind along the plane's y axis",
}


def triple(name: str, values: ArrayLike) -> Floats:
    array = checks.vector(name, values)
    if array.size != 3:
        raise InputError(f"{name} must be (x, y, z), not {values!r}")
    return array


@dataclasses.dataclass(frozen=True, eq=False)
class Frame:
    """A plane's origin and its unit axes, in east, north and up."""

    origin: Floats
    x_axis: Floats
    y_axis: Floats

    @classmethod
    def checked(cls, origin: ArrayLike, x_axis: ArrayLike, y_axis: ArrayLike) -> Self:
        axes = []
        for name, values in (("x_axis", x_axis), ("y_axis", y_axis)):
            axis = triple(name, values)
            if not axis.any():
                raise InputError(f"{name} must have a direction, but is zero")
            axis = axis / np.abs(axis).max()
            axes.append(axis / np.linalg.norm(axis))
        if abs(axes[0] @ axes[1]) > 1e-6:
            raise InputError("x_axis and y_axis must be at right angles")
        return cls(triple("origin", origin), *axes)

    @classmethod
    def of(cls, plane: xr.Dataset | xr.DataArray) -> Self:
        get = plane.attrs.get
        return cls.checked(get("origin", (0, 0, 0)), get("x_axis", (1, 0, 0)), get("y_axis", (0, 1, 0)))

    @property
    def basis(self) -> Floats:
        """The rows are the x axis, the y axis and their normal."""
        return np.stack([self.x_axis, self.y_axis, np.cross(self.x_axis, self.y_axis)])

    @property
    def is_east_north(self) -> bool:
        return bool(np.allclose(self.basis, np.eye(3), rtol=0, atol=1e-12))

    def points(self, x: Floats, y: Floats) -> Floats:
        """East, north and up of a grid's nodes, on (3, y, x)."""
        origin, x_axis, y_axis = (vector[:, None, None] for vector in vars(self).values())
        return origin + x_axis * x + y_axis * y[:, None]

    def attrs(self) -> dict[str, Floats]:
        return {name: np.array(vector) for name, vector in vars(self).items()}


def check_size(times: float, rows: float, columns: float) -> None:
    if not times * rows * columns <= MOST_VALUES:
        raise InputError(
            f"{times:.0f} times of {columns:.0f} × {rows:.0f} cells are more than {MOST_VALUES} values: "
            "take a coarser or smaller grid, or fewer times"
        )


def _periodic_text(periodic: Iterable[str]) -> str:
    names = periodic.split() if isinstance(periodic, str) else periodic
    if not np.iterable(names):
        raise InputError(f"periodic must name axes, such as ('x', 'y'), not {periodic!r}")
    return " ".join(sorted({checks.choice("periodic", name, ("x", "y")) for name in names}))


def finish_plane(
    dataset: xr.Dataset,
    frame: Frame,
    periodic: Iterable[str] = (),
    settings: Mapping[str, Any] | None = None,
    form: str = "plane",
) -> xr.Dataset:
    """`finish` for results on a plane. It records the frame, and relabels the variables of a turned one."""
    dataset.attrs |= frame.attrs() | {"periodic": _periodic_text(periodic)}
    names = _OWN_AXES.keys() & dataset.variables.keys()
    for name in names:
        dataset.variables[name].attrs = {}
    finish(dataset, form, settings)
    if not frame.is_east_north:
        for name in names:
            attrs = dataset.variables[name].attrs
            attrs["long_name"] = _OWN_AXES[name]
            attrs.pop("standard_name", None)
    return dataset


def make_plane(
    u: ArrayLike,
    v: ArrayLike,
    w: ArrayLike | None = None,
    *,
    x: ArrayLike,
    y: ArrayLike,
    time: Any,
    origin: ArrayLike = (0.0, 0.0, 0.0),
    x_axis: ArrayLike = (1.0, 0.0, 0.0),
    y_axis: ArrayLike = (0.0, 1.0, 0.0),
    periodic: Iterable[str] = (),
) -> xr.Dataset:
    """Puts arrays into the form that every analysis of a plane takes.

    Parameters
    ----------
    u, v, w
        On (time, y, x), or on (y, x) for one time, in m/s: along the plane's x axis, along its y axis, and
        along their cross product. NaN, infinite and masked values are gaps.
    x, y
        Metres from `origin` along the axes. Descending coordinates are reversed, with their data.
    time
        Increasing dates in UTC, or seconds since 1970-01-01. For a mean over an interval, its middle.
    origin, x_axis, y_axis
        In east, north and up. The axes are at right angles; their length does not matter.
    periodic
        The axes along which the plane repeats, such as ``("x", "y")``. The first point is not repeated.
    """
    frame = Frame.checked(origin, x_axis, y_axis)
    stamps = np.atleast_1d(datetimes("time", time))
    if stamps.ndim != 1 or stamps.size == 0:
        raise InputError(f"time must be a list of one or more times, but has shape {stamps.shape}")
    coords = {"time": stamps, "y": checks.vector("y", y).copy(), "x": checks.vector("x", x).copy()}
    shape = tuple(axis.size for axis in coords.values())
    data = {}
    for name, given in {"u": u, "v": v, "w": w}.items():
        if given is None and name == "w":
            continue
        values = checks.floats(name, np.nan if given is None else given, None)
        if values.shape != shape and (1, *values.shape) != shape:
            raise InputError(f"{name} must be on (time, y, x) with shape {shape}, not {values.shape}")
        data[name] = (DIMS, np.where(np.isfinite(values), values, np.nan).reshape(shape))
    return finish_plane(require_plane(xr.Dataset(data, coords)), frame, periodic)


def require_plane(plane: Any) -> xr.Dataset:
    """Checks the form of an argument, and returns it on (time, y, x), x and y rising, with its attributes."""
    if not isinstance(plane, xr.Dataset):
        raise InputError(
            f"plane must come from dual_doppler, slice_plane or make_plane, not be a {type(plane).__name__}"
        )
    for name in ("u", "v", *DIMS):
        if name not in plane.variables:
            raise InputError(f"this is not a plane: there is no variable '{name}'")
    if plane["time"].ndim == 0:  # one time, selected with sel or isel
        plane = plane.expand_dims("time")
    for name in {"u", "v", "w"} & plane.variables.keys():
        if set(plane[name].dims) != set(DIMS) or plane[name].size == 0:
            raise InputError(f"a plane's {name} must be on (time, y, x) and not empty")
    if plane["time"].dtype.kind != "M" or not (np.diff(plane["time"].values) > np.timedelta64(0, "ns")).all():
        raise InputError("the plane's time must be dates that increase strictly")
    for name in ("x", "y"):
        if plane[name].values[0] > plane[name].values[-1]:
            plane = plane.isel({name: slice(None, None, -1)})
        checks.vector(name, plane[name].values, increasing=True)
    periodic = _periodic_text(plane.attrs.get("periodic", ""))
    return plane.transpose(*DIMS, ...).assign_attrs(Frame.of(plane).attrs(), periodic=periodic)


def even_spacing(plane: xr.Dataset | xr.DataArray, axis: str) -> float:
    """The step of a checked plane's x or y, which must be even."""
    nodes = np.asarray(plane[axis].values, np.float64)
    if nodes.size < 2:
        raise InputError(f"the plane needs at least two points along {axis}")
    step = float(nodes[-1] - nodes[0]) / (nodes.size - 1)
    if np.abs(np.diff(nodes) - step).max() > 1e-3 * step:
        raise InputError(f"the plane's {axis} must be evenly spaced")
    return step
