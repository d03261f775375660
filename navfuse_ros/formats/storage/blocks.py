"""What all containers share: blocks of messages, merged into log order."""

import heapq
import struct
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Set
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeAlias, TypeVar

from rosbags.interfaces import QosDurability, QosReliability
from rosbags.rosbag2 import ReaderError
from rosbags.rosbag2.metadata import parse_qos

from navfuse_ros.formats.storage.compression import MAX_BLOCK_BYTES
from navfuse_ros.formats.topics import Qos, Topic

ChannelT = TypeVar("ChannelT")
Entry: TypeAlias = tuple[int, int, bytes]  # channel, log time in ns, serialised message

# What parsing raises on bytes that are not what they should be.
DAMAGE = (ValueError, LookupError, struct.error, OverflowError)

_SECTOR = 512


class Block(NamedTuple):
    """A range of bytes that can be read by itself."""

    start_ns: int
    end_ns: int
    offset: int
    length: int
    channels: frozenset[int]  # empty when not known


class Storage(ABC):
    """One file of a bag. No file is held open between calls."""

    def __init__(self, path: Path, name: str) -> None:
        """`name` is for messages: `path` may be a scratch copy."""
        self.path, self.name = path, name
        self.size = path.stat().st_size
        self.topics: dict[int, Topic] = {}
        self.counts: Counter[int] = Counter()
        self.blocks: list[Block] = []
        self.cut = False
        self.unfinished = False  # sound, but recovered from what a dead recorder left
        self.damage: dict[int, str] = {}  # the cause, by offset

    @abstractmethod
    def _entries(self, file: BinaryIO, offset: int, length: int) -> Iterator[Entry]:
        """Yield a block's messages in file order, and add to `topics` those that it declares."""

    def span(self) -> tuple[int, int] | None:
        if not self.blocks:
            return None
        return min(b.start_ns for b in self.blocks), max(b.end_ns for b in self.blocks)

    def messages(self, channels: Set[int]) -> Iterator[Entry]:
        def load(block: Block) -> list[Entry]:
            entries = self._readable(file, block.offset, block.length)
            return sorted((e for e in entries if e[0] in channels), key=itemgetter(1))

        with self.path.open("rb") as file:
            yield from in_log_order(
                (block.start_ns, partial(load, block))
                for block in self.blocks
                if not block.channels or block.channels & channels
            )

    def _survey(self, file: BinaryIO, offset: int, length: int) -> None:
        """Index a block by reading it."""
        counts: Counter[int] = Counter()
        times = []
        for channel, log_ns, _ in self._readable(file, offset, length):
            counts[channel] += 1
            times.append(log_ns)
        if times:
            self.counts += counts
            self.blocks.append(Block(min(times), max(times), offset, length, frozenset(counts)))

    def _readable(self, file: BinaryIO, offset: int, length: int) -> Iterator[Entry]:
        try:
            yield from self._entries(file, offset, length)
        except DAMAGE as error:
            if not (self.cut and offset + length >= self.size):
                plain = type(error) is ValueError
                self.damage[offset] = str(error) if plain else "a malformed record"

    def _mark_cut(self, file: BinaryIO) -> None:
        """Note the cut, and move it before any sectors that were allotted but never written."""
        self.cut = True
        end = self.size
        while end:
            start = max(end - 2**20, 0)
            end = start + len(read_at(file, start, end - start).rstrip(b"\0"))
            if end > start:
                break
        if self.size - end >= _SECTOR:
            self.size = end


def read_at(file: BinaryIO, offset: int, length: int) -> bytes:
    if not 0 <= length <= MAX_BLOCK_BYTES:
        raise ValueError(f"a record of {length} bytes is over the limit of {MAX_BLOCK_BYTES}")
    if offset >= 2**62:
        raise ValueError("an offset beyond the end of the file")
    file.seek(offset)
    return file.read(length)


def in_log_order(
    parts: Iterable[tuple[int, Callable[[], Iterable[tuple[ChannelT, int, bytes]]]]],
) -> Iterator[tuple[ChannelT, int, bytes]]:
    """Merge sorted parts, each given as its first time and a function that opens it.

    A part is opened only when it is due. Equal times keep the order of the parts.
    """
    waiting = sorted(
        ((start, rank, load) for rank, (start, load) in enumerate(parts)), reverse=True
    )
    heap: list[tuple[int, int, tuple[ChannelT, int, bytes], Iterator[tuple[ChannelT, int, bytes]]]]
    heap = []
    while heap or waiting:
        if waiting and (not heap or waiting[-1][0] <= heap[0][0]):
            _, rank, load = waiting.pop()
            entries = iter(load())
        else:
            _, rank, due, entries = heapq.heappop(heap)
            yield due
        if entry := next(entries, None):
            heapq.heappush(heap, (entry[1], rank, entry, entries))


def offered_qos(profiles: str) -> tuple[Qos, ...]:
    """Read rosbag2's `offered_qos_profiles`. Unreadable ones count as not recorded."""
    try:
        offers = parse_qos(profiles)
        return tuple(
            Qos(
                offer.reliability != QosReliability.BEST_EFFORT,
                offer.durability == QosDurability.TRANSIENT_LOCAL,
                int(offer.depth),
            )
            for offer in offers
        )
    except (ReaderError, KeyError, TypeError, ValueError, AttributeError, RecursionError):
        return ()


def topic_name(recorded: str) -> str:
    return "/" + "/".join(part for part in recorded.split("/") if part)


def type_name(recorded: str) -> str:
    """Spell a type as ROS 2 does."""
    if recorded == "tf/tfMessage":
        return "tf2_msgs/msg/TFMessage"
    return recorded.replace("/", "/msg/") if recorded.count("/") == 1 else recorded
