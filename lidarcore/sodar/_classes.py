"""Pasquill's classes of dispersion from σ_φ, and how well two methods agree on them (ch. 7)."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Floats
from .._base.errors import InputError
from .._forms.pairing import pairs
from .._forms.results import class_attributes, dataset, formula

LETTERS = tuple("ABCDEF")
# The limits of σ_φ at 100 m, in degrees, from that between F and E to that between B and A (Fig. 7/1).
_LIMITS = {
    "mast": (1.5, 3.3, 7.0, 10.5, 14.5),
    "sodar": (4.9, 7.3, 12.2, 18.4, 29.0),
    "sodar_strong_echo": (5.1, 7.45, 12.2, 17.9, 28.0),
}


def pasquill_class(sigma_phi: Any, *, limits: str | ArrayLike = "mast") -> Any:
    """The classes A (very unstable) to F (stable) as the numbers 1 to 6, from σ_φ in degrees.

    `limits` are five rising angles, or the report's for 100 m above a forest: ``"mast"`` for a vector vane,
    ``"sodar"`` and ``"sodar_strong_echo"`` for its own sodar. A limit belongs to the more stable class.
    """
    given = _LIMITS[checks.choice("limits", limits, _LIMITS)] if isinstance(limits, str) else limits
    edges = checks.vector("limits", given)
    if edges.size != 5 or (np.diff(edges) < 0).any():
        raise InputError("limits must be five angles that rise from the limit of F to that of A")
    result = formula(
        "pasquill_class",
        lambda x: np.where(x >= 0, 6.0 - np.searchsorted(edges, x), np.nan),
        sigma_phi=sigma_phi,
    )
    return result.assign_attrs(class_attributes(1, LETTERS)) if isinstance(result, xr.DataArray) else result


def _pairs(reference: Any, other: Any) -> tuple[Floats, Floats]:
    known, tested = pairs(reference, other)
    if known.size == 0:
        raise InputError("the two have no record in common")
    return _numbered("reference", known), tested


def _numbered(name: str, classes: Floats) -> Floats:
    if not np.isin(classes, np.arange(1, 7)).all():
        raise InputError(f"{name} must be classes from 1 to 6, as pasquill_class gives them")
    return classes


def equivalent_limits(reference: Any, sigma_phi: Any) -> Floats:
    """The limits with which `sigma_phi` gives each class as often as the `reference` classes have it.

    Only records that both have count. A limit lies midway between the two values that it separates.
    """
    classes, angle = _pairs(reference, sigma_phi)
    ranked = np.sort(angle)
    ranked = np.concatenate([[np.nextafter(ranked[0], -np.inf)], ranked, ranked[-1:]])
    below = np.array([(classes >= number).sum() for number in range(6, 1, -1)])
    return np.where(below == 0, ranked[0], (ranked[below] + ranked[below + 1]) / 2)


def agreement(table: ArrayLike) -> xr.Dataset:
    """How often two methods agree, and the correlation of their classes (Table 7/3), from a 6 × 6 table.

    The table holds counts or percentages from A to F, with the method under test in the rows.
    """
    counts = checks.floats("table", table)
    if counts.shape != (6, 6) or not ((counts >= 0) & np.isfinite(counts)).all() or counts.sum() == 0:
        raise InputError("the table must hold 6 × 6 counts or percentages, without the sums")
    share = counts / counts.sum()
    row, column = np.indices(share.shape)
    apart = np.abs(row - column)
    row, column = row - (share * row).sum(), column - (share * column).sum()
    spread = np.sqrt((share * row**2).sum() * (share * column**2).sum())
    data = {
        "occurrence": (("tested_class", "reference_class"), share),
        "same_class": share[apart == 0].sum(),
        "one_class_apart": share[apart == 1].sum(),
        "further_apart": share[apart > 1].sum(),
        "class_correlation": (share * row * column).sum() / spread if spread > 1e-12 else np.nan,
    }
    return dataset("contingency", data, {"tested_class": list(LETTERS), "reference_class": list(LETTERS)})


def contingency(reference: Any, tested: Any) -> xr.Dataset:
    """The table of two series of classes (Table 7/1) over their common records, with its `agreement`."""
    known, tested = _pairs(reference, tested)
    counts = np.zeros((6, 6))
    np.add.at(counts, (_numbered("tested", tested).astype(int) - 1, known.astype(int) - 1), 1)
    return agreement(counts).assign(
        record_count=((), tested.size, {"long_name": "number of records", "units": "1"})
    )
