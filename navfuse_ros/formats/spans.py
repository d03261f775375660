"""Stretches of time, for telling whether recordings belong together."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

from navfuse_ros.geometry.timescales import GPS_EPOCH_UNIX_NS, SECOND_NS


class Span(NamedTuple):
    start_ns: int
    end_ns: int

    @staticmethod
    def around(spans: Iterable["Span"]) -> "Span":
        starts, ends = zip(*spans, strict=True)
        return Span(min(starts), max(ends))

    def common_ns(self, other: "Span") -> int:
        """Return the length of the time in common: negative for a gap."""
        return min(self.end_ns, other.end_ns) - max(self.start_ns, other.start_ns)

    def overlaps(self, other: "Span") -> bool:
        """Return whether more is in common than at the seam of a split recording."""
        shorter_ns = min(self.end_ns - self.start_ns, other.end_ns - other.start_ns)
        return self.common_ns(other) > min(SECOND_NS, shorter_ns // 2) or self == other

    def __str__(self) -> str:
        if not GPS_EPOCH_UNIX_NS < self.start_ns <= self.end_ns < 2**63:
            return f"{self.start_ns / SECOND_NS:.3f} s to {self.end_ns / SECOND_NS:.3f} s"
        start, end = (datetime.fromtimestamp(ns // SECOND_NS, UTC) for ns in self)
        return f"{start:%Y-%m-%d %H:%M:%S} to {end:%Y-%m-%d %H:%M:%S} UTC"
