"""u-blox's RXM-RAWX."""

import math
import struct

from navfuse_ros.formats.gnss.locks import Row
from navfuse_ros.formats.gnss.signals import (
    CARRIERS,
    CHANNEL_OFFSET,
    GLONASS_CHANNELS,
    SYSTEM_NAMES,
    frequency,
)
from navfuse_ros.formats.gnss.stream_clock import StreamClock
from navfuse_ros.formats.gnss.tally import Tally
from navfuse_ros.geometry.timescales import SECOND_NS, WEEK_NS, GpsTime, nanoseconds
from navfuse_ros.gnss.orbits import is_geostationary

SYSTEMS = {0: "G", 1: "S", 2: "E", 3: "C", 5: "J", 6: "R", 7: "I"}  # by gnssId
LAST_SATELLITE = 63  # 255 is a GLONASS satellite whose slot is not known yet

_HEAD, _ROW = struct.Struct("<dHbBBB2x"), struct.Struct("<ddfBBBBHBxBxBx")
_SIGNALS = {
    "G": {0: "1C", 3: "2L", 4: "2S", 6: "5I", 7: "5Q"},
    "E": {0: "1C", 1: "1B", 3: "5I", 4: "5Q", 5: "7I", 6: "7Q", 8: "6B", 9: "6C", 10: "6A"},
    "C": {
        0: "2I", 1: "2I", 2: "7I", 3: "7I", 4: "6I", 10: "6I", 5: "1P", 6: "1D", 7: "5P", 8: "5D",
    },
    "J": {0: "1C", 1: "1Z", 4: "2S", 5: "2L", 8: "5I", 9: "5Q", 12: "1E"},
    "R": {0: "1C", 2: "2C"},
}  # fmt: skip
_LEAPS_KNOWN, _CLOCK_RESET = 1, 2
_CODE_VALID, _PHASE_VALID, _HALF_RESOLVED, _HALF_SUBTRACTED = 1, 2, 4, 8
# The phase's sigma comes in steps of 0.004 cycles.
_POOR_SIGMA, _INVALID_SIGMA = 9, 15
_MAX_VALUE = 1e12


class RawxReader:
    """Notes GLONASS's channels in `channels`."""

    def __init__(self, clock: StreamClock, channels: dict[str, int], tally: Tally) -> None:
        self._clock, self._channels, self._tally = clock, channels, tally
        self._resets = 0

    def time(self, payload: bytes) -> GpsTime | None:
        """Returns None until the receiver has the date. Raises ValueError if malformed."""
        if len(payload) < _HEAD.size:
            raise ValueError("the message is too short")
        seconds, week, leaps, count, status, _ = _HEAD.unpack_from(payload)
        if (
            len(payload) != _HEAD.size + count * _ROW.size
            or not 0 <= seconds <= WEEK_NS / SECOND_NS
        ):
            raise ValueError("the header does not fit the message")
        if not week:
            self._tally.counts["undated"] += bool(count)
            return None
        if status & _LEAPS_KNOWN:
            self._clock.scales.state_leap_seconds(leaps)
        self._resets += bool(status & _CLOCK_RESET)
        # The double is rounded to the 0.1 us of RINEX, so that whole milliseconds stay whole.
        time = GpsTime.from_week(week, round(nanoseconds(seconds), -2))
        self._clock.tick(time, has_week=True)
        return time

    def rows(self, payload: bytes) -> list[Row]:
        has_signal_ids = _HEAD.unpack_from(payload)[-1] > 0
        rows = {}
        for fields in _ROW.iter_unpack(payload[_HEAD.size :]):
            code, phase, doppler, gnss, number, signal_id, slot, lock_ms, *rest = fields
            strength, sigma, status = rest[0], rest[1] & 0xF, rest[2]
            name = self._name(gnss, number, signal_id if has_signal_ids else 0)
            if not name:
                continue
            satellite, signal = name
            if satellite[0] == "R" and slot - CHANNEL_OFFSET in GLONASS_CHANNELS:
                self._channels[satellite] = slot - CHANNEL_OFFSET
            has_phase = status & _PHASE_VALID and sigma != _INVALID_SIGMA and abs(phase) > 0.5
            if is_geostationary(satellite):
                phase += 0.5  # u-blox differs from other receivers by this on these satellites
            rows[name] = Row(
                satellite,
                signal,
                frequency(satellite[0], signal[0], self._channels.get(satellite)),
                code if status & _CODE_VALID and 0 < code < _MAX_VALUE else math.nan,
                phase if has_phase and abs(phase) < _MAX_VALUE else math.nan,
                doppler if abs(doppler) < _MAX_VALUE else math.nan,
                float(strength) or math.nan,
                not status & _HALF_RESOLVED,
                lock_ms / 1000,
                (status & _HALF_SUBTRACTED, self._resets),
                sigma >= _POOR_SIGMA,
            )
        return list(rows.values())

    def _name(self, gnss: int, number: int, signal_id: int) -> tuple[str, str] | None:
        system = SYSTEMS.get(gnss, "")
        if system not in CARRIERS:
            self._tally.unused.add(SYSTEM_NAMES.get(system, f"u-blox system {gnss}"))
        elif signal_id not in _SIGNALS[system]:
            self._tally.unused.add(f"{SYSTEM_NAMES[system]} signal {signal_id}")
        elif 0 < number <= LAST_SATELLITE:
            return f"{system}{number:02}", _SIGNALS[system][signal_id]
        return None
