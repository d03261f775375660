"""Which components run, and how records pass between them in one process."""

import time
from collections import deque
from collections.abc import Callable

import numpy as np

from navfuse_ros.fusion.navigator import Navigator
from navfuse_ros.geometry.earth import STANDARD_GRAVITY, Geodetic
from navfuse_ros.geometry.timescales import SECOND_NS, nanoseconds
from navfuse_ros.records.component import Component, Record
from navfuse_ros.records.rosflight import ReceivedBytes
from navfuse_ros.records.sensors import ImuSample, PositionFix, VelocityFix, WheelOdometry
from navfuse_ros.settings.tree import Settings

_TICK_NS = SECOND_NS // 20
_BACKLOG = 1000  # records that wait for a stalled component, as its queues would hold them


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


def flight_components() -> dict[str, Callable[[Settings], Component]]:
    """Return the nodes that fly a vehicle on the estimate, as `components` does."""
    from navfuse_ros.control.controller import Controller
    from navfuse_ros.guidance.avoidance import Avoidance
    from navfuse_ros.guidance.mission import Mission
    from navfuse_ros.rosflight.bridge import Bridge

    return {
        "mission": Mission,
        "avoidance": Avoidance,
        "controller": Controller,
        "rosflight": Bridge,
    }


class Pipeline:
    """The nodes' components, joined by record type as their topics join them, with no latency.

    `on_call` is told each call's component and duration in seconds.
    """

    def __init__(
        self, settings: Settings, on_call: Callable[[str, float], None] = lambda *_: None
    ) -> None:
        self.components = {name: build(settings) for name, build in components(settings).items()}
        self._on_call = on_call
        self._takers = _takers(self.components)
        self._ticked = list(self.components.values())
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
                for component in self._ticked:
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


class FlightPipeline(Pipeline):
    """The estimator with all that flies on it. The bridge ticks at its own command rate.

    Feed it at least that often, with empty bytes if nothing has come.
    """

    def __init__(
        self, settings: Settings, on_call: Callable[[str, float], None] = lambda *_: None
    ) -> None:
        super().__init__(settings, on_call)
        self.components |= {name: build(settings) for name, build in flight_components().items()}
        self._period_ns = nanoseconds(1 / settings.rosflight.command_rate)
        self._next_command_ns = 0
        self._backlogs: dict[str, deque[Record]] = {}
        self._connect()

    def feed(self, record: Record, now_ns: int) -> list[Record]:
        outputs = super().feed(record, now_ns)
        if now_ns >= self._next_command_ns and "rosflight" not in self._backlogs:
            self._next_command_ns = now_ns - now_ns % self._period_ns + self._period_ns
            made = self.components["rosflight"].tick(now_ns)
            outputs += made + self._follow(made, now_ns)
        for name, backlog in self._backlogs.items():
            kinds = self.components[name].inputs
            backlog.extend(each for each in (record, *outputs) if type(each) in kinds)
        return outputs

    def stall(self, names: set[str], now_ns: int) -> list[Record]:
        """Freeze these components and no others. Those that wake are given what they missed."""
        if names == self._backlogs.keys():
            return []
        before = self._backlogs
        self._backlogs = {name: before.pop(name, deque(maxlen=_BACKLOG)) for name in names}
        self._connect()
        outputs: list[Record] = []
        for name, backlog in before.items():
            for record in backlog:
                if isinstance(record, ReceivedBytes):  # They have waited in the port, unstamped.
                    record = ReceivedBytes(now_ns, record.data)
                made = self.components[name].handle(record, now_ns)
                outputs += made + self._follow(made, now_ns)
        return outputs

    def _connect(self) -> None:
        awake = {name: c for name, c in self.components.items() if name not in self._backlogs}
        self._takers = _takers(awake)
        self._ticked = [component for name, component in awake.items() if name != "rosflight"]


def _takers(parts: dict[str, Component]) -> dict[type, list[tuple[str, Component]]]:
    takers: dict[type, list[tuple[str, Component]]] = {}
    for name, component in parts.items():
        for kind in component.inputs:
            takers.setdefault(kind, []).append((name, component))
    return takers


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
