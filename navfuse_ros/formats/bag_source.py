"""A bag as a source of sensor records."""

import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TypeAlias, cast

from navfuse_ros.formats.bags import Bag, UnreadableMessageError
from navfuse_ros.formats.gnss_messages import gnss_record_from_message
from navfuse_ros.formats.imu_cdr import imu_from_cdr
from navfuse_ros.formats.messages import SENSOR_TYPES, TF_TYPE, records_from_message
from navfuse_ros.formats.spans import Span
from navfuse_ros.formats.topic_choice import Offer
from navfuse_ros.formats.topics import RAW_GNSS, Topic
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.gnss import RawGnssRecord
from navfuse_ros.records.sensors import ImuSample, SensorRecord

InputRecord: TypeAlias = SensorRecord | RawGnssRecord

_CLOCK_WINDOW_NS = SECOND_NS // 2
_CLOCK_MESSAGES = 1000
_MAX_LATENCY_NS = SECOND_NS // 4  # up to here, log and stamps count as being on one clock


class BagSource:
    """Set `chosen`, `transforms` and `shift_ns` before iterating."""

    def __init__(self, path: Path) -> None:
        self.path, self.bag = path, Bag(path)
        self.chosen: dict[str, str] = {}  # a topic's name, by sensor
        self.transforms: set[str] = set()
        self.shift_ns = 0  # added to log times
        self.progress = 0.0
        self._raw_topics: list[Topic] = []
        self._unreadable: Counter[str] = Counter()
        self._unreported: Counter[str] = Counter()
        self.offers = [
            Offer(sensor, topic.name, True, self._frame(topic) if sensor == "velocity" else "")
            for topic in self.bag.topics
            for sensor, types in SENSOR_TYPES.items()
            if topic.type_name in types and topic.count
        ]

    @property
    def span(self) -> Span:
        return Span(*(log_ns + self.shift_ns for log_ns in self.bag.span))

    @property
    def unreadable(self) -> int:
        return self._unreadable.total()

    @property
    def warnings(self) -> list[str]:
        skipped = (
            (self._unreadable, "could not be decoded"),
            (self._unreported, "mark their measurement as not reported (covariance -1)"),
        )
        return self.bag.warnings + [
            f"{self.path}: skipped {count} messages on {name} that {cause}."
            for counts, cause in skipped
            for name, count in counts.items()
        ]

    def take_raw_gnss(self, rover: str, topics: list[Topic]) -> None:
        """Give the records on these of navfuse's own topics too."""
        if topics:
            self.chosen[RAW_GNSS], self._raw_topics = rover, topics

    def measured_shift_ns(self) -> int:
        """Return what takes log times to the stamps' clock, going by the first half second."""
        lags: list[tuple[bool, int]] = []
        end_ns = None
        for log_ns, record in islice(self._records(self._sensor_topics()), _CLOCK_MESSAGES):
            if end_ns is not None and log_ns > end_ns:
                break
            if record.stamp_ns:
                end_ns = end_ns or log_ns + _CLOCK_WINDOW_NS
                lags.append((isinstance(record, ImuSample), log_ns - record.stamp_ns))
        # Sensors of one bag can be on different clocks, and the estimator runs on the IMU's.
        lag_ns = statistics.median_low(
            [lag for is_imu, lag in lags if is_imu] or [lag for _, lag in lags] or [0]
        )
        return 0 if 0 <= lag_ns <= _MAX_LATENCY_NS else -lag_ns

    def __iter__(self) -> Iterator[tuple[int, InputRecord]]:
        self._unreadable.clear()
        self._unreported.clear()
        topics = self._sensor_topics() + [
            topic
            for topic in self.bag.topics
            if (topic.name in self.transforms and topic.type_name == TF_TYPE)
            or topic in self._raw_topics
        ]
        start_ns, end_ns = self.bag.span
        for log_ns, record in self._records(topics):
            self.progress = (log_ns - start_ns) / max(end_ns - start_ns, 1)
            yield log_ns + self.shift_ns, record
        self.progress = 1.0

    def _sensor_topics(self) -> list[Topic]:
        return [
            topic
            for sensor, name in self.chosen.items()
            for topic in self.bag.topics
            if topic.name == name
            and (
                topic in self._raw_topics
                if sensor == RAW_GNSS
                else topic.type_name in SENSOR_TYPES[sensor]
            )
        ]

    def _records(self, topics: list[Topic]) -> Iterator[tuple[int, InputRecord]]:
        for topic, log_ns, raw in self.bag.messages(topics):
            is_imu = topic.type_name in SENSOR_TYPES["imu"] and topic.encoding == "cdr"
            if is_imu and (sample := imu_from_cdr(raw)):
                yield log_ns, sample
                continue
            try:
                records = self._decoded(topic, raw)
            # A bag can define a standard type with other fields.
            except (ValueError, AttributeError, TypeError, IndexError):
                self._unreadable[topic.name] += 1
                continue
            if not records and topic.type_name != TF_TYPE:
                self._unreported[topic.name] += 1
            for record in records:
                yield log_ns, record

    def _decoded(self, topic: Topic, raw: bytes) -> Sequence[InputRecord]:
        message = self.bag.decode(topic, raw)
        if topic in self._raw_topics:
            return [cast(RawGnssRecord, gnss_record_from_message(topic.type_name, message))]
        return records_from_message(topic.type_name, message)

    def _frame(self, topic: Topic) -> str:
        for _, _, raw in islice(self.bag.messages([topic]), 10):
            with suppress(UnreadableMessageError, AttributeError):
                return str(self.bag.decode(topic, raw).header.frame_id)
        return ""
