"""The estimator's results as messages.

Those sent at IMU rate are reused, as building one costs more than filling it: publish each
before converting the next.
"""

from functools import cache

import numpy as np
from geometry_msgs.msg import TransformStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix
from tf2_msgs.msg import TFMessage

from navfuse_ros import msg
from navfuse_ros.formats.messages import message_from_record
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.nodes import fields
from navfuse_ros.nodes.message_classes import make
from navfuse_ros.records.gnss import GnssSolution
from navfuse_ros.records.navigation import Localization, LocalOdometry, Motion, Quantity, Solution
from navfuse_ros.records.sensors import PositionFix
from navfuse_ros.settings.graph import FrameSettings


def local_odometry(record: LocalOdometry, frames: FrameSettings) -> Odometry:
    return _odometry(record.stamp_ns, frames.odom_id, frames.base_id, record.motion)


def global_odometry(record: Solution, frames: FrameSettings) -> Odometry:
    return _odometry(record.stamp_ns, frames.map_id, frames.base_id, record.motion)


def odom_to_base(record: LocalOdometry, frames: FrameSettings) -> TFMessage:
    pose = record.motion.position, record.motion.orientation
    return _transform(record.stamp_ns, frames.odom_id, frames.base_id, *pose)


def map_to_odom(record: Localization, frames: FrameSettings) -> TFMessage:
    pose = record.odom_position, record.odom_orientation
    return _transform(record.stamp_ns, frames.map_id, frames.odom_id, *pose)


def filtered_fix(record: Localization, frames: FrameSettings) -> NavSatFix | None:
    """Return where `base_link` is on the Earth, or None while that is unknown."""
    solution = record.solution
    if solution.place is None:
        return None
    fix = PositionFix(
        solution.stamp_ns, solution.place, record.place_covariance, solution.fix, frames.base_id
    )
    return message_from_record(fix, make)[2]


def antenna_fix(record: GnssSolution, _frames: FrameSettings) -> NavSatFix:
    return message_from_record(record.position, make)[2]


def antenna_velocity(
    record: GnssSolution, _frames: FrameSettings
) -> TwistWithCovarianceStamped | None:
    return None if record.velocity is None else message_from_record(record.velocity, make)[2]


def status(record: Localization, frames: FrameSettings) -> msg.EstimatorStatus:
    solution = record.solution
    message = msg.EstimatorStatus(
        header=fields.header(record.stamp_ns, frames.map_id),
        source=record.source,
        fix=fields.fix_type(solution.fix),
        heading_known=bool(record.heading_known),
        origin=fields.optional_place(record.origin),
        quantities=[
            msg.Quantity(name=q.name, unit=q.unit, value=q.value.tolist(), sigma=q.sigma.tolist())
            for q in record.quantities
        ],
    )
    message.pose.header = fields.header(solution.stamp_ns, frames.map_id)
    fields.set_pose(message.pose.pose, solution.motion.position, solution.motion.orientation)
    return message


def message_from_localization(record: Localization, frames: FrameSettings) -> msg.Localization:
    solution, motion = record.solution, record.solution.motion
    message = msg.Localization(
        status=status(record, frames),
        pose_covariance=np.ravel(motion.pose_covariance),
        has_attitude=bool(solution.has_attitude),
        place=fields.optional_place(solution.place),
        place_covariance=np.ravel(record.place_covariance),
    )
    fields.set_pose(message.odom, record.odom_position, record.odom_orientation)
    fields.set_xyz(message.twist.twist.linear, motion.velocity)
    fields.set_xyz(message.twist.twist.angular, motion.angular_velocity)
    message.twist.covariance = np.ravel(motion.twist_covariance)
    fields.set_xyz(message.velocity, solution.velocity_in_map)
    return message


def localization_from_message(message: msg.Localization) -> Localization:
    known = message.status
    solution = Solution(
        fields.stamp_ns_of(known.pose.header),
        fields.motion_of(known.pose.pose, message.pose_covariance, message.twist),
        fields.xyz_of(message.velocity),
        fields.place_of(message.place),
        fields.fix_of(known.fix),
        message.has_attitude,
    )
    return Localization(
        fields.stamp_ns_of(known.header),
        known.source,
        fields.xyz_of(message.odom.position),
        fields.xyzw_of(message.odom.orientation),
        solution,
        np.reshape(message.place_covariance, (3, 3)),
        fields.place_of(known.origin),
        known.heading_known,
        tuple(
            Quantity(q.name, q.unit, np.array(q.value), np.array(q.sigma)) for q in known.quantities
        ),
    )


def _odometry(stamp_ns: int, parent: str, child: str, motion: Motion) -> Odometry:
    message = _reused_odometry(parent, child)
    fields.set_stamp(message.header.stamp, stamp_ns)
    pose, twist = message.pose, message.twist
    fields.set_pose(pose.pose, motion.position, motion.orientation)
    fields.set_xyz(twist.twist.linear, motion.velocity)
    fields.set_xyz(twist.twist.angular, motion.angular_velocity)
    pose.covariance = np.ravel(motion.pose_covariance)
    twist.covariance = np.ravel(motion.twist_covariance)
    return message


def _transform(
    stamp_ns: int, parent: str, child: str, position: Array, orientation: Array
) -> TFMessage:
    message = _reused_transform(parent, child)
    [stamped] = message.transforms
    fields.set_stamp(stamped.header.stamp, stamp_ns)
    fields.set_xyz(stamped.transform.translation, position)
    fields.set_xyzw(stamped.transform.rotation, orientation)
    return message


@cache
def _reused_odometry(parent: str, child: str) -> Odometry:
    return Odometry(header=fields.header(0, parent), child_frame_id=child)


@cache
def _reused_transform(parent: str, child: str) -> TFMessage:
    stamped = TransformStamped(header=fields.header(0, parent), child_frame_id=child)
    return TFMessage(transforms=[stamped])
