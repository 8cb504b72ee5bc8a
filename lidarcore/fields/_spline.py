"""The cubic spline of one scalar."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._core import fields as core
from ._grid import Grid, ascending, periodic_axes


def flat_points(**coordinates: ArrayLike) -> tuple[tuple[int, ...], list[Floats]]:
    """The broadcast shape, and each coordinate as a 1-D array of that size."""
    arrays = [checks.floats(name, values) for name, values in coordinates.items()]
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in zip(coordinates, arrays, strict=True))
        raise InputError(f"the shapes of the coordinates do not broadcast: {shapes}") from None
    return shape, [np.broadcast_to(array, shape).reshape(-1) for array in arrays]


class Spline:
    """The interpolating cubic spline of `values` on (z, y, x), in float32 if they are and else in float64.

    Ends that are not periodic are not-a-knot. The spline is NaN outside them, and within two cells of a
    value that is not finite. Call it with coordinates, which broadcast.
    """

    def __init__(
        self,
        values: ArrayLike,
        *,
        x: ArrayLike,
        y: ArrayLike,
        z: ArrayLike,
        periodic: Iterable[str] = (),
        threads: int | None = None,
    ) -> None:
        array = checks.floats("values", values, None)
        if array.ndim != 3:
            raise InputError(f"values must be on (z, y, x), but have shape {array.shape}")
        x, array = ascending("x", x, array, -1)
        y, array = ascending("y", y, array, -2)
        z, array = ascending("z", z, array, -3)
        self._arguments = (Grid(x, y, z), periodic_axes(periodic), array)
        self._fit(threads)

    def _fit(self, threads: int | None) -> None:
        grid, periodic, values = self._arguments
        self._native = core.whole_spline(grid._native(periodic), values, threads)

    def __call__(self, x: ArrayLike, y: ArrayLike, z: ArrayLike, *, threads: int | None = None) -> Floats:
        shape, (x, y, z) = flat_points(x=x, y=y, z=z)
        return self._native.sample(x, y, z, threads).reshape(shape)[()]

    def __getstate__(self) -> Any:
        return self._arguments

    def __setstate__(self, state: Any) -> None:
        self._arguments = state
        self._fit(None)
