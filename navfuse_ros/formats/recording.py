"""Any mix of bags, text files and raw GNSS files as one stream of sensor records."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from operator import itemgetter
from pathlib import Path
from typing import TypeAlias

from navfuse_ros.errors import InputError
from navfuse_ros.formats.bag_source import BagSource, InputRecord
from navfuse_ros.formats.gnss.files import is_raw_gnss
from navfuse_ros.formats.gnss_source import GnssSource, choose_raw_gnss
from navfuse_ros.formats.messages import SENSOR_TYPES
from navfuse_ros.formats.spans import Span
from navfuse_ros.formats.storage.files import is_bag
from navfuse_ros.formats.text_source import TextSource
from navfuse_ros.formats.topic_choice import choose, static_transform_topics
from navfuse_ros.formats.topics import RAW_GNSS, Topic
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.settings.tree import Settings

Source: TypeAlias = BagSource | TextSource | GnssSource

_SENSORS = (*SENSOR_TYPES, RAW_GNSS)
_LISTED_TOPICS = 20


class Recording:
    """Iterate for `(arrival_ns, record)`. Each pass reads the inputs again.

    `sensors` gives the topic or file of each sensor, by its field in TopicSettings. `topics` is
    every topic in the bags. `base` holds a base station's raw GNSS.
    """

    def __init__(self, paths: Sequence[Path], settings: Settings, base: Path | None = None) -> None:
        if not paths:
            raise InputError(
                "no input. Name a bag, an IMU CSV file, an RTKLIB .pos file or raw GNSS files."
            )
        raw_paths = [path for path in paths if not is_bag(path) and is_raw_gnss(path)]
        plain = [BagSource(p) if is_bag(p) else TextSource(p) for p in paths if p not in raw_paths]
        bags = [source for source in plain if isinstance(source, BagSource)]
        self.topics: list[Topic] = _joined([topic for bag in bags for topic in bag.bag.topics])
        offers = [offer for source in plain for offer in source.offers]
        names, self._warnings = choose(offers, self.topics, settings.topics)
        for source in plain:
            source.chosen = {
                offer.sensor: offer.name
                for offer in source.offers
                if offer.name in names.get(offer.sensor, ())
            }
        raw = choose_raw_gnss(raw_paths, base, bags, settings)
        self._warnings += raw.warnings
        sources: list[Source] = [*plain, *([raw.source] if raw.source else [])]
        if givers := [source for source in sources if RAW_GNSS in source.chosen]:
            names[RAW_GNSS] = [givers[0].chosen[RAW_GNSS]]
        chosen = [name for each in names.values() for name in each]
        transforms = static_transform_topics(self.topics, chosen)
        for bag in bags:
            bag.transforms = transforms & {topic.name for topic in bag.bag.topics if topic.count}
            if not names or not (bag.offers or bag.transforms or bag.chosen or bag in raw.read):
                raise InputError(" ".join([_no_sensors(bag), *self._warnings]))
        if not names:
            raise InputError("the topics settings turn off every sensor in the inputs. Keep one.")

        self._sources = _placed(sources, bags)
        unused = [s for s in sources if s not in (*self._sources, *raw.read)]
        self._warnings += [f"{source.path} is not used." for source in unused]
        self._weights = [_size(source.path) for source in self._sources]
        self.sensors: dict[str, str] = {
            sensor: ", ".join(_short(name, self.topics) for name in each)
            for sensor, each in names.items()
        }

    def __iter__(self) -> Iterator[tuple[int, InputRecord]]:
        return iter(heapq.merge(*self._sources, key=itemgetter(0)))

    @property
    def progress(self) -> float:
        """How much has been read, from 0 to 1."""
        done = sum(s.progress * w for s, w in zip(self._sources, self._weights, strict=True))
        return min(max(done / sum(self._weights), 0.0), 1.0)

    @property
    def warnings(self) -> list[str]:
        """Complete after a whole pass."""
        return self._warnings + [warning for s in self._sources for warning in s.warnings]

    @property
    def unreadable(self) -> int:
        """The rows and messages skipped so far."""
        return sum(source.unreadable for source in self._sources)


def _placed(sources: list[Source], bags: list[BagSource]) -> list[Source]:
    """Put the sources that are used on one clock, and return them in the order of merging."""
    used = [source for source in sources if source.chosen]
    _align_clocks([bag for bag in bags if bag.chosen])
    if len(used) > 1:
        _check_times(used)
    # A bag that gives only transforms has no stamps to place it by, so it comes first.
    mountings = [bag for bag in bags if bag.transforms and not bag.chosen]
    for bag in mountings:
        bag.shift_ns = min(source.span.start_ns for source in used) - bag.bag.span.end_ns
    # Sorted, so that records of equal arrival do not depend on the order of the arguments.
    return [*mountings, *sorted(used, key=_rank)]


def _rank(source: Source) -> tuple[int, str]:
    return min(map(_SENSORS.index, source.chosen)), str(source.path)


def _size(path: Path) -> int:
    files = [file for file in path.iterdir() if file.is_file()] if path.is_dir() else [path]
    return sum(file.stat().st_size for file in files)


def _short(name: str, topics: list[Topic]) -> str:
    return name if any(topic.name == name for topic in topics) else Path(name).name


def _joined(topics: list[Topic]) -> list[Topic]:
    joined: dict[tuple[str, str], Topic] = {}
    for topic in topics:
        key = topic.name, topic.type_name
        if known := joined.get(key):
            qos = tuple(dict.fromkeys(known.qos + topic.qos))
            topic = replace(known, count=known.count + topic.count, qos=qos)
        joined[key] = topic
    return [joined[key] for key in sorted(joined)]


def _no_sensors(source: BagSource) -> str:
    topics = [f"{t.name} ({t.type_name}, {t.count} messages)" for t in source.bag.topics]
    if len(topics) > _LISTED_TOPICS:
        topics[_LISTED_TOPICS:] = [f"and {len(topics) - _LISTED_TOPICS} more"]
    wanted = ", ".join(types[0].rpartition("/")[2] for types in SENSOR_TYPES.values())
    return (
        f"{source.path} has no topic to use as a sensor. It holds {', '.join(topics)}. "
        f"Name a bag with one of {wanted}, and check the topics settings."
    )


def _align_clocks(bags: list[BagSource]) -> None:
    """Bags logged by one clock share the first one's shift, so that their order is kept."""
    shifts: list[int] = []
    for bag in sorted(bags, key=lambda bag: bag.bag.span):
        own = bag.measured_shift_ns()
        bag.shift_ns = next((shift for shift in shifts if abs(shift - own) < SECOND_NS), own)
        shifts.append(bag.shift_ns)


def _check_times(sources: list[Source]) -> None:
    by_sensor = {
        sensor: each
        for sensor in _SENSORS
        if (each := [source for source in sources if sensor in source.chosen])
    }
    for sensor, each in by_sensor.items():
        for one, other in combinations(each, 2):
            if one.span.overlaps(other.span):
                names = one.chosen[sensor], other.chosen[sensor]
                choice = f", or choose with --set topics.{sensor}={names[0]} or ={names[1]}"
                raise InputError(
                    f"{one.path} ({one.span}) and {other.path} ({other.span}) both hold {sensor} "
                    f"data for the same time. Leave one out{choice if len(set(names)) > 1 else ''}."
                )
    lead, *others = by_sensor.values()
    for each in others:
        if not any(one.span.common_ns(other.span) >= 0 for one in lead for other in each):
            raise InputError(
                f"the inputs have no time in common: {_extent(lead)}, but {_extent(each)}. Name "
                "files of the same run, stamped in Unix UTC or in GPS week and seconds."
            )


def _extent(sources: list[Source]) -> str:
    paths = " with ".join(str(source.path) for source in sources)
    return f"{paths} covers {Span.around(source.span for source in sources)}"
