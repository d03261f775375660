"""The one table of which record travels on which topic, as which type and with which QoS."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry, Path
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import NavSatFix
from tf2_msgs.msg import TFMessage

from navfuse_ros import msg
from navfuse_ros.nodes import exchange, outputs
from navfuse_ros.records import sensors
from navfuse_ros.records.component import Record
from navfuse_ros.records.exchange import InertialBatch, StateEstimate
from navfuse_ros.records.navigation import Localization, LocalOdometry, Solution
from navfuse_ros.settings.graph import FrameSettings

# Best effort matches every publisher. The queue holds five seconds of a 400 Hz IMU.
SENSOR_QOS = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)
# Reliable matches every subscriber, RViz included.
OUTPUT_QOS = QoSProfile(depth=100)
EXCHANGE_QOS = QoSProfile(depth=200)
LATCHED_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@dataclass(frozen=True)
class Channel:
    topic: str  # relative to the node's namespace, unless it starts with a slash
    message_type: Any
    qos: QoSProfile


@dataclass(frozen=True)
class Route:
    """One way in which a record is published. `write` may return None to publish nothing."""

    channel: Channel
    write: Callable[[Any, FrameSettings], Any]
    read: Callable[[Any], Record] | None = None  # where another node takes the record in


TF = Channel("/tf", TFMessage, OUTPUT_QOS)
TF_STATIC = Channel("/tf_static", TFMessage, LATCHED_QOS)
DIAGNOSTICS = Channel("/diagnostics", DiagnosticArray, QoSProfile(depth=10))
STATUS = Channel("estimator/status", msg.EstimatorStatus, OUTPUT_QOS)
PATH = Channel("path", Path, QoSProfile(depth=1))

ROUTES: dict[type, tuple[Route, ...]] = {
    LocalOdometry: (
        Route(Channel("odometry", Odometry, OUTPUT_QOS), outputs.local_odometry),
        Route(TF, outputs.odom_to_base),
    ),
    Solution: (Route(Channel("odometry/global", Odometry, OUTPUT_QOS), outputs.global_odometry),),
    Localization: (
        Route(TF, outputs.map_to_odom),
        Route(Channel("fix/filtered", NavSatFix, OUTPUT_QOS), outputs.filtered_fix),
        Route(STATUS, outputs.status),
    ),
    InertialBatch: (
        Route(
            Channel("estimator/inertial", msg.InertialBatch, EXCHANGE_QOS),
            exchange.message_from_batch,
            exchange.batch_from_message,
        ),
    ),
    StateEstimate: (
        Route(
            Channel("estimator/correction", msg.StateEstimate, EXCHANGE_QOS),
            exchange.message_from_estimate,
            exchange.estimate_from_message,
        ),
    ),
}

# Names of `TopicSettings`; `formats.messages` has their standard topics and their types.
SENSORS: dict[type, str] = {
    sensors.ImuSample: "imu",
    sensors.PositionFix: "fix",
    sensors.VelocityFix: "velocity",
    sensors.Pressure: "pressure",
    sensors.MagneticField: "magnetic_field",
    sensors.WheelOdometry: "wheels",
}

PUBLISHED: dict[str, Channel] = {
    channel.topic: channel
    for channel in (*(route.channel for routes in ROUTES.values() for route in routes), PATH)
}
