"""Where an HDF5 file keeps a variable, so that it can be read without the library and its lock.

This follows the HDF5 File Format Specification, version 3, as far as netCDF-C makes use of it. The library
has opened the file before. Whatever is unusual or looks wrong is left to it, to read or to report.
"""

import dataclasses
import math
import os
import struct
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Groups: TypeAlias = dict[int, dict[bytes, int]]
"""The members of those groups of a file that have been read, by the group's address."""

DEFLATE, SHUFFLE = 1, 2
_FILTERS = ((), (DEFLATE,), (SHUFFLE,), (SHUFFLE, DEFLATE))
_DATASPACE, _LINK_INFO, _DATATYPE, _LINK, _LAYOUT, _PIPELINE, _CONTINUATION = 1, 2, 3, 6, 8, 11, 16
_NOWHERE = 2**64 - 1
# The exponent's place and bits, those of the mantissa, and the bias.
_IEEE = {4: (23, 8, 0, 23, 127), 8: (52, 11, 0, 52, 1023)}
_MOST_METADATA = 1 << 24  # bytes in one block
_MOST_BLOCKS = 4096  # of one object's header
_MOST_NODES = 512  # of a chunk index that are kept


class _UnusualError(Exception):
    """The file is one for the library."""


_GIVE_UP = (_UnusualError, struct.error, LookupError, OverflowError, ValueError)


def _expect(condition: Any) -> None:
    if not condition:
        raise _UnusualError


def _read(file: int, address: int, size: int, signature: bytes = b"") -> bytes:
    _expect(0 <= size <= _MOST_METADATA and address >= 0)
    data = os.pread(file, size, address)
    _expect(data.startswith(signature))
    return data


def _integer(data: bytes, at: int, size: int = 8) -> int:
    _expect(at + size <= len(data))
    return int.from_bytes(data[at : at + size], "little")


def _root_group(file: int) -> int:
    data = _read(file, 0, 96, b"\x89HDF\r\n\x1a\n")
    sizes, base, root = {0: (13, 24, 64), 1: (13, 28, 68), 2: (9, 12, 36), 3: (9, 12, 36)}[data[8]]
    _expect(data[sizes : sizes + 2] == b"\x08\x08" and _integer(data, base) == 0)
    return _integer(data, root)


def _messages(file: int, address: int) -> Iterator[tuple[int, bytes]]:
    """The type and the content of each message in an object's header."""
    start = _read(file, address, 40)
    if is_new := start.startswith(b"OHDR\x02"):
        flags = start[5]
        at, width = 6 + 16 * bool(flags & 32) + 4 * bool(flags & 16), 1 << (flags & 3)
        head = struct.Struct("<BHB2x" if flags & 4 else "<BHB")
        blocks = [_read(file, address + at + width, _integer(start, at, width))]
    else:
        _expect(start[0] == 1)
        head, blocks = struct.Struct("<HHB3x"), [_read(file, address + 16, _integer(start, 8, 4))]
    for block in blocks:
        at = 0
        while at + head.size <= len(block):
            kind, size, flags = head.unpack_from(block, at)
            at += head.size + size
            content = block[at - size : at]
            if kind == _CONTINUATION:
                _expect(len(blocks) < _MOST_BLOCKS)
                more = _read(file, _integer(content, 0), _integer(content, 8), b"OCHK" * is_new)
                blocks.append(more[4:-4] if is_new else more)
            else:
                yield kind, b"" if flags & 2 else content  # a shared message is stored elsewhere


def _link_ids(file: int, address: int) -> list[bytes]:
    """The heap IDs in a group's index of names, a B-tree of version 2."""
    header = _read(file, address, 26, b"BTHD\x00\x05")
    size, record, depth, root, count = struct.unpack_from("<IHH2xQH", header, 6)
    _expect((size, record) == (512, 11) and depth <= 1)  # up to about a thousand names
    nodes = [(_read(file, root, size, b"BTIN" if depth else b"BTLF"), count)]
    if depth:
        children = nodes[0][0][6 + record * count :][: 9 * (count + 1)]
        nodes += [(_read(file, at, size, b"BTLF"), own) for at, own in struct.iter_unpack("<QB", children)]
    return [node[6 + record * n :][4:record] for node, own in nodes for n in range(own)]


