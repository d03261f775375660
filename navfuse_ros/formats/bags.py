"""Any ROS 1 or ROS 2 bag, whole or cut off, as serialised messages in log order."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

from rosbags.serde import SerdeError

from navfuse_ros.errors import InputError
from navfuse_ros.formats.message_types import converting_types_of, types_of
from navfuse_ros.formats.spans import Span
from navfuse_ros.formats.storage.blocks import DAMAGE, Storage, in_log_order
from navfuse_ros.formats.storage.compression import ZSTD_MAGIC, decompressed
from navfuse_ros.formats.storage.files import bag_files, open_storage
from navfuse_ros.formats.topics import Topic

# rosbags checks some lengths by assertion.
_UNDECODABLE = (SerdeError, AssertionError, *DAMAGE)


class UnreadableMessageError(InputError):
    """One message does not fit its type. The others may."""


class Bag:
    """A bag file, a bag's folder or its metadata.yaml. It holds nothing open and writes nothing.

    `topics` is sorted by name. `span` holds the first and the last log time.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        files, self._warnings = bag_files(path)
        self._storages: dict[Storage, Span] = {}
        self._files: list[Storage] = []  # also those with no messages
        for file in files:
            storage = open_storage(file)
            if storage is None:
                self._warnings.append(f"{file} was cut off before its first message.")
                continue
            self._files.append(storage)
            if span := storage.span():
                self._storages[storage] = Span(*span)
        self._topics = _joined_topics(self._files)
        self.topics: list[Topic] = [self._topics[key] for key in sorted(self._topics)]
        if not any(topic.count for topic in self.topics):
            causes = " ".join(self.warnings)
            raise InputError(f"{path} holds no messages. Name another bag. {causes}".strip())
        self.span = Span.around(self._storages.values())
        self._refuse_unrelated_files()

    @property
    def warnings(self) -> list[str]:
        """What is wrong with the bag. Damage inside a file shows only once it has been read."""
        warnings = list(self._warnings)
        for storage in self._files:
            if storage.cut or storage.unfinished:
                warnings.append(
                    f"{storage.name} was cut off, as by a power loss. "
                    f"The {storage.counts.total()} messages before the cut are used."
                )
            if storage.damage:
                offset = min(storage.damage)
                warnings.append(
                    f"{storage.name} is damaged in {len(storage.damage)} places, first at byte "
                    f"{offset}: {storage.damage[offset]}. The messages there are missing."
                )
        return warnings

    def messages(
        self, topics: Collection[str | Topic] | None = None
    ) -> Iterator[tuple[Topic, int, bytes]]:
        """Yield the topic, log time and bytes of each message on `topics`, or on all."""
        wanted = {
            key: topic
            for key, topic in self._topics.items()
            if topics is None or topic.name in topics or topic in topics
        }
        return in_log_order(
            (span.start_ns, partial(_messages, storage, wanted))
            for storage, span in self._storages.items()
        )

    def decode(self, topic: Topic, raw: bytes) -> Any:
        """Return a rosbags message object, or raise UnreadableMessageError."""
        types = types_of(topic)
        try:
            if topic.encoding == "ros1":
                return types.deserialize_ros1(raw, topic.type_name)
            return types.deserialize_cdr(self.cdr(topic, raw), topic.type_name)
        except _UNDECODABLE as error:
            raise self._unreadable(topic) from error

    def cdr(self, topic: Topic, raw: bytes) -> bytes:
        """Return a message as ROS 2 sends it, or raise UnreadableMessageError."""
        if topic.encoding == "cdr":
            return raw
        if topic.encoding != "ros1":
            raise self._unreadable(topic)
        try:
            return bytes(converting_types_of(topic).ros1_to_cdr(raw, topic.type_name))
        except _UNDECODABLE as error:
            raise self._unreadable(topic) from error

    def _unreadable(self, topic: Topic) -> UnreadableMessageError:
        return UnreadableMessageError(
            f"{self.path}: a message on {topic.name} is not a readable {topic.type_name} "
            f"({topic.encoding}). Leave that topic out."
        )

    def _refuse_unrelated_files(self) -> None:
        for (first, one), (second, other) in combinations(self._storages.items(), 2):
            if one.overlaps(other) and (shared := _streams(first) & _streams(second)):
                raise InputError(
                    f"{first.name} and {second.name} both hold {min(shared)} for the same time, "
                    "so they are not parts of one recording. Name one of them."
                )


def _streams(storage: Storage) -> set[str]:
    """Return the topics that a split bag would not repeat in each file."""
    return {
        topic.name
        for channel, topic in storage.topics.items()
        if storage.counts[channel] and not any(offer.transient_local for offer in topic.qos)
    }


def _key(topic: Topic) -> tuple[str, str, str]:
    return topic.name, topic.type_name, topic.encoding


def _joined_topics(storages: list[Storage]) -> dict[tuple[str, str, str], Topic]:
    """Join the channels of one topic: there is one for each file, and in ROS 1 each publisher."""
    joined: dict[tuple[str, str, str], Topic] = {}
    for storage in storages:
        for channel, topic in storage.topics.items():
            known = joined.get(_key(topic), topic)
            joined[_key(topic)] = replace(
                known,
                count=known.count + storage.counts[channel],
                qos=tuple(dict.fromkeys(known.qos + topic.qos)),
                definition=known.definition or topic.definition,
            )
    return joined


def _messages(
    storage: Storage, wanted: dict[tuple[str, str, str], Topic]
) -> Iterator[tuple[Topic, int, bytes]]:
    topics = {
        channel: wanted[_key(topic)]
        for channel, topic in storage.topics.items()
        if _key(topic) in wanted
    }
    for channel, log_ns, raw in storage.messages(topics.keys()):
        topic = topics[channel]
        # No CDR message begins like zstd, so message compression needs no metadata.yaml.
        if raw.startswith(ZSTD_MAGIC) and topic.encoding == "cdr":
            with suppress(ValueError):
                raw = decompressed(raw, "zstd")
        yield topic, log_ns, raw
