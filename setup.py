"""Runs the build that CMakeLists.txt describes. Everything else is in pyproject.toml."""

import importlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, PlatformError

ROOT = Path(__file__).resolve().parent


def find_tool(name: str, folder_attribute: str) -> str:
    """The program from the PyPI package of that name, or else the one on the PATH."""
    try:
        folder = getattr(importlib.import_module(name), folder_attribute, None)
    except ImportError:
        folder = None
    program = (folder and shutil.which(name, path=folder)) or shutil.which(name)
    if not program:
        raise PlatformError(
            f"the build needs {name}; install it with `{sys.executable} -m pip install {name}`"
        )
    return program


def cmake_options() -> list[str]:
    flags = " ".join(os.environ.get(name, "") for name in ("CPPFLAGS", "CXXFLAGS"))
    architectures = re.findall(r"-arch +(\S+)", os.environ.get("ARCHFLAGS", ""))
    return [
        f"-S{ROOT}",
        "-GNinja",
        f"-DCMAKE_MAKE_PROGRAM={find_tool('ninja', 'BIN_DIR')}",
        "-DCMAKE_BUILD_TYPE=Release",
        f"-DCMAKE_CXX_FLAGS={flags}",
        f"-DCMAKE_OSX_ARCHITECTURES={';'.join(architectures)}",
        f"-DLIDARCORE_EMULATE_64={os.environ.get('LIDARCORE_EMULATE_64') or 'OFF'}",
        f"-DPython_EXECUTABLE={sys.executable}",
    ]


class BuildWithCMake(build_ext):
    def run(self) -> None:
        # pip gives an editable install a new build_temp each time, in which nothing could be reused.
        folder = Path(self.get_finalized_command("build").build_base, "cmake")
        package = Path(self.get_ext_fullpath("lidarcore._core")).resolve().parent
        jobs = int(os.environ.get("LIDARCORE_BUILD_JOBS") or 0) or os.cpu_count() or 1
        self.configure(folder)
        self.cmake("--build", folder, "--", f"-j{jobs}", *([] if self.verbose else ["--quiet"]))
        self.cmake("--install", folder, "--prefix", package)

    def configure(self, folder: Path) -> None:
        # CMake looks for the compiler and for Python only once, so a new setting needs a new cache.
        options = cmake_options()
        variables = ("CXX", "LDFLAGS", "CMAKE_CXX_COMPILER_LAUNCHER", "MACOSX_DEPLOYMENT_TARGET")
        settings = ascii([*options, sys.version, *(os.environ.get(name, "") for name in variables)])
        record = folder / "settings.txt"
        if not record.exists() or record.read_text() != settings:
            record.unlink(missing_ok=True)
            (folder / "CMakeCache.txt").unlink(missing_ok=True)
        self.cmake(f"-B{folder}", *options)
        record.write_text(settings)

    def cmake(self, *arguments: str | Path) -> None:
        # CMake gives the compiler absolute paths. With a base folder, ccache recognises them in another copy.
        environment = {"CCACHE_BASEDIR": str(ROOT), **os.environ}
        for name in ("DESTDIR", "CMAKE_INSTALL_MODE"):  # either would leave the files out of the package
            environment.pop(name, None)
        command = [find_tool("cmake", "CMAKE_BIN_DIR"), *arguments]
        # Ninja passes the compiler's messages to stdout. In the other steps it holds only progress.
        output = None if self.verbose or "--build" in arguments else subprocess.DEVNULL
        if subprocess.run(command, env=environment, stdout=output).returncode != 0:
            raise CompileError("the build failed; the messages above give the cause")


setup(cmdclass={"build_ext": BuildWithCMake}, ext_modules=[Extension("lidarcore._core", sources=[])])
