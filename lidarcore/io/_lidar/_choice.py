"""Labels the different scans in a set of files, and picks those that the user asks for."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Generic

import numpy as np

from ..._base.errors import InputError
from ..._base.text import counted
from ._clean import P

_ALIASES = {"fixed": "stare", "sixbeam": "six_beam", "six-beam": "six_beam", "vertical": "el90"}
_MOST_LISTED = 20


@dataclasses.dataclass(eq=False)
class Group(Generic[P]):
    """The pieces of one scan.

    Its label consists of `words`, and of any `details` needed to make it unique. Groups of the same
    `family` are joined by default.
    """

    pieces: list[P]
    kind: str
    words: list[str]
    details: list[str]
    family: Any
    label: str = ""

    @property
    def count(self) -> int:
        return np.unique(np.concatenate([piece.time for piece in self.pieces])).size

    @property
    def files(self) -> int:
        return len({piece.source for piece in self.pieces})

    @property
    def span(self) -> tuple[np.datetime64, np.datetime64]:
        return min(piece.time[0] for piece in self.pieces), max(piece.time[-1] for piece in self.pieces)

    def __str__(self) -> str:
        start, end = np.datetime_as_string(np.array(self.span), "s")
        noun = "ray" if "azimuth" in self.pieces[0].rows else "profile"
        extent = f"{counted(self.count, noun)} in {counted(self.files, 'file')}"
        return f"{self.label}: {extent}, {start} to {end} UTC"


def word(text: str) -> str:
    """A name from a file, reduced to the characters that are safe in a label and on a terminal."""
    return "".join(c if c.isalnum() or c in "._-" else "_" for c in text[:60]).lower()


def labelled(groups: list[Group[P]]) -> list[Group[P]]:
    alike: dict[tuple[str, ...], list[Group[P]]] = {}
    for group in sorted(groups, key=lambda group: group.span):
        alike.setdefault(tuple(group.words), []).append(group)
    for similar in alike.values():
        chosen: list[int] = []
        for at in range(len(similar[0].details)):
            told_apart = [
                len({tuple(g.details[i] for i in use) for g in similar}) for use in (chosen, [*chosen, at])
            ]
            chosen += [at] * (told_apart[1] > told_apart[0])
        labels = [":".join(filter(None, [*g.words, *(g.details[at] for at in chosen)])) for g in similar]
        for i, (group, label) in enumerate(zip(similar, labels, strict=True)):
            group.label = label if labels.count(label) == 1 else f"{label}:no{labels[: i + 1].count(label)}"
    return sorted(groups, key=lambda group: group.label)


def _listing(groups: Sequence[Group[P]]) -> str:
    more = [f"and {len(groups) - _MOST_LISTED} more"] * (len(groups) > _MOST_LISTED)
    return "".join(f"\n  {line}" for line in [*groups[:_MOST_LISTED], *more])


def _matching(groups: list[Group[P]], wanted: str, option: str) -> tuple[list[Group[P]], bool]:
    """The groups, and whether they are all to be joined."""
    words = {_ALIASES.get(part.strip(), part.strip()) for part in wanted.lower().split(":")}
    found = (
        [group for group in groups if group.label == wanted.lower()]
        or [g for g in groups if words - {"all"} <= {*g.label.split(":"), *filter(None, g.details)}]
        or [g for g in groups if any(piece.name and word(piece.name) == word(wanted) for piece in g.pieces)]
    )
    if not found:
        raise InputError(f"nothing matches {option}={wanted!r:.80}; the files hold{_listing(groups)}")
    return found, "all" in words


def check_choice(choice: Any, option: str) -> None:
    parts = choice if isinstance(choice, list | tuple) and choice else [choice]
    if choice is not None and not all(isinstance(part, str) for part in parts):
        raise InputError(f"{option} must be a label such as 'stare', or a list of labels, not {choice!r:.80}")


def choose(groups: list[Group[P]], choice: str | Sequence[str] | None, option: str) -> list[Group[P]]:
    if choice is None or isinstance(choice, str):
        found, joined = (groups, False) if choice is None else _matching(groups, choice, option)
    else:
        wanted = {group for part in choice for group in _matching(groups, part, option)[0]}
        found, joined = [group for group in groups if group in wanted], True
    if not joined and len({group.family for group in found}) > 1:
        raise InputError(
            f"the files hold {len(found)} kinds of data that are not mixed unasked; choose with {option}= "
            f"(--{option}) and one of these labels or a part of it, or 'all' to join them:{_listing(found)}"
        )
    if len(names := {group.pieces[0].instrument for group in found} - {""}) > 1:
        listed = ", ".join(sorted(map(word, names)))
        raise InputError(f"the files come from several instruments ({listed}); add one's name to {option}=")
    return found
