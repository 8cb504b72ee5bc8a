"""The first release as a peer. It runs in a process of its own, since it has the same name."""

import contextlib
import functools
import os
import pickle
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from benchmarks.timing import pinned

COMMIT = "5aec528"
ROOT = Path(__file__).parents[1]
# It starts in the release's folder, imports that lidarcore, and only then turns to these benchmarks.
_START = (
    "import sys, lidarcore; sys.path.insert(0, sys.argv[1]); from benchmarks import release; release.serve()"
)


def _environment(folder: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}


@functools.cache
def checkout() -> Path | None:
    """The folder that LIDARCORE_RELEASE names, or one built from git's history. None without that history."""
    if given := os.environ.get("LIDARCORE_RELEASE"):
        return Path(given).resolve()
    folder = ROOT / "build" / f"release-{COMMIT}"
    if not (folder / "built").exists():
        if not shutil.which("git"):
            return None
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
        if archive.returncode != 0:
            return None
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
        build = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
        subprocess.run(build, cwd=folder, env=_environment(folder), check=True)
        (folder / "built").touch()
    return folder


@contextlib.contextmanager
def in_release(job: Callable[[], Any]) -> Iterator[tuple[Callable[[], Any] | None, Any]]:
    """Gives a call that runs `job` in the release, on one processor, and the job's result there.

    The result is sent only once, so that sending it is not timed. Both are None if there is no release.
    """
    if not (folder := checkout()):
        yield None, None
        return
    command, pipes = (
        [sys.executable, "-c", _START, ROOT],
        {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE},
    )
    with pinned():
        process = subprocess.Popen(command, cwd=folder, env=_environment(folder), **pipes)

    def ask(message: Any = None) -> Any:
        pickle.dump(message, process.stdin)
        process.stdin.flush()
        return pickle.load(process.stdout)

    with process:
        package, result = ask(job)
        assert Path(package).parents[1].samefile(folder), f"{folder} is not a built checkout of lidarcore"
        yield ask, result


def serve() -> None:
    def answer(message: Any) -> None:
        pickle.dump(message, sys.stdout.buffer)
        sys.stdout.buffer.flush()

    job = pickle.load(sys.stdin.buffer)
    answer((sys.modules["lidarcore"].__file__, job()))
    while sys.stdin.buffer.peek(1):
        pickle.load(sys.stdin.buffer)
        job()
        answer(None)
