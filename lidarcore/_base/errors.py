"""The errors and the warning that lidarcore raises."""

import contextlib
import os
from collections.abc import Iterator


class LidarcoreError(Exception):
    """Base of every error that lidarcore raises on purpose."""


class InputError(LidarcoreError, ValueError):
    """An argument, or the data in it, cannot be used."""


class FileError(InputError):
    """A file cannot be read or written. The message names the file and the cause."""

    def __init__(self, path: str | os.PathLike[str], cause: str) -> None:
        super().__init__(os.fspath(path), cause)
        self.path = os.fspath(path)
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}"


class DataWarning(UserWarning):
    """Some of the data were dropped, or look wrong."""


@contextlib.contextmanager
def about(path: str | os.PathLike[str]) -> Iterator[None]:
    """Names the file in errors that the library raises about its content."""
    try:
        yield
    except FileError:
        raise
    except InputError as error:
        raise FileError(path, str(error)) from None
