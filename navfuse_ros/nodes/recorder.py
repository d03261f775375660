"""Writes topics of the live graph to a bag."""

import math
import time
from collections import Counter
from collections.abc import Sequence
from functools import partial

from rclpy.exceptions import NameValidationException
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from rclpy.topic_or_service_is_hidden import topic_or_service_is_hidden
from rclpy.validate_full_topic_name import validate_full_topic_name

from navfuse_ros.errors import InputError
from navfuse_ros.formats.bag_writer import BagWriter
from navfuse_ros.formats.topics import Qos
from navfuse_ros.nodes.definitions import definition_of
from navfuse_ros.nodes.message_classes import message_class
from navfuse_ros.nodes.runtime import Runtime

_DISCOVERY_PERIOD_S = 0.1
_QUEUE_DEPTH = 1000


def absolute_topics(names: Sequence[str]) -> list[str]:
    topics = ["/" + name.lstrip("/") for name in names]
    for topic in topics:
        try:
            validate_full_topic_name(topic)
        except NameValidationException:
            raise InputError(
                f"{topic!r} is not a topic name. Use letters, digits, _ and /, such as /imu/data."
            ) from None
    return topics


class Recorder:
    """Records `topics`, or every topic that is not hidden, from when a publisher appears."""

    def __init__(self, runtime: Runtime, writer: BagWriter, topics: Sequence[str]) -> None:
        self._runtime, self._writer, self._topics = runtime, writer, topics
        self._subscriptions: dict[str, Subscription] = {}
        self._left_out: set[str] = set()
        self._failure: Exception | None = None
        self.counts: Counter[str] = Counter()

    def record(self, duration_s: float | None) -> None:
        """Record for that long, or until a signal comes."""
        end = time.monotonic() + (math.inf if duration_s is None else duration_s)
        while not self._runtime.stopped and (left_s := end - time.monotonic()) > 0:
            for topic, _ in self._runtime.node.get_topic_names_and_types():
                if topic in self._topics if self._topics else not topic_or_service_is_hidden(topic):
                    self._follow(topic)
            self._runtime.wait(min(left_s, _DISCOVERY_PERIOD_S))
        self._runtime.drain()
        if self._failure:
            raise self._failure

    def _follow(self, topic: str) -> None:
        node = self._runtime.node
        publishers = [
            publisher
            for publisher in node.get_publishers_info_by_topic(topic)
            if publisher.node_name != node.get_name()
        ]
        if not publishers or topic in self._left_out:
            return
        offers = [_offer(publisher.qos_profile) for publisher in publishers]
        qos = _request(offers)
        if present := self._subscriptions.get(topic):
            # A newcomer that offers less than is being asked for would go unheard.
            asked = _offer(present.qos_profile)
            if all(_satisfies(offer, asked) for offer in offers):
                return
            node.destroy_subscription(self._subscriptions.pop(topic))
        types = {publisher.topic_type for publisher in publishers}
        type_name = min(types)
        if len(types) > 1 or message_class(type_name) is None:
            cause = "it has several types" if len(types) > 1 else f"{type_name} is not installed"
            node.get_logger().warning(f"{topic} is not recorded: {cause}.")
            self._left_out.add(topic)
            return
        write = partial(self._write, topic, type_name, offers, definition_of(type_name))
        self._subscriptions[topic] = node.create_subscription(
            message_class(type_name), topic, write, qos, raw=True
        )
        node.get_logger().info(f"recording {topic}")

    def _write(
        self, topic: str, type_name: str, offers: list[Qos], definition: str | None, cdr: bytes
    ) -> None:
        try:
            self._writer.write_raw(
                topic, type_name, time.time_ns(), cdr, qos=offers, definition=definition
            )
        except Exception as error:
            # Raised from `record`, since the executor would print a traceback.
            self._failure = error
            self._runtime.stop()
        else:
            self.counts[topic] += 1


def _offer(qos: QoSProfile) -> Qos:
    return Qos(
        reliable=qos.reliability == ReliabilityPolicy.RELIABLE,
        transient_local=qos.durability == DurabilityPolicy.TRANSIENT_LOCAL,
        depth=qos.depth or Qos().depth,  # discovery does not always tell the depth
    )


def _satisfies(offer: Qos, asked: Qos) -> bool:
    return offer.reliable >= asked.reliable and offer.transient_local >= asked.transient_local


def _request(offers: Sequence[Qos]) -> QoSProfile:
    """Return the most that every publisher can give."""
    reliable = all(offer.reliable for offer in offers)
    latched = all(offer.transient_local for offer in offers)
    return QoSProfile(
        depth=_QUEUE_DEPTH,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )
