import dataclasses

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from rclpy.serialization import deserialize_message, serialize_message

from navfuse_ros import msg
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.nodes import exchange, outputs
from navfuse_ros.nodes.topics import ROUTES
from navfuse_ros.nodes.trail import MAX_POSES, Trail
from navfuse_ros.records.exchange import InertialBatch, StateEstimate, Stillness
from navfuse_ros.records.navigation import LocalOdometry, Motion
from navfuse_ros.records.sensors import FixType
from navfuse_ros.settings.graph import FrameSettings

FRAMES = FrameSettings(prefix="r1/")
STAMP_NS = 1_750_000_000_123_456_789


def random_estimate(stamp_ns=STAMP_NS, *, complete=True):
    normal = np.random.default_rng(0).normal
    return StateEstimate(
        stamp_ns=stamp_ns,
        epoch_ns=stamp_ns - 7,
        origin=Geodetic(*normal(size=3)) if complete else None,
        orientation=normal(size=4),
        position=normal(size=3),
        velocity=normal(size=3),
        gyro_bias=normal(size=3),
        accel_bias=normal(size=3),
        calibration_names=("time_offset", "scale"),
        calibration=normal(size=2),
        covariance=normal(size=(17, 17)).T,
        vehicle_orientation=normal(size=4) if complete else None,
        heading_known=complete,
    )


def random_batch(fix=FixType.FLOAT):
    normal = np.random.default_rng(1).normal
    return InertialBatch(
        stamp_ns=STAMP_NS,
        start_ns=STAMP_NS - 3,
        step_ends_ns=STAMP_NS + np.arange(-2, 1),
        steps=normal(size=(3, 27)),
        stillness=(Stillness(STAMP_NS - 1, normal(size=3), normal(size=3)),),
        estimate=random_estimate(),
        settled=True,
        position_in_odom=normal(size=3),
        orientation_in_odom=normal(size=4),
        fix=fix,
        imu_frame="imu_link",
    )


def over_the_wire(message):
    return deserialize_message(serialize_message(message), type(message))


@pytest.mark.parametrize(
    "record",
    [
        random_estimate(),
        random_estimate(-1, complete=False),
        *(random_batch(fix) for fix in FixType),
    ],
)
def test_exchange_loses_nothing(record):
    [route] = ROUTES[type(record)]
    copy = route.read(over_the_wire(route.write(record, FRAMES)))
    np.testing.assert_equal(dataclasses.asdict(copy), dataclasses.asdict(record))


def test_vectors_appended_to_a_step_are_ignored():
    batch = random_batch()
    message = exchange.message_from_batch(batch, FRAMES)
    message.vectors_per_step += 1
    message.steps = np.hstack([batch.steps, np.ones((3, 3))]).ravel().tolist()
    np.testing.assert_equal(exchange.batch_from_message(message).steps, batch.steps)


def test_arrays_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="reshape"):
        exchange.estimate_from_message(msg.StateEstimate(covariance=[1.0]))


def test_odometry_is_laid_out_as_ros_expects():
    covariance = np.arange(36.0).reshape(6, 6)
    vectors = np.array([1.0, 2, 3]), np.array([0.1, 0.2, 0.3, 0.9]), np.array([4.0, 5, 6])
    motion = Motion(*vectors, np.array([7.0, 8, 9]), covariance, covariance.T)
    message = over_the_wire(outputs.local_odometry(LocalOdometry(STAMP_NS, motion), FRAMES))
    assert (message.header.stamp.sec, message.header.stamp.nanosec) == (1_750_000_000, 123_456_789)
    assert (message.header.frame_id, message.child_frame_id) == ("r1/odom", "r1/base_link")
    pose, twist = message.pose.pose, message.twist.twist
    assert (pose.position.y, pose.orientation.x, pose.orientation.w) == (2, 0.1, 0.9)
    assert (twist.linear.z, twist.angular.x) == (6, 7)
    assert (message.pose.covariance[1], message.twist.covariance[1]) == (1, 6)


def test_trail_is_bounded_and_keeps_both_ends():
    trail = Trail()
    for metres in range(20_000):
        pose = PoseStamped()
        pose.pose.position.x = float(metres)
        trail.add(pose)
    along = [each.pose.position.x for each in trail.path(pose).poses]
    assert MAX_POSES // 4 <= len(along) <= MAX_POSES
    assert (along[0], along[-1]) == (0, 19_999)
    assert np.diff(along).max() < 200
