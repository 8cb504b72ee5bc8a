"""Standard output and error that can be closed or full without stopping the work."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any, TextIO


class Stream:
    """Passes text on until that fails, and then discards it."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            return self._stream.write(text)
        except OSError as error:
            self._discard(error)
            return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._discard(error)

    def _discard(self, error: OSError) -> None:
        """Redirects the descriptor itself, which worker processes inherit and Python flushes at exit."""
        self.error = self.error or error
        with contextlib.suppress(OSError), open(os.devnull, "wb") as null:
            os.dup2(null.fileno(), self._stream.fileno())


def _open_closed_descriptors() -> None:
    """Otherwise an output file could get the number 1 or 2, and with it the messages of C libraries."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


@contextlib.contextmanager
def guarded_streams() -> Iterator[Stream]:
    """Replaces ``sys.stdout`` and ``sys.stderr`` within the block, and yields the first."""
    _open_closed_descriptors()
    with open(os.devnull, "w") as null:
        streams: list[Any] = [null if not each or each.closed else each for each in (sys.stdout, sys.stderr)]
        for stream in streams:
            if hasattr(stream, "reconfigure"):  # not every terminal has Greek letters
                stream.reconfigure(errors="replace")
        out, err = map(Stream, streams)
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            try:
                yield out
            finally:
                out.flush()
                err.flush()
