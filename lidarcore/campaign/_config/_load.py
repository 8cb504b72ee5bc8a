"""Reads a configuration, and reports all its faults with their places."""

import difflib
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pydantic

from ..._base.errors import FileError, InputError
from ..._base.text import read_text
from ._places import Place, line_numbers
from ._setup import VERSION, Setup
from ._table import Context

_MOST_BYTES = 2**20
_TYPE_MESSAGES = {
    "model_type": "must be a table",
    "model_attributes_type": "must be a table with a type",
    "list_type": "must be a list in brackets",
    "int_type": "must be a whole number",
    "float_type": "must be a number",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
}
_HINTS = {
    r"=\s*[\d.e+-]+\s*[a-df-zA-Zµμ°%]": 'a number with a unit goes in quotes, like "370 ns"',
    r"=\s*-?\d+,\d": "decimals take a point",
    r'"[^"]*\\': "write paths with / or in single quotes",
    r"[“”‘’„]": "use straight quotes",
    r"[\xa0\u200b\u202f]": "the line holds an invisible or non-breaking space",
}


def _parse(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise FileError(path, "not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        match = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
        if not match:
            raise FileError(path, f"not valid TOML: {error}") from None
        line = text.split("\n")[int(match[2]) - 1].strip(" \t")
        cause = next((hint for pattern, hint in _HINTS.items() if re.search(pattern, line)), match[1])
        raise FileError(f"{path}:{match[2]}", f"not valid TOML: {cause}: {line[:80]}") from None


def _locate(document: dict[str, Any], location: Iterable[Any]) -> tuple[Place, Any]:
    """The place in the document that a pydantic error points to, and the value there.

    Steps that the document lacks are skipped: pydantic adds them for the member of a union, and for the
    list that `OneOrMore` puts around a single value.
    """
    place: Place = ()
    node: Any = document
    for step in location:
        if (isinstance(node, dict) and step in node) or (isinstance(node, list) and isinstance(step, int)):
            place, node = (*place, step), node[step]
    return place, node


def _nearest(word: Any, options: Iterable[str]) -> str | None:
    return next(iter(difflib.get_close_matches(str(word).lower(), list(options), 1, 0.65)), None)


def _message(error: Any) -> str:
    kind, details = error["type"], error.get("ctx", {})
    if kind == "value_error":
        return str(details["error"])
    if kind in ("too_short", "too_long"):
        limit = (
            f"at least {details['min_length']}" if kind == "too_short" else f"at most {details['max_length']}"
        )
        return f"must have {limit} values, not {len(error['input'])}"
    words = _TYPE_MESSAGES.get(kind) or re.sub(r"^\w+ should", "must", error["msg"])
    return f"{words}, not {error['input']!r:.60}"


def _faults(document: dict[str, Any], errors: list[Any], context: Context) -> list[tuple[Place, str]]:
    faults: list[tuple[Place, str]] = []
    misspelt: set[Place] = set()
    for error in sorted(errors, key=lambda error: error["type"] == "missing"):
        kind, location = error["type"], error["loc"]
        if kind in ("extra_forbidden", "missing"):
            (place, table), key = _locate(document, location[:-1]), location[-1]
            known = context.keys.get(id(table), [])
            if kind == "missing":
                if (*place, key) not in misspelt:
                    faults.append(((*place, key), "is missing"))
            elif meant := _nearest(key, (name for name in known if name not in table)):
                misspelt.add((*place, meant))
                faults.append(((*place, key), f"unknown key; did you mean {meant}?"))
            else:
                faults.append(((*place, key), f"unknown key; this table takes {', '.join(known)}"))
            continue
        place = _locate(document, location)[0]
        if kind == "union_tag_not_found":
            faults.append(((*place, "type"), "is missing"))
        elif kind == "union_tag_invalid":
            tag, tags = error["ctx"]["tag"], error["ctx"]["expected_tags"]
            meant = _nearest(tag, re.findall(r"\w+", tags))
            advice = f"did you mean {meant!r}?" if meant else f"choose among {tags}"
            faults.append(((*place, "type"), f"{tag!r} is unknown; {advice}"))
        else:
            faults.append((place, _message(error)))
    return faults


def _report(path: Path, text: str, faults: list[tuple[Place, str]]) -> InputError:
    numbers = line_numbers(text)
    lines = []
    for place, message in faults:
        number = next((numbers[place[:n]] for n in range(len(place), 0, -1) if place[:n] in numbers), 0)
        key = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in place)
        lines.append((number, f"{path}{f':{number}' if number else ''}: {key[1:]}: {message}"))
    return InputError("\n".join(line for _, line in sorted(lines)))


def load(path: Path) -> Setup:
    text = read_text(path, max_bytes=_MOST_BYTES)
    document = _parse(path, text)
    if not document:
        raise FileError(path, "it is empty; lidarcore simulate --example prints a configuration")
    if isinstance(version := document.get("version"), int) and version > VERSION:
        raise _report(path, text, [(("version",), f"this lidarcore reads up to {VERSION}; update it")])
    context = Context(path.parent)
    try:
        setup = Setup.model_validate(document, context=context)
    except pydantic.ValidationError as error:
        raise _report(path, text, _faults(document, error.errors(), context)) from None
    setup._text = text
    return setup
