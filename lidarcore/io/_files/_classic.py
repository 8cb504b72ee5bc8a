"""Where a classic NetCDF file keeps its variables, and the length that it should have.

netCDF-C reads zeros beyond the end of such a file, so one that was cut short would pass for calm air.
"""

import math
from typing import BinaryIO, NamedTuple

_ITEM_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def _padded(size: int) -> int:
    return size + -size % 4


class Layout(NamedTuple):
    size: int
    """Where the data end."""
    offsets: list[tuple[int, int | None]]
    """For each variable, its first byte and, if it has records, the bytes from one to the next."""


def read_layout(file: BinaryIO) -> Layout:
    """EOFError or LookupError if the header is broken."""
    file.seek(3)
    version = file.read(1)[0]
    width = 8 if version == 5 else 4

    def integer(size: int = width) -> int:
        if len(data := file.read(size)) < size:
            raise EOFError
        return int.from_bytes(data, "big")

    def entries() -> range:
        integer(4)  # the list's tag
        return range(integer())

    def skip_values(item_size: int = 1) -> None:
        file.seek(_padded(integer() * item_size), 1)

    def skip_attributes() -> None:
        for _ in entries():
            skip_values()
            skip_values(_ITEM_SIZES[integer(4)])

    records = integer()
    lengths = []
    for _ in entries():
        skip_values()
        lengths.append(integer())
    skip_attributes()
    fixed: list[tuple[int, int]] = []
    repeated: list[tuple[int, int]] = []
    begins = []
    for _ in entries():
        skip_values()
        shape = [lengths[integer()] for _ in range(integer())]
        skip_attributes()
        size = _ITEM_SIZES[integer(4)] * math.prod(filter(None, shape))
        integer()  # the stated size, which overflows for large variables
        begin = integer(4 if version == 1 else 8)
        begins.append((begin, 0 in shape))
        (repeated if 0 in shape else fixed).append((begin, size))
    stride = repeated[0][1] if len(repeated) == 1 else sum(_padded(size) for _, size in repeated)
    ends = [begin + size for begin, size in fixed]
    if 0 < records < 256**width - 1:  # all bits set: a stream of unknown length
        ends += [begin + (records - 1) * stride + size for begin, size in repeated]
    return Layout(max(ends, default=0), [(begin, stride if repeats else None) for begin, repeats in begins])
