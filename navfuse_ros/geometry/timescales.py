"""GPS time and Unix UTC, both in integer nanoseconds."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

SECOND_NS = 1_000_000_000
WEEK_NS = 604_800 * SECOND_NS
GPS_EPOCH_UNIX_NS = 315_964_800 * SECOND_NS

# The months that began just after a leap second, since the GPS epoch (IERS Bulletin C).
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7),
    (1993, 7), (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7),
    (2015, 7), (2017, 1),
)  # fmt: skip
_LEAPS_UNIX_NS = tuple(
    int(datetime(year, month, 1, tzinfo=UTC).timestamp()) * SECOND_NS
    for year, month in _LEAP_MONTHS
)


def nanoseconds(duration_s: float) -> int:
    """Return a duration in whole nanoseconds. Not for stamps: a float cannot hold them."""
    return round(duration_s * SECOND_NS)


@dataclass(frozen=True, order=True, slots=True)
class GpsTime:
    """Nanoseconds since 1980-01-06 00:00:00 on the GPS scale, which has no leap seconds."""

    ns: int

    @classmethod
    def from_week(cls, week: int, time_of_week_ns: int) -> Self:
        """Build from a full week number, counted without rollover."""
        return cls(week * WEEK_NS + time_of_week_ns)

    @classmethod
    def from_unix_ns(cls, unix_ns: int) -> Self:
        leaps = sum(unix_ns >= leap for leap in _LEAPS_UNIX_NS)
        return cls(unix_ns - GPS_EPOCH_UNIX_NS + leaps * SECOND_NS)

    @property
    def week(self) -> int:
        return self.ns // WEEK_NS

    @property
    def time_of_week_ns(self) -> int:
        return self.ns % WEEK_NS

    def unix_ns(self) -> int:
        """Return Unix UTC. A leap second reads as the second that follows it, as in POSIX."""
        calendar_ns = self.ns + GPS_EPOCH_UNIX_NS
        for leaps in range(len(_LEAPS_UNIX_NS), 0, -1):
            if calendar_ns - leaps * SECOND_NS >= _LEAPS_UNIX_NS[leaps - 1]:
                return calendar_ns - leaps * SECOND_NS
        return calendar_ns
