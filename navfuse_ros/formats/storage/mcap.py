"""MCAP files, of any profile."""

import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from navfuse_ros.formats.storage.blocks import (
    DAMAGE,
    Block,
    Entry,
    Storage,
    offered_qos,
    read_at,
    topic_name,
    type_name,
)
from navfuse_ros.formats.storage.compression import decompressed
from navfuse_ros.formats.topics import Qos, Topic

MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _CHUNK_INDEX, _STATISTICS = 2, 3, 4, 5, 6, 8, 11

_RECORD = struct.Struct("<BQ")  # opcode, length
_TAIL = struct.Struct("<BQQQI8s")  # the footer record, then the magic
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # channel, log time
_CHUNK_HEAD = struct.Struct("<16xQI")  # size and CRC when unpacked
_CHUNK_INDEX_HEAD = struct.Struct("<QQQQ")  # first and last time, offset, length
_BY_CHANNEL = struct.Struct("<HQ")
_COUNTS_OFFSET = 42  # in the statistics record
_RUN_BYTES = 2**20  # how much of an unchunked file makes one block


class McapStorage(Storage):
    def __init__(self, path: Path, name: str) -> None:
        super().__init__(path, name)
        self._schemas: dict[int, tuple[str, str]] = {0: ("", "")}
        with path.open("rb") as file:
            tail = read_at(file, max(self.size - _TAIL.size, 0), _TAIL.size)
            if len(tail) < _TAIL.size or tail[0] != _FOOTER or not tail.endswith(MAGIC):
                self._mark_cut(file)
                self._scan(file)
                return
            try:
                self._read_summary(file, tail)
            except DAMAGE:
                self.topics, self.blocks, self.counts = {}, [], Counter()
                self._scan(file)

    def _read_summary(self, file: BinaryIO, tail: bytes) -> None:
        _, _, start, _, crc, _ = _TAIL.unpack(tail)
        if not start:
            raise ValueError("no summary")
        summary = read_at(file, start, self.size - _TAIL.size - start)
        if crc and zlib.crc32(summary + tail[: -4 - len(MAGIC)]) != crc:
            raise ValueError("a wrong checksum")
        for opcode, body in _records(summary):
            if opcode == _CHUNK_INDEX:
                first, last, offset, length = _CHUNK_INDEX_HEAD.unpack_from(body)
                indexes = dict(_BY_CHANNEL.iter_unpack(_sized(body, _CHUNK_INDEX_HEAD.size)[0]))
                if first <= last and (indexes or last):
                    self.blocks.append(Block(first, last, offset, length, frozenset(indexes)))
            elif opcode == _STATISTICS:
                self.counts.update(dict(_BY_CHANNEL.iter_unpack(_sized(body, _COUNTS_OFFSET)[0])))
            else:
                self._declare(opcode, body)
        if not (self.blocks and self.counts and self.counts.keys() <= self.topics.keys()):
            raise ValueError("an incomplete summary")

    def _scan(self, file: BinaryIO) -> None:
        start = offset = len(MAGIC)
        while offset + _RECORD.size <= self.size:
            opcode, length = _RECORD.unpack(read_at(file, offset, _RECORD.size))
            if opcode in (0, _FOOTER):
                break
            end = min(offset + _RECORD.size + length, self.size)
            if opcode not in (_SCHEMA, _CHANNEL, _MESSAGE):
                self._survey(file, start, offset - start)
                if opcode == _CHUNK:
                    self._survey(file, offset, end - offset)
                start = end
            elif end - start > _RUN_BYTES:
                self._survey(file, start, end - start)
                start = end
            offset = end
        self._survey(file, start, offset - start)
        if not self.cut and offset != self.size - _TAIL.size:
            self.damage[offset] = "a malformed record"

    def _entries(self, file: BinaryIO, offset: int, length: int) -> Iterator[Entry]:
        data = read_at(file, offset, length)
        if data and data[0] == _CHUNK:
            data = _unpacked(data[_RECORD.size :])
        for opcode, body in _records(data):
            if opcode == _MESSAGE:
                channel, log_ns = _MESSAGE_HEAD.unpack_from(body)
                yield channel, log_ns, body[_MESSAGE_HEAD.size :]
            else:
                self._declare(opcode, body)

    def _declare(self, opcode: int, body: bytes) -> None:
        key = int.from_bytes(body[:2], "little")
        if opcode == _SCHEMA:
            name, _, definition = _strings(body[2:], 3)
            self._schemas[key] = type_name(name), definition
        elif opcode == _CHANNEL and key not in self.topics:
            kind, definition = self._schemas[int.from_bytes(body[2:4], "little")]
            topic, offset = _sized(body, 4)
            encoding, offset = _sized(body, offset)
            texts = _strings(_sized(body, offset)[0])
            metadata = dict(zip(texts[::2], texts[1::2], strict=True))
            qos = offered_qos(metadata.get("offered_qos_profiles", ""))
            if metadata.get("latching") in ("1", "true"):
                qos = (Qos(transient_local=True, depth=1),)
            self.topics[key] = Topic(
                topic_name(topic.decode()), kind, 0, qos, encoding.decode(), definition
            )


def _unpacked(chunk: bytes) -> bytes:
    """Return a chunk's records: as many as there are, if the chunk was cut."""
    size, crc = _CHUNK_HEAD.unpack_from(chunk)
    method, offset = _sized(chunk, _CHUNK_HEAD.size)
    (stored,) = struct.unpack_from("<Q", chunk, offset)
    packed = chunk[offset + 8 : offset + 8 + stored]
    data = decompressed(packed, method.decode(), size)
    if len(packed) == stored and (len(data) != size or (crc and zlib.crc32(data) != crc)):
        raise ValueError("a wrong checksum")
    return data


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    offset, size = 0, len(data)
    while offset < size:
        opcode, length = _RECORD.unpack_from(data, offset)
        start = offset + _RECORD.size
        offset = start + length
        if offset > size or not opcode:
            raise ValueError("a malformed record")
        yield opcode, data[start:offset]


def _sized(data: bytes, offset: int) -> tuple[bytes, int]:
    """Return the field at `offset`, and where the next one starts."""
    end = offset + 4 + struct.unpack_from("<I", data, offset)[0]
    if end > len(data):
        raise ValueError("a field that overruns its record")
    return data[offset + 4 : end], end


def _strings(data: bytes, count: int | None = None) -> list[str]:
    texts: list[str] = []
    offset = 0
    while offset < len(data) and len(texts) != count:
        text, offset = _sized(data, offset)
        texts.append(text.decode(errors="replace"))
    return texts
