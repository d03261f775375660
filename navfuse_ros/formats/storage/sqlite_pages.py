"""Table rows straight from the leaf pages of an SQLite file (sqlite.org/fileformat2.html).

SQLite reaches a leaf only through the pages above it, which are often written later. In a file
that was cut off, it therefore misses rows that are whole.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO

from navfuse_ros.formats.storage.blocks import DAMAGE, read_at

_TABLE_LEAF = 13
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}  # by serial type
_CONSTANTS = {0: None, 8: 0, 9: 1}

Cell = int | str | bytes | None


class Pages:
    def __init__(self, header: bytes) -> None:
        size, reserved, self.count = struct.unpack_from(">16xH2xB7xI", header)
        self.size: int = 65536 if size == 1 else size
        self._usable: int = self.size - reserved
        if self.size < 512 or self.size.bit_count() != 1:
            raise ValueError("an impossible page size")

    def rows(self, file: BinaryIO, start: int, stop: int, end: int) -> Iterator[list[Cell]]:
        """Yield the whole rows of any table in the pages from `start` to `stop`.

        `end` is where the file stops being valid.
        """
        for offset in range(start, stop, self.size):
            page = read_at(file, offset, min(self.size, end - offset))
            if page[0] != _TABLE_LEAF or len(page) < self.size:
                continue
            for index in range(min(int.from_bytes(page[3:5]), self.size // 4)):
                cell = int.from_bytes(page[8 + 2 * index : 10 + 2 * index])
                with suppress(*DAMAGE):
                    yield _row(self._payload(file, page, cell, end))

    def _payload(self, file: BinaryIO, page: bytes, offset: int, end: int) -> bytes:
        size, offset = _varint(page, offset)
        _, offset = _varint(page, offset)  # the row id
        most_local = self._usable - 35
        if size <= most_local:
            return page[offset : offset + size]
        if size > end:
            raise ValueError("a row larger than the file")
        least_local = (self._usable - 12) * 32 // 255 - 23
        local = least_local + (size - least_local) % (self._usable - 4)
        local = local if local <= most_local else least_local
        parts = [page[offset : offset + local]]
        link = page[offset + local : offset + local + 4]
        for _ in range(local, size, self._usable - 4):
            number = int.from_bytes(link)
            if not 0 < number <= end // self.size:
                raise ValueError("a row that continues beyond the cut")
            overflow = read_at(file, (number - 1) * self.size, self._usable)
            link = overflow[:4]
            parts.append(overflow[4:])
        return b"".join(parts)[:size]


def _row(payload: bytes) -> list[Cell]:
    header_size, position = _varint(payload, 0)
    offset = header_size
    row: list[Cell] = []
    while position < header_size:
        kind, position = _varint(payload, position)
        if kind in _CONSTANTS:
            row.append(_CONSTANTS[kind])
            continue
        size = _INTEGER_BYTES[kind] if kind < 12 else (kind - 12) // 2
        value = payload[offset : offset + size]
        offset += size
        if kind < 12:
            row.append(int.from_bytes(value, signed=True))
        else:
            row.append(value.decode() if kind % 2 else value)
    if offset != len(payload):
        raise ValueError("a row of the wrong size")
    return row


def _varint(data: bytes, offset: int) -> tuple[int, int]:
    value = 0
    for position in range(offset, offset + 8):
        value = value << 7 | data[position] & 0x7F
        if data[position] < 0x80:
            return value, position + 1
    return value << 8 | data[offset + 8], offset + 9
