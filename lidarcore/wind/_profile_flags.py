"""Why a level of a profile has no wind."""

import enum
import warnings

import numpy as np
from numpy.typing import NDArray

from .._base.errors import DataWarning


class WindFlag(enum.IntFlag):
    """The bits of ``quality_flag`` in a wind profile. With any but the last, the wind is NaN."""

    TOO_FEW_DATA = 1
    ILL_CONDITIONED = 2
    POOR_FIT = 4
    AMID_NOISE = 8
    NEGATIVE_VARIANCE = 16


_REASONS = {
    WindFlag.TOO_FEW_DATA: "too few valid values (see min_valid and the input's quality_flag)",
    WindFlag.ILL_CONDITIONED: "valid azimuths too close together (see max_condition)",
    WindFlag.POOR_FIT | WindFlag.AMID_NOISE: "velocities that scatter like noise (see max_residual)",
}


def warn_if_empty(wind: NDArray[np.floating], flags: NDArray[np.uint16], stacklevel: int) -> None:
    if np.isnan(wind).all():
        shares = {words: np.mean(flags & flag.value != 0) for flag, words in _REASONS.items()}
        reasons = "; ".join(f"{100 * share:.3g} % have {words}" for words, share in shares.items() if share)
        warnings.warn(f"no level has a wind: {reasons}", DataWarning, stacklevel=stacklevel + 1)


def amid_noise(flags: NDArray[np.uint16]) -> NDArray[np.bool_]:
    """The good levels among mostly poor fits. With few rays in a scan, noise can fit well by chance."""
    half_width = 3
    votes = (flags == WindFlag.POOR_FIT.value).astype(np.int8) - (flags == 0)
    padded = np.pad(votes, ((0, 0), (half_width, half_width)))
    return (flags == 0) & (sum(padded[:, i : i + flags.shape[1]] for i in range(2 * half_width + 1)) > 0)
