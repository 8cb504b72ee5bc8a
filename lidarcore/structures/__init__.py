"""Coherent structures: correlation, wavelets, clusters and FTLE."""

from ._case import boundary_layer_scales
from ._cell_bias import cell_bias
from ._clusters import cluster_shape, clusters
from ._clusters import require_clusters as require_clusters
from ._correlation import autocorrelation, integral_scales, tower_scales
from ._cwt import cwt, icwt
from ._ftle import ftle, trajectories
from ._lines import CutFlag
from ._lines import Scalar as Scalar
from ._lines import space_lines as space_lines
from ._mothers import effective_wavelet
from ._ramps import ramps, wavelet_spectrum
from ._ridges import ridges
from ._scalogram import scalogram
from ._vertical import w_from_divergence, w_from_ftle, w_skill

# The names that are not listed here serve the other packages, and are not public.
__all__ = [
    "CutFlag",
    "autocorrelation",
    "boundary_layer_scales",
    "cell_bias",
    "cluster_shape",
    "clusters",
    "cwt",
    "effective_wavelet",
    "ftle",
    "icwt",
    "integral_scales",
    "ramps",
    "ridges",
    "scalogram",
    "tower_scales",
    "trajectories",
    "w_from_divergence",
    "w_from_ftle",
    "w_skill",
    "wavelet_spectrum",
]


def __dir__() -> list[str]:
    return __all__
