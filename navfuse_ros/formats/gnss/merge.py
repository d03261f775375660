"""A rover, its base and navigation files as one stream, in the order that a live system wants."""

import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from navfuse_ros.errors import InputError
from navfuse_ros.formats.gnss.ephemerides import Ephemeris
from navfuse_ros.formats.gnss.files import GnssFile
from navfuse_ros.formats.gnss.inputs import NEVER, GnssInput
from navfuse_ros.formats.gnss.signals import Epoch
from navfuse_ros.formats.gnss.times import MILLISECOND_NS
from navfuse_ros.formats.gnss.timetable import Timetable
from navfuse_ros.formats.spans import Span
from navfuse_ros.geometry.timescales import SECOND_NS, GpsTime
from navfuse_ros.records.gnss import BaseStation, RawGnssRecord

_SAME_TIME_NS = 20 * MILLISECOND_NS  # receivers let their clocks stray by milliseconds
_BASE_AGE_NS = 60 * SECOND_NS  # an older base epoch is of no use
_ENABLE = "A u-blox receiver must send RXM-RAWX and RXM-SFRBX; RTCM needs MSM4 to MSM7, or 1004."


def raw_records(rover: Path, base: Path | None, nav: Sequence[Path]) -> "RawRecords":
    """Raises InputError, before any record is read, for files that do not go together."""
    base_file = GnssFile(base, "base") if base else None
    return RawRecords([GnssFile(rover, "rover")], base_file, [GnssFile(p, "rover") for p in nav])


class RawRecords:
    """Iterate for the records. Each pass reads the observations again.

    `rovers` are parts of one recording, in any order.
    """

    def __init__(
        self, rovers: Sequence[GnssInput], base: GnssInput | None, nav: Sequence[GnssInput]
    ) -> None:
        self._base, self._nav = base, nav
        self._files = [*rovers, *([base] if base else []), *nav]
        self._name = " with ".join(file.name for file in rovers)
        self._uncovered = self._unmatched = 0  # rover epochs
        self._passed = 0  # rover files
        self._check_roles(rovers)
        found = self._survey(rovers)
        self._timetable = Timetable(chain(*found.values()))
        starts = {rover: _first_time(rover) for rover in rovers}
        self._rovers = sorted(rovers, key=starts.__getitem__)
        self._start = starts[self._rovers[0]]
        self._check_ephemerides()
        for file in self._files:
            file.channels = self._timetable.channels(self._start)
        self._base_since = GpsTime(self._start.ns - _BASE_AGE_NS)
        self._station: BaseStation | None = None
        if base:
            self._check_base(base)
            self._station = next((r for r in found[base] if isinstance(r, BaseStation)), None)

    @property
    def progress(self) -> float:
        """How much has been read, from 0 to 1."""
        current = sum(rover.progress for rover in self._rovers[self._passed :][:1])
        return (self._passed + current) / len(self._rovers)

    @property
    def unreadable(self) -> int:
        return sum(file.counts["corrupt"] for file in self._files)

    @property
    def warnings(self) -> list[str]:
        """Complete after a whole pass."""
        warnings = [warning for file in self._files for warning in file.warnings]
        if self._uncovered:
            warnings.append(
                f"{self._name}: {self._uncovered} epochs have no ephemeris within hours. Add the "
                "navigation file of that time."
            )
        if self._base and self._unmatched:
            warnings.append(
                f"{self._base.name} has no epoch within a minute before {self._unmatched} of the "
                "rover's, which are left without a base."
            )
        return list(dict.fromkeys(warnings))

    def span(self) -> Span:
        """Return the time of the rover's epochs, for which its last file is read."""
        return Span(self._start.unix_ns(), _span(self._rovers[-1]).end_ns)

    def __iter__(self) -> Iterator[RawGnssRecord]:
        self._uncovered = self._unmatched = 0
        base = _BaseFeed(self._base.records(self._base_since) if self._base else (), self._station)
        previous = None
        for epoch in self._rover_epochs(GpsTime(0)):
            station, observed = base.until(epoch)
            yield from station
            yield from self._timetable.due(previous, epoch.time)
            yield from observed
            yield epoch
            previous = epoch.time
            self._uncovered += self._timetable.first_covered(epoch.time) != epoch.time
            self._unmatched += epoch.time.ns - base.last_ns > _BASE_AGE_NS

    def _rover_epochs(self, since: GpsTime) -> Iterator[Epoch]:
        for index, rover in enumerate(self._rovers):
            self._passed = index
            for epoch in _epochs(rover.records(since)):
                since = GpsTime(epoch.time.ns + 1)  # files may overlap
                yield epoch

    def _check_roles(self, rovers: Sequence[GnssInput]) -> None:
        for role, files in (("rover", rovers), ("base", [self._base] if self._base else [])):
            for file in files:
                if file.is_navigation:
                    raise InputError(
                        f"{file.name} is a navigation file, but is given as the {role}. Give the "
                        f"{role}'s observation file there, and this one with --nav."
                    )
        for file in self._nav:
            if not (file.is_navigation or file.is_log):
                raise InputError(
                    f"{file.name} holds observations, but is given as a navigation file. Give it "
                    "as the rover or with --base."
                )

    def _survey(self, rovers: Sequence[GnssInput]) -> dict[GnssInput, list[RawGnssRecord]]:
        """Return all that each file holds beside epochs, and date the logs that cannot tell."""

        def lasting(file: GnssInput) -> list[RawGnssRecord]:
            return list(file.records(NEVER)) if file.is_log or file.is_navigation else []

        found = {file: lasting(file) for file in self._files if file.is_dated}
        if undated := [file for file in self._files if not file.is_dated]:
            observers = [f for f in (*rovers, self._base) if f and f.is_dated]
            times = [_first_time(file) for file in observers[:1]] or [
                record.orbit_time
                for record in chain(*found.values())
                if isinstance(record, Ephemeris)
            ]
            for file in undated:
                file.near = statistics.median_low(times) if times else None
                found[file] = lasting(file)
        return found

    def _check_ephemerides(self) -> None:
        times = self._timetable.orbit_times
        sources = ", ".join(f.name for f in self._files if f.is_log or f.is_navigation)
        if not times:
            raise InputError(
                f"there are no ephemerides in {sources or self._name}. Add the day's RINEX "
                "navigation file (to navfuse gnss with --nav), or log for over a minute with "
                "RXM-SFRBX or RTCM's ephemeris messages on."
            )
        time: GpsTime | None = self._start
        while time and (covered := self._timetable.first_covered(time)):
            if covered == time:
                return
            time = next((epoch.time for epoch in self._rover_epochs(covered)), None)
        extent = Span(times[0].unix_ns(), times[-1].unix_ns())
        raise InputError(
            f"the ephemerides in {sources} are for {extent}, but {self._name} covers "
            f"{self.span()}. Name the navigation file of that day."
        )

    def _check_base(self, base: GnssInput) -> None:
        has_begun = False
        for epoch in _epochs(base.records(self._base_since)):
            if epoch.time.ns >= self._start.ns - _SAME_TIME_NS:
                if has_begun or any(self._rover_epochs(GpsTime(epoch.time.ns - _SAME_TIME_NS))):
                    return
                break
            has_begun = True
        raise InputError(
            f"the rover and the base have no time in common: {self._name} covers {self.span()}, "
            f"but {base.name} covers {_span(base)}. Name the base's file of the same time."
        )


