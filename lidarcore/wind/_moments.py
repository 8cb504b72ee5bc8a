"""Statistics over windows of arrays on (row, level), and the sampling uncertainty that follows from them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.angles import turn
from .._base.checks import Floats
from .._core import wind as core
from .._forms.pointing import Indices
from .._forms.profile import speed_and_direction

WINDS = ("u", "v", "w", "wind_speed", "wind_direction")


class Moments(NamedTuple):
    number: NDArray[np.int32]
    mean: Floats
    variance: Floats
    variance_of_mean: Floats


def moments(series: Floats, edges: Indices, threads: int | None, *, error: bool = False) -> Moments:
    """Window i holds the rows from ``edges[i]`` up to ``edges[i + 1]``."""
    return Moments(**core.moments(series, edges[:-1], edges[1:], error, threads))


def repeat_to_rows(values: NDArray[Any], edges: Indices) -> Floats:
    """Gives each row the value of its window."""
    return np.repeat(values, np.diff(edges), axis=0)


def wind_moments(winds: Mapping[str, Floats], edges: Indices, threads: int | None) -> dict[str, Moments]:
    """The moments of each of `WINDS`. For the direction they are of its deviation from the mean wind's."""
    result = {name: moments(winds[name], edges, threads, error=True) for name in WINDS[:-1]}
    direction = speed_and_direction(result["u"].mean, result["v"].mean)[1]
    departure = turn(winds["wind_direction"] - repeat_to_rows(direction, edges))
    return result | {"wind_direction": moments(departure, edges, threads, error=True)}


def sampling_error(total: Floats, fit: Floats) -> Floats:
    """The square root of the `total` variance less the variance of the `fit`, which counts as 0 if NaN."""
    return np.sqrt(np.maximum(total - np.fmax(fit, 0), 0))
