"""A receiver's or a caster's bytes as raw GNSS records."""

from collections import Counter
from collections.abc import Iterable

from navfuse_ros.formats.gnss.bits import Bits
from navfuse_ros.formats.gnss.ephemerides import Ephemeris, series, version
from navfuse_ros.formats.gnss.frames import Frame, Framer
from navfuse_ros.formats.gnss.locks import Locks
from navfuse_ros.formats.gnss.rtcm_ephemerides import OrbitReader
from navfuse_ros.formats.gnss.rtcm_epochs import KINDS, Closed, EpochReader
from navfuse_ros.formats.gnss.signals import Role
from navfuse_ros.formats.gnss.stream_clock import StreamClock
from navfuse_ros.formats.gnss.tally import Tally
from navfuse_ros.formats.gnss.ubx_ephemerides import SfrbxReader
from navfuse_ros.formats.gnss.ubx_observations import RawxReader
from navfuse_ros.geometry.timescales import SECOND_NS, GpsTime
from navfuse_ros.records.gnss import BaseStation, Ionosphere, RawGnssRecord

RAWX, _SFRBX = 0x0215, 0x0213
_RESTART_NS = 60 * SECOND_NS  # back in time


class GnssDecoder:
    """Decodes UBX and RTCM 3, in any mix and in pieces of any size.

    `near` gives RTCM its week, unless the stream's own ephemerides outvote it. Ephemerides and
    the station are passed on only when they change.
    """

    def __init__(self, role: Role, near: GpsTime | None) -> None:
        self.tally = Tally()
        self.clock = StreamClock(near, self.tally)
        self.channels: dict[str, int] = {}  # GLONASS's, which MSM4 and MSM6 do not carry
        self.since = GpsTime(0)  # earlier epochs are passed over
        # A rover's log may hold its base's RTCM too. So once a rover has sent RAWX, or a base
        # RTCM, the other protocol's epochs are ignored.
        self.has_own_protocol = False
        self._is_rover = role == "rover"
        self._framer, self._locks = Framer(self.tally), Locks(role)
        self._rawx = RawxReader(self.clock, self.channels, self.tally)
        self._sfrbx = SfrbxReader(self.clock)
        self._epochs = EpochReader(self.clock, self.channels, self.tally)
        self._orbits = OrbitReader(self.clock, self.channels)
        self._passed: dict[object, object] = {}
        self._last_ns = 0

    @property
    def counts(self) -> Counter[str]:
        """Of "epochs" and "ephemerides", and of "corrupt" and "undated" messages."""
        return self.tally.counts

    def feed(self, data: bytes) -> list[RawGnssRecord]:
        return self._records(self._framer.feed(data))

    def finish(self) -> list[RawGnssRecord]:
        """Say that no more will come."""
        frames, is_cut = self._framer.finish()
        records = self._records(frames)
        self.tally.is_cut |= is_cut or self._epochs.is_waiting
        return records

    def _records(self, frames: Iterable[Frame]) -> list[RawGnssRecord]:
        records: list[RawGnssRecord] = []
        for frame in frames:
            try:
                lasting, closed = self._ubx(frame) if frame.is_ubx else self._rtcm(frame)
            except ValueError:
                self.counts["corrupt"] += 1
                continue
            records += filter(self._is_new, self._orbits.released() + lasting)
            for time, rows in closed:
                if time.ns < self._last_ns - _RESTART_NS:
                    self._passed.clear()
                self._last_ns = time.ns
                if rows:
                    epoch = self._locks.epoch(time, rows)
                    self.tally.check_frequencies(epoch.frequencies)
                    records.append(epoch)
                    self.counts["epochs"] += 1
        return records

    def _ubx(self, frame: Frame) -> tuple[list[RawGnssRecord], Closed]:
        if frame.number == _SFRBX and (record := self._sfrbx.read(frame.payload)):
            return [record], []
        if frame.number == RAWX and (time := self._rawx.time(frame.payload)):
            self.has_own_protocol |= self._is_rover
            if time >= self.since and self._is_rover == self.has_own_protocol:
                return [], [(time, self._rawx.rows(frame.payload))]
        return [], []

    def _rtcm(self, frame: Frame) -> tuple[list[RawGnssRecord], Closed]:
        if not frame.payload:  # casters send these to keep a connection open
            return [], []
        bits = Bits.of_bytes(frame.payload)
        if bits.take(12) not in KINDS:
            return self._orbits.read(frame.number, bits), []
        self.has_own_protocol |= not self._is_rover
        if self._is_rover and self.has_own_protocol:
            return [], []
        return [], self._epochs.read(frame.number, bits, self.since)

    def _is_new(self, record: RawGnssRecord) -> bool:
        subject: object = type(record)
        content: object
        if isinstance(record, Ephemeris):
            subject, content = series(record), (version(record), record.clock)
        elif isinstance(record, Ionosphere):
            content = record.alpha, record.beta
        elif isinstance(record, BaseStation) and not self._is_rover:
            content = tuple(record.ecef)
        else:
            return False
        is_new = self._passed.get(subject) != content
        self._passed[subject] = content
        self.counts["ephemerides"] += is_new and isinstance(record, Ephemeris)
        return is_new
