"""The one table of which record travels on which topic, as which type and with which QoS."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import (
    PolygonStamped,
    PoseStamped,
    QuaternionStamped,
    TwistStamped,
    TwistWithCovarianceStamped,
    Vector3Stamped,
)
from nav_msgs.msg import Odometry, Path
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import (
    BatteryState,
    FluidPressure,
    JointState,
    Joy,
    LaserScan,
    NavSatFix,
    PointCloud2,
    Range,
    Temperature,
    TimeReference,
)
from std_msgs.msg import Empty
from tf2_msgs.msg import TFMessage
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from navfuse_ros import msg
from navfuse_ros.formats import gnss_messages
from navfuse_ros.formats.lidar_messages import scan_from_message
from navfuse_ros.formats.messages import SENSOR_TYPES, STANDARD_TOPICS
from navfuse_ros.nodes import exchange, flight_messages, markers, mission_messages, outputs
from navfuse_ros.nodes import rosflight_messages as bridge
from navfuse_ros.nodes.message_classes import make, message_class
from navfuse_ros.records import rosflight, sensors
from navfuse_ros.records.avoidance import AvoidanceStatus
from navfuse_ros.records.component import Record
from navfuse_ros.records.exchange import InertialBatch, StateEstimate
from navfuse_ros.records.flight import (
    Battery,
    FlightCommand,
    FlightStatus,
    Setpoint,
    WantedSetpoint,
)
from navfuse_ros.records.gnss import GnssSolution, Ranges
from navfuse_ros.records.lidar import Scan
from navfuse_ros.records.mission import MissionStatus, Order, Reply
from navfuse_ros.records.navigation import Localization, LocalOdometry, Solution
from navfuse_ros.settings.graph import FrameSettings
from navfuse_ros.settings.streams import RAW_TOPICS

# Best effort matches every publisher. The queue holds five seconds of a 400 Hz IMU.
SENSOR_QOS = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)
# Reliable matches every subscriber, RViz included.
OUTPUT_QOS = QoSProfile(depth=100)
EXCHANGE_QOS = QoSProfile(depth=200)
# A command that had to be sent again would come too late.
COMMAND_QOS = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
# A scan or a goal that has waited behind newer ones is of no use.
FRESH_QOS = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Deep enough for an ephemeris of every satellite, and two of each of Galileo's.
LASTING_QOS = QoSProfile(depth=256, durability=DurabilityPolicy.TRANSIENT_LOCAL)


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


def _gnss_route(kind: type, raw_topics: str = RAW_TOPICS) -> Route:
    topic, type_name = gnss_messages.GNSS_TOPICS[kind]
    qos = LASTING_QOS if kind in gnss_messages.LASTING else EXCHANGE_QOS
    return Route(
        Channel(topic.replace(RAW_TOPICS, raw_topics), message_class(type_name), qos),
        lambda record, _: gnss_messages.message_from_gnss_record(record, make)[2],
        partial(gnss_messages.gnss_record_from_message, type_name),
    )


def _output(
    topic: str,
    message_type: Any,
    write: Callable[[Any, FrameSettings], Any],
    read: Callable[[Any], Record] | None = None,
) -> tuple[Route]:
    return (Route(Channel(topic, message_type, OUTPUT_QOS), write, read),)


TF = Channel("/tf", TFMessage, OUTPUT_QOS)
TF_STATIC = Channel("/tf_static", TFMessage, LATCHED_QOS)
DIAGNOSTICS = Channel("/diagnostics", DiagnosticArray, QoSProfile(depth=10))
STATUS = Channel("estimator/status", msg.EstimatorStatus, OUTPUT_QOS)
PATH = Channel("path", Path, QoSProfile(depth=1))
# REP 147's. A pose or a trajectory is sent once, so it must not be lost.
COMMAND_POSE = Channel("command_pose", PoseStamped, QoSProfile(depth=1))
COMMAND_TRAJECTORY = Channel("command_trajectory", MultiDOFJointTrajectory, QoSProfile(depth=1))
COMMAND_VELOCITY = Channel("command_velocity", TwistStamped, COMMAND_QOS)
WANTED_VELOCITY = Channel("avoidance/velocity", TwistStamped, COMMAND_QOS)
CLOUD = Channel("points", PointCloud2, FRESH_QOS)
OPERATOR_VELOCITY = Channel("mission/velocity", TwistStamped, COMMAND_QOS)
HEARTBEAT = Channel("mission/heartbeat", Empty, COMMAND_QOS)
CLOCK = Channel("/clock", Clock, QoSProfile(depth=10))
TRUTH = Channel("sim/truth", Odometry, OUTPUT_QOS)
WORLD = Channel(
    "sim/world", MarkerArray, QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
)

ROUTES: dict[type, tuple[Route, ...]] = {
    LocalOdometry: (
        Route(
            Channel("odometry", Odometry, OUTPUT_QOS),
            outputs.local_odometry,
            bridge.odometry_from_message,
        ),
        Route(TF, outputs.odom_to_base),
    ),
    Solution: (Route(Channel("odometry/global", Odometry, OUTPUT_QOS), outputs.global_odometry),),
    Localization: (
        Route(TF, outputs.map_to_odom),
        Route(Channel("fix/filtered", NavSatFix, OUTPUT_QOS), outputs.filtered_fix),
        Route(STATUS, outputs.status),
        *_output(
            "estimator/localization",
            msg.Localization,
            outputs.message_from_localization,
            outputs.localization_from_message,
        ),
    ),
    # Not on the estimator's `gnss/fix` and `gnss/velocity`, where it would count them twice.
    GnssSolution: (
        _gnss_route(GnssSolution),
        Route(Channel("gnss/solution/fix", NavSatFix, OUTPUT_QOS), outputs.antenna_fix),
        Route(
            Channel("gnss/solution/velocity", TwistWithCovarianceStamped, OUTPUT_QOS),
            outputs.antenna_velocity,
        ),
    ),
    Ranges: (_gnss_route(Ranges),),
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
    # `GoalShell` reads these two, for it knows the frame that they must be in.
    **{
        kind: (
            Route(Channel(topic, msg.Setpoint, COMMAND_QOS), flight_messages.message_from_setpoint),
        )
        for kind, topic in ((Setpoint, "setpoint"), (WantedSetpoint, "avoidance/setpoint"))
    },
    AvoidanceStatus: (
        *_output(
            "avoidance/status",
            msg.AvoidanceStatus,
            flight_messages.message_from_avoidance,
            flight_messages.avoidance_from_message,
        ),
        *_output("avoidance/markers", MarkerArray, markers.avoidance),
    ),
    # `MissionShell` reads it, for even a malformed order is answered.
    Order: _output("mission/order", msg.MissionOrder, mission_messages.message_from_order),
    Reply: _output(
        "mission/reply",
        msg.MissionReply,
        mission_messages.message_from_reply,
        mission_messages.reply_from_message,
    ),
    MissionStatus: (
        *_output(
            "mission/status",
            msg.MissionStatus,
            mission_messages.message_from_status,
            mission_messages.status_from_message,
        ),
        *_output("mission/route", Path, mission_messages.route),
        *_output("mission/fence", PolygonStamped, mission_messages.fence_outline),
    ),
    FlightCommand: (
        Route(
            Channel("flight/command", msg.FlightCommand, COMMAND_QOS),
            bridge.message_from_command,
            bridge.command_from_message,
        ),
    ),
    FlightStatus: _output(
        "flight/status", msg.FlightStatus, bridge.message_from_status, bridge.status_from_message
    ),
    Battery: _output(
        "battery", BatteryState, bridge.message_from_battery, bridge.battery_from_message
    ),
    rosflight.BoardAttitude: _output("flight/attitude", QuaternionStamped, bridge.attitude),
    rosflight.RcChannels: _output("flight/rc", Joy, bridge.channels),
    rosflight.ActuatorOutputs: _output("flight/outputs", JointState, bridge.actuators),
}

# Several of these may share a stamp, and each counts.
UNORDERED = {
    *gnss_messages.RAW_GNSS_TOPICS,
    Setpoint,
    WantedSetpoint,
    AvoidanceStatus,
    Order,
    Reply,
    MissionStatus,
}


def routes_with(raw_topics: str) -> dict[type, tuple[Route, ...]]:
    """Return `ROUTES` and those of raw GNSS and sensors, which may come from others too."""
    raw = {kind: (_gnss_route(kind, raw_topics),) for kind in gnss_messages.RAW_GNSS_TOPICS}
    return ROUTES | raw | _SENSOR_ROUTES


# Names of `TopicSettings`; `formats.messages` has their standard topics and their types.
SENSORS: dict[type, str] = {
    sensors.ImuSample: "imu",
    sensors.PositionFix: "fix",
    sensors.VelocityFix: "velocity",
    sensors.Pressure: "pressure",
    sensors.MagneticField: "magnetic_field",
    sensors.WheelOdometry: "wheels",
}

_SENSOR_ROUTES: dict[type, tuple[Route, ...]] = {
    **{
        kind: _output(STANDARD_TOPICS[name], message_class(SENSOR_TYPES[name][0]), bridge.sensor)
        for kind, name in SENSORS.items()
    },
    Scan: (Route(Channel("scan", LaserScan, FRESH_QOS), flight_messages.scan, scan_from_message),),
    rosflight.ImuTemperature: _output("imu/temperature", Temperature, bridge.temperature),
    rosflight.Airspeed: _output("airspeed", Vector3Stamped, bridge.airspeed),
    rosflight.DynamicPressure: _output("airspeed/pressure", FluidPressure, bridge.dynamic_pressure),
    rosflight.GroundRange: _output("range", Range, bridge.ground_range),
    rosflight.GnssTime: _output("gnss/time", TimeReference, bridge.gnss_time),
}

PUBLISHED: dict[str, Channel] = {
    channel.topic: channel
    for channel in (*(route.channel for routes in ROUTES.values() for route in routes), PATH)
}
