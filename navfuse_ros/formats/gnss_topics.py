"""Finds the raw GNSS in bags, and reads it as a rover or a base."""

import re
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from navfuse_ros.errors import InputError
from navfuse_ros.formats.bags import Bag
from navfuse_ros.formats.gnss.files import GnssFile
from navfuse_ros.formats.gnss.frames import Framer
from navfuse_ros.formats.gnss.inputs import GnssInput
from navfuse_ros.formats.gnss.ordering import in_order
from navfuse_ros.formats.gnss.rtcm_epochs import KINDS
from navfuse_ros.formats.gnss.signals import EPOCH_OF_ROLE, Epoch, Role
from navfuse_ros.formats.gnss.stream import RAWX
from navfuse_ros.formats.gnss.tally import Tally
from navfuse_ros.formats.gnss_messages import RAW_GNSS_TOPICS, gnss_record_from_message
from navfuse_ros.formats.stream_messages import STREAM_TYPES, bytes_from_message
from navfuse_ros.formats.topics import Topic
from navfuse_ros.geometry.timescales import GpsTime
from navfuse_ros.records.gnss import BaseObservations, RawGnssRecord, RoverObservations
from navfuse_ros.settings.graph import AUTO

ROVER_TYPE = RAW_GNSS_TOPICS[RoverObservations][1]
OWN_TYPES = tuple(type_name for _, type_name in RAW_GNSS_TOPICS.values())

_BASE_TYPE = RAW_GNSS_TOPICS[BaseObservations][1]
_SNIFFED_MESSAGES, _SNIFFED_BYTES = 2000, 2**17
# A bag can define a known type with other fields.
_UNREADABLE = (ValueError, AttributeError, TypeError, IndexError)


class Stream(NamedTuple):
    """One receiver's topics, or one set of navfuse's own."""

    name: str  # of the topic with the epochs
    topics: set[tuple[str, str]]  # names and types
    is_own: bool
    role: Role | None  # as it seems; None for ephemerides alone

    def within(self, bag: Bag) -> list[Topic]:
        return [t for t in bag.topics if t.count and (t.name, t.type_name) in self.topics]


def find_streams(bags: Sequence[Bag]) -> list[Stream]:
    """Return the streams with navfuse's own first, and else the busiest first."""
    groups: dict[tuple[str, str], list[tuple[Bag, Topic]]] = defaultdict(list)
    for bag in bags:
        for topic in bag.topics:
            if topic.count and topic.type_name in (*OWN_TYPES, *STREAM_TYPES):
                package = topic.type_name.partition("/")[0]
                is_spread = package.startswith(("navfuse", "ublox"))  # over several topics
                groups[package, topic.name.rpartition("/")[0] if is_spread else topic.name].append(
                    (bag, topic)
                )
    busiest = sorted(groups.values(), key=lambda group: -sum(topic.count for _, topic in group))
    return sorted(filter(None, map(_stream, busiest)), key=lambda stream: not stream.is_own)


def choose_rover(streams: Sequence[Stream], wish: str) -> Stream | None:
    """`wish` is the setting topics.raw_gnss."""
    observers = [stream for stream in streams if stream.role]
    if wish == AUTO:
        rovers = [stream for stream in observers if stream.role == "rover"]
        rovers = [stream for stream in rovers if stream.is_own] or rovers
    else:
        rovers = [stream for stream in observers if stream.name.endswith("/" + wish.lstrip("/"))]
    if len(rovers) > 1 or not (rovers or wish == AUTO):
        cause = "several topics could be" if rovers else f"no topic {wish} can be"
        names = [stream.name for stream in rovers or observers]
        raise InputError(
            f"{cause} the raw GNSS rover. Set topics.raw_gnss to one of: "
            f"{', '.join([*names, 'none'])}."
        )
    return next(iter(rovers), None)


