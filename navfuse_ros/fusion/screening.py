"""Dropping and counting samples that cannot be used."""

from collections import Counter

from navfuse_ros.geometry.timescales import SECOND_NS

_LEAP_NS = SECOND_NS
_REWOUND_SAMPLES = 10


class Screen:
    """Keeps one sensor's stamps strictly increasing.

    One corrupt stamp far in the future must not make every later sample look old. With
    `confirm_leaps`, for fast sensors, a leap is believed only once the next sample follows it.
    Without, it passes, and is forgotten if the next sample follows the one before it.
    """

    def __init__(self, *, confirm_leaps: bool = False) -> None:
        self.counts: Counter[str] = Counter()
        self._confirm_leaps = confirm_leaps
        self._last_ns: int | None = None
        self._before_last_ns: int | None = None
        self._stray_ns = 0
        self._strays = 0  # samples in a row that follow each other but not the last good one

    @property
    def rewound(self) -> bool:
        """Whether the sensor has gone on from a time well in the past."""
        return self._strays >= _REWOUND_SAMPLES

    def passes(self, stamp_ns: int, fault: str | None) -> bool:
        """Judge a sample, given what is wrong with its values, if anything."""
        fault = fault or self._stamp_fault(stamp_ns)
        self.counts[fault or "used"] += 1
        if fault is None:
            self._before_last_ns, self._last_ns, self._strays = self._last_ns, stamp_ns, 0
        return fault is None

    def _stamp_fault(self, stamp_ns: int) -> str | None:
        if self._last_ns is None:
            return None
        gap_ns = stamp_ns - self._last_ns
        if gap_ns == 0:
            return "repeated"
        if abs(gap_ns) <= _LEAP_NS or (gap_ns > 0 and not self._confirm_leaps):
            return None if gap_ns > 0 else "out_of_order"
        if gap_ns < 0 and (self._before_last_ns is None or stamp_ns > self._before_last_ns):
            self._last_ns = self._before_last_ns
            return None
        follows = self._strays > 0 and 0 < stamp_ns - self._stray_ns <= _LEAP_NS
        self._stray_ns, self._strays = stamp_ns, self._strays + 1 if follows else 1
        if gap_ns > 0:
            return None if follows else "stamp_leap"
        return "out_of_order"
