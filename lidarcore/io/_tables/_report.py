"""What the caller asked of a reader, and what the reader had to assume or leave out."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any


@dataclasses.dataclass(frozen=True)
class Options:
    columns: Mapping[Any, Any] | Sequence[Any] | None
    select: str | None
    height: float | None
    speed_unit: str | None
    day_first: bool | None
    timezone: str | float | None
    start: Any
    rate: float | None
    missing: tuple[float, ...]


@dataclasses.dataclass
class Report:
    notes: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)

    def note(self, text: str) -> None:
        """An assumption, which the result records."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Lost or suspect data. The result records it, and the caller gets a warning too."""
        self.note(text)
        self.warnings.append(text)