def open_stream(bags: Sequence[Bag], stream: Stream, role: Role) -> GnssInput:
    holders = sorted((bag for bag in bags if stream.within(bag)), key=lambda bag: bag.span)
    opened = (_Recorded if stream.is_own else _Extracted)(holders, stream, role)
    opened.path, opened.name = holders[0].path, f"{holders[0].path}, {stream.name}"
    return opened


class _Extracted(GnssFile):
    """A receiver's bytes, copied to a scratch file so that the bag is read for them only once."""

    def __init__(self, bags: Sequence[Bag], stream: Stream, role: Role) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="navfuse-")
        copy = Path(self._scratch.name, "log")
        with copy.open("wb") as file:
            for bag in bags:
                file.writelines(_pieces(bag, stream.within(bag)))
        logged = GpsTime.from_unix_ns(bags[0].span.start_ns)
        super().__init__(copy, role, logged if logged.ns > 0 else None)


class _Recorded(GnssInput):
    def __init__(self, bags: Sequence[Bag], stream: Stream, role: Role) -> None:
        super().__init__(bags[0].path)
        self._bags, self._stream, self._role = bags, stream, role
        self._progress = 0.0

    @property
    def progress(self) -> float:
        return self._progress

    def records(self, since: GpsTime) -> Iterator[RawGnssRecord]:
        self._tally = Tally()
        wanted = EPOCH_OF_ROLE[self._role]
        records = (
            record
            for record in self._all()
            if not isinstance(record, Epoch) or (type(record) is wanted and record.time >= since)
        )
        return in_order(records, self._tally)

    def _all(self) -> Iterator[RawGnssRecord]:
        start_ns, end_ns = self._bags[0].span.start_ns, self._bags[-1].span.end_ns
        for bag in self._bags:
            for topic, log_ns, raw in bag.messages(self._stream.within(bag)):
                self._progress = (log_ns - start_ns) / max(end_ns - start_ns, 1)
                try:
                    record = gnss_record_from_message(topic.type_name, bag.decode(topic, raw))
                except _UNREADABLE:
                    self.counts["corrupt"] += 1
                    continue
                assert isinstance(record, RawGnssRecord)
                yield record


def has_own_base(stream: Stream) -> bool:
    return any(type_name == _BASE_TYPE for _, type_name in stream.topics)


def _stream(group: list[tuple[Bag, Topic]]) -> Stream | None:
    topics = {(topic.name, topic.type_name) for _, topic in group}
    lead = {type_name: name for name, type_name in topics}
    if group[0][1].type_name in OWN_TYPES:
        role: Role | None = (
            "rover" if ROVER_TYPE in lead else "base" if _BASE_TYPE in lead else None
        )
        return Stream(lead.get(ROVER_TYPE) or min(lead.values()), topics, True, role)
    kinds = {topic.name: found for bag, topic in group if (found := _sniffed(bag, topic))}
    for name, found in kinds.items():
        if RAWX in found:
            is_base = "base" in re.findall("[a-z]+", name.lower())
            return Stream(name, topics, False, "base" if is_base else "rover")
    for name, found in kinds.items():
        return Stream(name, topics, False, "base" if found & KINDS.keys() else None)
    return None


def _sniffed(bag: Bag, topic: Topic) -> set[int]:
    """Return the numbers of the frames with which a topic begins."""
    framer, size = Framer(Tally()), 0
    numbers: set[int] = set()
    for piece in islice(_pieces(bag, [topic]), _SNIFFED_MESSAGES):
        numbers |= {frame.number for frame in framer.feed(piece[:_SNIFFED_BYTES])}
        size += len(piece)
        if size > _SNIFFED_BYTES or RAWX in numbers or topic.type_name.startswith("ublox"):
            break
    return numbers


def _pieces(bag: Bag, topics: list[Topic]) -> Iterator[bytes]:
    for topic, _, raw in bag.messages(topics):
        with suppress(*_UNREADABLE):
            yield bytes_from_message(topic.type_name, bag.decode(topic, raw))
