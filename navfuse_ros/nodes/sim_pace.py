"""Holds simulated time back for the nodes, so that a busy host only slows a flight down."""

import time
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.node import Node

from navfuse_ros.nodes import fields
from navfuse_ros.nodes.qos_watch import QosWatch
from navfuse_ros.nodes.topics import COMMAND_QOS, ROUTES
from navfuse_ros.records.avoidance import AvoidanceStatus
from navfuse_ros.records.flight import FlightCommand, FlightStatus, WantedSetpoint

# How old the last of each may be: its period and a little more, and well within its timeout.
_LAGS_NS = {
    FlightCommand: 40_000_000,
    FlightStatus: 140_000_000,
    WantedSetpoint: 200_000_000,
    AvoidanceStatus: 250_000_000,
}
_PATIENCE_S = 3.0


class Pace:
    """A node that stays silent is left behind until it speaks again, so that failsafes act."""

    def __init__(self, node: Node, watch: QosWatch, awaited: Collection[str]) -> None:
        self._node, self.absent = node, set(awaited)
        self._limits_ns: dict[type, int] = {}
        self._moved_at = time.monotonic()
        for kind in _LAGS_NS:
            channel = replace(ROUTES[kind][0].channel, qos=COMMAND_QOS)
            watch.subscribe(channel, partial(self._hear, kind))

    def allows(self, now_ns: int) -> bool:
        """Return whether time may move on from `now_ns`."""
        if self.absent:
            namespace = self._node.get_namespace()
            names = self._node.get_node_names_and_namespaces()
            self.absent -= {name for name, place in names if place == namespace}
            return False
        behind = [kind for kind, limit_ns in self._limits_ns.items() if now_ns >= limit_ns]
        if behind and time.monotonic() - self._moved_at < _PATIENCE_S:
            return False
        for kind in behind:
            del self._limits_ns[kind]
        self._moved_at = time.monotonic()
        return True

    def _hear(self, kind: type, message: Any) -> None:
        self._limits_ns[kind] = fields.stamp_ns_of(message.header) + _LAGS_NS[kind]
