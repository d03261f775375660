"""Ephemerides and Klobuchar coefficients, gathered from u-blox's RXM-SFRBX."""

import struct
from collections import defaultdict

from navfuse_ros.formats.gnss import subframes
from navfuse_ros.formats.gnss.bits import Bits
from navfuse_ros.formats.gnss.broadcast import read_fields
from navfuse_ros.formats.gnss.ephemerides import (
    MESSAGES,
    Broadcast,
    Ephemeris,
    glonass_ephemeris,
    ionosphere,
    kepler_ephemeris,
)
from navfuse_ros.formats.gnss.signals import CHANNEL_OFFSET
from navfuse_ros.formats.gnss.stream_clock import StreamClock
from navfuse_ros.formats.gnss.subframes import LAYOUTS, Part
from navfuse_ros.formats.gnss.times import DAY_NS
from navfuse_ros.formats.gnss.ubx_observations import LAST_SATELLITE, SYSTEMS
from navfuse_ros.geometry.timescales import SECOND_NS, nanoseconds
from navfuse_ros.gnss.orbits import is_geostationary

_HEAD = struct.Struct("<5B3x")
_GALILEO_READERS = {0: subframes.inav, 1: subframes.inav, 3: subframes.fnav, 5: subframes.inav}
_LIFE_NS = 300 * SECOND_NS  # of a part, while it waits for the others
_GLONASS_LIFE_NS = 15 * SECOND_NS  # half a frame


class SfrbxReader:
    def __init__(self, clock: StreamClock) -> None:
        self._clock = clock
        self._parts: dict[tuple[str, str], dict[int, tuple[int, Part]]] = defaultdict(dict)

    def read(self, payload: bytes) -> Broadcast | None:
        """Return what this message completes. Raises ValueError if it is damaged."""
        if len(payload) < _HEAD.size or len(payload) != _HEAD.size + 4 * payload[4]:
            raise ValueError("the header does not fit the message")
        gnss, number, signal_id, slot, count = _HEAD.unpack_from(payload)
        if gnss not in SYSTEMS or not 0 < number <= LAST_SATELLITE:
            return None
        satellite = f"{SYSTEMS[gnss]}{number:02}"
        part = _part(satellite, signal_id, struct.unpack_from(f"<{count}I", payload, _HEAD.size))
        if part and (part.message, part.number) == ("LNAV", subframes.KLOBUCHAR):
            if satellite[0] != "G" or not self._clock.now:
                return None  # QZSS sends a model of its own region
            fields = read_fields("G", [(part.bits, subframes.KLOBUCHAR_LAYOUT)])
            return ionosphere(self._clock.now.unix_ns(), list(fields.values()))
        if not part or not (parts := self._gathered(satellite, part)):
            return None
        fields = read_fields(satellite[0], zip(parts, LAYOUTS[part.message].values(), strict=True))
        if fields.get("number", number) != number:
            raise ValueError("the message is another satellite's")
        if satellite[0] == "R":
            return self._glonass(satellite, slot - CHANNEL_OFFSET, fields)
        return self._kepler(satellite, MESSAGES.get(satellite[0], part.message), fields)

    def _gathered(self, satellite: str, part: Part) -> list[Bits]:
        now_ns = self._clock.now.ns if self._clock.now else 0
        life_ns = _GLONASS_LIFE_NS if satellite[0] == "R" else _LIFE_NS
        key = satellite, part.message
        kept = self._parts[key] = {
            number: (arrival_ns, other)
            for number, (arrival_ns, other) in self._parts[key].items()
            if (not arrival_ns or abs(now_ns - arrival_ns) <= life_ns)
            and (other.tag == part.tag or None in (other.tag, part.tag))
        }
        kept[part.number] = now_ns if self._clock.has_day else 0, part
        if len(kept) < len(LAYOUTS[part.message]):
            return []
        del self._parts[key]
        return [kept[number][1].bits for number in LAYOUTS[part.message]]

    def _kepler(self, satellite: str, message: str, fields: dict[str, float]) -> Ephemeris:
        seconds = 6 * fields["sixths"] if message == "LNAV" else fields["seconds"]
        sent = self._clock.dated(satellite[0], int(fields["week"]), seconds)
        return kepler_ephemeris(satellite, message, fields, sent, self._clock.vote(satellite, sent))

    def _glonass(self, satellite: str, channel: int, fields: dict[str, float]) -> Ephemeris | None:
        now = self._clock.now
        if not (now and self._clock.has_day):
            return None
        orbit_time = self._clock.scales.from_moscow(nanoseconds(fields["tb"]), DAY_NS, now)
        return glonass_ephemeris(satellite, channel, fields, orbit_time, now)


def _part(satellite: str, signal_id: int, words: tuple[int, ...]) -> Part | None:
    match satellite[0]:
        case "G" | "J":
            return subframes.lnav(words)
        case "E" if signal_id in _GALILEO_READERS:
            return _GALILEO_READERS[signal_id](words)
        case "C":
            return subframes.beidou(words, is_geostationary(satellite))
        case "R":
            return subframes.glonass(words)
    return None
