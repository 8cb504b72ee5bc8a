"""The coordinates of one wind component."""

import dataclasses
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._core import fields as core

AXES = ("x", "y", "z")


def _evenly_spaced(nodes: Floats) -> Floats:
    return np.linspace(nodes[0], nodes[-1], nodes.size)


def _axis(name: str, values: ArrayLike) -> Floats:
    """Nodes in float64. Those that are even but for the rounding of their type become exactly even."""
    nodes = checks.vector(name, values, increasing=True)
    even = _evenly_spaced(nodes)
    rounding = 4 * np.finfo(checks.floats(name, values, None).dtype).eps * np.abs(nodes).max()
    if np.abs(nodes - even).max() <= rounding:
        nodes = even
        nodes.flags.writeable = False
    return nodes


def periodic_axes(periodic: str | Iterable[str] | None) -> tuple[str, ...]:
    if not (periodic is None or np.iterable(periodic)):
        raise InputError(f"periodic must name axes, such as ('x', 'y'), not be {periodic!r}")
    names = {
        checks.choice("each periodic axis", name, AXES) for name in (() if periodic is None else periodic)
    }
    return tuple(name for name in AXES if name in names)


@dataclasses.dataclass(frozen=True, eq=False, init=False)
class Grid:
    """The increasing coordinates, in metres, of an array on (z, y, x)."""

    x: Floats
    y: Floats
    z: Floats

    def __init__(self, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> None:
        vars(self).update(x=_axis("x", x), y=_axis("y", y), z=_axis("z", z))

    @property
    def shape(self) -> tuple[int, int, int]:
        """Along z, y and x."""
        return self.z.size, self.y.size, self.x.size

    def _native(self, periodic: tuple[str, ...]) -> core.Grid:
        axes = {"x": self.x, "y": self.y, "z": self.z}
        for name in periodic:
            nodes, even = axes[name], _evenly_spaced(axes[name])
            # Files often hold float32 coordinates as float64.
            if np.abs(nodes - even).max() > 1e-3 * np.ptp(nodes) / nodes.size:
                raise InputError(f"{name} is periodic, so it must be evenly spaced")
            axes[name] = even
        return core.Grid(axes["x"], axes["y"], axes["z"], [name in periodic for name in AXES])


def ascending(name: str, nodes: ArrayLike, values: Floats, axis: int) -> tuple[Floats, Floats]:
    """The nodes, and a view of the values, reversed along `axis` if the nodes descend."""
    array = np.atleast_1d(checks.floats(name, nodes, None))
    if array.shape != (values.shape[axis],):
        raise InputError(
            f"{name} has shape {array.shape}, but the values have {values.shape[axis]} points along it; "
            f"their shape is {values.shape} and their last axes must be (z, y, x)"
        )
    return (array[::-1], np.flip(values, axis)) if array.size and array[0] > array[-1] else (array, values)
