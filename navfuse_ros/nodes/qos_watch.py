"""Publishers and subscriptions whose incompatible-QoS events are remembered."""

from collections.abc import Callable
from typing import Any

from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.publisher import Publisher

from navfuse_ros.nodes import endpoints
from navfuse_ros.nodes.topics import Channel


class QosWatch:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._troubled: set[str] = set()

    def advertise(self, channel: Channel) -> Publisher:
        events = PublisherEventCallbacks(incompatible_qos=self._noting(channel))
        return self._node.create_publisher(
            channel.message_type, channel.topic, channel.qos, event_callbacks=events
        )

    def subscribe(self, channel: Channel, callback: Callable[[Any], None]) -> None:
        events = SubscriptionEventCallbacks(incompatible_qos=self._noting(channel))
        self._node.create_subscription(
            channel.message_type, channel.topic, callback, channel.qos, event_callbacks=events
        )

    def mismatches(self) -> list[str]:
        """Return the cause and the remedy of each mismatch that still exists."""
        return [
            sentence
            for topic in sorted(self._troubled)
            for sentence in endpoints.mismatches(self._node, topic)
        ]

    def _noting(self, channel: Channel) -> Callable[[object], None]:
        topic = self._node.resolve_topic_name(channel.topic)
        return lambda _event: self._troubled.add(topic)
