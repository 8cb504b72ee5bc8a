"""Winds from rays: profiles, virtual towers and dual-Doppler planes."""

from ._average import average
from ._beams import MOST_LIDARS as MOST_LIDARS
from ._beams import Beams as Beams
from ._beams import gather as gather
from ._beams import whole_sweeps as whole_sweeps
from ._cells import MAX_TILT as MAX_TILT
from ._cells import Cells as Cells
from ._cells import PlaneRays as PlaneRays
from ._cells import choose_frame as choose_frame
from ._dual_doppler import CrossingFlag, dual_doppler
from ._dual_doppler import angle_limits as angle_limits
from ._parts import choose_cones as choose_cones
from ._parts import has_scans as has_scans
from ._parts import summarise_part as summarise_part
from ._parts import with_windows as with_windows
from ._profile_flags import WindFlag
from ._profile_flags import warn_if_empty as warn_if_empty
from ._rotate import rotate_to_mean_wind
from ._six_beam import six_beam
from ._slice import point_series, slice_plane
from ._spectra import compare_planes, spectrum
from ._tower import intersect_beams, virtual_tower
from ._vad import dbs, sector, vad

# The names that are not listed here serve the other packages, and are not public.
__all__ = [
    "CrossingFlag",
    "WindFlag",
    "average",
    "compare_planes",
    "dbs",
    "dual_doppler",
    "intersect_beams",
    "point_series",
    "rotate_to_mean_wind",
    "sector",
    "six_beam",
    "slice_plane",
    "spectrum",
    "vad",
    "virtual_tower",
]


def __dir__() -> list[str]:
    return __all__
