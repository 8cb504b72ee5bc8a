"""Lists of tasks, whose results are kept for resuming and whose warnings reach the caller."""

import contextlib
import dataclasses
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from .._base.checks import Progress
from .cluster import Client, each_result
from .resume import Parts

Item = TypeVar("Item")
Result = TypeVar("Result")


class _WarningCollector:
    """Collects each thread's warnings. `catch_warnings` serves one thread, but a worker may have several."""

    def __init__(self) -> None:
        self._lock, self._stack = threading.Lock(), contextlib.ExitStack()
        self._messages: dict[int, list[str]] = {}

    def _show(self, message: Warning | str, *place: Any, **options: Any) -> None:
        self._messages.get(threading.get_ident(), []).append(str(message))

    @contextlib.contextmanager
    def __call__(self) -> Iterator[list[str]]:
        with self._lock:
            if not self._messages:
                self._stack.enter_context(warnings.catch_warnings(action="always", category=UserWarning))
                warnings.showwarning = self._show
            messages = self._messages[threading.get_ident()] = []
        try:
            yield messages
        finally:
            with self._lock:
                del self._messages[threading.get_ident()]
                if not self._messages:
                    self._stack.close()


collected_warnings = _WarningCollector()


@dataclasses.dataclass(frozen=True)
class _Numbered:
    work: Callable[[Any], Any]

    def __call__(self, task: tuple[int, Any]) -> Any:
        return self.work(task[1])


@dataclasses.dataclass(frozen=True)
class Runner:
    """Runs tasks on `client`, or here. With `parts`, a result that an earlier run saved is loaded instead."""

    client: Client | None
    parts: Parts | None

    def map(
        self,
        name: str,
        work: Callable[[Item], Result],
        items: Sequence[Item],
        save: Callable[[Result, Path], object],
        load: Callable[[Path], Result],
        progress: Progress | None,
    ) -> list[Result]:
        results = {}
        if self.parts is not None:
            for number in range(len(items)):
                with contextlib.suppress(OSError, ValueError):  # missing or damaged, so it is done again
                    results[number] = load(self.parts.path(f"{name}-{number}"))
        if progress:
            progress(len(results), len(items))
        tasks = [task for task in enumerate(items) if task[0] not in results]
        with contextlib.closing(each_result(self.client, _Numbered(work), tasks)) as finished:
            for (number, _), result in finished:
                results[number] = result
                if self.parts is not None:
                    save(result, self.parts.path(f"{name}-{number}"))
                if progress:
                    progress(len(results), len(items))
        return [results[number] for number in range(len(items))]
