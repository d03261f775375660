"""A topic that carries a receiver's bytes, in whichever type its publisher has."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

from navfuse_ros.formats.stream_messages import STREAM_TYPES, bytes_from_message
from navfuse_ros.nodes import endpoints
from navfuse_ros.nodes.message_classes import message_class
from navfuse_ros.nodes.qos_watch import QosWatch
from navfuse_ros.nodes.topics import SENSOR_QOS, Channel


class ByteTopic:
    def __init__(
        self, node: Node, topic: str, watch: QosWatch, deliver: Callable[[bytes], None]
    ) -> None:
        self.topic = topic
        self._node, self._watch, self._deliver = node, watch, deliver
        self._subscribed = False

    def discover(self) -> None:
        """Subscribe once a publisher shows the type, and reliably if it offers that."""
        if self._subscribed:
            return
        for publisher in self._node.get_publishers_info_by_topic(self.topic):
            type_name = publisher.topic_type
            if type_name in STREAM_TYPES and (kind := message_class(type_name)):
                reliability = publisher.qos_profile.reliability
                qos = QoSProfile(depth=SENSOR_QOS.depth, reliability=reliability)
                self._watch.subscribe(
                    Channel(self.topic, kind, qos), partial(self._take, type_name)
                )
                self._subscribed = True
                return

    def problem(self) -> str:
        """Return the cause and the remedy, if nothing can come."""
        if not (offers := endpoints.offers(self._node, self.topic)):
            return f"nobody publishes {self.topic}. Start the driver, or name its topic."
        if self._subscribed:
            return ""
        return (
            f"on {self.topic}, {offers}. It must be one of {', '.join(STREAM_TYPES)}, and "
            "installed where this node runs."
        )

    def _take(self, type_name: str, message: Any) -> None:
        try:
            data = bytes_from_message(type_name, message)
        except ValueError as error:
            self._node.get_logger().warning(
                f"dropped a malformed {type_name}: {error}", throttle_duration_sec=10
            )
        else:
            self._deliver(data)