def _dense_links(file: int, heap: int, index: int) -> Iterator[bytes]:
    """The link messages of a group with many members, which lie in a fractal heap."""
    header = _read(file, heap, 142, b"FRHP\x00\x07\x00\x00\x00")
    width, first_size, most_size, bits, root, rows = struct.unpack_from("<HQQH2xQH", header, 110)
    _expect(bits == 32 and width * rows <= 256)
    blocks = [(root, first_size)]
    if rows:
        table = _read(file, root, 17 + 8 * width * rows, b"FHIB")
        sizes = [first_size << max(n // width - 1, 0) for n in range(width * rows)]
        blocks = [(_integer(table, 17 + 8 * n), size) for n, size in enumerate(sizes) if size <= most_size]
    for heap_id in _link_ids(file, index):
        kind, offset, length = struct.unpack("<BIH", heap_id)
        block = 0
        while offset >= blocks[block][1]:
            offset -= blocks[block][1]
            block += 1
        _expect(kind == 0)
        yield _read(file, blocks[block][0] + offset, length)


def _members(file: int, group: int) -> dict[bytes, int]:
    """The address of each member of a group, by name."""
    links: list[bytes] = []
    for kind, content in _messages(file, group):
        if kind == _LINK:
            links.append(content)
        elif kind == _LINK_INFO:
            heap, index = struct.unpack_from("<QQ", content, 2 + 8 * (content[1] & 1))
            links += [] if heap == _NOWHERE else _dense_links(file, heap, index)
    members = {}
    for link in links:
        flags = link[1]
        if link[0] == 1 and not (flags & 8 and link[2]):  # a hard link
            at, width = 2 + bool(flags & 8) + 8 * bool(flags & 4) + bool(flags & 16), 1 << (flags & 3)
            stop = at + width + _integer(link, at, width)
            members[link[at + width : stop]] = _integer(link, stop)
    return members


def _number_type(message: bytes) -> np.dtype:
    kind, flags, size, offset, bits = struct.unpack_from("<BB2xIHH", message)
    _expect(kind & 15 <= 1 and size in (1, 2, 4, 8) and (offset, bits) == (0, 8 * size))
    if is_float := kind & 15:
        _expect(not flags & 64 and struct.unpack_from("<4BI", message, 12) == _IEEE[size])
    return np.dtype(f"{'<>'[flags & 1]}{'f' if is_float else 'i' if flags & 8 else 'u'}{size}")


def _filters(message: bytes, item_size: int) -> tuple[int, ...]:
    is_old = message[0] == 1
    found, at = [], 8 if is_old else 2
    for _ in range(message[1]):
        found.append(_integer(message, at, 2))
        name, count = (
            struct.unpack_from("<2xH2xH", message, at) if is_old else (0, _integer(message, at + 4, 2))
        )
        at += 8 + name if is_old else 6
        _expect(found[-1] == DEFLATE or (found[-1] == SHUFFLE and _integer(message, at, 4) == item_size))
        at += 4 * (count + (count % 2 if is_old else 0))
    _expect(tuple(found) in _FILTERS)
    return tuple(found)


@dataclasses.dataclass(frozen=True)
class Storage:
    dtype: np.dtype
    shape: tuple[int, ...]
    """It may be shorter than the variable's along an unlimited dimension."""
    address: int
    """Of the values, or of the index of the chunks."""
    chunk: tuple[int, ...] | None = None
    filters: tuple[int, ...] = ()
    _nodes: dict[int, tuple[int, NDArray[np.int64], NDArray[Any]]] = dataclasses.field(default_factory=dict)

    def _numbers(self, origins: NDArray[np.int64]) -> NDArray[np.int64]:
        """Counts the chunks in the order of their index."""
        assert self.chunk
        counts = [-(-length // own) for length, own in zip(self.shape, self.chunk, strict=True)]
        return np.ravel_multi_index(tuple((origins // self.chunk).T), counts)

    def _node(self, file: int, address: int) -> tuple[int, NDArray[np.int64], NDArray[Any]]:
        """A node of the index, a B-tree of version 1: its level, and its entries with their numbers."""
        if (node := self._nodes.get(address)) is None:
            level, count = struct.unpack_from("<BH", _read(file, address, 8, b"TREE\x01"), 5)
            origin = ("origin", "<i8", (len(self.shape) + 1,))
            entry = np.dtype([("size", "<u4"), ("skipped_filters", "<u4"), origin, ("address", "<i8")])
            entries = np.frombuffer(_read(file, address + 24, count * entry.itemsize), entry)
            if len(self._nodes) >= _MOST_NODES:
                self._nodes.clear()
            node = self._nodes[address] = level, self._numbers(entries["origin"][:, :-1]), entries
        return node

    def _entries(self, file: int, address: int, wanted: NDArray[np.int64], above: int) -> list[NDArray[Any]]:
        level, numbers, entries = self._node(file, address)
        places = numbers.searchsorted(wanted, "right") - 1
        _expect(level < above and places[0] >= 0)
        if level == 0:
            _expect((numbers[places] == wanted).all())
            return [entries[places]]
        found = []
        for place in dict.fromkeys(places.tolist()):
            found += self._entries(file, int(entries["address"][place]), wanted[places == place], level)
        return found

    def find_chunks(self, file: int, origins: NDArray[np.int64]) -> tuple[NDArray[Any], NDArray[Any]] | None:
        """The addresses and sizes of chunks in row-major order. None if any is unwritten or unusual."""
        assert self.chunk
        try:
            found = self._entries(file, self.address, self._numbers(origins), 64)
            addresses, sizes = (np.concatenate([own[key] for own in found]) for key in ("address", "size"))
            _expect(not any(own["skipped_filters"].any() for own in found))
            _expect(DEFLATE in self.filters or (sizes == math.prod(self.chunk) * self.dtype.itemsize).all())
            _expect(addresses.min() > 0 and (addresses <= os.fstat(file).st_size - sizes.astype(int)).all())
        except _GIVE_UP:
            return None
        return addresses, sizes


def _storage(file: int, name: str, groups: Groups) -> Storage:
    address = _root_group(file)
    for part in name.encode().strip(b"/").split(b"/"):
        members = groups[address] = groups.get(address) or _members(file, address)
        # netCDF-C renames a variable that has a dimension's name without being its coordinate.
        address = members.get(b"_nc4_non_coord_" + part) or members[part]
    messages = dict(_messages(file, address))
    space, layout = messages[_DATASPACE], messages[_LAYOUT]
    shape = struct.unpack_from(f"<{space[1]}Q", space, {1: 8, 2: 4}[space[0]])
    dtype = _number_type(messages[_DATATYPE])
    if layout[:2] in (b"\x03\x01", b"\x04\x01"):
        address, size = struct.unpack_from("<QQ", layout, 2)
        _expect(size == math.prod(shape) * dtype.itemsize and address + size <= os.fstat(file).st_size)
        return Storage(dtype, shape, address)
    _expect(layout[:3] == bytes([3, 2, len(shape) + 1]))
    address, *chunk, item_size = struct.unpack_from(f"<Q{len(shape) + 1}I", layout, 3)
    _expect(address != _NOWHERE and item_size == dtype.itemsize and min(chunk) > 0)
    filters = _filters(messages[_PIPELINE], item_size) if _PIPELINE in messages else ()
    return Storage(dtype, shape, address, tuple(chunk), filters)


def find_storage(file: int, name: str, groups: Groups) -> Storage | None:
    """How the file with this descriptor stores a variable such as "/group/u". None if that is unusual."""
    try:
        return _storage(file, name, groups)
    except _GIVE_UP:
        return None
