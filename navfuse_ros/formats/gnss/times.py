"""From each system's own reckoning of time to GPS time."""

from datetime import UTC, datetime

from navfuse_ros.formats.gnss.tally import Tally
from navfuse_ros.geometry.timescales import GPS_EPOCH_UNIX_NS, SECOND_NS, WEEK_NS, GpsTime

MILLISECOND_NS = SECOND_NS // 1000
HOUR_NS = 3600 * SECOND_NS
DAY_NS = 24 * HOUR_NS
BEIDOU_LAG_NS = 14 * SECOND_NS
MOSCOW_LEAD_NS = 3 * HOUR_NS

_FAR_FUTURE_UNIX_NS = 2**62
_KNOWN_LEAPS = (
    GpsTime.from_unix_ns(_FAR_FUTURE_UNIX_NS).ns + GPS_EPOCH_UNIX_NS - _FAR_FUTURE_UNIX_NS
) // SECOND_NS
_MAX_UNKNOWN_LEAPS = 10


def nearest(remainder: int, period: int, near: int) -> int:
    """Return the number closest to `near` that leaves `remainder` when divided by `period`."""
    return near + (remainder - near + period // 2) % period - period // 2


def in_week(system: str, time_of_week_ns: int, near: GpsTime) -> GpsTime:
    """Return the closest time at which a system's own week has run for so long."""
    lag_ns = BEIDOU_LAG_NS if system == "C" else 0
    return GpsTime(nearest(time_of_week_ns + lag_ns, WEEK_NS, near.ns))


class TimeScales:
    """Converts UTC with the built-in leap seconds, and with any later ones that an input states."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._unknown_ns = 0

    def state_leap_seconds(self, count: int) -> None:
        if 0 < count - _KNOWN_LEAPS <= _MAX_UNKNOWN_LEAPS:
            self._unknown_ns = (count - _KNOWN_LEAPS) * SECOND_NS
            self._tally.note(
                f"it states {count} leap seconds, but navfuse knows of {_KNOWN_LEAPS}, so stamps "
                "in UTC are late by the difference. Update navfuse."
            )

    def from_calendar(self, scale: str, fields: list[str]) -> GpsTime:
        """Read year, month, day, hour, minute and second on a system's scale, UTC for GLONASS.

        Raises ValueError if they are no time.
        """
        year, month, day, hour, minute = map(int, fields[:-1])
        if year < 100:
            year += 2000 if year < 80 else 1900
        second = float(fields[-1])
        if not (0 <= second < 61 and 1980 <= year < 2200):
            raise ValueError(f"{' '.join(fields)} is no time")
        start = datetime(year, month, day, hour, minute, tzinfo=UTC)
        minute_ns = int(start.timestamp()) * SECOND_NS
        # The seconds are added last, since a minute of UTC can have 61.
        if scale == "R":
            gps_ns = self._from_unix(minute_ns)
        else:
            gps_ns = minute_ns - GPS_EPOCH_UNIX_NS + (BEIDOU_LAG_NS if scale == "C" else 0)
        return GpsTime(gps_ns + round(second * SECOND_NS))

    def from_moscow(self, elapsed_ns: int, period_ns: int, near: GpsTime) -> GpsTime:
        """Return the closest time at which GLONASS's day or week has run for so long."""
        utc_ns = GPS_EPOCH_UNIX_NS + elapsed_ns - MOSCOW_LEAD_NS
        return GpsTime(self._from_unix(nearest(utc_ns, period_ns, near.unix_ns())))

    def _from_unix(self, unix_ns: int) -> int:
        return GpsTime.from_unix_ns(unix_ns).ns + self._unknown_ns
