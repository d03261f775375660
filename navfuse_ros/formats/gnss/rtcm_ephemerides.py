"""RTCM 3's ephemeris, station and system parameter messages."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from navfuse_ros.formats.gnss.bits import Bits, signed
from navfuse_ros.formats.gnss.broadcast import read_fields
from navfuse_ros.formats.gnss.ephemerides import glonass_ephemeris, kepler_ephemeris
from navfuse_ros.formats.gnss.signals import CHANNEL_OFFSET, EARTH_RADIUS, GLONASS_CHANNELS
from navfuse_ros.formats.gnss.stream_clock import StreamClock
from navfuse_ros.formats.gnss.times import DAY_NS, HOUR_NS
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import (
    GPS_EPOCH_UNIX_NS,
    SECOND_NS,
    WEEK_NS,
    GpsTime,
    nanoseconds,
)
from navfuse_ros.records.gnss import BaseStation, GlonassEphemeris, KeplerEphemeris, RawGnssRecord

_ORBIT = "crs delta_n m0 cuc e cus sqrt_a toe cic node cis i0 crc perigee node_rate"
_GALILEO = f"number:6 week issue:10 accuracy idot toc af2 af1 af0 {_ORBIT} tgd"
_KEPLER = {
    1019: ("G", "LNAV",
           f"number:6 week accuracy 2 idot issue:8 toc af2 af1 af0 10 {_ORBIT} tgd health:6"),
    1042: ("C", "D1D2",
           f"number:6 week accuracy idot 5 toc af2 af1 af0 5 {_ORBIT} tgd tgd2 health:1"),
    1044: ("J", "LNAV",
           f"number:4 toc af2 af1 af0 issue:8 {_ORBIT} idot 2 week accuracy health:6 tgd"),
    1045: ("E", "FNAV", f"{_GALILEO} health:3"),
    1046: ("E", "INAV", f"{_GALILEO} tgd2 health:6"),
}  # fmt: skip
_GLONASS = "number:6 channel:5 16 health:1 1 tb vx x ax vy y ay vz z az 1 gamma 2 health:1 tau"
_GPS_EPOCH_MJD = 44_244
_WEEK_TURN_NS = 6 * HOUR_NS


class OrbitReader:
    """Notes GLONASS's channels in `channels`."""

    def __init__(self, clock: StreamClock, channels: dict[str, int]) -> None:
        self._clock, self._channels = clock, channels
        self._glonass: dict[str, dict[str, float]] = {}  # waiting for the date
        self._station: Array | None = None  # likewise

    def read(self, number: int, bits: Bits) -> list[RawGnssRecord]:
        """`bits` begin after the message number. Raises ValueError for a malformed message."""
        if number in _KEPLER:
            return [self._kepler(*_KEPLER[number], bits)]
        if number == 1020:
            fields = read_fields("R", [(bits, _GLONASS)])
            satellite, channel = _satellite("R", fields), int(fields["channel"]) - CHANNEL_OFFSET
            if channel in GLONASS_CHANNELS:
                self._channels[satellite] = channel
                self._glonass[satellite] = fields
        elif number in (1005, 1006):
            # This is the antenna's reference point already. 1006 adds its height above a marker.
            ecef = np.array([signed(bits.peek(start, 38), 38) / 1e4 for start in (22, 62, 102)])
            if EARTH_RADIUS[0] < math.hypot(*ecef) < EARTH_RADIUS[1]:
                self._station = ecef
        elif number == 1013:
            self._take_date(bits.peek(12, 16), bits.peek(28, 17), bits.peek(50, 8))
        return []

    def released(self) -> list[RawGnssRecord]:
        """Return what has waited for the date."""
        now = self._clock.now
        if not (now and self._clock.has_day):
            return []
        records: list[RawGnssRecord] = []
        if self._station is not None:
            records.append(BaseStation(now.unix_ns(), self._station, surveyed=True))
        for satellite, fields in self._glonass.items():
            with suppress(ValueError):  # a sender that has no orbit yet gives zeros
                records.append(self._dated(satellite, fields, now))
        self._station, self._glonass = None, {}
        return records

    def _dated(self, satellite: str, fields: dict[str, float], now: GpsTime) -> GlonassEphemeris:
        orbit_time = self._clock.scales.from_moscow(nanoseconds(fields["tb"]), DAY_NS, now)
        channel = int(fields["channel"]) - CHANNEL_OFFSET
        return glonass_ephemeris(satellite, channel, fields, orbit_time, now)

    def _kepler(self, system: str, message: str, layout: str, bits: Bits) -> KeplerEphemeris:
        fields = read_fields(system, [(bits, layout)])
        satellite, now = _satellite(system, fields), self._clock.now
        time = self._clock.dated(system, int(fields["week"]), fields["toe"])
        # Some senders give the week of transmission, though the orbit time lies in the next.
        if now and max(time.time_of_week_ns, abs(time.ns + WEEK_NS - now.ns)) < _WEEK_TURN_NS:
            time = GpsTime(time.ns + WEEK_NS)
        ephemeris = kepler_ephemeris(satellite, message, fields, time, time)
        return replace(ephemeris, stamp_ns=self._clock.vote(satellite, time).unix_ns())

    def _take_date(self, day: int, second: int, leaps: int) -> None:
        self._clock.scales.state_leap_seconds(leaps)
        if day > _GPS_EPOCH_MJD:
            unix_ns = GPS_EPOCH_UNIX_NS + (day - _GPS_EPOCH_MJD) * DAY_NS + second * SECOND_NS
            self._clock.vote("1013", GpsTime.from_unix_ns(unix_ns))


def _satellite(system: str, fields: dict[str, float]) -> str:
    if not fields["number"]:
        raise ValueError("no satellite has the number 0")
    return f"{system}{fields['number']:02.0f}"
