"""The `gnss` node: a shell that also reads the rover's and the base's streams."""

import math
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import get_args

from rclpy.node import Node

from navfuse_ros.formats.gnss.signals import Role
from navfuse_ros.formats.gnss_messages import LASTING, subject_of
from navfuse_ros.geometry.timescales import GpsTime, nanoseconds
from navfuse_ros.links.endpoints import endpoint_of
from navfuse_ros.links.gga import gga_sentence
from navfuse_ros.links.link import Link
from navfuse_ros.links.rtcm_sieve import RtcmSieve
from navfuse_ros.nodes.byte_topic import ByteTopic
from navfuse_ros.nodes.gnss_feeds import FileFeed, StreamFeed
from navfuse_ros.nodes.runtime import Runtime
from navfuse_ros.nodes.sensor_input import resolved_topic
from navfuse_ros.nodes.shell import Shell
from navfuse_ros.records.component import Component, Record
from navfuse_ros.records.gnss import (
    BaseObservations,
    BaseStation,
    GnssSolution,
    RawGnssRecord,
    RoverObservations,
)
from navfuse_ros.records.navigation import Health
from navfuse_ros.settings.streams import CasterAddress, FileAddress, TopicAddress

_POLL_S = 0.01
_REPEAT_S = 30.0  # so that every part of a recording, however it is cut, has the ephemerides
_SAME_EPOCH_NS = 20_000_000  # two receivers' clocks differ by less
_OWN_KINDS = {"rover": (RoverObservations,), "base": (BaseObservations, BaseStation)}


class GnssShell(Shell):
    """A role that has no source is heard on navfuse's raw topics, and one that has goes there."""

    def _connect(
        self, runtime: Runtime, component: Component
    ) -> tuple[Collection[type], Collection[type]]:
        streams = self._settings.streams
        resolved_topic(
            runtime.node, streams.topics, f"setting streams.topics is {streams.topics!r}"
        )
        self._streams: dict[Role, StreamFeed] = {}
        self._files: dict[Role, FileFeed] = {}
        self._decoded: dict[object, RawGnssRecord] = {}  # of `LASTING`, by subject
        self._file_start: tuple[float, int] | None = None  # the host's time, and the stamp then
        self._told_caster = -math.inf, 0  # when, and at which opening of the link
        self._channels: dict[str, int] = {}  # GLONASS's, from either stream
        self._sieve = RtcmSieve()
        self._ros_clock = runtime.node.get_clock()
        self._rover_time: GpsTime | None = None
        for role in get_args(Role):
            self._open(runtime, role)
        if not streams.sources:
            return component.inputs, component.outputs
        runtime.every(_POLL_S, self._poll)
        runtime.every(_REPEAT_S, lambda: self._publish(list(self._decoded.values())))
        own = {kind for role in streams.sources for kind in _OWN_KINDS[role]}
        others = {kind for kinds in _OWN_KINDS.values() for kind in kinds} - own
        published = [kind for kind in component.inputs if kind not in others]
        return [kind for kind in component.inputs if kind not in own], [
            *published,
            *component.outputs,
        ]

    def _open(self, runtime: Runtime, role: Role) -> None:
        streams = self._settings.streams
        source = streams.sources.get(role)
        if isinstance(source, FileAddress):
            self._files[role] = FileFeed(role, Path(source.path).expanduser())
        elif isinstance(source, TopicAddress):
            topics = [self._byte_topic(runtime.node, role, name) for name in source.topics]
            self._streams[role] = StreamFeed(role, None, topics)
        elif endpoint := endpoint_of(streams, role):
            link = Link(endpoint, streams.timeout)
            runtime.cleanup.callback(link.close)
            self._streams[role] = StreamFeed(role, link, ())

    def _byte_topic(self, node: Node, role: Role, name: str) -> ByteTopic:
        topic = resolved_topic(node, name, f"setting streams.{role} names {name!r}")
        return ByteTopic(node, topic, self._watch, partial(self._take_bytes, role))

    def _tick(self) -> None:
        for feed in self._streams.values():
            feed.discover()
        super()._tick()

    def _poll(self) -> None:
        # The base first, so that the rover's epoch meets the newest corrections.
        for role, feed in sorted(self._streams.items()):
            if feed.link and (data := feed.link.read()):
                self._take_bytes(role, data)
        if file := self._files.get("rover"):
            self._play(file)

    def _play(self, file: FileFeed) -> None:
        if self._file_start is None:
            self._take(list(file.until(0)))
            self._file_start = time.monotonic(), file.next_ns or 0
        started, first_ns = self._file_start
        self._take(list(file.until(first_ns + nanoseconds(time.monotonic() - started))))

    def _take_bytes(self, role: Role, data: bytes) -> None:
        if role == "base" and self._settings.streams.forward and (port := self._link("rover")):
            for frame in self._sieve.feed(data):
                port.write(frame)
        by_clock = GpsTime.from_unix_ns(self._ros_clock.now().nanoseconds)
        near = self._rover_time if role == "base" and self._rover_time else by_clock
        self._take(self._streams[role].decode(data, near, self._channels))

    def _take(self, records: Sequence[RawGnssRecord]) -> None:
        for record in records:
            if isinstance(record, RoverObservations):
                record = replace(record, frame=self._settings.streams.antenna_frame)
            elif isinstance(record, LASTING):
                self._decoded[subject_of(record)] = record
            self._publish([record])
            self._handle(record)

    def _handle(self, record: Record) -> None:
        if isinstance(record, LASTING):
            self._keep(subject_of(record), record)
        elif isinstance(record, RoverObservations):
            self._rover_time = record.time
            if file := self._files.get("base"):
                self._take(list(file.until(record.stamp_ns + _SAME_EPOCH_NS)))
        super()._handle(record)

    def _publish(self, records: Sequence[Record]) -> None:
        super()._publish(records)
        for record in records:
            if isinstance(record, GnssSolution):
                self._tell_caster(record)

    def _tell_caster(self, solution: GnssSolution) -> None:
        streams, link = self._settings.streams, self._link("base")
        if not (link and streams.gga_period and isinstance(streams.sources["base"], CasterAddress)):
            return
        now, status, (told_at, opening) = time.monotonic(), link.status, self._told_caster
        is_due = now - told_at >= streams.gga_period or status.openings != opening
        if is_due and status.is_open and (sentence := gga_sentence(solution)):
            link.write(sentence)
            self._told_caster = now, status.openings

    def _link(self, role: Role) -> Link | None:
        return self._streams[role].link if role in self._streams else None

    def _reset(self, cause: str, *, rewound: bool) -> None:
        super()._reset(cause, rewound=rewound)
        if rewound:
            for feed in self._streams.values():
                feed.restart()

    def _health(self) -> Iterator[Health]:
        yield from super()._health()
        yield from (feed.health() for feed in self._streams.values())
        yield from (feed.health() for feed in self._files.values())
