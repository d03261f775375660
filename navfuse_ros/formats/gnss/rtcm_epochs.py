"""Joins the RTCM 3 observation messages of one time into an epoch."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from navfuse_ros.formats.gnss.bits import Bits
from navfuse_ros.formats.gnss.locks import Row
from navfuse_ros.formats.gnss.rtcm_legacy import LegacyReader
from navfuse_ros.formats.gnss.rtcm_msm import msm_rows
from navfuse_ros.formats.gnss.signals import CARRIERS, SYSTEM_NAMES
from navfuse_ros.formats.gnss.stream_clock import StreamClock
from navfuse_ros.formats.gnss.tally import Tally
from navfuse_ros.formats.gnss.times import BEIDOU_LAG_NS, DAY_NS, MILLISECOND_NS, in_week
from navfuse_ros.geometry.timescales import SECOND_NS, WEEK_NS, GpsTime

Closed: TypeAlias = list[tuple[GpsTime, list[Row]]]

_UNKNOWN_DAY = 7


class _Kind(NamedTuple):
    system: str
    level: int  # of MSM, or 1 to 4 as from 1001 to 1004; higher ones say more
    is_msm: bool

    @property
    def is_whole(self) -> bool:
        """The compact messages leave out the range's whole milliseconds."""
        return self.level >= 4 or (self.level == 2 and not self.is_msm)


KINDS = {
    first + level: _Kind(system, level, first > 1008)
    for first, system in [
        (1000, "G"),
        (1008, "R"),
        *zip(range(1070, 1140, 10), "GRESJCI", strict=True),
    ]
    for level in range(1, 8 if first > 1008 else 5)
}


@dataclass
class _Open:
    time: GpsTime
    rows: dict[tuple[str, str], tuple[_Kind, Row]] = field(default_factory=dict)
    numbers: list[int] = field(default_factory=list)  # of its messages
    is_closed: bool = False


class EpochReader:
    def __init__(self, clock: StreamClock, channels: dict[str, int], tally: Tally) -> None:
        self._clock, self._channels, self._tally = clock, channels, tally
        self._legacy = LegacyReader(channels)
        self._epoch: _Open | None = None
        self._in_msm: set[tuple[int, str]] = set()  # stations and systems
        self._premature: set[int] = set()  # messages that claim to be an epoch's last, but are not
        self._has_beidou_time = False

    @property
    def is_waiting(self) -> bool:
        return bool(self._epoch and not self._epoch.is_closed)

    def read(self, number: int, bits: Bits, since: GpsTime) -> Closed:
        """`bits` begin after the message number. Raises ValueError for a malformed message."""
        kind, station = KINDS[number], bits.take(12)
        time = self._time(kind, bits)
        is_last = not bits.take(1) and number not in self._premature
        if time is None:
            self._tally.counts["undated"] += 1
            return []
        rows = self._rows(number, station, bits) if time >= since else []
        self._clock.tick(time)
        closed = []
        if self._epoch is None or self._epoch.time != time:
            closed = self._close()
            self._epoch = _Open(time)
        epoch = self._epoch
        if epoch.is_closed:
            if rows and number not in epoch.numbers:
                self._premature.add(epoch.numbers[-1])
            return []
        epoch.numbers = [*(other for other in epoch.numbers if other != number), number]
        for row in rows:
            key = row.satellite, row.signal
            if key not in epoch.rows or kind.level >= epoch.rows[key][0].level:
                epoch.rows[key] = kind, row
        return closed + self._close() if is_last else closed

    def _close(self) -> Closed:
        epoch = self._epoch
        if epoch is None or epoch.is_closed:
            return []
        epoch.is_closed = True
        in_msm = {kind.system for kind, _ in epoch.rows.values() if kind.is_msm}
        rows = [
            row
            for kind, row in epoch.rows.values()
            if (kind.is_msm or kind.system not in in_msm)
            and not (math.isnan(row.code) and math.isnan(row.phase))
        ]
        return [(epoch.time, rows)]

    def _rows(self, number: int, station: int, bits: Bits) -> list[Row]:
        system, level, is_msm = kind = KINDS[number]
        if system not in CARRIERS:
            self._tally.unused.add(SYSTEM_NAMES[system])
        elif not kind.is_whole:
            self._tally.unused.add(f"RTCM {number}")
        elif is_msm:
            self._in_msm.add((station, system))
            return msm_rows(system, level, station, bits, self._channels, self._tally)
        elif (station, system) not in self._in_msm:
            return self._legacy.rows(system, level == 4, station, bits)
        return []

    def _time(self, kind: _Kind, bits: Bits) -> GpsTime | None:
        now, is_glonass = self._clock.now, kind.system == "R"
        day = bits.take(3) if is_glonass and kind.is_msm else _UNKNOWN_DAY
        elapsed_ns = bits.take(27 if is_glonass else 30) * MILLISECOND_NS
        if elapsed_ns >= (DAY_NS + SECOND_NS if is_glonass else WEEK_NS):
            raise ValueError("the time is out of range")
        if now is None or (is_glonass and day == _UNKNOWN_DAY and not self._clock.has_day):
            return None
        if not is_glonass:
            time = in_week(kind.system, elapsed_ns, now)
            return self._beidou_time(time) if kind.system == "C" else time
        if day == _UNKNOWN_DAY:
            return self._clock.scales.from_moscow(elapsed_ns, DAY_NS, now)
        return self._clock.scales.from_moscow(day * DAY_NS + elapsed_ns, WEEK_NS, now)

    def _beidou_time(self, time: GpsTime) -> GpsTime:
        """Early senders wrote GPS time in BeiDou's messages."""
        if self._epoch and self.is_waiting and not self._has_beidou_time:
            self._has_beidou_time = time == self._epoch.time
            if time.ns - BEIDOU_LAG_NS == self._epoch.time.ns:
                return self._epoch.time
        return time
