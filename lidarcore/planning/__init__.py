"""Where to put lidars, how to scan, and how wrong the result will be."""

from ._areas import polygon as polygon
from ._boundary_layer import boundary_layer
from ._budget import error_budget
from ._changes import sweep_changes
from ._configuration import write_configuration
from ._conical import conical_scan_error, observed_scan_error, revolutions_needed
from ._halo import write_halo_scan
from ._layout import Layout, optimal_layout
from ._layout import in_target as in_target
from ._optimal import GateLayout, ScanPlan, gate_layout, optimal_scan

# The names that are not listed here serve the other packages, and are not public.
__all__ = [
    "GateLayout",
    "Layout",
    "ScanPlan",
    "boundary_layer",
    "conical_scan_error",
    "error_budget",
    "gate_layout",
    "observed_scan_error",
    "optimal_layout",
    "optimal_scan",
    "revolutions_needed",
    "sweep_changes",
    "write_configuration",
    "write_halo_scan",
]


def __dir__() -> list[str]:
    return __all__
