"""The quality control of a run."""

import dataclasses
from typing import Any, Self

import xarray as xr

from .. import quality
from .._forms.parts import Summary

_NO_FILTERS: dict[str, Any] = dict.fromkeys(("hard_target_prominence", "max_jump", "spike_limit"))


@dataclasses.dataclass(frozen=True)
class Screening:
    """`filters` of None filters only rays that have an SNR, and so leaves simulated ones alone."""

    min_snr: float | str | None
    min_range: float | str | None = "auto"
    filters: bool | None = True

    def applied(self, rays: xr.Dataset, threads: int | None) -> xr.Dataset:
        filters = "snr" in rays if self.filters is None else self.filters
        tests = {} if filters else _NO_FILTERS
        return quality.flag(rays, min_snr=self.min_snr, min_range=self.min_range, threads=threads, **tests)

    def summarise(self, rays: xr.Dataset) -> Summary:
        if self.min_snr != "auto" or "snr" not in rays or rays.sizes["time"] == 0:
            return {}
        return quality.noise_counts(quality.flag(rays, min_snr=None, min_range=self.min_range, **_NO_FILTERS))

    def fixed(self, summary: Summary) -> Self:
        if "noise_counts" not in summary:
            return self
        return dataclasses.replace(self, min_snr=quality.threshold_from_counts(summary))
