"""The content of files, after decompression and extraction from archives."""

import bz2
import dataclasses
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from ..._base.errors import FileError
from ..._base.text import decode

MOST_BYTES = 2**31
_MOST_LAYERS = 4
_HEAD = 8192
_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ\0": lzma.LZMAFile,
    b"\x5d\0\0": lzma.LZMAFile,
}
_ZIP = b"PK\x03\x04"
_UNSUPPORTED = {b"7z\xbc\xaf\x27\x1c": "7-Zip", b"\x28\xb5\x2f\xfd": "Zstandard", b"Rar!\x1a": "RAR"}
_BROKEN = (OSError, EOFError, ValueError, RuntimeError, OverflowError, zlib.error, lzma.LZMAError)
_CUT = "the compressed file is cut short, and what followed is lost"


@dataclasses.dataclass
class Source:
    """One file's content. `notes` collects what the user must be told about it."""

    name: str
    head: bytes
    path: Path | None = None  # set only if the file is neither compressed nor in an archive
    data: bytes | None = None
    notes: list[str] = dataclasses.field(default_factory=list)

    def error(self, cause: str) -> FileError:
        return FileError(self.name, cause)

    def read(self) -> bytes:
        if self.data is not None:
            return self.data
        assert self.path is not None
        try:
            if self.path.stat().st_size > MOST_BYTES:
                raise self.error(
                    f"it is larger than the {MOST_BYTES} bytes that an instrument's file may have"
                )
            return self.path.read_bytes()
        except OSError as error:
            raise self.error(f"cannot be read: {error.strerror or error}") from None

    def opening(self) -> str:
        """The first lines, to recognise a format by."""
        return decode(self.head).lstrip("\0 \t\n")

    def text(self) -> str:
        return decode(self.read())


def _is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def _read_all(source: Source, stream: Any, budget: list[int]) -> tuple[bytes, bool]:
    """The stream's bytes, and whether it was complete. `budget` holds the bytes that may still be read."""
    whole = io.BytesIO()
    try:
        while chunk := stream.read1(1 << 16):
            budget[0] -= len(chunk)
            if budget[0] < 0:
                raise source.error(f"it unpacks to more than {MOST_BYTES} bytes; unpack it first")
            whole.write(chunk)
    except (EOFError, tarfile.ReadError):
        return whole.getvalue(), False
    return whole.getvalue(), True


def _in_memory(name: str, data: bytes, notes: list[str]) -> Source:
    return Source(name, data[:_HEAD], data=data, notes=notes)


def _is_visible(member: str) -> bool:
    return not any(
        part.startswith((".", "__MACOSX")) and part != ".." for part in PurePosixPath(member).parts
    )


def _zip_members(source: Source, budget: list[int]) -> Iterator[Source | FileError]:
    with zipfile.ZipFile(io.BytesIO(source.read())) as archive:
        for member in archive.infolist():
            if member.filename and not member.is_dir() and _is_visible(member.filename):
                name = f"{source.name}/{member.filename}"
                try:
                    with archive.open(member) as stream:
                        data, whole = _read_all(source, stream, budget)
                except FileError:
                    raise
                except (*_BROKEN, zipfile.BadZipFile) as error:
                    yield FileError(name, f"cannot be unpacked: {error}")
                else:
                    yield _in_memory(name, data, [] if whole else [_CUT])


def _tar_members(source: Source) -> Iterator[Source]:
    data = source.read()
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        for member in archive:
            if member.isfile() and not member.issparse() and _is_visible(member.name):
                content = data[member.offset_data : member.offset_data + member.size]
                notes = [] if len(content) == member.size else [_CUT]
                yield _in_memory(f"{source.name}/{member.name}", content, notes)
        if source.notes or data[archive.offset : archive.offset + 512] != bytes(512):
            raise tarfile.ReadError("it breaks off, and the files that followed are lost")


def _unpack(source: Source, budget: list[int], layers: int) -> Iterator[Source | FileError]:
    opener = next((opener for mark, opener in _STREAMS.items() if source.head.startswith(mark)), None)
    for mark, kind in _UNSUPPORTED.items():
        if source.head.startswith(mark):
            raise source.error(f"it is a {kind} archive; unpack it first")
    if opener is None and not source.head.startswith(_ZIP) and not _is_tar(source.head):
        yield source
        return
    if layers == _MOST_LAYERS:
        raise source.error(f"it is packed more than {_MOST_LAYERS} times over; unpack it first")
    try:
        members: Any
        if opener is not None:
            with opener(io.BytesIO(source.read())) as stream:
                data, whole = _read_all(source, stream, budget)
            members = [_in_memory(source.name, data, source.notes if whole else [_CUT])]
        else:
            members = _tar_members(source) if _is_tar(source.head) else _zip_members(source, budget)
        for member in members:
            try:
                yield from [member] if isinstance(member, FileError) else _unpack(member, budget, layers + 1)
            except FileError as error:
                if budget[0] < 0:
                    raise
                yield error
    except FileError:
        raise
    except (*_BROKEN, tarfile.TarError, zipfile.BadZipFile) as error:
        raise source.error(f"cannot be unpacked: {error}") from None


def sources(path: Path) -> Iterator[Source | FileError]:
    """What a file holds. A part that cannot be unpacked comes as its error, and does not stop the rest."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD)
        yield from _unpack(Source(str(path), head, path), [MOST_BYTES], 0)
    except FileError as error:
        yield error
    except OSError as error:
        yield FileError(path, f"cannot be read: {error.strerror or error}")
