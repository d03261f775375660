import dataclasses
import math
import struct

import numpy as np
import pytest
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import PoseStamped, Quaternion, Transform, Twist, TwistStamped, Vector3
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import PointCloud2, PointField
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from navfuse_ros import msg
from navfuse_ros.errors import InputError
from navfuse_ros.formats.lidar_messages import cloud_from_message
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.nodes import fields, flight_messages, mission_messages
from navfuse_ros.nodes.plan import make_plan
from navfuse_ros.nodes.profiles import load_profile
from navfuse_ros.nodes.topics import routes_with
from navfuse_ros.records import mission
from navfuse_ros.records.avoidance import AvoidanceStatus, Manoeuvre
from navfuse_ros.records.flight import Setpoint, WantedSetpoint
from navfuse_ros.records.lidar import Scan
from navfuse_ros.records.navigation import Localization, LocalOdometry, Motion, Quantity, Solution
from navfuse_ros.records.sensors import FixType
from navfuse_ros.settings.graph import FrameSettings

FRAMES, ROUTES = FrameSettings(prefix="r1/"), routes_with("gnss/raw")
R = np.random.default_rng(0).random
STAMP_NS = 1_750_000_000_123_456_789
NORTH = np.array([0, 0, 0.5**0.5, 0.5**0.5])
MOTION = Motion(R(3), NORTH, R(3), R(3), R((6, 6)), R((6, 6)))
ODOMETRY = LocalOdometry(STAMP_NS, MOTION)
FENCE = mission.Fence((mission.Place(40.5, -111.5, None, mission.Frame.EARTH),), 30.0, None, 0.0)
ITEM = mission.Item(mission.Action.GO_TO, mission.Place(1, 2, 0.0), None, 2.0, 0.0, 3.0, 0.5)
PLAN = mission.Plan((mission.Item(mission.Action.TAKE_OFF, height=3), ITEM), FENCE, "Süd")
SOLUTION = Solution(STAMP_NS - 5, MOTION, R(3), Geodetic(1, 2, 3), FixType.FLOAT, False)
RECORDS = [
    Setpoint(STAMP_NS, np.array([math.nan, 1, 2]), R(3)),
    WantedSetpoint(STAMP_NS, R(3), R(3), 0.5, 0.25, 0.0, True),
    Scan(STAMP_NS, 1.5, -0.25, 0.125, 0.5, 30, np.array([1, math.inf, -math.inf, math.nan]), "l"),
    AvoidanceStatus(STAMP_NS, Manoeuvre.BLIND, "why", R(3), R(2), R(2), R(2), 1, 2, R((5, 2)), 3),
    mission.Order(STAMP_NS, mission.Verb.RUN, "a", ITEM, PLAN, 1, FENCE),
    mission.Order(0, mission.Verb.LAND),
    mission.Reply(STAMP_NS, mission.Verb.GO_TO, "a", False, "why"),
    mission.MissionStatus(
        *(STAMP_NS, mission.Mode.GOING, True, (mission.Failsafe.RC_LOST,), "a"),
        *(mission.Progress.PAUSED, "why", PLAN, 0, R((2, 3)), FENCE, R((4, 2)), R(3), math.nan),
    ),
    Localization(
        *(STAMP_NS, "filter", R(3), R(4), SOLUTION, R((3, 3)), Geodetic(4, 5, 6), True),
        (Quantity("gyro_bias", "rad/s", R(3), R(3)),),
    ),
]


def read(record, route, message):
    if isinstance(record, Setpoint):
        return flight_messages.setpoint_from_message(type(record), FRAMES, message)
    if isinstance(record, mission.Order):
        return mission_messages.order_from_message(message)
    return route.read and route.read(message)


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: type(record).__name__)
def test_record_crosses_the_wire_whole(record):
    results = []
    for route in ROUTES[type(record)]:
        wire = serialize_message(route.write(record, FRAMES))
        results.append(read(record, route, deserialize_message(wire, route.channel.message_type)))
    [result] = filter(None, results)
    assert type(result) is type(record)
    np.testing.assert_equal(dataclasses.asdict(result), dataclasses.asdict(record))


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (mission.Verb, msg.MissionOrder),
        (mission.Action, msg.MissionItem),
        (mission.Frame, msg.Place),
    ],
)
def test_constants_are_the_records_names(kind, message):
    assert [getattr(message, name.name) for name in kind] == list(kind)


@pytest.mark.parametrize(
    ("frame", "expected"), [("", (-2, 1, 3)), ("r1/base_link", (-2, 1, 3)), ("r1/odom", (1, 2, 3))]
)
def test_velocity_turns_with_the_heading_unless_it_is_in_odom(frame, expected):
    twist = Twist(linear=Vector3(x=1.0, y=2.0, z=3.0), angular=Vector3(z=0.5))
    message = TwistStamped(header=fields.header(0, frame), twist=twist)
    setpoint = flight_messages.setpoint_from_twist(Setpoint, FRAMES, message, ODOMETRY)
    np.testing.assert_allclose(setpoint.velocity, expected)
    assert np.isnan([*setpoint.position, setpoint.yaw]).all()
    assert setpoint.yaw_rate == 0.5


