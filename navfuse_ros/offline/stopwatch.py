"""What each component's calls cost, in constant memory."""

import math
from collections import Counter, defaultdict

from navfuse_ros.report.run import Timing

_BINS_PER_E = 20  # so a percentile is good to 5 %


class Stopwatch:
    def __init__(self) -> None:
        self._histograms: defaultdict[str, Counter[int]] = defaultdict(Counter)
        self._totals: defaultdict[str, float] = defaultdict(float)
        self._longest: defaultdict[str, float] = defaultdict(float)

    def add(self, name: str, seconds: float) -> None:
        self._histograms[name][math.ceil(_BINS_PER_E * math.log(seconds + 1e-9))] += 1
        self._totals[name] += seconds
        if seconds > self._longest[name]:
            self._longest[name] = seconds

    def timings(self) -> dict[str, Timing]:
        return {name: self._timing(name) for name in self._histograms}

    def _timing(self, name: str) -> Timing:
        histogram, longest = self._histograms[name], self._longest[name]
        calls, above = histogram.total(), 0
        for level in sorted(histogram, reverse=True):
            above += histogram[level]
            if above > calls / 100:
                break
        p99 = min(math.exp(level / _BINS_PER_E), longest)
        return Timing(calls, self._totals[name] / calls, p99, longest)
