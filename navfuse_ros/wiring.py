"""Which components run, and how records pass between them in one process."""

import time
from collections.abc import Callable

import numpy as np

from navfuse_ros.fusion.navigator import Navigator
from navfuse_ros.geometry.earth import STANDARD_GRAVITY, Geodetic
from navfuse_ros.geometry.timescales import SECOND_NS, nanoseconds
from navfuse_ros.records.component import Component, Record
from navfuse_ros.records.sensors import ImuSample, PositionFix, VelocityFix, WheelOdometry
from navfuse_ros.settings.tree import Settings

_TICK_NS = SECOND_NS // 20


def components(settings: Settings) -> dict[str, Callable[[Settings], Component]]:
    """Return each node's name and the class of its component."""
    # Imported here so that the filter runs where GTSAM does not.
    chosen: dict[str, Callable[[Settings], Component]] = {}
    if settings.uses_raw_gnss:
        from navfuse_ros.gnss.processor import GnssProcessor

        chosen["gnss"] = GnssProcessor
    chosen["imu"] = Navigator
    if settings.estimator == "smoother":
        from navfuse_ros.fusion.backend import Backend

        chosen["backend"] = Backend
    return chosen


class Pipeline:
    """The nodes' components, joined by record type as their topics join them, with no latency.

    `on_call` is told each call's component and duration in seconds.
    """

    def __init__(
        self, settings: Settings, on_call: Callable[[str, float], None] = lambda *_: None
    ) -> None:
        self.components = {name: build(settings) for name, build in components(settings).items()}
        self._on_call = on_call
        self._takers: dict[type, list[tuple[str, Component]]] = {}
        for name, component in self.components.items():
            for kind in component.inputs:
                self._takers.setdefault(kind, []).append((name, component))
        self._longest_silence_ns = nanoseconds(settings.vehicle.max_coast)
        self._next_tick_ns: int | None = None

    def feed(self, record: Record, now_ns: int) -> list[Record]:
        """Let time pass until a record arrives, then deliver it. Return all that comes out."""
        outputs: list[Record] = []
        if self._next_tick_ns is None or now_ns < self._next_tick_ns - SECOND_NS:
            self._next_tick_ns = now_ns + _TICK_NS
        if self._next_tick_ns < now_ns:
            # Nothing more happens once a silence has outlasted the coasting.
            stop_ns = min(now_ns, self._next_tick_ns + self._longest_silence_ns)
            for tick_ns in range(self._next_tick_ns, stop_ns, _TICK_NS):
                for component in self.components.values():
                    if made := component.tick(tick_ns):
                        outputs += made + self._follow(made, tick_ns)
            self._next_tick_ns = now_ns + (self._next_tick_ns - now_ns) % _TICK_NS
        return outputs + self._follow([record], now_ns)

    def _follow(self, records: list[Record], now_ns: int) -> list[Record]:
        """Deliver records, and return all that follow from them."""
        queue = records.copy()
        for record in queue:  # It grows as it goes.
            for name, component in self._takers.get(type(record), ()):
                started = time.perf_counter()
                queue += component.handle(record, now_ns)
                self._on_call(name, time.perf_counter() - started)
        return queue[len(records) :]


def warm_up() -> None:
    """Load or compile the kernels, by navigating for a moment, before real samples queue up."""
    pipeline = Pipeline(Settings(estimator="filter"))
    force, place = np.array([0.0, 0.0, STANDARD_GRAVITY]), Geodetic(45.0, 0.0, 0.0)
    for index in range(45):
        stamp_ns = index * _TICK_NS
        pipeline.feed(ImuSample(stamp_ns, np.zeros(3), force), stamp_ns)
        if index == 35:
            pipeline.feed(PositionFix(stamp_ns, place, None), stamp_ns)
            pipeline.feed(VelocityFix(stamp_ns, np.zeros(3), None), stamp_ns)
            pipeline.feed(WheelOdometry(stamp_ns, np.zeros(3), 0.0), stamp_ns)
