"""Cuts the body of a RINEX observation file into epochs and events, and finds its way again."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from navfuse_ros.formats.gnss.rinex_header import ANY_SYSTEM, FIRST_LABEL, Header
from navfuse_ros.formats.text import Lines
from navfuse_ros.geometry.timescales import GpsTime

POWER_FAILURE, MOVING, NEW_HEADER, SLIP_REPORT = 1, 2, 4, 6
DAMAGED, CUT = -1, -2  # our own flags

_DATE = r"(?: [ \d]\d){4}[ \d]{2}\d\.\d{7}"
_HEAD = re.compile(rf"> (\d{{4}}{_DATE}| {{27}})  ([0-6])([ \d]{{2}}\d)(?: |$)")
_OLD_HEAD = re.compile(rf" ([ \d]\d{_DATE}| {{25}})  ([0-6])([ \d]{{2}}\d)")
_SATELLITE = re.compile(r"[A-Z][ \d]\d")
_OLD_SATELLITES_A_LINE = 12
_OLD_FIELDS_A_LINE = 5
_MAX_LINES = 10_000  # of one epoch


class Block(NamedTuple):
    """An epoch's lines, each led by its satellite as in RINEX 3, or else an event's lines."""

    flag: int
    time: GpsTime | None
    lines: list[str]


def blocks(source: Lines, body: Iterator[str], header: Header) -> Iterator[Block]:
    """`body` is what remains of `source`. The caller keeps `header` up to date as it goes."""
    group: list[str] = []
    last_length = -1
    is_old = header.version < 3
    for line in body:
        if (_OLD_HEAD.match(line) if is_old else line[:1] == ">" and line[60:67] != "COMMENT") or (
            line.startswith(FIRST_LABEL, 60)
        ):
            if any(map(str.strip, group)):
                yield _block(group, header)
                last_length = len(group[-1].rstrip())
            group = []
        if len(group) < _MAX_LINES:
            group.append(line)
    # A last line with no line end is whole if it is as long as that of the epoch before.
    tail = source.tail.rstrip()
    is_whole = not source.cut and (len(tail) == last_length or tail[60:] == "COMMENT")
    last = _block([*group, tail] if is_whole else group, header) if any(group) else None
    if last and last.flag != DAMAGED:
        yield last
    if source.cut or (tail and not is_whole) or (last and last.flag == DAMAGED):
        yield Block(CUT, None, [])


def _block(group: list[str], header: Header) -> Block:
    if group[0].startswith(FIRST_LABEL, 60):  # of files that were joined
        return Block(NEW_HEADER, None, group)
    head = (_OLD_HEAD if header.version < 3 else _HEAD).match(group[0])
    if not head:
        return Block(DAMAGED, None, [])
    try:
        flag, count = int(head[2]), int(head[3])
        if POWER_FAILURE < flag < SLIP_REPORT:
            lines = [line for line in group[1:] if line.strip()]
            return Block(flag if len(lines) <= count else DAMAGED, None, lines)
        time = header.scales.from_calendar(header.scale, head[1].split())
        lines = _old_lines(group, count, header) if header.version < 3 else group[1:]
    except ValueError:
        return Block(DAMAGED, None, [])
    if len(lines) != count:
        lines = [line for line in lines if _SATELLITE.match(line)]
    if not len(lines) == len({line[:3] for line in lines}) == count:
        return Block(DAMAGED, None, [])
    return Block(flag, time, lines)


def _old_lines(group: list[str], count: int, header: Header) -> list[str]:
    listing = max(-(-count // _OLD_SATELLITES_A_LINE), 1)
    each = -(-len(header.types[ANY_SYSTEM]) // _OLD_FIELDS_A_LINE)
    end = listing + count * each
    if len(group) < end or any(_SATELLITE.match(line) or "." in line for line in group[end:]):
        raise ValueError("the epoch has too few or too many lines")
    names = "".join(line[32:68].ljust(36) for line in group[:listing])
    lines = []
    for index in range(count):
        name = names[3 * index : 3 * index + 3]
        parts = group[listing + index * each : listing + (index + 1) * each]
        # A line that is too long stays so, which makes the columns after it malformed.
        fields = "".join(part.rstrip().ljust(80) for part in parts)
        lines.append((name[0].strip() or "G") + name[1:] + fields)
    return lines
