"""A model's grid, and the part of it that one process holds."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._core import insitu as core
from ..fields import AXES, Grid, flat_points, nodes_by_component, periodic_axes

_MOST_NODES = 2**24


def _along_axes(name: str, values: Any, low: int) -> list[int]:
    if not np.iterable(values) or len(values := list(values)) != 3:
        raise InputError(f"{name} must be three whole numbers, for x, y and z, not {values!r}")
    return [checks.count(name, value, low, _MOST_NODES) for value in values]


class Domain:
    """The grid of a model's arrays, which are on (z, y, x) in any memory order.

    Parameters
    ----------
    x, y, z
        The increasing coordinates of the whole grid, without halos. Each is one array, or a tuple of three
        for staggered components.
    periodic
        The axes along which the field repeats. The first point is not repeated.
    first, count
        This process's subdomain: its first cell, from 0, and its number of cells, along x, y and z.
    halo
        The cells that the arrays have beyond each side of the subdomain, along x, y and z. An axis that is
        divided needs 2, corners included; along any other they are not read.
    halo_high
        The halo beyond the upper sides, if it differs from `halo`.
    """

    def __init__(
        self,
        x: Any,
        y: Any,
        z: Any,
        *,
        periodic: Iterable[str] = (),
        first: Sequence[int] = (0, 0, 0),
        count: Sequence[int] | None = None,
        halo: Sequence[int] = (0, 0, 0),
        halo_high: Sequence[int] | None = None,
    ) -> None:
        grids = map(
            Grid, *(nodes_by_component(name, nodes) for name, nodes in zip(AXES, (x, y, z), strict=True))
        )
        self._periodic = periodic_axes(periodic)
        below = _along_axes("halo", halo, 0)
        part = [
            _along_axes("first", first, 0),
            [0, 0, 0] if count is None else _along_axes("count", count, 1),
            below,
            below if halo_high is None else _along_axes("halo_high", halo_high, 0),
        ]
        self.__setstate__(([getattr(grid, name) for grid in grids for name in AXES], self._periodic, part))

    def __getstate__(self) -> Any:
        return self._arguments

    def __setstate__(self, state: Any) -> None:
        nodes, self._periodic, (first, count, halo_low, halo_high) = self._arguments = state
        self._native = core.Domain(
            u=nodes[:3],
            v=nodes[3:6],
            w=nodes[6:],
            periodic=[name in self._periodic for name in AXES],
            subdomain=core.Subdomain(first=first, count=count, halo_low=halo_low, halo_high=halo_high),
        )

    def sample(
        self,
        u: ArrayLike,
        v: ArrayLike,
        w: ArrayLike,
        *,
        x: ArrayLike,
        y: ArrayLike,
        z: ArrayLike,
        threads: int | None = 1,
    ) -> tuple[Floats, Floats, Floats]:
        """The wind at points, which broadcast, from the cubic through the four nearest nodes along each axis.

        A component is NaN outside its grid and where these nodes hold a gap. It is 0 at the points of other
        subdomains, so the results of all add up.
        """
        shape, points = flat_points(x=x, y=y, z=z)
        wind = self._native.sample(*wind_arrays(u, v, w), np.stack(points, axis=1), threads)
        east, north, up = wind.T.reshape(3, *shape)
        return east, north, up


def wind_arrays(u: ArrayLike, v: ArrayLike, w: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """The arrays themselves if all are float32 or all float64, and else copies."""
    arrays = [checks.floats(name, values, None) for name, values in zip("uvw", (u, v, w), strict=True)]
    for name, array in zip("uvw", arrays, strict=True):
        if array.ndim != 3:
            raise InputError(f"{name} must be on (z, y, x), but has shape {array.shape}")
    dtype = np.result_type(*arrays)
    east, north, up = (array.astype(dtype, copy=False) for array in arrays)
    return east, north, up