class _BaseFeed:
    """`station` is given first, for a log in which it comes only after some epochs."""

    def __init__(self, records: Iterable[RawGnssRecord], station: BaseStation | None) -> None:
        self.last_ns = 0
        self._records = (r for r in records if isinstance(r, Epoch | BaseStation))
        self._waiting = next(self._records, None)
        self._station = station
        self._given: BaseStation | None = None

    def until(self, rover: Epoch) -> tuple[list[BaseStation], list[Epoch]]:
        """Return the station if it has changed, and the epochs up to the rover's."""
        epochs: list[Epoch] = []
        while record := self._waiting:
            if isinstance(record, BaseStation):
                if epochs:
                    break  # those were observed at the old place
                self._station = record
            elif record.time.ns > rover.time.ns + _SAME_TIME_NS:
                break
            else:
                self.last_ns = record.time.ns
                epochs.append(record)
            self._waiting = next(self._records, None)
        station = self._station
        if station is None or (self._given and (station.ecef == self._given.ecef).all()):
            return [], epochs
        self._given = station
        return [replace(station, stamp_ns=min(station.stamp_ns, rover.stamp_ns))], epochs


def _epochs(records: Iterable[RawGnssRecord]) -> Iterator[Epoch]:
    return (record for record in records if isinstance(record, Epoch))


def _first_time(file: GnssInput) -> GpsTime:
    for epoch in _epochs(file):
        return epoch.time
    remedy = _ENABLE if file.is_log else "Check that it was converted and copied in full."
    raise InputError(" ".join([f"{file.name} holds no observations.", *file.warnings, remedy]))


def _span(file: GnssInput) -> Span:
    return Span(_first_time(file).unix_ns(), max(epoch.stamp_ns for epoch in _epochs(file)))
