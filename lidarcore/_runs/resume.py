"""The finished parts of a long run, kept on disk until its output is whole."""

import contextlib
import fcntl
import functools
import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import BuiltinFunctionType, FunctionType
from typing import Any, Self

import numpy as np
import xarray as xr

from .._base.atomic import atomic_path
from .._base.errors import FileError
from .._version import __version__

_RECORD, _LOCK, _PART = "run.json", "run.lock", ".part"


def _feed(total: Any, value: Any) -> None:
    total.update(type(value).__name__.encode())
    if isinstance(value, np.ndarray) and value.dtype != object:
        total.update(repr((value.dtype, value.shape)).encode())
        for plane in np.ndindex(value.shape[:-2]):
            total.update(value[plane].tobytes())
    elif isinstance(value, xr.DataArray | xr.Dataset):
        _feed(total, value.to_dict(data="array"))
    elif isinstance(value, Mapping):
        _feed(total, sorted(value.items(), key=lambda item: str(item[0])))
    elif isinstance(value, list | tuple | np.ndarray):
        total.update(str(len(value)).encode())
        for each in value:
            _feed(total, each)
    elif isinstance(value, functools.partial):
        _feed(total, (value.func, value.args, value.keywords))
    elif isinstance(value, FunctionType | BuiltinFunctionType | type):
        _feed(total, (value.__module__, value.__qualname__))
    elif type(value).__module__.startswith("lidarcore") and not isinstance(value, int):
        _feed(total, vars(value))
    else:
        total.update(repr(value).encode())


def digest(value: Any) -> str:
    """The same for equal settings in any process, which a pickle is not."""
    total = hashlib.sha256()
    _feed(total, value)
    return total.hexdigest()


def stamps(paths: Iterable[Path]) -> list[tuple[str, int, int]]:
    """The name, size and time of change of each file, and of all that a folder holds."""
    found = []
    for path in paths:
        try:
            for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
                if not file.is_dir():
                    status = file.stat()
                    found.append((str(file.relative_to(path.parent)), status.st_size, status.st_mtime_ns))
        except OSError as error:
            raise FileError(path, f"cannot be read: {error.strerror or error}") from None
    return found


def parts_folder(output: Path) -> Path:
    return output.with_name(f"{output.name}.parts")


class Parts:
    """A folder that one run at a time may use. It is removed if the block succeeds, or has kept nothing.

    `identity` maps words such as "the input" to what must be unchanged for old parts to count.
    """

    def __init__(self, folder: Path, identity: Mapping[str, Any], restart: bool = False) -> None:
        self.folder, self._restart = folder, restart
        self._identity = {"the version of lidarcore": __version__} | {
            what: digest(value) for what, value in identity.items()
        }

    def __enter__(self) -> Self:
        try:
            self.folder.mkdir(exist_ok=True)
            if not all(self._is_ours(file) for file in self.folder.iterdir() if file.name[0] != "."):
                raise FileError(self.folder, "it holds files that are no parts of a run; move it away")
            with contextlib.ExitStack() as undo:
                self._lock = undo.enter_context((self.folder / _LOCK).open("a"))
                self._take_lock()
                self._take_over()
                undo.pop_all()
        except OSError as error:
            raise FileError(self.folder, f"cannot be written: {error.strerror or error}") from None
        return self

    def _take_lock(self) -> None:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FileError(self.folder, "another run is writing the same output") from None
        except OSError:
            pass  # Some parallel file systems have no locks.

    def _take_over(self) -> None:
        self._remove(".*.partial")
        if self._restart:
            self._remove(f"*{_PART}")
        if not self._holds_parts():
            with atomic_path(self.folder / _RECORD) as partial:
                partial.write_text(json.dumps(self._identity, indent=1))
            return
        try:
            before = dict(json.loads((self.folder / _RECORD).read_text()))
            changed = [what for what, now in self._identity.items() if before.get(what) != now]
        except (OSError, ValueError, TypeError):
            changed = [f"its {_RECORD}"]
        if changed:
            raise FileError(
                self.folder,
                f"it holds an unfinished run, but {' and '.join(changed)} changed since; "
                "undo that to resume, or begin again with --restart (restart=True in Python)",
            )

    @staticmethod
    def _is_ours(file: Path) -> bool:
        return file.name in (_RECORD, _LOCK) or file.suffix == _PART

    def _holds_parts(self) -> bool:
        return any(self.folder.glob(f"*{_PART}"))

    def _remove(self, pattern: str) -> None:
        for file in self.folder.glob(pattern):
            file.unlink()

    def path(self, name: str | int) -> Path:
        """Where a part belongs. Write it atomically: one that exists counts as finished."""
        return self.folder / f"{name}{_PART}"

    def __exit__(self, failure: type[BaseException] | None, *details: Any) -> None:
        with self._lock, contextlib.suppress(OSError):
            if failure is None or not self._holds_parts():
                for pattern in (f"*{_PART}", _RECORD, _LOCK):
                    self._remove(pattern)
                self._lock.close()  # NFS keeps an open file in its folder
                os.rmdir(self.folder)
