"""The ephemerides and Klobuchar coefficients of a RINEX navigation file."""

import re
from collections.abc import Iterator

from navfuse_ros.formats.gnss.ephemerides import (
    MESSAGES,
    Ephemeris,
    glonass_ephemeris,
    ionosphere,
    kepler_ephemeris,
)
from navfuse_ros.formats.gnss.rinex_header import FIRST_LABEL, LAST_LABEL, Header, number
from navfuse_ros.formats.gnss.signals import CARRIERS, SYSTEM_NAMES
from navfuse_ros.formats.gnss.tally import Tally
from navfuse_ros.formats.gnss.times import BEIDOU_LAG_NS, DAY_NS, HOUR_NS, MOSCOW_LEAD_NS, in_week
from navfuse_ros.formats.text import Lines
from navfuse_ros.geometry.timescales import SECOND_NS, WEEK_NS, GpsTime, nanoseconds
from navfuse_ros.records.gnss import Ionosphere

OLD_SYSTEMS = {"N": "G", "G": "R", "H": "S", "E": "E", "L": "E", "J": "J"}  # by RINEX 2's file type

# Four fields a line. The week is not used, since writers disagree on which one it is.
_KEPLER = (
    "_ af0 af1 af2", "issue crs delta_n m0", "cuc e cus sqrt_a", "toe cic node cis",
    "i0 crc perigee node_rate", "idot sources", "accuracy health tgd tgd2", "sent",
)  # fmt: skip
_GLONASS = ("_ bias gamma sent", "x vx ax health", "y vy ay channel", "z vz az")
_KLOBUCHAR = ("_ a0 a1 a2", "a3 b0 b1 b2", "b3")
_USED = {"LNAV", "INAV", "FNAV", "D1", "D2", "FDMA"}
_WIDTH = 19
_FIELD = re.compile(r" *(?:[-+]?\d*\.\d+(?:[DEde][-+]\d{2,3})?)?")
_SATELLITE = re.compile(r"[A-Z][ \d]\d")
_MAX_LINES = 100  # of a record
_USUAL_LEAD_NS = {"G": 2 * HOUR_NS, "J": HOUR_NS, "R": HOUR_NS // 4}  # of the first transmission
_MAX_LEAD_NS = 6 * HOUR_NS


class NavigationReader:
    """One pass."""

    def __init__(self, header: Header, tally: Tally) -> None:
        self._header, self._tally = header, tally

    def read(self, source: Lines, body: Iterator[str]) -> Iterator[Ephemeris | Ionosphere]:
        """`body` is what remains of `source`."""
        for group, is_last in self._groups(source, body):
            try:
                record = self._record(group, is_last and bool(source.tail))
            except (ValueError, IndexError):
                if is_last:
                    self._tally.is_cut = True
                else:
                    self._tally.counts["corrupt"] += 1
                continue
            if record is None:
                continue
            # The header's coefficients have no time of their own.
            klobuchar, self._header.klobuchar = self._header.klobuchar, {}
            if model := ionosphere(
                record.stamp_ns, klobuchar.get("A", []) + klobuchar.get("B", [])
            ):
                yield model
            yield record

    def _groups(self, source: Lines, body: Iterator[str]) -> Iterator[tuple[list[str], bool]]:
        group: list[str] = []
        for line in body:
            if group and (self._begins_record(line) or line.startswith(FIRST_LABEL, 60)):
                yield group, False
                group = []
            if line.startswith(FIRST_LABEL, 60):  # of files that were joined
                self._header.read([line])
                while (line := next(body, LAST_LABEL)) and LAST_LABEL not in line:
                    self._header.read([line])
            elif line.strip() and len(group) < _MAX_LINES:
                group.append(line)
        if source.tail.strip():
            if group and self._begins_record(source.tail):
                yield group, False
                group = []
            group.append(source.tail)
        if group:
            yield group, True

    def _begins_record(self, line: str) -> bool:
        return line[:1] == ">" if self._header.version >= 4 else bool(line[:2].strip())

    def _record(self, lines: list[str], may_be_cut: bool) -> Ephemeris | Ionosphere | None:
        kind, message = "EPH", ""
        if self._header.version >= 4:
            _, kind, satellite, message, *_ = lines[0].split()
            lines = lines[1:]
            if (kind, satellite[0], message) == ("ION", "G", "LNAV"):
                return self._klobuchar(lines, may_be_cut)
        elif self._header.version < 3 and not _SATELLITE.match(lines[0]):
            lines = [OLD_SYSTEMS[self._header.kind] + lines[0], *(" " + line for line in lines[1:])]
        if kind != "EPH":
            return None
        satellite, system = lines[0][:3].replace(" ", "0"), lines[0][0]
        if not _SATELLITE.match(satellite) or system not in SYSTEM_NAMES:
            raise ValueError(f"{satellite} is no satellite")
        if system not in CARRIERS or (message and message not in _USED):
            self._tally.unused.add(SYSTEM_NAMES[system] + f" {message}" * (system in CARRIERS))
            return None
        time = self._header.scales.from_calendar(system, lines[0][3:23].split())
        if system == "R":
            # RINEX 3.05 adds a fifth line.
            fields = _fields(lines[:4] if len(lines) == 5 else lines, _GLONASS, may_be_cut)
            return self._glonass(satellite, time, fields)
        return _kepler(satellite, message, time, _fields(lines, _KEPLER, may_be_cut))

    def _klobuchar(self, lines: list[str], may_be_cut: bool) -> Ionosphere | None:
        time = self._header.scales.from_calendar("G", lines[0][:23].split())
        return ionosphere(time.unix_ns(), list(_fields(lines, _KLOBUCHAR, may_be_cut).values()))

    def _glonass(self, satellite: str, time: GpsTime, fields: dict[str, float]) -> Ephemeris:
        # RINEX 2 counts the seconds of the UTC day, and later versions those of the week.
        sent = self._header.scales.from_moscow(
            nanoseconds(fields["sent"]) + MOSCOW_LEAD_NS, DAY_NS, time
        )
        channel = (int(fields["channel"]) + 128) % 256 - 128  # some write it as an unsigned byte
        fields["tau"] = -fields["bias"]
        return glonass_ephemeris(satellite, channel, fields, time, _first_known("R", sent, time))


def _kepler(satellite: str, message: str, time: GpsTime, fields: dict[str, float]) -> Ephemeris:
    system = satellite[0]
    if system in MESSAGES:
        message = MESSAGES[system]
    elif not message:
        # Bits 8 and 9 say which clock this is; old files have only bit 1, for F/NAV.
        sources = int(fields["sources"])
        message = "FNAV" if sources & 0x102 and not sources & 0x200 else "INAV"
    fields["toc"] = (time.ns - (BEIDOU_LAG_NS if system == "C" else 0)) % WEEK_NS / SECOND_NS
    sent = in_week(system, nanoseconds(fields["sent"]), time)
    is_given = 0 < abs(fields["sent"]) < 2 * WEEK_NS / SECOND_NS
    known = _first_known(system, sent if is_given else None, time)
    return kepler_ephemeris(satellite, message, fields, time, known)


def _first_known(system: str, sent: GpsTime | None, reference: GpsTime) -> GpsTime:
    if sent and abs(sent.ns - reference.ns) <= _MAX_LEAD_NS:
        return sent
    return GpsTime(reference.ns - _USUAL_LEAD_NS.get(system, 0))


def _fields(lines: list[str], layout: tuple[str, ...], may_be_cut: bool) -> dict[str, float]:
    if may_be_cut and len(lines[-1]) < 4 + _WIDTH * len(layout[-1].split()):
        raise ValueError("the last line is cut")
    fields = {}
    for line, names in zip(lines, layout, strict=True):
        for index, name in enumerate(names.split()):
            text = line[4 + _WIDTH * index : 4 + _WIDTH * (index + 1)].ljust(_WIDTH)
            if name != "_":
                if not _FIELD.fullmatch(text):
                    raise ValueError(f"{text} is not in its columns")
                fields[name] = number(text)
    return fields
