"""The errors and the warning that lidarcore raises."""

import os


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
