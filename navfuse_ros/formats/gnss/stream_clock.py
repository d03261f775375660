"""What time it is in a stream whose messages give only a part of the date."""

import statistics
import time

from navfuse_ros.formats.gnss.broadcast import WEEKS
from navfuse_ros.formats.gnss.tally import Tally
from navfuse_ros.formats.gnss.times import HOUR_NS, TimeScales, in_week, nearest
from navfuse_ros.geometry.timescales import WEEK_NS, GpsTime, nanoseconds

_VOTES = 9  # casters repeat old ephemerides of dead satellites, so no single one is trusted
_QUORUM = 3
_ORBIT_TIME_NS = 4 * HOUR_NS  # how far from the present it usually lies at most
_EARLIEST_TODAY = 2400  # a GPS week of 2026, for hosts that boot in 1970


class StreamClock:
    def __init__(self, near: GpsTime | None, tally: Tally) -> None:
        self.now = near if near and near.ns > 0 else None  # the week, until `has_day`
        self.has_day = False
        self.scales = TimeScales(tally)
        self._has_epoch = self._has_week = False
        self._votes: dict[str, int] = {}

    @property
    def has_evidence(self) -> bool:
        """Whether the stream itself has told its date."""
        return self._has_week or bool(self._votes)

    @property
    def is_settled(self) -> bool:
        return self._has_week or len(self._votes) == _VOTES

    def tick(self, epoch: GpsTime, *, has_week: bool = False) -> None:
        self.now, self.has_day, self._has_epoch = epoch, True, True
        self._has_week |= has_week

    def dated(self, system: str, week: int, seconds: float) -> GpsTime:
        """Return a time given by a system's own week, which may have rolled over."""
        first, period = WEEKS[system]
        if self.now:
            week = nearest(first + week, period, self.now.week)
        else:
            today = max(GpsTime.from_unix_ns(time.time_ns()).week, _EARLIEST_TODAY)
            week = nearest(first + week, period, today + 2 - period // 2)
        elapsed_ns = nanoseconds(seconds)
        return in_week(system, elapsed_ns, GpsTime.from_week(week, elapsed_ns))

    def vote(self, source: str, roughly: GpsTime) -> GpsTime:
        """Take a time that should be within hours of the present, and return the present."""
        self._votes.pop(source, None)
        self._votes = dict([*self._votes.items(), (source, roughly.ns)][-_VOTES:])
        middle_ns = statistics.median_high(self._votes.values())
        if self.now is None:
            self.now, self.has_day = GpsTime(middle_ns), True
        elif len(self._votes) >= _QUORUM and not self._has_week:
            self.has_day = True
            if self._has_epoch:
                self.now = GpsTime(nearest(self.now.ns, WEEK_NS, middle_ns))
            elif abs(middle_ns - self.now.ns) > _ORBIT_TIME_NS:
                self.now = GpsTime(middle_ns)
        return self.now
