import signal

import numpy as np
import pytest
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from nodes.harness import ERROR, OK, WARN, increasing, says, stamps, write_drive
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Imu, NavSatFix
from std_msgs.msg import String
from std_srvs.srv import Trigger

from navfuse_ros.formats.messages import message_from_record
from navfuse_ros.msg import InertialBatch
from navfuse_ros.nodes.message_classes import make
from navfuse_ros.records.sensors import ImuSample
from navfuse_ros.settings.declaration import walk
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim import spec


def test_every_setting_is_a_described_parameter(graph):
    node = graph.start_node(
        "imu", "imu.timeout:=1", "imu.rpy_deg:=[90,0,0]", "imu.position:=null", "estimator:=filter"
    )
    names = [name for name, _, _ in walk(Settings())]
    assert set(names) <= set(graph.call(ListParameters, "/imu/list_parameters").result.names)
    values = graph.call(GetParameters, "/imu/get_parameters", names=names).values
    values = dict(zip(names, map(parameter_value_to_python, values), strict=True))
    assert (values["imu.timeout"], type(values["imu.timeout"])) == (1.0, float)
    assert list(values["imu.rpy_deg"]) == [90.0, 0.0, 0.0]
    assert values["imu.position"] is None

    descriptors = graph.call(
        DescribeParameters, "/imu/describe_parameters", names=names
    ).descriptors
    assert all(descriptor.description for descriptor in descriptors)
    [limits] = descriptors[names.index("imu.timeout")].floating_point_range
    assert (limits.from_value, limits.to_value) == (0.01, 5.0)

    change = [Parameter("imu.timeout", value=2.0).to_parameter_msg()]
    [result] = graph.call(SetParameters, "/imu/set_parameters", parameters=change).results
    assert not result.successful
    assert "restart" in result.reason
    assert graph.finish(node, signal.SIGTERM) == 0


@pytest.mark.parametrize(
    ("name", "parameter", "phrase"),
    [
        ("imu", "imu.timout:=1.0", "Did you mean imu.timeout"),
        ("imu", "imu.timeout:=99", "from 0.01 to 5"),
        ("imu", "topics.imu:=my imu", "not a topic name"),
        ("imu", "topics.wheels:=odometry", "navfuse itself publishes"),
        ("backend", "estimator:=filter", "has no backend node"),
    ],
)
def test_bad_parameter_is_one_message(graph, name, parameter, phrase):
    node = graph.start_node(name, parameter)
    assert graph.finish(node) == 2
    [line] = node.output.splitlines()
    assert phrase in line


def test_diagnostics_name_what_is_awaited(graph):
    diagnostics = graph.diagnostics()
    graph.node.create_publisher(Imu, "/driver/imu", 1)
    graph.node.create_publisher(NavSatFix, "/gnss/fix", 1)
    graph.node.create_publisher(String, "/imu/mag", 1)
    velocity = graph.node.create_publisher(TwistStamped, "/gnss/velocity", 1)
    batches = graph.node.create_publisher(InertialBatch, "/estimator/inertial", 1)
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    graph.listen(Odometry, "/odometry", latched)
    imu = graph.start_node("imu", "topics.wheels:=none")
    backend = graph.start_node("backend", "use_sim_time:=true")

    for expectation in [
        ("imu: estimate", WARN, "waiting for IMU samples"),
        ("backend: clock", WARN, "waiting for /clock"),
        ("imu: topics.imu", WARN, "/imu/data has been silent for", "/driver/imu", "topics.imu"),
        ("imu: topics.fix", WARN, "/observer offers sensor_msgs/msg/NavSatFix, reliable"),
        ("imu: topics.magnetic_field", WARN, "std_msgs/msg/String", "MagneticField is needed"),
        ("imu: topics.pressure", OK, "not in use"),
        ("imu: qos", WARN, "/observer receives nothing from /imu on /odometry", "transient local"),
        ("backend: smoother", WARN, "waiting for the imu node"),
    ]:
        graph.until(lambda: says(diagnostics, *expectation))  # noqa: B023 (called at once)
    assert "imu: topics.wheels" not in diagnostics

    graph.until(
        lambda: (
            velocity.publish(TwistStamped())
            or says(diagnostics, "imu: topics.velocity", OK, "receiving")
        )
    )
    graph.until(
        lambda: batches.publish(InertialBatch(steps=[1.0])) or "malformed" in backend.output
    )
    assert graph.finish(imu, signal.SIGINT) == 0
    assert graph.finish(backend, signal.SIGINT) == 0


class RestingImu:
    """Publishes a sample for each call, 20 ms after the one before by its stamp."""

    def __init__(self, graph, gravity):
        self._publisher = graph.node.create_publisher(Imu, "/imu/data", 100)
        self._force = np.array([0.0, 0.0, gravity])
        self.stamp_ns = 100_000_000_000

    def __call__(self):
        self.stamp_ns += 20_000_000
        sample = ImuSample(self.stamp_ns, np.zeros(3), self._force)
        self._publisher.publish(message_from_record(sample, make)[2])


def test_refusal_is_an_error_logged_once(graph):
    diagnostics, sample = graph.diagnostics(), RestingImu(graph, gravity=1.0)
    node = graph.start_node("imu", "estimator:=filter")
    graph.until(lambda: sample() or says(diagnostics, "imu: refusal", ERROR, "imu.accel_scale"))
    for _ in range(2):
        diagnostics.clear()
        graph.until(lambda: sample() or says(diagnostics, "imu: refusal", ERROR))
    assert node.output.count("refusal:") == 1


def test_reset_service_and_rewound_stamps_start_again(graph):
    odometry, sample = graph.listen(Odometry, "/odometry"), RestingImu(graph, gravity=9.8)
    node = graph.start_node("imu", "estimator:=filter", "vehicle.max_coast:=0")
    graph.until(lambda: sample() or odometry)
    assert graph.call(Trigger, "/imu/reset").success
    reset_ns = sample.stamp_ns
    graph.until(lambda: sample() or stamps(odometry)[-1] > reset_ns)
    assert "the reset service was called" in node.output
    assert increasing(odometry)

    sample.stamp_ns = 0
    graph.until(lambda: sample() or stamps(odometry)[-1] <= sample.stamp_ns)
    assert "the stamps started again" in node.output


def test_looping_bag_resets_the_nodes_and_keeps_the_mounting(graph, tmp_path):
    imu = spec.Imu(rpy_deg=(90, 0, 0))
    bag = write_drive(tmp_path / "bag", spec.Drive(duration_s=4, start_ns=0, imu=imu))
    odometry = graph.listen(Odometry, "/odometry")
    up = graph.navfuse("up", "bag", "--bag", bag, "--rate=2", "--loop")
    graph.until(lambda: (np.diff(stamps(odometry)) < 0).sum() >= 2)
    assert graph.finish(up, signal.SIGTERM) == 0
    for name in ("imu", "backend"):
        assert f"[{name}]: starting again: the clock jumped back" in up.output
    # On its side without the mounting, the vehicle would have a roll of 90 degrees.
    tilts = [np.hypot(m.pose.pose.orientation.x, m.pose.pose.orientation.y) for m in odometry]
    assert max(tilts) < 0.1
