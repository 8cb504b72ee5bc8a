"""Files: one module a format."""

from ._files._lock import without_gc as without_gc
from ._files._ray_blocks import write_blocks as write_blocks
from ._files._results import open_rays
from ._files._write import write_netcdf
from ._les._field import open_field
from ._lidar._open_lidar import list_scans, open_lidar
from ._lidar._open_profile import open_profile
from ._lidar._write_cfradial import write_cfradial
from ._mast import open_mast

__all__ = [
    "list_scans",
    "open_field",
    "open_lidar",
    "open_mast",
    "open_profile",
    "open_rays",
    "write_cfradial",
    "write_netcdf",
]
