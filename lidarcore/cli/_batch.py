"""The options of the commands that work in parts, on a cluster, and resume."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Work on the Dask cluster that has this scheduler.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", min=1, max=1024, help="Work in N Dask processes on this machine.")
]
Restart = Annotated[bool, typer.Option("--restart", help="Discard the finished parts of an interrupted run.")]


@contextlib.contextmanager
def advice_to_resume(output: Path | None) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        from .._runs.resume import parts_folder

        if output is not None and output.name and (folder := parts_folder(output)).is_dir():
            print(f"stopped; the same command resumes from {folder}", file=sys.stderr)
        raise
