"""The rover's or the base's source as records, and what is wrong with it."""

import math
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from navfuse_ros.errors import InputError
from navfuse_ros.formats.gnss.files import GnssFile
from navfuse_ros.formats.gnss.signals import Role
from navfuse_ros.formats.gnss.stream import GnssDecoder
from navfuse_ros.formats.gnss.times import DAY_NS
from navfuse_ros.geometry.timescales import GpsTime
from navfuse_ros.links.link import Link
from navfuse_ros.nodes.byte_topic import ByteTopic
from navfuse_ros.records.gnss import Observations, RawGnssRecord
from navfuse_ros.records.navigation import Health, Level

_EPOCH_WAIT_S = 10.0
_DAMAGE_MEMORY_S = 10.0
_MESSAGES = "Have it send UBX RXM-RAWX and RXM-SFRBX, or RTCM 3 MSM."


class StreamFeed:
    """Decodes the bytes of a link, or of topics."""

    def __init__(self, role: Role, link: Link | None, topics: Sequence[ByteTopic]) -> None:
        self.link, self._role, self._topics = link, role, topics
        self._name = link.name if link else " and ".join(topic.topic for topic in topics)
        self._bytes = 0
        self._epoch_at, self._damaged_at = time.monotonic(), -math.inf
        self.restart()

    def restart(self, near: GpsTime | None = None) -> None:
        self._decoder, self._near, self._corrupt = GnssDecoder(self._role, near), near, 0

    def decode(self, data: bytes, near: GpsTime, channels: dict[str, int]) -> list[RawGnssRecord]:
        """`near` gives RTCM its week. It may leap, as a host's clock does after booting.

        `channels` are GLONASS's, which MSM4 and MSM6 lack. Those that it learns are added.
        """
        if self._near is None or abs(near.ns - self._near.ns) > DAY_NS:
            self.restart(near)
        self._near = near
        self._bytes += len(data)
        self._decoder.channels.update(channels)
        records = self._decoder.feed(data)
        channels.update(self._decoder.channels)
        if any(isinstance(record, Observations) for record in records):
            self._epoch_at = time.monotonic()
        if self._decoder.counts["corrupt"] > self._corrupt:
            self._corrupt, self._damaged_at = self._decoder.counts["corrupt"], time.monotonic()
        return records

    def discover(self) -> None:
        for topic in self._topics:
            topic.discover()

    def health(self) -> Health:
        now, counts = time.monotonic(), self._decoder.counts
        values: dict[str, float] = {
            "bytes": self._bytes,
            "epochs": 0,
            "ephemerides": 0,
            "corrupt": 0,
        }
        values |= counts
        if self.link:
            status = self.link.status
            values |= {
                name: getattr(status, name) for name in ("openings", "sent", "unsent", "unread")
            }
        values = {**values, "epoch_age_s": round(now - self._epoch_at, 1)}
        problem = self._problem(now)
        text = problem or ("receiving" if counts["epochs"] else "waiting for observations")
        level = Level.WARN if problem else Level.OK
        return Health(f"streams.{self._role}", level, f"{self._name}: {text}", values)

    def _problem(self, now: float) -> str:
        if self.link and self.link.status.problem:
            return self.link.status.problem
        waited_s = now - self._epoch_at
        if waited_s > _EPOCH_WAIT_S:
            unheard = " ".join(filter(None, (topic.problem() for topic in self._topics)))
            return unheard or f"no observations for {waited_s:.0f} s. {self._why_none()}"
        if now - self._damaged_at < _DAMAGE_MEMORY_S:
            return "frames are arriving damaged. Check the cable, and that the baud rate keeps up."
        return ""

    def _why_none(self) -> str:
        if not self._bytes:
            return "Nothing has come. Check the device."
        if self._decoder.counts["epochs"]:
            return "Check the device and its antenna."
        return f"Bytes come, but none are observations. Check the baud rate. {_MESSAGES}"


class FileFeed:
    """Gives a file's records as their time comes."""

    def __init__(self, role: Role, path: Path) -> None:
        self._role, self._file = role, GnssFile(path, role)
        self._records = iter(self._file)
        self._waiting = next(self._records, None)
        self._problem = ""

    @property
    def next_ns(self) -> int | None:
        """The stamp of the epoch that `until` stopped at."""
        return self._waiting.stamp_ns if self._waiting else None

    def until(self, stamp_ns: int) -> Iterator[RawGnssRecord]:
        """Yield all before the first epoch that is later."""
        while record := self._waiting:
            if isinstance(record, Observations) and record.stamp_ns > stamp_ns:
                return
            try:
                self._waiting = next(self._records, None)
            except InputError as error:
                self._waiting, self._problem = None, str(error)
            yield record

    def health(self) -> Health:
        playing = self._waiting is not None
        text = self._problem or f"{self._file.path}: {'playing' if playing else 'it has ended'}"
        level = Level.OK if playing else Level.WARN
        return Health(f"streams.{self._role}", level, text, dict(self._file.counts))
