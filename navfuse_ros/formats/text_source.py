"""A text file as a source of sensor records."""

import re
import statistics
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, pairwise
from pathlib import Path

from navfuse_ros.errors import InputError
from navfuse_ros.formats import imu_csv, rtklib
from navfuse_ros.formats.rows import Rows
from navfuse_ros.formats.spans import Span
from navfuse_ros.formats.table import head_lines, is_number
from navfuse_ros.formats.topic_choice import Offer
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.sensors import ImuSample, SensorRecord

_EDGE_ROWS = 9
_EDGE_NS = 600 * SECOND_NS


class TextSource:
    """An IMU table or an RTKLIB solution. Set `chosen` before iterating."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.chosen: dict[str, str] = {}  # the file's name, by sensor
        self._rows: Rows[ImuSample] | Rows[rtklib.Epoch]
        self._header_warnings: list[str] = []
        head = head_lines(path)
        if solutions := rtklib.pos_solutions(path, head):
            self._rows, self._header_warnings = solutions
            has_velocity = any(velocity for _, velocity in solutions.rows)
            sensors = ["fix", "velocity"] if has_velocity else ["fix"]
        elif samples := imu_csv.imu_rows(path, head):
            self._rows, sensors = samples, ["imu"]
        else:
            raise InputError(_unrecognised(path, head))
        self.offers = [Offer(sensor, str(path), is_topic=False) for sensor in sensors]

    @property
    def progress(self) -> float:
        return self._rows.progress

    @property
    def unreadable(self) -> int:
        return self._rows.unreadable

    @property
    def warnings(self) -> list[str]:
        return self._header_warnings + self._rows.warnings

    @cached_property
    def span(self) -> Span:
        """From the first rows to the last, leaving out wild stamps among them."""
        first, last = ([_stamp_ns(row) for row in rows] for rows in self._rows.edges(_EDGE_ROWS))
        return Span(min(_tame(first)), max(_tame(last)))

    def __iter__(self) -> Iterator[tuple[int, SensorRecord]]:
        previous_ns = None
        for record, following in pairwise(chain(self._records(), [None])):
            assert record is not None
            arrival_ns = record.stamp_ns
            # One stamp far in the future would hold this file back until all the others had ended.
            if (
                following is not None
                and previous_ns is not None
                and previous_ns <= following.stamp_ns < arrival_ns - SECOND_NS
            ):
                arrival_ns = previous_ns
            yield arrival_ns, record
            previous_ns = arrival_ns

    def _records(self) -> Iterator[SensorRecord]:
        for row in self._rows:
            if isinstance(row, ImuSample):
                yield row
                continue
            position, velocity = row
            if "fix" in self.chosen:
                yield position
            if velocity and "velocity" in self.chosen:
                yield velocity


def _stamp_ns(row: ImuSample | rtklib.Epoch) -> int:
    return row.stamp_ns if isinstance(row, ImuSample) else row[0].stamp_ns


def _tame(stamps: list[int]) -> list[int]:
    middle = statistics.median_low(stamps)
    return [stamp for stamp in stamps if abs(stamp - middle) <= _EDGE_NS]


def _unrecognised(path: Path, head: list[str]) -> str:
    lines = [line for line in head if line.strip()]
    if not lines:
        return f"{path} is empty. Check that it was saved or copied in full."
    first = next((line for line in lines if line[0] not in "#%"), "")
    cells = re.split(r"[\s,;]+", first.strip())
    if re.match(r"\s*(\d{4}/\d\d/\d\d \d\d:|\d{4} +\d+\.\d+ )", first):
        return (
            f"{path} looks like an RTKLIB solution with no header, so its time scale and layout "
            f"are unknown. Add RTKLIB's header line, such as: {rtklib.EXAMPLE_HEADER}"
        )
    if len(cells) >= 6 and all(is_number(cell) for cell in cells if cell):
        return (
            f"{path} has no header that names its columns. For IMU data, add a first line with "
            f"each column's name and unit in the file's order, such as: {imu_csv.EXAMPLE_HEADER}"
        )
    start = lines[0][:60]
    seen = f" It begins {start!r}." if start.replace("\t", " ").isprintable() else ""
    return (
        f"{path} is not a recording that navfuse reads.{seen} Name a ROS 1 or ROS 2 bag, an "
        "RTKLIB .pos file, a RINEX, UBX or RTCM 3 file, or an IMU CSV file with a header such as "
        f"{imu_csv.EXAMPLE_HEADER}"
    )
