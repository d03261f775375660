"""Listens to the live graph as the nodes would, for `navfuse doctor`."""

import os
import time
from dataclasses import dataclass

from navfuse_ros.nodes import endpoints
from navfuse_ros.nodes.diagnostics import SILENCE_S
from navfuse_ros.nodes.environment import require_ros
from navfuse_ros.nodes.inputs import Inputs
from navfuse_ros.nodes.qos_watch import QosWatch
from navfuse_ros.nodes.runtime import namespace_arguments, ros_runtime
from navfuse_ros.nodes.topics import SENSORS
from navfuse_ros.records.sensors import Mounting, SensorRecord
from navfuse_ros.settings.tree import Settings


@dataclass(frozen=True)
class GraphSurvey:
    records: list[tuple[int, SensorRecord]]  # with their arrival in Unix ns, by the host's clock
    sensors: dict[str, str]  # the topic of each sensor that was heard
    silent: list[str]  # sentences with cause and remedy
    qos_mismatches: list[str]  # likewise, for every topic in the graph


def survey_graph(settings: Settings, duration_s: float, namespace: str = "") -> GraphSurvey:
    """Listen for that long, or until SIGINT."""
    require_ros()
    records: list[tuple[int, SensorRecord]] = []
    with ros_runtime(f"navfuse_doctor_{os.getpid()}", namespace_arguments(namespace)) as runtime:
        node = runtime.node
        inputs = Inputs(
            node,
            (*SENSORS, Mounting),
            settings,
            QosWatch(node),
            lambda record: records.append((time.time_ns(), record)),
        )
        runtime.every(0.05, inputs.discover)
        runtime.wait(duration_s)
        return GraphSurvey(
            records,
            sensors={sensor.sensor: sensor.topic for sensor in inputs.sensors if sensor.count},
            silent=[
                sensor.silence()
                for sensor in inputs.sensors
                if sensor.expected and (not sensor.count or sensor.silent_s >= SILENCE_S)
            ],
            qos_mismatches=[
                sentence
                for topic, _ in sorted(node.get_topic_names_and_types())
                for sentence in endpoints.mismatches(node, topic)
            ],
        )
