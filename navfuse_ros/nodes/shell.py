"""The node around any component: convert, call, publish."""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from navfuse_ros.nodes.clock import SteadyTime
from navfuse_ros.nodes.diagnostics import Diagnostics, qos_health, sensor_health
from navfuse_ros.nodes.inputs import Inputs, receive
from navfuse_ros.nodes.publishing import Publishers
from navfuse_ros.nodes.qos_watch import QosWatch
from navfuse_ros.nodes.runtime import Runtime
from navfuse_ros.nodes.topics import Channel
from navfuse_ros.records.component import Component, Record
from navfuse_ros.records.navigation import Health, Level
from navfuse_ros.records.sensors import Mounting
from navfuse_ros.settings.tree import Settings

_TICK_S = 0.05
_LATE_TICK_NS = 150_000_000
_MOST_KEPT = 10_000


class Shell:
    def __init__(
        self, runtime: Runtime, settings: Settings, build: Callable[[Settings], Component]
    ) -> None:
        node = runtime.node
        self._logger = node.get_logger()
        self._settings = settings
        self._build = build
        self._component = component = build(settings)
        self._kept: dict[object, Record] = {}  # through a reset
        self._time = SteadyTime(node)
        self._ticked_ns = 0
        self._received = False
        self._resets = 0

        self._watch = QosWatch(node)
        inputs, outputs = self._connect(runtime, component)
        self._publishers = Publishers(outputs, settings, self._watch, runtime.soon)
        self._inputs = Inputs(node, inputs, settings, self._watch, self._handle)
        self._diagnostics = Diagnostics(node)
        runtime.every(_TICK_S, self._tick)
        runtime.every(1.0, lambda: self._diagnostics.report(self._health()))
        # Last, because `navfuse play` takes this service as the sign that the node is ready.
        node.create_service(Trigger, "~/reset", self._serve_reset)
        self._logger.info("ready")

    def _connect(
        self, runtime: Runtime, component: Component
    ) -> tuple[Collection[type], Collection[type]]:
        """Return the types of record to subscribe to, and to publish."""
        return component.inputs, component.outputs

    def _subscribe(self, channel: Channel, read: Callable[[Any], Record]) -> None:
        self._watch.subscribe(channel, partial(receive, self._logger, read, self._handle))

    def _handle(self, record: Record) -> None:
        self._received = True
        if type(record) is Mounting:
            self._keep(record.child, record)
        now_ns = self._now_ns()
        self._publish(self._component.handle(record, now_ns))
        if self._component.stamps_rewound():
            self._reset("the stamps started again from the past", rewound=True)

    def _keep(self, subject: object, record: Record) -> None:
        if len(self._kept) < _MOST_KEPT or subject in self._kept:
            self._kept[subject] = record

    def _publish(self, records: Sequence[Record]) -> None:
        self._publishers.publish(records)

    def _tick(self) -> None:
        self._inputs.discover()
        now_ns = self._now_ns()
        # After a stall the queues hold unread samples, and the sensors would seem to have stopped.
        catching_up = self._received and now_ns - self._ticked_ns > _LATE_TICK_NS
        self._ticked_ns, self._received = now_ns, False
        if not catching_up:
            self._publish(self._component.tick(now_ns))

    def _now_ns(self) -> int:
        if self._time.advance():
            self._reset("the clock jumped back", rewound=True)
        return self._time.now_ns

    def _serve_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._reset("the reset service was called", rewound=False)
        response.success, response.message = True, "starting again"
        return response

    def _reset(self, cause: str, *, rewound: bool) -> None:
        self._logger.warning(f"starting again: {cause}")
        self._resets += 1
        self._component = self._build(self._settings)
        if rewound:
            self._publishers.rewind()
        for record in self._kept.values():
            self._component.handle(record, self._time.now_ns)

    def _health(self) -> Iterator[Health]:
        now_ns = self._now_ns()
        if refusal := self._component.refusal():
            yield Health("refusal", Level.ERROR, refusal, {})
        else:
            yield Health("refusal", Level.OK, "none", {})
        yield from self._component.health(now_ns)
        yield qos_health(self._watch)
        values = {"resets": float(self._resets)}
        if self._time.simulated and now_ns == 0:
            yield Health("clock", Level.WARN, "use_sim_time is set: waiting for /clock", values)
            return  # Sensors are not to blame for their silence before the simulation has begun.
        yield Health("clock", Level.OK, "simulated" if self._time.simulated else "host", values)
        yield from map(sensor_health, self._inputs.sensors)
