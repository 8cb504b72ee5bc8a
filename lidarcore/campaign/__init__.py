"""From files or a configuration to a result: what each command does, as one call."""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from ._arguments import naming_flags as naming_flags
    from ._outputs import NETCDF as NETCDF
    from ._outputs import TABLES as TABLES
    from ._outputs import check_outputs as check_outputs
    from ._outputs import write_result as write_result
    from ._simulate import blind_lidars as blind_lidars
    from ._simulate import simulate
    from ._simulate import simulate_files as simulate_files

# Each name is loaded on first use, so that a command imports only what it needs.
# Names that are not in __all__ serve the command line, and are not public.
_HOMES = {
    "NETCDF": "_outputs",
    "TABLES": "_outputs",
    "blind_lidars": "_simulate",
    "check_outputs": "_outputs",
    "naming_flags": "_arguments",
    "simulate": "_simulate",
    "simulate_files": "_simulate",
    "write_result": "_outputs",
}

__all__ = ["simulate"]


def __getattr__(name: str) -> _typing.Any:
    if name in _HOMES:
        return getattr(_importlib.import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
