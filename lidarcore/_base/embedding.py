"""Where the build has put the C library, its headers and its CMake files in this installation."""

import shlex
from pathlib import Path

from .errors import FileError

PREFIX = Path(__file__).resolve().parents[1] / "_embed"


def _folder(name: str) -> str:
    folder = PREFIX / name
    if not folder.is_dir():
        raise FileError(folder, "the C library is missing from this installation; install lidarcore again")
    return str(folder)


def cflags() -> str:
    """The flags that compile against the C interface. They serve Cython too."""
    return shlex.quote(f"-I{_folder('include')}")


def libs() -> str:
    """The flags that link the library, and find it again when the program runs."""
    folder = _folder("lib")
    return shlex.join([f"-L{folder}", "-llidarcore", f"-Wl,-rpath,{folder}"])


def cmake_dir() -> str:
    """The value of ``lidarcore_DIR`` for ``find_package(lidarcore)``."""
    return _folder("lib/cmake/lidarcore")
