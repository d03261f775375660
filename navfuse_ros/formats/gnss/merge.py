"""A rover, its base and navigation files as one stream, in the order that a live system wants."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from navfuse_ros.formats.gnss.files import GnssFile
from navfuse_ros.formats.gnss.signals import Epoch
from navfuse_ros.formats.gnss.timetable import Timetable
from navfuse_ros.geometry.timescales import GpsTime
from navfuse_ros.records.gnss import RawGnssRecord


class RawRecords:
    def __init__(self, rover: Path, base: Path | None, nav: Sequence[Path]) -> None:
        self._rover = GnssFile(rover, "rover")
        self._base = GnssFile(base, "base") if base else None
        self._nav = [GnssFile(path, "rover") for path in nav]
        self._files = [self._rover, *([self._base] if self._base else []), *self._nav]
        self._timetable = Timetable(record for file in self._nav for record in file)
        for file in self._files:
            file.channels = self._timetable.channels(GpsTime(0))

    @property
    def progress(self) -> float:
        return self._rover.progress

    @property
    def warnings(self) -> list[str]:
        return [warning for file in self._files for warning in file.warnings]

    def __iter__(self) -> Iterator[RawGnssRecord]:
        base = iter(self._base or ())
        waiting = next(base, None)
        previous = None
        for epoch in self._rover:
            assert isinstance(epoch, Epoch)
            due = []
            while waiting and waiting.stamp_ns <= epoch.stamp_ns + 20_000_000:
                due.append(waiting)
                waiting = next(base, None)
            yield from [r for r in due if not isinstance(r, Epoch)]
            yield from self._timetable.due(previous, epoch.time)
            yield from [r for r in due if isinstance(r, Epoch)]
            yield epoch
            previous = epoch.time


def raw_records(rover: Path, base: Path | None, nav: Sequence[Path]) -> RawRecords:
    return RawRecords(rover, base, nav)
