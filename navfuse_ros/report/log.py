"""What a report needs from the estimator's slow outputs, in bounded memory."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.gnss import GnssSolution
from navfuse_ros.records.navigation import Localization, Quantity, Verdict
from navfuse_ros.records.sensors import FixType
from navfuse_ros.report.thinning import Thinned

_MOST_POINTS = 600  # of any one history
_SETTLING_NS = 5 * SECOND_NS  # of the heading; later, odom has drifted more


@dataclass
class Tally:
    accepted: int = 0
    rejected: int = 0


@dataclass
class ChannelHistory:
    """Exact counts of one channel's verdicts, in bins of time that widen as the run grows."""

    bin_ns: int = 250_000_000
    bins: defaultdict[int, Tally] = field(default_factory=lambda: defaultdict(Tally))

    def add(self, verdict: Verdict) -> None:
        tally = self.bins[verdict.stamp_ns // self.bin_ns]
        if verdict.accepted:
            tally.accepted += 1
        else:
            tally.rejected += 1
        while len(self.bins) > _MOST_POINTS:
            narrow, self.bins = self.bins, defaultdict(Tally)
            self.bin_ns *= 2
            for index, tally in narrow.items():
                self.bins[index // 2].accepted += tally.accepted
                self.bins[index // 2].rejected += tally.rejected

    def total(self) -> Tally:
        tallies = self.bins.values()
        return Tally(sum(t.accepted for t in tallies), sum(t.rejected for t in tallies))


class RunLog:
    def __init__(self) -> None:
        self.quantities: defaultdict[str, Thinned[tuple[int, Quantity]]] = defaultdict(
            lambda: Thinned(_MOST_POINTS)
        )
        self.channels: defaultdict[tuple[str, str], ChannelHistory] = defaultdict(ChannelHistory)
        self.solutions: Thinned[GnssSolution] = Thinned(5 * _MOST_POINTS)
        self.first_fixed_ns: int | None = None
        self.origin: Geodetic | None = None
        self.heading_known_ns: int | None = None  # when the heading was first resolved
        self.start_heading: float | None = None  # rad; what that says of the first row's

    def add(self, record: object) -> None:
        """Take a Localization, a Verdict or a GnssSolution. Other records are ignored."""
        if isinstance(record, Verdict):
            self.channels[record.source, record.channel].add(record)
        elif isinstance(record, GnssSolution):
            self.solutions.add(record)
            if self.first_fixed_ns is None and record.position.fix == FixType.FIXED:
                self.first_fixed_ns = record.stamp_ns
        elif isinstance(record, Localization):
            self.origin = record.origin
            if record.heading_known and self.heading_known_ns is None:
                self.heading_known_ns = record.stamp_ns
            if (
                self.heading_known_ns is not None
                and record.stamp_ns < self.heading_known_ns + _SETTLING_NS
            ):
                # Written out, as geometry.rotations would bring numba into every report.
                x, y, z, w = record.odom_orientation.tolist()
                self.start_heading = math.atan2(2 * (x * y + w * z), 1 - 2 * (y * y + z * z))
            for quantity in record.quantities:
                self.quantities[quantity.name].add((record.stamp_ns, quantity))
