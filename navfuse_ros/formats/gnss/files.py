"""A RINEX, UBX or RTCM 3 file as raw GNSS records."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import dropwhile, islice
from pathlib import Path

from navfuse_ros.errors import InputError
from navfuse_ros.formats.gnss import rinex_epochs
from navfuse_ros.formats.gnss.ephemerides import Ephemeris
from navfuse_ros.formats.gnss.packing import Unpacked
from navfuse_ros.formats.gnss.rinex_header import FIRST_LABEL, LAST_LABEL, Header
from navfuse_ros.formats.gnss.rinex_navigation import NavigationReader
from navfuse_ros.formats.gnss.rinex_observations import ObservationReader
from navfuse_ros.formats.gnss.signals import Epoch, Role
from navfuse_ros.formats.gnss.tally import Tally
from navfuse_ros.formats.text import Lines
from navfuse_ros.geometry.timescales import GpsTime
from navfuse_ros.records.gnss import RawGnssRecord

_MAX_HEADER_LINES = 10_000


def is_raw_gnss(path: Path) -> bool:
    """Tell by content. Raises InputError if `path` is missing or empty."""
    return not path.is_dir() and _is_rinex(Unpacked(path))


class GnssFile:
    """Iterate for the records. Each pass reads the file again."""

    def __init__(self, path: Path, role: Role, near: GpsTime | None = None) -> None:
        self.path, self._role = path, role
        self.channels: dict[str, int] = {}  # GLONASS's, for those that the file does not give
        self._tally = Tally()
        self._file = Unpacked(path)
        if not _is_rinex(self._file):
            raise InputError(f"{path} is not RINEX, UBX or RTCM 3. Name a file of raw GNSS data.")
        self._file.restore_rinex()
        self._source = Lines(self._file.plain)
        self.is_navigation = self._header(iter(self._source)).kind != "O"

    @property
    def progress(self) -> float:
        return self._source.progress

    @property
    def counts(self) -> Counter[str]:
        """Of "epochs" and "ephemerides", and of "corrupt", "undated" and "unordered" ones."""
        return self._tally.counts

    @property
    def warnings(self) -> list[str]:
        """Complete after a whole pass."""
        return [f"{self.path}: {warning}" for warning in self._tally.warnings]

    def __iter__(self) -> Iterator[RawGnssRecord]:
        return self.records(GpsTime(0))

    def records(self, since: GpsTime) -> Iterator[RawGnssRecord]:
        """Leave out the epochs before a time, which is faster than reading them."""
        tally = self._tally = Tally()
        self._source = Lines(self._file.plain)
        for record in _in_order(self._rinex_records(since), tally):
            if isinstance(record, Epoch):
                tally.counts["epochs"] += 1
            elif isinstance(record, Ephemeris):
                tally.counts["ephemerides"] += 1
            yield record

    def _rinex_records(self, since: GpsTime) -> Iterator[RawGnssRecord]:
        source, tally, body = self._source, self._tally, iter(self._source)
        header = self._header(body)
        reader: NavigationReader | ObservationReader
        if self.is_navigation:
            reader = NavigationReader(header, tally)
            records = reader.read(source, body)
        else:
            reader = ObservationReader(header, self._role, self.channels, tally)
            records = reader.read(rinex_epochs.blocks(source, body, header), since)
        yield from records
        if reader.cut or self._file.cut:
            tally.note("it was cut off. The whole records before the cut are used.")

    def _header(self, lines: Iterator[str]) -> Header:
        header, found = Header(self._tally), []
        for line in islice(
            dropwhile(lambda line: FIRST_LABEL not in line, lines), _MAX_HEADER_LINES
        ):
            if LAST_LABEL in line:
                break
            found.append(line)
        header.read(found)
        return header


def _is_rinex(file: Unpacked) -> bool:
    return any(FIRST_LABEL in line for line in file.head())


def _in_order(records: Iterable[RawGnssRecord], tally: Tally) -> Iterator[RawGnssRecord]:
    return iter(records)
