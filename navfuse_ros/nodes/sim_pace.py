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
from navfuse_ros.records.rosflight import RcChannels

# How old the last of each may be: its period and a little more, and well within its timeout.
_LAGS_NS = {
    FlightCommand: 40_000_000,
    RcChannels: 60_000_000,  # keeps the bridge close before the controller has begun
    FlightStatus: 140_000_000,
    WantedSetpoint: 200_000_000,
    AvoidanceStatus: 250_000_000,
}
# The bridge's stamps may lag by more than that while its clock settles, which waiting cannot cure.
# So a long wait earns a little leeway, which then wears off.
_WAIT_S, _LEEWAY_NS, _MOST_LEEWAY_NS, _WEAR = 0.25, 10_000_000, 100_000_000, 0.01


class Pace:
    """A node that outlasts the leeway is left behind until it speaks again, so failsafes act."""

    def __init__(self, node: Node, watch: QosWatch, awaited: Collection[str]) -> None:
        self._node, self.absent = node, set(awaited)
        self._limits_ns: dict[type, int] = {}
        self._leeway_ns, self._last_ns = 0.0, 0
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
        limits_ns = self._limits_ns
        if behind := [kind for kind in limits_ns if now_ns - limits_ns[kind] >= self._leeway_ns]:
            if time.monotonic() - self._moved_at < _WAIT_S:
                return False
            self._leeway_ns = min(self._leeway_ns + _LEEWAY_NS, _MOST_LEEWAY_NS)
            for kind in behind:
                if now_ns - limits_ns[kind] > _MOST_LEEWAY_NS:
                    del limits_ns[kind]
        self._leeway_ns = max(self._leeway_ns - _WEAR * (now_ns - self._last_ns), 0.0)
        self._moved_at, self._last_ns = time.monotonic(), now_ns
        return True

    def _hear(self, kind: type, message: Any) -> None:
        self._limits_ns[kind] = fields.stamp_ns_of(message.header) + _LAGS_NS[kind]
