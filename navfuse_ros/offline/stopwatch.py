"""What each component's calls cost, in constant memory."""

from collections import defaultdict

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.report.run import Timing

_EDGES = np.geomspace(1e-7, 1e3, 473)  # s, 5 % apart
_BATCH = 4096


class _Tally:
    def __init__(self) -> None:
        self.fresh: list[float] = []
        self.histogram: Array = np.zeros(len(_EDGES))
        self.total = self.longest = 0.0

    def fold(self) -> None:
        bins = _EDGES[:-1].searchsorted(self.fresh)
        self.histogram += np.bincount(bins, minlength=len(_EDGES))
        self.total += sum(self.fresh)
        self.longest = max(self.longest, max(self.fresh, default=0.0))
        self.fresh = []

    def timing(self) -> Timing:
        self.fold()
        calls = self.histogram.sum()
        p99 = _EDGES[self.histogram.cumsum().searchsorted(0.99 * calls)]
        return Timing(int(calls), self.total / calls, min(p99, self.longest), self.longest)


class Stopwatch:
    def __init__(self) -> None:
        self._tallies: defaultdict[str, _Tally] = defaultdict(_Tally)

    def add(self, name: str, seconds: float) -> None:
        tally = self._tallies[name]
        tally.fresh.append(seconds)
        if len(tally.fresh) >= _BATCH:
            tally.fold()

    def timings(self) -> dict[str, Timing]:
        return {name: tally.timing() for name, tally in self._tallies.items()}
