"""The arguments of a run, checked under the names by which the user gave them: keywords or flags."""

import contextlib
import contextvars
import functools
import inspect
import numbers
import os
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from .._base.errors import InputError
from .._base.units import Quantity

P = ParamSpec("P")
T = TypeVar("T")

_ON_COMMAND_LINE = contextvars.ContextVar("on_command_line", default=False)


@contextlib.contextmanager
def naming_flags() -> Iterator[None]:
    """Within the block, messages say ``--max-speed`` in place of ``max_speed``."""
    token = _ON_COMMAND_LINE.set(True)
    try:
        yield
    finally:
        _ON_COMMAND_LINE.reset(token)


def on_command_line() -> bool:
    return _ON_COMMAND_LINE.get()


def either(in_python: str, in_a_shell: str) -> str:
    return in_a_shell if on_command_line() else in_python


def named(keyword: str) -> str:
    """The keyword, or on the command line its flag."""
    return either(keyword, f"--{keyword.replace('_', '-')}")


def _files(keyword: str, value: Any) -> Any:
    """A run goes through its files several times, so an iterator such as ``Path.glob`` becomes a list."""
    if isinstance(value, Iterable) and not isinstance(value, str) and not hasattr(value, "data_vars"):
        value = list(value)
    if any(hasattr(each, "data_vars") for each in (value if isinstance(value, list) else [value])):
        raise InputError(f"{keyword} must name files; save a Dataset first, with lidarcore.io.write_netcdf")
    return value


def checked(function: Callable[P, T]) -> Callable[P, T]:
    """Checks what all runs have in common: their switches, their callback, and that they are given files."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def run(*args: P.args, **kwargs: P.kwargs) -> T:
        given = signature.bind(*args, **kwargs)
        for keyword, value in given.arguments.items():
            kind = signature.parameters[keyword].annotation
            is_switch = kind is bool or (kind == bool | None and value is not None)
            # A string such as "no" would count as true.
            if is_switch and not (isinstance(value, int) or type(value).__name__ == "bool"):
                raise InputError(f"{keyword} must be True or False, not {value!r:.60}")
            if keyword == "progress" and not (value is None or callable(value)):
                raise InputError(f"progress must be a function of (done, total), not {value!r:.60}")
            if keyword in ("paths", "lidars"):
                given.arguments[keyword] = _files(keyword, value)
        return function(*given.args, **given.kwargs)

    return run


def as_path(keyword: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or value == "":
        raise InputError(f"{named(keyword)} must be the name of a file, not {value!r:.60}")
    return Path(os.path.expanduser(value))


def optional_path(keyword: str, value: Any) -> Path | None:
    return None if value is None else as_path(keyword, value)


def as_list(value: Any) -> list[Any]:
    """A single value counts as a list of one."""
    try:
        return [value] if isinstance(value, str | os.PathLike) else list(value)
    except TypeError:
        return [value]


def as_paths(keyword: str, value: Any) -> list[Path]:
    """One name or several; an empty list is refused."""
    return [as_path(keyword, path) for path in as_list(value) or [value]]


def measure(keyword: str, value: Any, quantity: Quantity) -> float:
    """A number within the limits of `quantity`."""
    if isinstance(value, numbers.Real) and not isinstance(value, int):  # NumPy's numbers
        value = float(value)
    return quantity.option(named(keyword), value)


def optional_measure(keyword: str, value: Any, quantity: Quantity) -> float | None:
    return None if value is None else measure(keyword, value, quantity)


def measures(keyword: str, values: Any, quantity: Quantity, counts: Collection[int] = ()) -> list[float]:
    """`counts` are the lengths allowed; any but 0, if there are none."""
    listed = as_list(values)
    if isinstance(values, str) and set(values) & set(",:"):
        raise InputError(f"{named(keyword)} takes a list of numbers, not the text {values!r:.60}")
    if not listed or (counts and len(listed) not in counts):
        wanted = " or ".join(map(str, counts)) or "one or more"
        typed = ",".join(str(value).removesuffix(".0") for value in listed)
        found = either(f", not {values!r:.60}", f" with commas between them, not {typed!r:.60}")
        raise InputError(f"{named(keyword)} takes {wanted} numbers{found}")
    return [measure(keyword, value, quantity) for value in listed]
