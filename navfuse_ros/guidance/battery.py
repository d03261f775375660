"""The state of the battery, judged by its voltage."""

import math
import statistics
from collections import deque

from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.settings.guidance import FailsafeSettings

_FULL = 4.2  # V, of a cell
_FULLEST = 4.4  # V, of a high-voltage cell with a sensor's error
# A pack between these is taken for the next larger, and so looks emptier than it is.
_USUAL_CELLS = (1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 24)
_NO_SENSOR = 2.0  # V; the firmware reports about 0 without one
_SPACING_NS = nanoseconds(0.09)
_WINDOW, _LEAST_SAMPLES = 15, 3


class Gauge:
    """Keeps its last reading if the sensor falls silent. With none, every value is NaN."""

    def __init__(self, settings: FailsafeSettings) -> None:
        self.cells = settings.battery_cells
        self.cell_voltage = math.nan
        self.heard_ns: int | None = None
        self._settings = settings
        self._voltages: deque[float] = deque(maxlen=_WINDOW)

    def take(self, voltage: float, now_ns: int) -> None:
        too_soon = self.heard_ns is not None and now_ns - self.heard_ns < _SPACING_NS
        if too_soon or not _NO_SENSOR < voltage < _USUAL_CELLS[-1] * _FULLEST:
            return
        self.heard_ns = now_ns
        self._voltages.append(voltage)
        if len(self._voltages) < _LEAST_SAMPLES:
            return
        median = statistics.median(self._voltages)
        if not self._settings.battery_cells:
            # It never falls, or a pack that ran down would pass for a smaller, full one.
            self.cells = max(self.cells, next(n for n in _USUAL_CELLS if median < n * _FULLEST))
        self.cell_voltage = median / self.cells

    @property
    def charge(self) -> float:
        """From 0 at the critical voltage to 1 when full, in a straight line."""
        empty = self._settings.battery_critical
        share = (self.cell_voltage - empty) / (_FULL - empty)
        return share if math.isnan(share) else min(max(share, 0.0), 1.0)
