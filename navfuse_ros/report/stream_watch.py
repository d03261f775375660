"""Statistics of one sensor's stream, in bounded memory."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from navfuse_ros.fusion.screening import Screen
from navfuse_ros.records.sensors import (
    FixType,
    ImuSample,
    MagneticField,
    PositionFix,
    Pressure,
    VelocityFix,
    WheelOdometry,
)
from navfuse_ros.report.thinning import Thinned

Measurement = ImuSample | PositionFix | VelocityFix | Pressure | MagneticField | WheelOdometry

_BINS_PER_OCTAVE = 8


@dataclass(frozen=True)
class Cadence:
    period_s: float  # mean, with gaps left out
    median_s: float
    gaps: int
    missing_s: float


class StreamWatch:
    """Drops what the estimator would drop, and measures the rest."""

    def __init__(self, *, is_imu: bool) -> None:
        self.count = 0
        self.usable = 0
        self.no_covariance = 0
        self.faults: Counter[str] = Counter()
        self.first_ns = self.last_ns = 0  # the least and the greatest usable stamp
        self.longest_ns = 0  # interval
        self.longest_from_ns = 0
        self._is_imu = is_imu
        self._screen = Screen(confirm_leaps=is_imu)
        self._settled_ns: int | None = None
        self._newest_ns: int | None = None
        self._intervals: Counter[int] = Counter()
        self._interval_sums_ns: Counter[int] = Counter()
        self._kept: Thinned[tuple[float, float]] = Thinned(2000)

    def add(self, arrival_ns: int, record: Measurement) -> bool:
        """Count a record, and return whether it is usable."""
        self.count += 1
        magnitude = _magnitude(record)
        fault = None if math.isfinite(magnitude) else "not_finite"
        if isinstance(record, PositionFix) and record.fix is FixType.NONE:
            fault = "no_fix"
        if not self._screen.passes(record.stamp_ns, fault):
            if self._screen.rewound:
                self.faults["rewound"] += 1
                self.finish()
            return False
        # A stamp counts only once the next has followed it, since it may be a wild one.
        if self._newest_ns is not None and record.stamp_ns <= self._newest_ns:
            self.faults["stamp_leap"] += 1
        else:
            self._settle()
        self._newest_ns = record.stamp_ns
        if isinstance(record, PositionFix | VelocityFix):
            self.no_covariance += record.covariance is None
        elif isinstance(record, WheelOdometry):
            self.no_covariance += record.variance is None
        self._kept.add(((arrival_ns - record.stamp_ns) / 1e9, magnitude))
        return True

    def finish(self) -> None:
        """End a run of increasing stamps. Call it before reading the statistics."""
        self._settle()
        self._settled_ns = self._newest_ns = None
        self.faults.update({name: n for name, n in self._screen.counts.items() if name != "used"})
        self._screen = Screen(confirm_leaps=self._is_imu)

    def _settle(self) -> None:
        if (stamp_ns := self._newest_ns) is None:
            return
        if self._settled_ns is not None and (interval := stamp_ns - self._settled_ns) > 0:
            size = round(_BINS_PER_OCTAVE * math.log2(interval))
            self._intervals[size] += 1
            self._interval_sums_ns[size] += interval
            if interval > self.longest_ns:
                self.longest_ns, self.longest_from_ns = interval, self._settled_ns
        self.first_ns = min(self.first_ns, stamp_ns) if self.usable else stamp_ns
        self.last_ns = max(self.last_ns, stamp_ns) if self.usable else stamp_ns
        self.usable += 1
        self._settled_ns = stamp_ns

    def cadence(self) -> Cadence | None:
        if not self._intervals:
            return None
        sizes = sorted(self._intervals)
        counts = np.array([self._intervals[size] for size in sizes])
        sums_s = np.array([self._interval_sums_ns[size] / 1e9 for size in sizes])
        means_s, shares = sums_s / counts, np.cumsum(counts) / counts.sum()
        # Against a high percentile, so that the pause after each burst of samples is no gap.
        gap = means_s > 2.5 * means_s[np.searchsorted(shares, 0.92)]
        period_s = float(sums_s[~gap].sum() / counts[~gap].sum())
        gaps = int(counts[gap].sum())
        median_s = float(means_s[np.searchsorted(shares, 0.5)])
        return Cadence(period_s, median_s, gaps, float(sums_s[gap].sum()) - gaps * period_s)

    def delay_s(self) -> float:
        """Return the median of arrival minus stamp."""
        return float(np.median([delay for delay, _ in self._kept.items()]))

    def magnitude(self) -> float:
        """Return the median size of the readings."""
        return float(np.median([magnitude for _, magnitude in self._kept.items()]))


def _magnitude(record: Measurement) -> float:
    """Return the size of the main reading, or NaN if any part of the record is not finite."""
    match record:
        case ImuSample():
            return math.hypot(*record.accel.tolist()) + 0 * sum(record.gyro.tolist())
        case PositionFix():
            return math.hypot(*record.place)
        case VelocityFix():
            return math.hypot(*record.velocity.tolist())
        case Pressure():
            return record.pascals
        case MagneticField():
            return math.hypot(*record.field.tolist())
        case WheelOdometry():
            return math.hypot(*record.velocity.tolist()) + 0 * record.yaw_rate
