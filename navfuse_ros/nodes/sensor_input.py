"""The subscription to one sensor, and why it is silent when it is."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.exceptions import NameValidationException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.node import Node

from navfuse_ros.errors import InputError
from navfuse_ros.formats.messages import SENSOR_TYPES, STANDARD_TOPICS, records_from_message
from navfuse_ros.nodes import endpoints
from navfuse_ros.nodes.message_classes import message_class
from navfuse_ros.nodes.topics import PUBLISHED, SENSOR_QOS
from navfuse_ros.records.sensors import SensorRecord
from navfuse_ros.settings.graph import AUTO


def resolved_topic(node: Node, name: str, place: str) -> str:
    """`place` says which setting gave the name."""
    try:
        expand_topic_name(name, node.get_name(), node.get_namespace())
        return str(node.resolve_topic_name(name))
    except (NameValidationException, ValueError, RuntimeError):
        raise InputError(
            f"{place}, which is not a topic name. Use letters, digits, _ and /."
        ) from None


class SensorInput:
    """`setting` is the sensor's value in `TopicSettings`: a topic, or auto.

    A `usual` sensor is missed even when nobody publishes it.
    """

    def __init__(
        self,
        node: Node,
        sensor: str,
        setting: str,
        deliver: Callable[[SensorRecord], None],
        *,
        usual: bool,
    ) -> None:
        self.sensor, self._usual = sensor, usual
        self.count = 0
        self._node, self._deliver = node, deliver
        self._named = setting != AUTO
        self._name = setting if self._named else STANDARD_TOPICS[sensor]
        self._own_topics = {node.resolve_topic_name(topic) for topic in PUBLISHED}
        self.topic = self._resolved()
        self._types = SENSOR_TYPES[sensor]
        self._subscribed = False
        self._heard_at = time.monotonic()
        if len(self._types) == 1:
            self._subscribe(self._types[0])

    def discover(self) -> None:
        """Subscribe to a sensor of several possible types once a publisher shows which it is.

        DDS allows a process only one type on a topic.
        """
        if not self._subscribed:
            for publisher in self._node.get_publishers_info_by_topic(self.topic):
                if publisher.topic_type in self._types:
                    self._subscribe(publisher.topic_type)
                    return

    @property
    def expected(self) -> bool:
        """Whether silence is a fault, rather than a sensor that this vehicle does not have."""
        known = self._usual or self._named or self.count
        return bool(known or self._node.count_publishers(self.topic))

    @property
    def silent_s(self) -> float:
        return time.monotonic() - self._heard_at

    def silence(self) -> str:
        """Say how long the topic has been silent, with the likely cause and the remedy."""
        start = f"{self.topic} has been silent for {self.silent_s:.0f} s"
        if offers := endpoints.offers(self._node, self.topic):
            publishers = self._node.get_publishers_info_by_topic(self.topic)
            if any(publisher.topic_type in self._types for publisher in publishers):
                return f"{start}, though {offers}. Check that driver and its device."
            return (
                f"{start}: {offers}, but {' or '.join(self._types)} is needed. "
                f"Set topics.{self.sensor} to a topic of that type."
            )
        others = set(endpoints.topics_of_type(self._node, self._types)) - self._own_topics
        if others:
            return (
                f"{start} and has no publisher, but its type is published on "
                f"{', '.join(sorted(others))}. If that is the sensor, name it in "
                f"topics.{self.sensor}."
            )
        return (
            f"{start} and has no publisher. Start the driver, name its topic in "
            f"topics.{self.sensor}, or set that to none."
        )

    def _resolved(self) -> str:
        place = f"setting topics.{self.sensor} is {self._name!r}"
        topic = resolved_topic(self._node, self._name, place)
        if topic in self._own_topics:
            raise InputError(
                f"{place}, but navfuse itself publishes {topic}. "
                "Give the sensor another topic, or run navfuse in a namespace."
            )
        return topic

    def _subscribe(self, type_name: str) -> None:
        callback = partial(self._receive, type_name)
        self._node.create_subscription(message_class(type_name), self._name, callback, SENSOR_QOS)
        self._subscribed = True

    def _receive(self, type_name: str, message: Any) -> None:
        self.count += 1
        self._heard_at = time.monotonic()
        for record in records_from_message(type_name, message):
            self._deliver(record)
