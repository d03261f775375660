"""Subscriptions that turn messages into the records of the types asked for."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from rclpy.node import Node

from navfuse_ros.formats.messages import TF_TYPE, records_from_message
from navfuse_ros.nodes.qos_watch import QosWatch
from navfuse_ros.nodes.sensor_input import SensorInput
from navfuse_ros.nodes.topics import SENSORS, TF_STATIC, routes_with
from navfuse_ros.records.component import Record
from navfuse_ros.records.sensors import Mounting
from navfuse_ros.settings.graph import NONE
from navfuse_ros.settings.tree import Settings


def receive(
    logger: Any, read: Callable[[Any], Record], deliver: Callable[[Any], None], message: Any
) -> None:
    """Deliver a message's record, or warn of the ValueError that reading it raises."""
    try:
        record = read(message)
    except ValueError as error:
        logger.warning(
            f"dropped a malformed {type(message).__name__}: {error}", throttle_duration_sec=10
        )
    else:
        deliver(record)


class Inputs:
    def __init__(
        self,
        node: Node,
        record_types: Collection[type],
        settings: Settings,
        watch: QosWatch,
        deliver: Callable[[Any], None],
    ) -> None:
        self._deliver, logger = deliver, node.get_logger()
        topics, routes = settings.topics, routes_with(settings.streams.topics)
        usual = ("imu",) if settings.uses_raw_gnss else ("imu", "fix")
        self.sensors = [
            SensorInput(node, sensor, getattr(topics, sensor), deliver, usual=sensor in usual)
            for record_type, sensor in SENSORS.items()
            if record_type in record_types and getattr(topics, sensor) != NONE
        ]
        if Mounting in record_types:
            watch.subscribe(TF_STATIC, self._receive_mountings)
        for record_type in record_types:
            for route in routes.get(record_type, ()):
                if route.read:
                    watch.subscribe(route.channel, partial(receive, logger, route.read, deliver))

    def discover(self) -> None:
        """Look for publishers that a subscription depends on. Call several times a second."""
        for sensor in self.sensors:
            sensor.discover()

    def _receive_mountings(self, message: Any) -> None:
        for mounting in records_from_message(TF_TYPE, message):
            self._deliver(mounting)
