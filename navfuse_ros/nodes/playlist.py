"""A recording as the topics and messages to publish."""

import heapq
from collections.abc import Collection, Iterator, Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeAlias

from navfuse_ros.formats.bags import Bag, UnreadableMessageError
from navfuse_ros.formats.gnss_messages import RAW_GNSS_TOPICS, message_from_gnss_record
from navfuse_ros.formats.messages import (
    SENSOR_TYPES,
    STANDARD_TOPICS,
    TF_TYPE,
    message_from_record,
)
from navfuse_ros.formats.recording import Recording
from navfuse_ros.formats.storage.files import is_bag
from navfuse_ros.formats.topic_choice import static_transform_topics
from navfuse_ros.formats.topics import RAW_GNSS, Topic
from navfuse_ros.nodes.message_classes import make, message_class
from navfuse_ros.nodes.topics import TF_STATIC
from navfuse_ros.records.gnss import RawGnssRecord, RoverObservations
from navfuse_ros.settings.streams import RAW_TOPICS
from navfuse_ros.settings.tree import Settings

# The log time, the topic's name, and a message or its serialised form.
Entries: TypeAlias = Iterator[tuple[int, str, Any]]

CLOCK_TOPIC = "/clock"


class BagPlaylist:
    """Bags as they were recorded, less /clock and the topics whose types are not installed."""

    def __init__(self, paths: Sequence[Path], excluded: Collection[str]) -> None:
        self._bags = [Bag(path) for path in paths]
        self._warnings: dict[str, str] = {}
        self.topics: dict[str, Topic] = {}
        for topic in (topic for bag in self._bags for topic in bag.topics):
            if topic.name in excluded or topic.name == CLOCK_TOPIC or not topic.count:
                continue
            if message_class(topic.type_name) is None:
                self._warn(topic, "is left out, as its type is not installed")
            elif self.topics.setdefault(topic.name, topic).type_name != topic.type_name:
                self._warn(topic, "is left out, as that topic has another type too")

    @property
    def warnings(self) -> list[str]:
        return [*(text for bag in self._bags for text in bag.warnings), *self._warnings.values()]

    def entries(self) -> Entries:
        return heapq.merge(*map(self._entries, self._bags), key=itemgetter(0))

    def _entries(self, bag: Bag) -> Entries:
        for topic, log_ns, raw in bag.messages(self.topics.keys()):
            if topic.type_name == self.topics[topic.name].type_name:
                try:
                    yield log_ns, topic.name, bytes(bag.cdr(topic, raw))
                except UnreadableMessageError:
                    self._warn(topic, "has unreadable messages, which are left out")

    def _warn(self, topic: Topic, problem: str) -> None:
        self._warnings[topic.name] = f"{topic.name} ({topic.type_name}) {problem}."


class SensorPlaylist:
    """Any input that `navfuse replay` reads, on the standard topics."""

    def __init__(
        self, paths: Sequence[Path], settings: Settings, excluded: Collection[str]
    ) -> None:
        self._recording = recording = Recording(paths, settings)
        self._names = standard_topics(recording) | {"tf_static": TF_STATIC.topic}
        types = {sensor: types[0] for sensor, types in SENSOR_TYPES.items()}
        self.topics = {
            name: Topic(name, types.get(sensor, TF_TYPE))
            for sensor, name in self._names.items()
            if name not in excluded
        }
        for name, type_name in RAW_GNSS_TOPICS.values() if RAW_GNSS in recording.sensors else ():
            if f"/{name}" not in excluded:
                self.topics[f"/{name}"] = Topic(f"/{name}", type_name)

    @property
    def warnings(self) -> list[str]:
        return list(self._recording.warnings)

    def entries(self) -> Entries:
        for arrival_ns, record in self._recording:
            if isinstance(record, RawGnssRecord):
                topic, _, message = message_from_gnss_record(record, make)
                name = f"/{topic}"
            else:
                sensor, _, message = message_from_record(record, make)
                name = self._names[sensor]
            if name in self.topics:
                yield arrival_ns, name, message


Playlist: TypeAlias = BagPlaylist | SensorPlaylist


def open_playlist(
    paths: Sequence[Path], settings: Settings, excluded: Collection[str], *, sensors_only: bool
) -> Playlist:
    if all(map(is_bag, paths)) and not sensors_only:
        return BagPlaylist(paths, excluded)
    return SensorPlaylist(paths, settings, excluded)


def recorded_topics(
    paths: Sequence[Path], recording: Recording, taken: Collection[str]
) -> dict[str, str] | None:
    """Return each sensor's topic in a `BagPlaylist`, or None if the nodes could not follow one.

    They take one topic for each sensor, which is none of `taken`, and only /tf_static.
    """
    usable = {topic.name for topic in recording.topics} - set(taken)
    transforms = static_transform_topics(recording.topics, list(recording.sensors.values()))
    plain = set(recording.sensors.values()) <= usable and transforms <= {TF_STATIC.topic}
    return dict(recording.sensors) if plain and all(map(is_bag, paths)) else None


def standard_topics(recording: Recording) -> dict[str, str]:
    return {s: "/" + STANDARD_TOPICS[s] for s in recording.sensors if s in STANDARD_TOPICS}


def raw_topics_stem(recording: Recording) -> str | None:
    """Return the `streams.topics` that finds the bags' raw GNSS, or None if no one value does."""
    ends = {kind: name.removeprefix(RAW_TOPICS) for name, kind in RAW_GNSS_TOPICS.values()}
    stems = {
        topic.name.removesuffix(end) if topic.name.endswith(end) else None
        for topic in recording.topics
        if topic.count and (end := ends.get(topic.type_name))
    }
    # The rover that was chosen may be a driver's topic, or bytes, which only `Recording` decodes.
    rover_end = ends[RAW_GNSS_TOPICS[RoverObservations][1]]
    stem = recording.sensors.get(RAW_GNSS, "").removesuffix(rover_end)
    return stem if stems == {stem} else None
