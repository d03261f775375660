"""Withholding GNSS from a recording, to judge dead reckoning."""

import math
from collections.abc import Sequence

from navfuse_ros.errors import InputError
from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.records.component import Record
from navfuse_ros.records.gnss import RawGnssRecord, RoverObservations
from navfuse_ros.records.sensors import Mounting, PositionFix, VelocityFix

_LONGEST_S = 1e9


def parse_spans(texts: Sequence[str]) -> list[tuple[float, float]]:
    """Read `START:END` in seconds. With END left out, a span lasts to the end."""
    spans = []
    for text in texts:
        start, colon, end = text.partition(":")
        try:
            span = float(start), min(float(end or math.inf), _LONGEST_S)
        except ValueError:
            span = math.nan, math.nan
        if not (colon and 0 <= span[0] < span[1]):
            raise InputError(
                f"--deny-gnss {text}: give START:END in seconds from the first sample, with START "
                "before END, such as 90:105."
            )
        spans.append(span)
    return sorted(spans)


class Denial:
    def __init__(self, spans: Sequence[tuple[float, float]]) -> None:
        self._spans = spans
        self.first_ns: int | None = None
        self.spans_ns: list[tuple[int, int]] = []  # known once the first sample has been seen

    def withholds(self, record: Record) -> bool:
        # These may be stamped long before the first sample.
        if isinstance(record, Mounting | RawGnssRecord) and not isinstance(
            record, RoverObservations
        ):
            return False
        if self.first_ns is None:
            self.first_ns = first_ns = record.stamp_ns
            self.spans_ns = [
                (first_ns + nanoseconds(start), first_ns + nanoseconds(end))
                for start, end in self._spans
            ]
        return isinstance(record, (PositionFix, VelocityFix, RoverObservations)) and any(
            start_ns <= record.stamp_ns < end_ns for start_ns, end_ns in self.spans_ns
        )
