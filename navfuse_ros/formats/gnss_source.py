"""A recording's raw GNSS, from files and bags, as one of its sources."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from navfuse_ros.errors import InputError
from navfuse_ros.formats.bag_source import BagSource
from navfuse_ros.formats.gnss.files import GnssFile
from navfuse_ros.formats.gnss.inputs import GnssInput
from navfuse_ros.formats.gnss.merge import RawRecords
from navfuse_ros.formats.gnss.signals import Epoch, Role
from navfuse_ros.formats.gnss_topics import (
    Stream,
    choose_rover,
    find_streams,
    has_own_base,
    open_stream,
)
from navfuse_ros.formats.spans import Span
from navfuse_ros.formats.topics import RAW_GNSS
from navfuse_ros.records.gnss import RawGnssRecord, RoverObservations
from navfuse_ros.settings.graph import AUTO, NONE
from navfuse_ros.settings.tree import Settings


class GnssSource:
    """Each rover epoch arrives at its stamp, just after what it needs."""

    def __init__(self, records: RawRecords, path: Path, name: str, antenna_frame: str) -> None:
        self.path, self.chosen = path, {RAW_GNSS: name}
        self._records, self._frame = records, antenna_frame

    @property
    def progress(self) -> float:
        return self._records.progress

    @property
    def unreadable(self) -> int:
        return self._records.unreadable

    @property
    def warnings(self) -> list[str]:
        return self._records.warnings

    @cached_property
    def span(self) -> Span:
        return self._records.span()

    def __iter__(self) -> Iterator[tuple[int, RawGnssRecord]]:
        before: list[RawGnssRecord] = []
        arrival_ns = 0
        for record in self._records:
            if not isinstance(record, RoverObservations):
                before.append(record)
                continue
            arrival_ns = max(arrival_ns, record.stamp_ns)  # a leap second repeats the stamps
            for each in (*before, replace(record, frame=record.frame or self._frame)):
                yield arrival_ns, each
            before = []


class RawGnssChoice(NamedTuple):
    source: GnssSource | None  # None also where the bags themselves give the records
    read: list[BagSource]  # the bags that `source` reads
    warnings: list[str]


def choose_raw_gnss(
    paths: Sequence[Path], base: Path | None, bags: Sequence[BagSource], settings: Settings
) -> RawGnssChoice:
    """`paths` are raw GNSS files. Bags of navfuse's own messages may be told to give those."""
    wish, named = settings.topics.raw_gnss, [*paths, *([base] if base else [])]
    if wish == NONE:
        return RawGnssChoice(None, [], [f"{path} is not used." for path in named])
    files = [GnssFile(path, "rover") for path in paths]
    observers = [file for file in files if _has_epochs(file)]
    streams = find_streams([source.bag for source in bags])
    rover = None if observers and wish == AUTO else choose_rover(streams, wish)
    if not (rover or named):
        return RawGnssChoice(None, [], [])
    if rover and rover.is_own and not named:
        for holder in bags:
            holder.take_raw_gnss(rover.name, rover.within(holder.bag))
        return RawGnssChoice(None, [], [])

    inputs = _Inputs(bags, streams, rover)
    if not (rover or observers):
        raise InputError(
            f"{named[0]} gives a base or ephemerides, but no input holds a rover's observations. "
            "Add its RINEX observation file, or a log or bag with RXM-RAWX or RTCM 3 MSM."
        )
    try:
        source = inputs.source(files, observers, base, settings.streams.antenna_frame)
        inputs.check_clock(source)
    except InputError as error:
        if named or wish != AUTO:
            raise
        # Nobody asked for it, and the bag may do without.
        return RawGnssChoice(None, [], [f"Raw GNSS is not used: {error}"])
    return RawGnssChoice(source, inputs.read, inputs.warnings)


class _Inputs:
    """Joins the files with what the bags hold."""

    def __init__(
        self, bags: Sequence[BagSource], streams: list[Stream], rover: Stream | None
    ) -> None:
        self.read: list[BagSource] = []
        self.warnings: list[str] = []
        self._bags, self._streams, self._rover = bags, streams, rover

    def source(
        self, files: list[GnssFile], observers: list[GnssFile], base: Path | None, frame: str
    ) -> GnssSource:
        rovers: Sequence[GnssInput] = observers
        name = ", ".join(file.path.name for file in observers)
        if self._rover:
            rovers, name = [self._open(self._rover, "rover")], self._rover.name
            self.warnings += [f"{file.path} is not used." for file in observers]
        nav = [self._open(stream, "rover") for stream in self._streams if not stream.role]
        nav += [file for file in files if file not in observers]
        records = RawRecords(rovers, GnssFile(base, "base") if base else self._base(), nav)
        return GnssSource(records, rovers[0].path, name, frame)

    def check_clock(self, source: GnssSource) -> None:
        stamped = [
            Span(*(log_ns + holder.measured_shift_ns() for log_ns in holder.bag.span))
            for holder in self._bags
            if self._rover and holder.chosen
        ]
        if stamped and Span.around(stamped).common_ns(source.span) < 0:
            raise InputError(
                f"{source.chosen[RAW_GNSS]} covers {source.span}, but the other sensors are "
                f"stamped {Span.around(stamped)}. Record with the computer's clock set to UTC."
            )

    def _open(self, stream: Stream, role: Role) -> GnssInput:
        self.read += [holder for holder in self._bags if stream.within(holder.bag)]
        return open_stream([holder.bag for holder in self._bags], stream, role)

    def _base(self) -> GnssInput | None:
        bases = [s for s in self._streams if s.role == "base" and s is not self._rover]
        if self._rover and has_own_base(self._rover):
            bases.insert(0, self._rover)
        self.warnings += [f"{s.name} is not used: {bases[0].name} is the base." for s in bases[1:]]
        return self._open(bases[0], "base") if bases else None


def _has_epochs(file: GnssFile) -> bool:
    """A RINEX observation file counts even if it has none, so that it is refused as a rover."""
    return any(isinstance(r, Epoch) for r in file) if file.is_log else not file.is_navigation
