"""Publishes a playlist at its recorded pace, with /clock."""

import math
import time
from collections.abc import Sequence
from typing import Any

from rcl_interfaces.srv import ListParameters
from rclpy.duration import Duration
from rclpy.exceptions import InvalidTopicNameException
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from navfuse_ros.errors import InputError
from navfuse_ros.formats.gnss_messages import GNSS_TOPICS, LASTING
from navfuse_ros.formats.messages import TF_TYPE
from navfuse_ros.formats.topics import Topic
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.nodes import fields
from navfuse_ros.nodes.message_classes import message_class
from navfuse_ros.nodes.playlist import CLOCK_TOPIC, Playlist
from navfuse_ros.nodes.runtime import Runtime, absolute_namespace
from navfuse_ros.nodes.topics import LASTING_QOS, TF_STATIC

_CLOCK_STEP_NS = 20_000_000
_LONGEST_PAUSE_NS = 10 * SECOND_NS
# Further behind than this, the schedule slips: a long burst would overflow best-effort queues.
_MOST_BEHIND_S = 0.25
# A subscriber learns of a publisher a moment after the publisher learns of it.
_SETTLE_S = 1.0
_CATCH_UP_S = 30.0
_HEARD_BY_ALL = ("/parameter_events", "/rosout")
_LASTING_TYPES = {GNSS_TOPICS[kind][1] for kind in LASTING}


def check_rate(rate: float) -> None:
    if not (math.isfinite(rate) and rate > 0):
        raise InputError(f"the rate is {rate}, but it must be above 0; 1 is the recorded pace.")


class Player:
    """`nodes` are the navfuse nodes that it waits for, at the start and at the end."""

    def __init__(
        self, runtime: Runtime, playlist: Playlist, rate: float, nodes: Sequence[str]
    ) -> None:
        self._runtime, self._playlist, self._rate = runtime, playlist, rate
        self._publishers: dict[str, Publisher] = {}
        for name, topic in playlist.topics.items():
            try:
                self._publishers[name] = runtime.node.create_publisher(
                    message_class(topic.type_name), name, _qos(topic)
                )
            except InvalidTopicNameException:
                runtime.node.get_logger().warning(f"{name} is left out: ROS 2 forbids that name.")
        if not self._publishers:
            causes = " ".join(playlist.warnings)
            raise InputError(
                f"there is no topic to play. {causes} Source the workspace that holds the "
                "message types, or exclude fewer topics."
            )
        self._clock_publisher = runtime.node.create_publisher(Clock, CLOCK_TOPIC, 10)
        self._nodes = [absolute_namespace(name).rstrip("/") for name in nodes]
        self._clients = [
            runtime.node.create_client(ListParameters, f"{name}/list_parameters")
            for name in self._nodes
        ]
        self._transforms: dict[str, Any] = {}
        self._clock_ns = 0
        self._due = 0.0  # when `_clock_ns` is due, on the host's steady clock

    def await_subscribers(self) -> None:
        """Wait until the nodes are ready, someone listens, and discovery has settled."""
        runtime = self._runtime
        resets = {f"{name}/reset" for name in self._nodes}
        heard = [p for name, p in self._publishers.items() if name not in _HEARD_BY_ALL]
        counts: list[int] = []
        since = time.monotonic()
        while not runtime.stopped:
            before, counts = counts, [publisher.get_subscription_count() for publisher in heard]
            services = {name for name, _ in runtime.node.get_service_names_and_types()}
            if counts != before or not any(counts) or not resets <= services:
                since = time.monotonic()
            elif time.monotonic() - since >= _SETTLE_S:
                return
            runtime.wait(0.05)

    def play(self) -> int:
        """Play it through once, or until a signal comes; return how many messages were sent."""
        sent = 0
        for log_ns, topic, message in self._playlist.entries():
            if not sent or log_ns - self._clock_ns > _LONGEST_PAUSE_NS:
                self._clock_ns, self._due = log_ns, time.monotonic()
                self._publish_clock()
            self._advance(log_ns)
            if self._runtime.stopped:
                break
            if publisher := self._publishers.get(topic):
                static = topic == TF_STATIC.topic and publisher.msg_type is TFMessage
                publisher.publish(self._all_transforms(message) if static else message)
            sent += 1
        return sent

    def drain(self) -> None:
        """Give the last messages time to arrive, and the nodes time to work through them."""
        self._runtime.wait(0.2)
        for publisher in self._publishers.values():
            if not self._runtime.stopped:
                publisher.wait_for_all_acked(Duration(seconds=2))
        # A node serves requests in turn with messages, so any answer shows that it has caught up.
        asked = [(client, client.call_async(ListParameters.Request())) for client in self._clients]
        deadline = time.monotonic() + _CATCH_UP_S
        while not self._runtime.stopped and time.monotonic() < deadline:
            if all(answer.done() or not client.service_is_ready() for client, answer in asked):
                return
            self._runtime.wait(0.02)

    def _advance(self, log_ns: int) -> None:
        step_ns = max(1, round(_CLOCK_STEP_NS * min(self._rate, 1.0)))
        while self._clock_ns + step_ns <= log_ns and not self._runtime.stopped:
            self._clock_ns += step_ns
            self._due += step_ns / SECOND_NS / self._rate
            self._due = max(self._due, time.monotonic() - _MOST_BEHIND_S)
            self._runtime.wait(self._due - time.monotonic())
            self._publish_clock()
        ahead_s = (log_ns - self._clock_ns) / SECOND_NS / self._rate
        self._runtime.wait(self._due + ahead_s - time.monotonic())

    def _publish_clock(self) -> None:
        message = Clock()
        fields.set_stamp(message.clock, self._clock_ns)
        self._clock_publisher.publish(message)

    def _all_transforms(self, message: Any) -> Any:
        """A late subscriber gets only the last message, so each one holds every transform."""
        if isinstance(message, bytes):
            try:
                message = deserialize_message(message, TFMessage)
            except RuntimeError:
                self._runtime.node.get_logger().warning("a message on /tf_static is unreadable.")
                message = TFMessage()
        self._transforms |= {stamped.child_frame_id: stamped for stamped in message.transforms}
        return TFMessage(transforms=list(self._transforms.values()))


def _qos(topic: Topic) -> QoSProfile:
    """Return an offer that serves every subscriber that one of the recorded publishers served."""
    if (topic.name, topic.type_name) == (TF_STATIC.topic, TF_TYPE):
        return QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    if topic.type_name in _LASTING_TYPES:
        return LASTING_QOS
    reliable = not topic.qos or any(offer.reliable for offer in topic.qos)
    latched = [max(offer.depth, 1) for offer in topic.qos if offer.transient_local]
    return QoSProfile(
        depth=min(sum(latched), 100) if latched else 100,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )
