"""Text files as editors and instruments save them, decoded in one place."""

import codecs
import os
import re
from pathlib import Path
from typing import Any, BinaryIO

from .atomic import PathLike
from .errors import FileError

# UTF-32 comes first, because its little-endian byte-order mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _encoding(data: bytes) -> str:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return name
    # Without a byte-order mark, UTF-16 is recognised by the zero byte in each Latin letter.
    even, odd = data[0:512:2], data[1:512:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    return "utf-8"


def _read_within(file: BinaryIO, size: int, max_bytes: int) -> bytes:
    """The file's bytes, or only its first ones if `size` is over the limit.

    A pipe reports a size of 0, so it is read in pieces until it ends or passes the limit.
    """
    if size > max_bytes:
        return file.read(4096)
    # One read of `max_bytes` would reserve them all, however small the file.
    pieces = [file.read(size)]
    total = len(pieces[0])
    while total <= max_bytes and (piece := file.read(2**20)):
        pieces.append(piece)
        total += len(piece)
    return b"".join(pieces)


def read_text(path: PathLike, *, fallback: str | None = None, max_bytes: int | None = None) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, without byte-order marks and with ``\\n`` ending its lines.

    A code page cannot be told from the bytes, so other files are refused unless `fallback` names one.
    """
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            data = file.read() if max_bytes is None else _read_within(file, size, max_bytes)
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror or error}") from None
    encoding = _encoding(data)
    if encoding == "utf-8" and b"\0" in data[:4096]:
        raise FileError(path, "it is not a text file")
    if max_bytes is not None and max(size, len(data)) > max_bytes:
        raise FileError(path, f"it is larger than the {max_bytes} bytes that such a file may have")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None or encoding != "utf-8":
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise FileError(path, f"line {line} is not {encoding.upper()} text; save it as UTF-8") from None
        text = data.decode(fallback, "replace")
    return _normalise(text)


def _normalise(text: str) -> str:
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS marks the end of a file
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text


def decode(data: bytes) -> str:
    """Like `read_text`, but never fails. It is for instruments' files, in which only the ASCII matters."""
    encoding = _encoding(data)
    if encoding != "utf-8":
        return _normalise(data.decode(encoding, "replace"))
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return _normalise(data.decode().replace("\xa0", " "))
    except UnicodeDecodeError:
        return _normalise(data.decode("latin-1"))


def is_plain(head: bytes) -> bool:
    """Whether the file can be parsed without decoding: it has one byte for each digit, and line feeds."""
    return _encoding(head) == "utf-8" and b"\n" in head


def counted(count: Any, noun: str) -> str:
    """Such as "1 ray" and "2 rays"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"