def test_pose_must_be_in_odom():
    message = PoseStamped(header=fields.header(0, "r1/odom"))
    fields.set_pose(message.pose, np.array([1.0, 2.0, 3.0]), NORTH)
    route = flight_messages.route_from_pose(FRAMES, message, ODOMETRY)
    np.testing.assert_allclose([*route.positions[0], *route.yaws], [1, 2, 3, math.pi / 2])
    message.header.frame_id = "r1/map"
    with pytest.raises(ValueError, match="Give it in r1/odom"):
        flight_messages.route_from_pose(FRAMES, message, ODOMETRY)


def test_trajectory_is_waypoints_until_it_has_times():
    transform = Transform(translation=Vector3(x=1.0), rotation=Quaternion(w=0.0))
    points = [MultiDOFJointTrajectoryPoint(transforms=[transform]) for _ in range(2)]
    message = MultiDOFJointTrajectory(points=points)
    route = flight_messages.route_from_trajectory(FRAMES, message, ODOMETRY)
    assert (route.stamp_ns, route.times, route.velocities) == (STAMP_NS, None, None)
    assert np.isnan(route.yaws).all()
    points[1].time_from_start = Duration(sec=1, nanosec=500_000_000)
    for point in points:
        point.velocities = [Twist(linear=Vector3(y=2.0))]
    route = flight_messages.route_from_trajectory(FRAMES, message, ODOMETRY)
    assert (route.times.tolist(), route.velocities.tolist()) == ([0, 1.5], 2 * [[0, 2, 0]])


def cloud(order, time_name, time_code, times):
    """Two padded rows of two points, with the fields out of order, unaligned and of mixed types."""
    points = [(1, 2, 3), (math.nan, 0, 0), (4, 5, 6), (7, 8, -9)]
    packed = [
        struct.pack(f"{order}xhfd{time_code}", z, y, x, time).ljust(24, b"\xff")
        for (x, y, z), time in zip(points, times, strict=True)
    ]
    layout = {"z": (1, 3), "y": (3, 7), "x": (7, 8), "ring": (0, 2)}
    layout[time_name] = 15, {"I": 6, "f": 7, "d": 8}[time_code]
    return PointCloud2(
        header=fields.header(STAMP_NS, "lidar"),
        fields=[PointField(name=n, offset=o, datatype=d, count=1) for n, (o, d) in layout.items()],
        is_bigendian=order == ">",
        height=2,
        width=2,
        point_step=24,
        row_step=53,
        data=b"".join([*packed[:2], bytes(5), *packed[2:], bytes(5)]),
    )


@pytest.mark.parametrize(
    ("order", "name", "code", "start", "step"),
    [
        ("<", "t", "I", 0, 10**7),
        (">", "time", "f", 0, 0.01),
        ("<", "timestamp", "d", STAMP_NS * 1e-9, 0.01),
        ("<", "timestamp", "d", STAMP_NS, 10**7),
    ],
)
def test_cloud_is_read_in_any_layout(order, name, code, start, step):
    record = cloud_from_message(cloud(order, name, code, [start + n * step for n in range(4)]))
    assert record.points.tolist() == [[1, 2, 3], [4, 5, 6], [7, 8, -9]]
    np.testing.assert_allclose(record.times, [0, 0.02, 0.03], atol=1e-6)


@pytest.mark.parametrize(
    ("field", "value", "phrase"),
    [("fields", [], "no fields x"), ("height", 3, "cannot hold"), ("point_step", 8, "itemsize")],
)
def test_malformed_cloud_is_refused(field, value, phrase):
    message = cloud("<", "t", "I", range(4))
    setattr(message, field, value)
    with pytest.raises(ValueError, match=phrase):
        cloud_from_message(message)


def plan(profile, *overrides, **options):
    profile = load_profile(profile)
    return make_plan(profile, config=None, overrides=overrides, namespace="", bags=(), **options)


def test_simulation_leaves_a_vehicles_own_devices_alone():
    own = "rosflight.port=/dev/ttyACM0", "streams.rover=topic:ubx"
    simulated, real = plan("sim", *own, scenario="hover", seed=3), plan("flight", *own)
    assert "navfuse-sim" in simulated.settings.rosflight.port
    assert set(simulated.nodes) ^ set(real.nodes) == {"sim", "gnss"}
    assert (simulated.parameters("sim")["seed"], real.parameters("imu")["use_sim_time"]) == (
        3,
        False,
    )
    with pytest.raises(InputError, match="use profile sim"):
        plan("flight", scenario="hover")
    with pytest.raises(InputError, match="no scenario"):
        plan("sim", scenario="hoover")
