"""Setpoints and avoidance's reports, to and from messages. A malformed one raises ValueError."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Quaternion, TwistStamped
from sensor_msgs.msg import LaserScan
from trajectory_msgs.msg import MultiDOFJointTrajectory

from navfuse_ros import msg
from navfuse_ros.formats.lidar_messages import message_from_scan
from navfuse_ros.formats.messages import frame_of
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.nodes import fields
from navfuse_ros.nodes.message_classes import make
from navfuse_ros.records.avoidance import AvoidanceStatus, Manoeuvre
from navfuse_ros.records.flight import Route, Setpoint
from navfuse_ros.records.lidar import Scan
from navfuse_ros.records.navigation import LocalOdometry
from navfuse_ros.settings.graph import FrameSettings


def message_from_setpoint(setpoint: Setpoint, frames: FrameSettings) -> msg.Setpoint:
    message = msg.Setpoint(
        header=fields.header(setpoint.stamp_ns, frames.odom_id),
        position=fields.point(setpoint.position),
        yaw=float(setpoint.yaw),
        yaw_rate=float(setpoint.yaw_rate),
        speed_limit=[] if setpoint.speed_limit == math.inf else [float(setpoint.speed_limit)],
        idle=bool(setpoint.idle),
    )
    fields.set_xyz(message.velocity, np.asarray(setpoint.velocity, float))
    return message


def setpoint_from_message(
    kind: type[Setpoint], frames: FrameSettings, message: msg.Setpoint
) -> Setpoint:
    _require_frame(message, frames.odom_id)
    return kind(
        fields.stamp_ns_of(message.header),
        fields.xyz_of(message.position),
        fields.xyz_of(message.velocity),
        message.yaw,
        message.yaw_rate,
        next(iter(message.speed_limit), math.inf),
        message.idle,
    )


def setpoint_from_twist(
    kind: type[Setpoint], frames: FrameSettings, message: TwistStamped, odometry: LocalOdometry
) -> Setpoint:
    """In the vehicle's frame, or none, it is forward and left of the heading, and up."""
    _require_frame(message, frames.base_id, frames.odom_id)
    x, y, z = fields.xyz_of(message.twist.linear).tolist()
    if frame_of(message) != frames.odom_id:
        yaw = _yaw(*odometry.motion.orientation.tolist())
        x, y = x * math.cos(yaw) - y * math.sin(yaw), x * math.sin(yaw) + y * math.cos(yaw)
    free, velocity = np.full(3, math.nan), np.array([x, y, z])
    return kind(odometry.stamp_ns, free, velocity, yaw_rate=message.twist.angular.z)


def route_from_pose(frames: FrameSettings, message: PoseStamped, odometry: LocalOdometry) -> Route:
    _require_frame(message, frames.odom_id)
    pose = message.pose
    return Route(odometry.stamp_ns, fields.rows_of([pose.position]), _yaws([pose.orientation]))


def route_from_trajectory(
    frames: FrameSettings, message: MultiDOFJointTrajectory, odometry: LocalOdometry
) -> Route:
    """A stamp of zero is now. With every time at zero the points are waypoints."""
    _require_frame(message, frames.odom_id)
    points = message.points
    if any(len(point.transforms) != 1 for point in points):
        raise ValueError("each point must have one transform")
    times = np.array([p.time_from_start.sec + p.time_from_start.nanosec * 1e-9 for p in points])
    return Route(
        fields.stamp_ns_of(message.header) or odometry.stamp_ns,
        fields.rows_of([point.transforms[0].translation for point in points]),
        _yaws([point.transforms[0].rotation for point in points]),
        times if times.any() else None,
        _linear([point.velocities for point in points]),
        _linear([point.accelerations for point in points]),
    )


def message_from_avoidance(status: AvoidanceStatus, frames: FrameSettings) -> msg.AvoidanceStatus:
    message = msg.AvoidanceStatus(
        header=fields.header(status.stamp_ns, frames.odom_id),
        manoeuvre=status.manoeuvre.value,
        reason=status.reason,
        position=fields.point(status.position),
        cushion_end=fields.point(status.cushion_end),
        inner_radius=float(status.inner_radius),
        outer_radius=float(status.outer_radius),
        clearance=float(status.clearance),
    )
    message.wanted.x, message.wanted.y = status.wanted.tolist()
    message.chosen.x, message.chosen.y = status.chosen.tolist()
    message.obstacles.frombytes(status.obstacles.astype(float).tobytes())
    return message


def avoidance_from_message(message: msg.AvoidanceStatus) -> AvoidanceStatus:
    return AvoidanceStatus(
        stamp_ns=fields.stamp_ns_of(message.header),
        manoeuvre=Manoeuvre(message.manoeuvre),
        reason=message.reason,
        position=fields.xyz_of(message.position),
        wanted=fields.xyz_of(message.wanted)[:2],
        chosen=fields.xyz_of(message.chosen)[:2],
        cushion_end=fields.xyz_of(message.cushion_end)[:2],
        inner_radius=message.inner_radius,
        outer_radius=message.outer_radius,
        obstacles=np.reshape(message.obstacles, (-1, 2)),
        clearance=message.clearance,
    )


def scan(record: Scan, _frames: FrameSettings) -> LaserScan:
    return message_from_scan(record, make)


def _require_frame(message: Any, *frames: str) -> None:
    if (frame := frame_of(message)) and frame not in frames:
        raise ValueError(f"its frame is {frame!r}. Give it in {' or '.join(frames)}")


def _yaw(x: float, y: float, z: float, w: float) -> float:
    """NaN for a quaternion of zeros, which keeps the yaw."""
    if not any((x, y, z, w)):
        return math.nan
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def _yaws(orientations: list[Quaternion]) -> Array:
    return np.array([_yaw(q.x, q.y, q.z, q.w) for q in orientations])


def _linear(twists: list[list[Any]]) -> Array | None:
    """The controller refuses a route in which only some points have one."""
    return fields.rows_of([each[0].linear for each in twists if each]) if any(twists) else None
