"""A RINEX file of either kind."""

from collections.abc import Iterator
from itertools import dropwhile, islice
from pathlib import Path

from navfuse_ros.errors import InputError
from navfuse_ros.formats.gnss.ephemerides import Ephemeris
from navfuse_ros.formats.gnss.rinex_epochs import blocks
from navfuse_ros.formats.gnss.rinex_header import ANY_SYSTEM, FIRST_LABEL, LAST_LABEL, Header
from navfuse_ros.formats.gnss.rinex_navigation import OLD_SYSTEMS, NavigationReader
from navfuse_ros.formats.gnss.rinex_observations import ObservationReader
from navfuse_ros.formats.gnss.signals import Role
from navfuse_ros.formats.gnss.tally import Tally
from navfuse_ros.formats.text import Lines
from navfuse_ros.geometry.timescales import GpsTime
from navfuse_ros.records.gnss import RawGnssRecord

_MAX_HEADER_LINES = 10_000


class Rinex:
    """`plain` is `path` unpacked."""

    def __init__(self, path: Path, plain: Path) -> None:
        self._path, source = path, Lines(plain)
        self.is_navigation = self._header(source, iter(source), Tally()).kind != "O"

    def records(
        self, source: Lines, role: Role, channels: dict[str, int], since: GpsTime, tally: Tally
    ) -> Iterator[RawGnssRecord]:
        body = iter(source)
        header = self._header(source, body, tally)
        try:
            if self.is_navigation:
                for record in NavigationReader(header, tally).read(source, body):
                    tally.counts["ephemerides"] += isinstance(record, Ephemeris)
                    yield record
            else:
                reader = ObservationReader(header, role, channels, tally)
                yield from reader.read(blocks(source, body, header), since)
        except InputError:
            raise
        except ValueError as error:
            raise self._refusal(f"in the middle of the file, {error}") from None

    def _header(self, source: Lines, lines: Iterator[str], tally: Tally) -> Header:
        header, found = Header(tally), []
        rest = dropwhile(lambda line: FIRST_LABEL not in line, lines)
        for line in islice(rest, _MAX_HEADER_LINES):
            if LAST_LABEL in line:
                break
            found.append(line)
        else:
            if LAST_LABEL not in source.tail:
                raise self._refusal(f"it has no {LAST_LABEL} line, as if it were cut off")
            source.tail = ""
        try:
            header.read(found)
        except ValueError as error:
            raise self._refusal(str(error)) from None
        if not (2 <= header.version < 5 and header.kind in ("O", *OLD_SYSTEMS)):
            raise InputError(
                f"{self._path} is RINEX {header.version:g} of type {header.kind!r}. Name an "
                "observation or navigation file of version 2, 3 or 4."
            )
        if header.kind == "O" and not (
            header.types and (ANY_SYSTEM in header.types) == (header.version < 3)
        ):
            raise self._refusal(f"its header lists no observation types of RINEX {header.version}")
        return header

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self._path}: {cause}. Copy the file again, or convert it again.")
