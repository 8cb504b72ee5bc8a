"""Outputs appear whole or not at all, and never replace an input."""

import contextlib
import os
import secrets
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeAlias

from .errors import FileError

PathLike: TypeAlias = str | os.PathLike[str]


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuses a path that cannot be written or is one of `inputs`. Call it before long work."""
    target = Path(path)
    if not target.parent.is_dir():
        raise FileError(path, f"the folder {target.parent} does not exist")
    if target.exists():
        if not target.is_file():
            raise FileError(path, "it is a folder or a device; give a file name")
        if any(os.path.exists(source) and target.samefile(source) for source in inputs):
            raise FileError(path, "it is an input, and would be overwritten; choose another output")
    return target


@contextlib.contextmanager
def atomic_path(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yields a temporary path, which takes the place of `path` if the block succeeds."""
    target = check_output(path, inputs).resolve()
    partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(target)
    except OSError as error:
        raise FileError(path, f"cannot be written: {error.strerror or error}") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
