"""The settings of a fit, checked, with each method's own defaults. `retrieve` describes them."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from ._estimators import TREND_TERMS
from ._layout import laid_along_beam

METHODS = ("likelihood", "structure_function", "covariance")
MODELS = ("von_karman", "longitudinal", "transverse", "kolmogorov")
_ENDLESS = 1e6  # metres: an outer scale so far beyond every lag that the model is Kolmogorov's


def _interval(name: str, value: Any, low: float) -> tuple[float, float]:
    if np.shape(checks.floats(name, value)) != (2,):
        raise InputError(f"{name} must be (least, greatest) in metres, not {value!r}")
    least, greatest = (checks.number(name, end, low, 1e9) for end in value)
    if least >= greatest:
        raise InputError(f"{name} must be (least, greatest) in metres, not {value!r}")
    return least, greatest


@dataclasses.dataclass
class Recipe:
    method: str
    model: str
    detrend: str
    min_valid: float
    resolution: float
    noise_variance: float | None
    fit_range: Any
    scale_range: Any
    max_variance: Any
    max_iterations: Any

    def __post_init__(self) -> None:
        published = checks.choice("method", self.method, METHODS) != "likelihood"
        endless = checks.choice("model", self.model, MODELS) == "kolmogorov"
        if checks.choice("detrend", self.detrend, TREND_TERMS) == "none" and not published:
            raise InputError(
                "the likelihood fit always projects the mean out: detrend must be 'linear' or 'mean'"
            )
        if endless and self.method == "covariance":
            raise InputError(
                "Kolmogorov's model has no variance, and so no covariance: choose another method"
            )
        defaults = ((10, 1500), (10, 2000), 10, 50) if published else ((0, 1e9), (1, 2e4), 1e9, 200)
        for name, value in zip(
            ("fit_range", "scale_range", "max_variance", "max_iterations"), defaults, strict=True
        ):
            if getattr(self, name) is None:
                setattr(self, name, value)
        self.min_valid = checks.number("min_valid", self.min_valid, 0, 1)
        self.resolution = checks.number("resolution", self.resolution, 0, 1e6)
        if self.noise_variance is not None:
            self.noise_variance = checks.number("noise_variance", self.noise_variance, 0, 1e6)
        self.fit_range = _interval("fit_range", self.fit_range, 0)
        self.scale_range = _interval("scale_range", self.scale_range, 1e-3)
        self.max_variance = checks.positive("max_variance", self.max_variance)
        self.max_iterations = checks.count("max_iterations", self.max_iterations, 1, 10**6)

    @property
    def has_scale(self) -> bool:
        return self.model != "kolmogorov"

    @property
    def scales(self) -> tuple[float, float]:
        return self.scale_range if self.has_scale else (_ENDLESS, _ENDLESS)

    @property
    def one_dimensional(self) -> bool:
        return self.model in ("longitudinal", "transverse")

    def seen(self, geometries: Floats) -> Floats:
        """The geometries as the model takes them."""
        return laid_along_beam(geometries) if self.one_dimensional else geometries


def shown_lags(count: int) -> NDArray[np.intp]:
    """The lags under `count` at which a result gives its curves: all short ones, then ever fewer."""
    lags = [0]
    while (following := max(lags[-1] + 1, math.floor(lags[-1] * 1.3))) < count:
        lags.append(following)
    return np.array(lags)
