"""Files, lists, patterns and folders, turned into a list of files."""

import glob
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeAlias

from ..._base.atomic import PathLike
from ..._base.errors import FileError, InputError

Paths: TypeAlias = PathLike | Iterable[PathLike]


def _visible(folder: Path, recursive: bool) -> Iterator[Path]:
    for entry in sorted(folder.iterdir()):
        if entry.name.startswith("."):
            continue
        if entry.is_file():
            yield entry
        # Symbolic links may form a loop, and users may not read a disk's lost+found.
        elif recursive and entry.is_dir() and not entry.is_symlink() and entry.name != "lost+found":
            yield from _visible(entry, recursive)


def _matches(given: PathLike, wanted: Callable[[Path], bool], recursive: bool) -> list[Path]:
    path = Path(os.path.expanduser(given))
    if path.is_file():
        return [path]
    if path.is_dir():
        found, cause = list(filter(wanted, _visible(path, recursive))), "no file in this folder is usable"
    elif path.exists():
        found, cause = [], "it is not a regular file"
    else:
        # Only the part below the last existing folder is a pattern, so that folder may have [] in its name.
        root = next(folder for folder in path.absolute().parents if folder.is_dir())
        pattern = str(path.absolute().relative_to(root))
        names = sorted(glob.glob(pattern, root_dir=root, recursive=True))
        found = [root / name for name in names if (root / name).is_file()]
        cause = "no such file" if glob.escape(pattern) == pattern else "no file matches this pattern"
    if not found:
        raise FileError(given, cause)
    return found


def expand_paths(
    paths: Paths, wanted: Callable[[Path], bool] = lambda path: True, *, recursive: bool = False
) -> list[Path]:
    """Each file once, in the order given. `wanted` filters the files that are found in a folder."""
    entries = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    if not entries or not all(isinstance(entry, str | os.PathLike) and entry != "" for entry in entries):
        raise InputError(f"paths must be a file, a folder, a pattern or a list of these, not {paths!r:.80}")
    files: dict[Path, Path] = {}
    for entry in entries:
        try:
            for file in _matches(entry, wanted, recursive):
                files.setdefault(file.resolve(), file)
        except OSError as error:
            raise FileError(entry, f"cannot be read: {error.strerror or error}") from None
    return list(files.values())
