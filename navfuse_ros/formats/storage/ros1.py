"""ROS 1 bag format 2.0."""

import struct
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from navfuse_ros.errors import InputError
from navfuse_ros.formats.storage.blocks import (
    DAMAGE,
    Block,
    Entry,
    Storage,
    read_at,
    topic_name,
    type_name,
)
from navfuse_ros.formats.storage.compression import MAX_BLOCK_BYTES, decompressed
from navfuse_ros.formats.topics import Qos, Topic
from navfuse_ros.geometry.timescales import SECOND_NS

MAGIC = b"#ROSBAG V"
_VERSION_LINE = MAGIC + b"2.0\n"
_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\2", b"\5", b"\6", b"\7"
_UINT32, _PAIR = struct.Struct("<I"), struct.Struct("<II")

Fields = dict[bytes, bytes]


class Ros1Storage(Storage):
    def __init__(self, path: Path, name: str) -> None:
        super().__init__(path, name)
        with path.open("rb") as file:
            if file.read(len(_VERSION_LINE)) != _VERSION_LINE:
                raise InputError(
                    f"{name} is not a ROS 1 bag of version 2.0. Convert it with `rosbag fix`."
                )
            header, start, length = _record_at(file, len(_VERSION_LINE))
            if header.get(b"encryptor", b"") not in (b"", b"rosbag/NoEncryptor"):
                raise InputError(f"{name} is encrypted. Run `rosbag decrypt` on it first.")
            try:
                self._read_index(file, header)
            except DAMAGE:
                self.blocks, self.counts = [], Counter()
                self._mark_cut(file)
                self._scan(file, start + length)

    def _read_index(self, file: BinaryIO, header: Fields) -> None:
        index = _number(header[b"index_pos"])
        if not 0 < index <= self.size:
            raise ValueError("no index")
        chunks = []
        for fields, data in _records(read_at(file, index, self.size - index)):
            if fields[b"op"] == _CONNECTION:
                self._add_topic(fields, data)
            elif fields[b"op"] == _CHUNK_INFO:
                chunks.append(
                    (_number(fields[b"chunk_pos"]), fields, dict(_PAIR.iter_unpack(data)))
                )
        expected = _number(header[b"chunk_count"]), _number(header[b"conn_count"])
        if (len(chunks), len(self.topics)) != expected:
            raise ValueError("incomplete index")
        chunks.sort(key=lambda chunk: chunk[0])
        ends = [offset for offset, _, _ in chunks[1:]] + [index]
        for (offset, fields, counts), end in zip(chunks, ends, strict=False):
            if counts:
                times = _time_ns(fields[b"start_time"]), _time_ns(fields[b"end_time"])
                self.blocks.append(Block(*times, offset, end - offset, frozenset(counts)))
                self.counts.update(counts)

    def _scan(self, file: BinaryIO, offset: int) -> None:
        while offset < self.size:
            try:
                fields, start, length = _record_at(file, offset)
                is_chunk = fields[b"op"] == _CHUNK
            except DAMAGE:
                return
            # The recorder fills in a chunk's length only when it closes the chunk.
            end = self.size if is_chunk and not length else min(start + length, self.size)
            if is_chunk:
                self._survey(file, offset, end - offset)
            offset = end

    def _entries(self, file: BinaryIO, offset: int, length: int) -> Iterator[Entry]:
        chunk, start, stored = _record_at(file, offset)
        available = offset + length - start
        data = read_at(file, start, min(stored, available) if stored else available)
        size = _number(chunk[b"size"])
        data = decompressed(data, chunk[b"compression"].decode(), size or MAX_BLOCK_BYTES)
        for fields, payload in _records(data):
            if fields[b"op"] == _MESSAGE:
                yield _number(fields[b"conn"]), _time_ns(fields[b"time"]), payload
            elif fields[b"op"] == _CONNECTION:
                self._add_topic(fields, payload)
        if len(data) < size:
            raise ValueError("a short chunk")

    def _add_topic(self, fields: Fields, data: bytes) -> None:
        details = _fields(data)
        topic = Topic(
            topic_name(fields[b"topic"].decode()),
            type_name(details[b"type"].decode()),
            qos=(Qos(transient_local=True, depth=1),) if details.get(b"latching") == b"1" else (),
            encoding="ros1",
            definition=details.get(b"message_definition", b"").decode(errors="replace"),
        )
        self.topics.setdefault(_number(fields[b"conn"]), topic)


def _record_at(file: BinaryIO, offset: int) -> tuple[Fields, int, int]:
    """Return a record's header, and the offset and the length of its data."""
    (size,) = _UINT32.unpack(read_at(file, offset, 4))
    header = read_at(file, offset + 4, size + 4)
    return _fields(header[:size]), offset + 8 + size, _UINT32.unpack_from(header, size)[0]


def _records(data: bytes) -> Iterator[tuple[Fields, bytes]]:
    parts = _sized(data)
    for header in parts:
        payload = next(parts, None)
        if payload is None:
            raise ValueError("a record without its data")
        yield _fields(header), payload


def _fields(header: bytes) -> Fields:
    return dict(field.split(b"=", 1) for field in _sized(header))


def _sized(data: bytes) -> Iterator[bytes]:
    offset, size = 0, len(data)
    while offset < size:
        start = offset + 4
        offset = start + _UINT32.unpack_from(data, offset)[0]
        if offset > size:
            raise ValueError("a record that overruns its chunk")
        yield data[start:offset]


def _number(field: bytes) -> int:
    return int.from_bytes(field, "little")


def _time_ns(field: bytes) -> int:
    seconds, nanoseconds = _PAIR.unpack(field)
    return int(seconds * SECOND_NS + nanoseconds)
