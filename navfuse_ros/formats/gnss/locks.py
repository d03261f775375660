"""Makes epochs of a stream's rows, and slips of their lock times."""

import math
from collections.abc import Collection, Hashable
from typing import NamedTuple

import numpy as np

from navfuse_ros.formats.gnss.signals import EPOCH_OF_ROLE, Epoch, Role
from navfuse_ros.geometry.timescales import SECOND_NS, GpsTime

_ROUNDING_S = 0.002


class Row(NamedTuple):
    satellite: str
    signal: str
    frequency: float
    code: float
    phase: float
    doppler: float
    strength: float
    is_halved: bool
    lock_s: float  # the least for which the phase has been tracked
    arc: Hashable  # anything whose change breaks the phase
    is_poor: bool = False  # too noisy to start an ambiguity from


class Locks:
    def __init__(self, role: Role) -> None:
        self._role = role
        self._last: dict[tuple[str, str], tuple[int, Row]] = {}  # of phases that can be continued

    def epoch(self, time: GpsTime, rows: Collection[Row]) -> Epoch:
        slips = np.array([self._has_slipped(time, row) for row in rows])
        satellites, signals, *numbers, halves = map(np.array, list(zip(*rows, strict=True))[:8])
        frequencies, codes, phases, dopplers, strengths = numbers
        return EPOCH_OF_ROLE[self._role](
            time.unix_ns(), time, satellites, signals, frequencies,
            codes, phases, dopplers, strengths, slips, halves & ~np.isnan(phases),
        )  # fmt: skip

    def _has_slipped(self, time: GpsTime, row: Row) -> bool:
        """A lock that began after the last phase is another, however many epochs were missed."""
        if math.isnan(row.phase):
            return False
        key, slipped = (row.satellite, row.signal), True
        if last := self._last.pop(key, None):
            gap_s, before = (time.ns - last[0]) / SECOND_NS, last[1]
            is_held = row.lock_s >= max(before.lock_s, gap_s - _ROUNDING_S)
            slipped = not (is_held and gap_s >= 0 and row.arc == before.arc)
        if not (slipped and row.is_poor):
            self._last[key] = time.ns, row
        return slipped
