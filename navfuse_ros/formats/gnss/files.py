"""A RINEX, UBX or RTCM 3 file as raw GNSS records."""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from navfuse_ros.errors import InputError
from navfuse_ros.formats.gnss.frames import Framer
from navfuse_ros.formats.gnss.inputs import NEVER, GnssInput
from navfuse_ros.formats.gnss.ordering import in_order
from navfuse_ros.formats.gnss.packing import Unpacked
from navfuse_ros.formats.gnss.rinex import Rinex
from navfuse_ros.formats.gnss.rinex_header import FIRST_LABEL
from navfuse_ros.formats.gnss.signals import Role
from navfuse_ros.formats.gnss.stream import GnssDecoder
from navfuse_ros.formats.gnss.tally import Tally
from navfuse_ros.formats.text import Lines
from navfuse_ros.geometry.timescales import GpsTime
from navfuse_ros.records.gnss import RawGnssRecord

# In the blocks of `Lines`, which have up to 64 KiB.
_SNIFFED_BLOCKS = 16
_LEAST_SURVEYED, _MOST_SURVEYED = 4, 128


def is_raw_gnss(path: Path) -> bool:
    """Tell by content. Raises InputError if `path` is missing or empty."""
    if path.is_dir():
        return False
    file = Unpacked(path)
    return _is_rinex(file) or _is_log(file)


class GnssFile(GnssInput):
    """`near` gives RTCM its week where the log does not; with neither, the file's own time does."""

    def __init__(self, path: Path, role: Role, near: GpsTime | None = None) -> None:
        super().__init__(path, near)
        self._role, self._file = role, Unpacked(path)
        self._rinex: Rinex | None = None
        self._survey: GnssDecoder | None = None
        if _is_rinex(self._file):
            self._file.restore_rinex()
            self._rinex = Rinex(path, self._file.plain)
        elif _is_log(self._file):
            self._survey = self._surveyed()
        else:
            # A damaged gzip file looks foreign too, and is refused as what it is.
            deque(islice(Lines(self._file.plain).blocks(), _MOST_SURVEYED), maxlen=0)
            raise InputError(
                f"{path} is not RINEX, and holds no UBX or RTCM 3 frames. Name a file in one of "
                "those formats; convert others to RINEX with the receiver's own tools."
            )
        self._source = Lines(self._file.plain)
        self.is_navigation = bool(self._rinex and self._rinex.is_navigation)
        self.is_log = self._survey is not None
        self.is_dated = self._survey is None or self._survey.clock.has_evidence

    @property
    def progress(self) -> float:
        return self._source.progress

    def records(self, since: GpsTime) -> Iterator[RawGnssRecord]:
        source = self._source = Lines(self._file.plain)
        if self._rinex:
            tally = Tally()
            records = self._rinex.records(source, self._role, self.channels, since, tally)
        else:
            decoder = self._decoder(since)
            tally, records = decoder.tally, _decoded(source, decoder)
        self._tally = tally
        if self._file.damaged:
            tally.counts["corrupt"] += 1
        yield from in_order(records, tally)
        tally.is_cut |= source.cut or self._file.cut

    def _surveyed(self) -> GnssDecoder:
        """Read ahead for the date, and for whose epochs the log holds."""
        decoder = GnssDecoder(self._role, self.near)
        decoder.since = NEVER
        for index, block in enumerate(islice(Lines(self._file.plain).blocks(), _MOST_SURVEYED)):
            decoder.feed(block)
            if index >= _LEAST_SURVEYED and decoder.clock.is_settled:
                break
        return decoder

    def _decoder(self, since: GpsTime) -> GnssDecoder:
        assert self._survey
        near = self._survey.clock.now if self.is_dated else self.near
        decoder = GnssDecoder(
            self._role, near or GpsTime.from_unix_ns(self._file.path.stat().st_mtime_ns)
        )
        if near is None and self._survey.counts["undated"]:
            decoder.tally.note(
                "it does not say in which week it was logged, so the week is taken from when the "
                "file was last changed. If that is wrong, set that time with `touch -d`."
            )
        decoder.channels |= self._survey.channels | self.channels
        decoder.since, decoder.has_own_protocol = since, self._survey.has_own_protocol
        return decoder


def _decoded(source: Lines, decoder: GnssDecoder) -> Iterator[RawGnssRecord]:
    for block in source.blocks():
        yield from decoder.feed(block)
    yield from decoder.finish()


def _is_rinex(file: Unpacked) -> bool:
    return any(line.startswith(FIRST_LABEL, 60) for line in file.head())


def _is_log(file: Unpacked) -> bool:
    framer = Framer(Tally())
    with suppress(InputError):
        blocks = islice(Lines(file.plain).blocks(), _SNIFFED_BLOCKS)
        if any(map(framer.feed, blocks)) or framer.finish()[0]:
            from navfuse_ros.formats.storage.files import is_bag

            return not is_bag(file.path)  # which may hold such frames as messages
    return False
