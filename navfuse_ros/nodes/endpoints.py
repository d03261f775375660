"""What the graph's publishers offer and its subscribers ask for, in words."""

from collections.abc import Iterator, Sequence

from rclpy.node import Node
from rclpy.qos import (
    DurabilityPolicy,
    QoSCompatibility,
    QoSProfile,
    ReliabilityPolicy,
    qos_check_compatible,
)
from rclpy.topic_endpoint_info import TopicEndpointInfo


def node_of(endpoint: TopicEndpointInfo) -> str:
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"


def compatible(offered: QoSProfile, requested: QoSProfile) -> bool:
    return bool(qos_check_compatible(offered, requested)[0] != QoSCompatibility.ERROR)


def offers(node: Node, topic: str) -> str:
    """Say who publishes a topic, and how."""
    return "; ".join(
        f"{node_of(publisher)} offers {publisher.topic_type}, {_policies(publisher.qos_profile)}"
        for publisher in node.get_publishers_info_by_topic(topic)
    )


def topics_of_type(node: Node, type_names: Sequence[str]) -> list[str]:
    """Return the topics on which someone publishes one of these types."""
    return sorted(
        topic
        for topic, types in node.get_topic_names_and_types()
        if set(types) & set(type_names) and node.count_publishers(topic)
    )


def mismatches(node: Node, topic: str) -> Iterator[str]:
    """Yield the cause and the remedy for each subscriber that cannot hear a publisher."""
    for publisher in node.get_publishers_info_by_topic(topic):
        for subscriber in node.get_subscriptions_info_by_topic(topic):
            if cause := _mismatch(publisher, subscriber):
                yield (
                    f"{node_of(subscriber)} receives nothing from {node_of(publisher)} "
                    f"on {topic}: {cause}."
                )


def _mismatch(publisher: TopicEndpointInfo, subscriber: TopicEndpointInfo) -> str | None:
    if publisher.topic_type != subscriber.topic_type:
        return (
            f"it expects {subscriber.topic_type} but {publisher.topic_type} is published. "
            "Give one of them another topic"
        )
    offered, requested = publisher.qos_profile, subscriber.qos_profile
    verdict, reason = qos_check_compatible(offered, requested)
    if verdict != QoSCompatibility.ERROR:
        return None
    if (offered.reliability, requested.reliability) == (
        ReliabilityPolicy.BEST_EFFORT,
        ReliabilityPolicy.RELIABLE,
    ):
        return (
            "it asks for reliable delivery but best effort is offered. "
            "Subscribe with best effort, or publish reliably"
        )
    if (offered.durability, requested.durability) == (
        DurabilityPolicy.VOLATILE,
        DurabilityPolicy.TRANSIENT_LOCAL,
    ):
        return (
            "it asks for transient local durability but volatile is offered. "
            "Publish with transient local, or subscribe with volatile"
        )
    cause = reason.replace("ERROR: ", "").strip("; ")
    return f"{cause}. Ask for no more than the publisher offers"


def _policies(qos: QoSProfile) -> str:
    return f"{qos.reliability.name}, {qos.durability.name}".lower().replace("_", " ")
