"""What a report needs from the estimator's slow outputs, in bounded memory."""

from collections import defaultdict
from dataclasses import dataclass, field

from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.records.navigation import Localization, Quantity, Verdict
from navfuse_ros.report.thinning import Thinned

_MOST_POINTS = 600  # of any one history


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
        self.origin: Geodetic | None = None
        self.heading_known_ns: int | None = None  # when the heading was first resolved

    def add(self, record: object) -> None:
        """Take a Localization or a Verdict. Other records are ignored."""
        if isinstance(record, Verdict):
            self.channels[record.source, record.channel].add(record)
        elif isinstance(record, Localization):
            self.origin = record.origin
            if record.heading_known and self.heading_known_ns is None:
                self.heading_known_ns = record.stamp_ns
            for quantity in record.quantities:
                self.quantities[quantity.name].add((record.stamp_ns, quantity))
