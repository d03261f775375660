"""The `rosflight` node: topics and diagnostics around the bridge's own thread."""

import gc
import sys
from collections import deque

from navfuse_ros.nodes.diagnostics import Diagnostics, log_at, qos_health
from navfuse_ros.nodes.inputs import Inputs
from navfuse_ros.nodes.publishing import Publishers
from navfuse_ros.nodes.qos_watch import QosWatch
from navfuse_ros.nodes.rosflight_loop import BridgeLoop
from navfuse_ros.nodes.rosflight_services import Services
from navfuse_ros.nodes.runtime import Runtime
from navfuse_ros.records.component import Record
from navfuse_ros.records.flight import FlightCommand
from navfuse_ros.records.navigation import LocalOdometry
from navfuse_ros.records.rosflight import BoardLog
from navfuse_ros.rosflight.bridge import Bridge
from navfuse_ros.settings.tree import Settings

_MOST_BATCHES = 2000  # waiting to be published: some seconds' worth


class RosflightShell:
    """Unlike the other nodes it has no reset, which would make it forget that it is flying."""

    def __init__(self, runtime: Runtime, settings: Settings) -> None:
        node = runtime.node
        self._logger, self._soon = node.get_logger(), runtime.soon
        self._batches: deque[tuple[list[Record], bool]] = deque(maxlen=_MOST_BATCHES)
        self._scheduled = False
        watch, diagnostics = QosWatch(node), Diagnostics(node)
        self._publishers = Publishers(Bridge.outputs, settings, watch, runtime.soon)
        # A full collection of all that has been imported would stop every thread for too long.
        gc.collect()
        gc.freeze()
        sys.setswitchinterval(0.001)
        loop = BridgeLoop(node, settings, self._queue)
        runtime.cleanup.callback(Services(node, loop).close)
        runtime.cleanup.callback(loop.close)
        inputs = [FlightCommand, *[LocalOdometry] * settings.rosflight.external_attitude]
        Inputs(node, inputs, settings, watch, loop.handle)
        runtime.every(1.0, lambda: diagnostics.report([*loop.health(), qos_health(watch)]))
        self._logger.info("ready")

    def _queue(self, records: list[Record], rewound: bool) -> None:
        self._batches.append((records, rewound))
        if not self._scheduled:
            self._scheduled = True
            self._soon(self._publish)

    def _publish(self) -> None:
        self._scheduled = False
        for _ in range(len(self._batches)):
            records, rewound = self._batches.popleft()
            if rewound:
                self._publishers.rewind()
            self._publishers.publish(records)
            for record in records:
                if type(record) is BoardLog:
                    log_at(self._logger, record.level, f"flight controller: {record.text}")
