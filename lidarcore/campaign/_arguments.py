"""The arguments of a run, checked under the names by which the user gave them: keywords or flags."""

import contextlib
import contextvars
import numbers
import os
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from .._base.errors import InputError
from .._base.units import Quantity

_ON_COMMAND_LINE = contextvars.ContextVar("on_command_line", default=False)


@contextlib.contextmanager
def naming_flags() -> Iterator[None]:
    """Within the block, messages say ``--max-speed`` in place of ``max_speed``."""
    token = _ON_COMMAND_LINE.set(True)
    try:
        yield
    finally:
        _ON_COMMAND_LINE.reset(token)


def either(in_python: str, on_command_line: str) -> str:
    return on_command_line if _ON_COMMAND_LINE.get() else in_python


def named(keyword: str) -> str:
    """The keyword, or on the command line its flag."""
    return either(keyword, f"--{keyword.replace('_', '-')}")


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
    if not listed or (counts and len(listed) not in counts):
        wanted = " or ".join(map(str, counts)) or "one or more"
        typed = ",".join(str(value).removesuffix(".0") for value in listed)
        found = either(f", not {values!r:.60}", f" with commas between them, not {typed!r:.60}")
        raise InputError(f"{named(keyword)} takes {wanted} numbers{found}")
    return [measure(keyword, value, quantity) for value in listed]
