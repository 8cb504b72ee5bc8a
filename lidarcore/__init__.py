"""What a Doppler lidar sees of a turbulent wind field, and the turbulence recovered from it."""

import importlib as _importlib
import importlib.util as _importlib_util
import os as _os
import typing as _typing

from ._base.errors import DataWarning, FileError, InputError, LidarcoreError
from ._version import __version__

if _typing.TYPE_CHECKING:
    from . import (
        campaign,
        compare,
        fields,
        insitu,
        instrument,
        io,
        mast,
        planning,
        plot,
        quality,
        scans,
        simulation,
        sodar,
        structures,
        turbulence,
        wind,
    )
    from ._forms.plane import make_plane
    from ._forms.profile import make_profile
    from ._forms.rays import RayFlag, make_rays
    from .fields import Field
    from .instrument import ContinuousWave, Lidar, Point, Pulsed, Tabulated, Weighting
    from .io import open_field, open_lidar, open_mast, open_profile
    from .simulation import simulate, simulate_many

# Without the extension, Python would take the folder of its type stubs for an empty package.
if getattr(_importlib_util.find_spec("._core", __name__), "origin", None) is None:
    raise ImportError(
        f"Python found lidarcore's source code in {_os.path.dirname(__path__[0])}, but it has not been built "
        "there for this Python. To use a lidarcore that you have installed, start Python in another folder. "
        "To use this source code, run `pip install -e .` in its folder.",
        name=__name__,
    )

# Loaded on first use, so that the command line can answer before NumPy and xarray are imported.
_MODULES = (
    "campaign",
    "compare",
    "fields",
    "insitu",
    "instrument",
    "io",
    "mast",
    "planning",
    "plot",
    "quality",
    "scans",
    "simulation",
    "sodar",
    "structures",
    "turbulence",
    "wind",
)
_HOMES = {
    "ContinuousWave": "instrument",
    "Field": "fields",
    "Lidar": "instrument",
    "Point": "instrument",
    "Pulsed": "instrument",
    "RayFlag": "_forms.rays",
    "Tabulated": "instrument",
    "Weighting": "instrument",
    "make_plane": "_forms.plane",
    "make_profile": "_forms.profile",
    "make_rays": "_forms.rays",
    "open_field": "io",
    "open_lidar": "io",
    "open_mast": "io",
    "open_profile": "io",
    "simulate": "simulation",
    "simulate_many": "simulation",
}

__all__ = [
    "ContinuousWave",
    "DataWarning",
    "Field",
    "FileError",
    "InputError",
    "Lidar",
    "LidarcoreError",
    "Point",
    "Pulsed",
    "RayFlag",
    "Tabulated",
    "Weighting",
    "__version__",
    "campaign",
    "compare",
    "fields",
    "insitu",
    "instrument",
    "io",
    "make_plane",
    "make_profile",
    "make_rays",
    "mast",
    "open_field",
    "open_lidar",
    "open_mast",
    "open_profile",
    "planning",
    "plot",
    "quality",
    "scans",
    "simulate",
    "simulate_many",
    "simulation",
    "sodar",
    "structures",
    "turbulence",
    "wind",
]


def __getattr__(name: str) -> _typing.Any:
    if name in _MODULES:
        return _importlib.import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(_importlib.import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
