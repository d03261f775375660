"""When to hand over each of a set of ephemerides that are all known beforehand."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from operator import itemgetter

from navfuse_ros.formats.gnss.ephemerides import Broadcast, Ephemeris, series, version
from navfuse_ros.formats.gnss.times import HOUR_NS
from navfuse_ros.geometry.timescales import GpsTime
from navfuse_ros.records.gnss import GlonassEphemeris, Ionosphere, RawGnssRecord

REACH_NS = 4 * HOUR_NS  # no ephemeris is used further than this from its orbit time
_KEPT = 3  # of a series, when more are due at once: the next, the current and the one before


class Timetable:
    """An ephemeris is due once it was sent, or once it is the closest of its series if sooner."""

    def __init__(self, records: Iterable[RawGnssRecord]) -> None:
        by_series: dict[tuple[str, str], dict[object, Ephemeris]] = defaultdict(dict)
        ionospheres: list[Ionosphere] = []
        for record in sorted(records, key=lambda record: record.stamp_ns):
            if isinstance(record, Ephemeris):
                by_series[series(record)].setdefault(version(record), record)
            elif isinstance(record, Ionosphere):
                ionospheres.append(record)
        entries: list[tuple[int, Broadcast]] = [
            (_sent_ns(record) if index else 0, record) for index, record in enumerate(ionospheres)
        ]
        for versions in by_series.values():
            entries += _scheduled(sorted(versions.values(), key=lambda each: each.orbit_time))
        self._entries = sorted(entries, key=itemgetter(0))
        self._ephemerides = sorted(
            (each for versions in by_series.values() for each in versions.values()),
            key=lambda each: each.orbit_time,
        )
        self.orbit_times = [each.orbit_time for each in self._ephemerides]

    def channels(self, time: GpsTime) -> dict[str, int]:
        """Return GLONASS's channels as they stood closest to a time."""
        glonass = [each for each in self._ephemerides if isinstance(each, GlonassEphemeris)]
        glonass.sort(key=lambda each: -abs(each.orbit_time.ns - time.ns))
        return {each.satellite: each.channel for each in glonass}

    def first_covered(self, time: GpsTime) -> GpsTime | None:
        """Return the first time from `time` on that some ephemeris reaches."""
        index = bisect_left(self.orbit_times, GpsTime(time.ns - REACH_NS))
        if index == len(self.orbit_times):
            return None
        return max(time, GpsTime(self.orbit_times[index].ns - REACH_NS))

    def due(self, previous: GpsTime | None, time: GpsTime) -> list[Broadcast]:
        """Return what has fallen due since the epoch before, stamped no later than `time`."""
        start = bisect_right(self._entries, previous.ns, key=itemgetter(0)) if previous else 0
        stop = bisect_right(self._entries, time.ns, key=itemgetter(0))
        ionosphere: list[Broadcast] = []
        by_series: dict[tuple[str, str], list[Broadcast]] = defaultdict(list)
        for _, record in self._entries[start:stop]:
            if isinstance(record, Ionosphere):
                ionosphere = [record]
            elif record.orbit_time.ns >= time.ns - REACH_NS:
                by_series[series(record)].append(record)
        records = ionosphere + [each for last in by_series.values() for each in last[-_KEPT:]]
        return [replace(each, stamp_ns=min(each.stamp_ns, time.unix_ns())) for each in records]


def _sent_ns(record: Broadcast) -> int:
    return GpsTime.from_unix_ns(record.stamp_ns).ns


def _scheduled(ephemerides: list[Ephemeris]) -> list[tuple[int, Broadcast]]:
    entries: list[tuple[int, Broadcast]] = []
    previous_ns = None
    for ephemeris in ephemerides:
        orbit_ns, sent_ns = ephemeris.orbit_time.ns, _sent_ns(ephemeris)
        if previous_ns is None:
            due_ns = 0
        elif previous_ns == orbit_ns:  # a change of health, or a new upload
            due_ns = max(sent_ns, entries[-1][0])
        else:
            due_ns = min(sent_ns, (previous_ns + orbit_ns) // 2)
        entries.append((max(due_ns, orbit_ns - REACH_NS), ephemeris))
        previous_ns = orbit_ns
    return entries
