"""Inside a clone, Python finds the source code before the package that pip has installed."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lidarcore
from lidarcore import _core


@pytest.fixture
def clone(tmp_path):
    built = shutil.ignore_patterns("_core.*", "_embed", "__pycache__")
    shutil.copytree(Path(lidarcore.__file__).parent, tmp_path / "lidarcore", ignore=built)
    return tmp_path.resolve()


def python(*arguments, cwd):
    # -E, since PYTHONSAFEPATH would keep the current folder off the path.
    return subprocess.run([sys.executable, "-E", *arguments], cwd=cwd, capture_output=True, text=True)


@pytest.mark.parametrize(
    "arguments",
    [("-c", "import lidarcore"), ("-c", "from lidarcore.fields import Field"), ("-m", "lidarcore", "demo")],
    ids=["package", "subpackage", "command"],
)
def test_an_unbuilt_clone_names_itself_and_the_ways_out(clone, arguments):
    done = python(*arguments, cwd=clone)
    assert done.returncode == 1
    message = done.stderr.splitlines()[-1]
    assert f"source code in {clone}, but it has not been built" in message
    assert "start Python in another folder" in message
    assert "pip install -e ." in message


def test_an_extension_for_another_python_does_not_count(clone):
    shutil.copy(_core.__file__, clone / "lidarcore" / "_core.cpython-39-x86_64-linux-gnu.so")
    assert "has not been built there for this Python" in python("-c", "import lidarcore", cwd=clone).stderr


def test_a_built_clone_is_imported_without_loading_the_extension_or_numpy(clone):
    shutil.copy(_core.__file__, clone / "lidarcore")
    ask = "import sys, lidarcore; print(lidarcore.__path__[0], {'numpy', 'lidarcore._core'} & {*sys.modules})"
    assert python("-c", ask, cwd=clone).stdout == f"{clone / 'lidarcore'} set()\n"
