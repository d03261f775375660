"""A node's health on /diagnostics (REP 107) and, when it turns bad, in the log."""

from collections.abc import Iterable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from navfuse_ros.nodes.qos_watch import QosWatch
from navfuse_ros.nodes.sensor_input import SensorInput
from navfuse_ros.nodes.topics import DIAGNOSTICS
from navfuse_ros.records.navigation import Health, Level

SILENCE_S = 3.0


def sensor_health(sensor: SensorInput) -> Health:
    if sensor.silent_s < SILENCE_S:
        level, text = Level.OK, f"{'receiving' if sensor.count else 'waiting for'} {sensor.topic}"
    elif sensor.expected:
        level, text = Level.WARN, sensor.silence()
    else:
        level, text = Level.OK, f"not in use: nobody publishes {sensor.topic}"
    values = {"messages": sensor.count, "silent_s": round(sensor.silent_s, 1)}
    return Health(f"topics.{sensor.sensor}", level, text, values)


def qos_health(watch: QosWatch) -> Health:
    if mismatches := watch.mismatches():
        return Health("qos", Level.WARN, " ".join(mismatches), {})
    return Health("qos", Level.OK, "no mismatch", {})


class Diagnostics:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._name = node.get_fully_qualified_name().lstrip("/")
        self._publisher = node.create_publisher(
            DIAGNOSTICS.message_type, DIAGNOSTICS.topic, DIAGNOSTICS.qos
        )
        self._levels: dict[str, Level] = {}

    def report(self, parts: Iterable[Health]) -> None:
        array = DiagnosticArray()
        array.header.stamp = self._node.get_clock().now().to_msg()
        levels = {}
        for health in parts:
            levels[health.part] = health.level
            self._log_change(health)
            array.status.append(
                DiagnosticStatus(
                    level=bytes([health.level]),
                    name=f"{self._name}: {health.part}",
                    message=health.message,
                    hardware_id=self._node.get_namespace(),
                    values=[KeyValue(key=k, value=f"{v:.12g}") for k, v in health.values.items()],
                )
            )
        self._levels = levels
        self._publisher.publish(array)

    def _log_change(self, health: Health) -> None:
        if health.level != self._levels.get(health.part, Level.OK):
            log_at(self._node.get_logger(), health.level, f"{health.part}: {health.message}")


def log_at(logger: Any, level: Level, text: str) -> None:
    # rclpy ties a severity to each call site, so these cannot be one call.
    if level == Level.ERROR:
        logger.error(text)
    elif level == Level.WARN:
        logger.warning(text)
    else:
        logger.info(text)
