"""Times in text, read exactly into integer nanoseconds of Unix UTC or the file's own clock."""

import re
import statistics
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from navfuse_ros.errors import InputError
from navfuse_ros.formats.table import Table, is_number
from navfuse_ros.geometry.timescales import SECOND_NS, WEEK_NS, GpsTime

_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_CALENDAR = re.compile(
    r"\s*(\d{4})[-/](\d\d?)[-/](\d\d?)[T ]+(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)"
    r" ?(?:Z|UTC|([-+])(\d\d):?(\d\d)?)?\s*"
)
# The number of decimals that reach down to a nanosecond.
_UNITS = {
    9: "s|secs?|seconds?",
    6: "ms|msecs?|millis|milliseconds?",
    3: "us|usecs?|micros|microseconds?",
    0: "ns|nsecs?|nanos|nanosecs?|nanoseconds?",
}
_UNIT = f"(?P<unit>{'|'.join(_UNITS.values())})?"
_HEADER = "(field|msg|imu)?"
_STAMP = f"{_HEADER}(header)?stamp"
_TIME = f"(unix|utc|epoch|ros|imu)?(ts|t|time|timestamp|datetime)(utc|unix)?{_UNIT}"


class Clock(NamedTuple):
    read: Callable[[list[str]], int]
    columns: tuple[int, ...]


def exact_ns(text: str, decimals: int = 9) -> int:
    """Return a decimal number times 10**decimals, rounded. A float would lose microseconds."""
    whole, _, fraction = text.partition(".")
    if whole.isdecimal() and len(fraction) <= decimals and (fraction.isdecimal() or not fraction):
        value = int(whole + fraction.ljust(decimals, "0"))
    else:
        try:
            number = Decimal(text)
            value = round(number.scaleb(decimals)) if number.adjusted() < 20 else 2**63
        except (ArithmeticError, ValueError):
            raise ValueError(f"{text.strip()!r} is not a time") from None
    if abs(value) >= 2**62:
        raise ValueError(f"the time {text.strip()} is out of range")
    return value


def calendar_ns(text: str) -> int:
    """Read a date and time, year first. With no zone given it is counted as if it were UTC."""
    if not (match := _CALENDAR.fullmatch(text)) or not 1970 <= int(match[1]) < 2110:
        raise ValueError(f"{text.strip()!r} is not a time such as 2025-07-08 19:34:18.499")
    year, month, day, hour, minute = map(int, match.groups()[:5])
    start = datetime(year, month, day, hour, minute, tzinfo=UTC)
    if match[7]:
        start -= int(f"{match[7]}1") * timedelta(hours=int(match[8]), minutes=int(match[9] or 0))
    seconds_ns = exact_ns(match[6].replace(",", "."))
    if seconds_ns >= 61 * SECOND_NS:
        raise ValueError(f"{text.strip()!r} has too many seconds")
    return (start - _UNIX_EPOCH) // timedelta(seconds=1) * SECOND_NS + seconds_ns


def week_time(week: str, time_of_week: str, decimals: int = 9) -> GpsTime:
    number, time_of_week_ns = float(week), exact_ns(time_of_week, decimals)
    # Some loggers count on past the end of the week in which they started.
    if not (number.is_integer() and 0 <= number < 6000 and 0 <= time_of_week_ns < 2 * WEEK_NS):
        raise ValueError(
            f"{week.strip()} {time_of_week.strip()} is not a GPS week and time of week"
        )
    return GpsTime.from_week(int(number), time_of_week_ns)


def find_clock(table: Table) -> Clock:
    """Choose the time columns: GPS time, else a message's stamp, else a plain time."""
    clock = _gps_clock(table) or _two_part_clock(table) or _one_column_clock(table)
    if clock is None:
        raise InputError(
            f"{table.place}: no column is a time that navfuse knows. Name it time_s, time_ms, "
            "time_us or time_ns, or give GPS time as gps_week and gps_tow_s."
        )
    return clock


def _decimals(pattern: str, name: str) -> int | None:
    match = re.fullmatch(pattern, name)
    unit = match["unit"] if match else None
    return next((n for n, units in _UNITS.items() if unit and re.fullmatch(units, unit)), None)


def _gps_clock(table: Table) -> Clock | None:
    pattern = f"(gps|gpst)?(tow|sow|timeofweek|secondsofweek){_UNIT}"
    week, time = table.find("(gps|gpst)?week|gpsw"), table.find(pattern)
    if week is None or time is None:
        return None
    named = _decimals(pattern, table.names[time])
    decimals = 9 if named is None else named
    return Clock(
        lambda cells: week_time(cells[week], cells[time], decimals).unix_ns(), (week, time)
    )


def _two_part_clock(table: Table) -> Clock | None:
    seconds, rest = table.find(f"({_STAMP})?secs?"), table.find(f"({_STAMP})?(nsecs?|nanosecs?)")
    if seconds is None or rest is None:
        return None
    return Clock(lambda cells: exact_ns(cells[seconds]) + exact_ns(cells[rest], 0), (seconds, rest))


def _one_column_clock(table: Table) -> Clock | None:
    for pattern in (_STAMP + _UNIT, _TIME, f"(?P<unit>{_UNITS[9]}|millis|micros)"):
        if (column := table.find(pattern)) is not None:
            break
    else:
        return None
    cells = [row[column] for row in table.sample]
    if any(_CALENDAR.fullmatch(cell) for cell in cells):
        return Clock(lambda row: calendar_ns(row[column]), (column,))
    numbers = [cell for cell in cells if is_number(cell)]
    if len(set(numbers)) < len(numbers) / 2 and "e" in numbers[0].lower():
        raise InputError(
            f"{table.place}: the times below are rounded to {numbers[0].strip()}, as a spreadsheet "
            "does. Use the original file, or import that column as text."
        )
    named = _decimals(pattern, table.names[column])
    decimals = _unnamed_decimals(table, column, numbers) if named is None else named
    return Clock(lambda row: exact_ns(row[column], decimals), (column,))


def _unnamed_decimals(table: Table, column: int, numbers: list[str]) -> int:
    if table.names[column] == "fieldheaderstamp":  # rostopic echo -p
        return 0
    typical = statistics.median(map(float, numbers)) if numbers else 0.0
    # A date between 2001 and 2096 fits only one unit.
    return next((n for n in _UNITS if 1e18 <= typical * 10**n < 4e18), 9)


def typical_step_ns(table: Table, clock: Clock) -> int:
    """Return the median time between the first rows, or 0 if there are too few."""
    stamps = []
    for cells in table.sample:
        with suppress(ValueError):
            stamps.append(clock.read(cells))
    steps = [later - earlier for earlier, later in pairwise(stamps) if later > earlier]
    return statistics.median_low(steps) if steps else 0
