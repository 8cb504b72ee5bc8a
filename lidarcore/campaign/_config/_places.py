"""The line on which each key of a TOML text stands, which tomllib does not tell."""

import re
import tomllib
from collections.abc import Iterator
from typing import Any, TypeAlias

Place: TypeAlias = tuple[str | int, ...]
_STATEMENT = re.compile(r"""\s*(\[+\s*["'A-Za-z_]|["'\w][^=#]*=)""")


def _places(node: Any, place: Place = ()) -> Iterator[Place]:
    yield place
    if isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _places(child, (*place, key))


def line_numbers(text: str) -> dict[Place, int]:
    """Parses the text up to each statement in turn. A key is on the line of the statement that adds it."""
    lines = text.split("\n")
    starts = [index for index, line in enumerate(lines) if _STATEMENT.match(line)]
    found: dict[Place, int] = {}
    begin = starts[0] if starts else 0
    for end in [*starts[1:], len(lines)]:
        try:
            document = tomllib.loads("\n".join(lines[:end]))
        except tomllib.TOMLDecodeError:  # in the middle of a value
            continue
        for place in _places(document):
            found.setdefault(place, begin + 1)
        begin = end
    found.pop((), None)
    return found
