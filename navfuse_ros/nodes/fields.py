"""Conversions of the fields that many messages share."""

from collections.abc import Iterable, Sequence

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, Quaternion, TwistWithCovariance, Vector3
from std_msgs.msg import Header

from navfuse_ros import msg
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.records.navigation import Motion
from navfuse_ros.records.sensors import FixType

_FIX_CODES = {fix: getattr(msg.FixType, fix.name) for fix in FixType}
_FIXES = {code: fix for fix, code in _FIX_CODES.items()}


def set_stamp(stamp: Time, stamp_ns: int) -> None:
    stamp.sec, stamp.nanosec = divmod(int(stamp_ns), 1_000_000_000)


def stamp_ns_of(header: Header) -> int:
    return int(header.stamp.sec * 1_000_000_000 + header.stamp.nanosec)


def header(stamp_ns: int, frame: str) -> Header:
    result = Header(frame_id=frame)
    set_stamp(result.stamp, stamp_ns)
    return result


def set_xyz(target: Point | Vector3, vector: Array) -> None:
    target.x, target.y, target.z = vector.tolist()


def xyz_of(source: Point | Vector3) -> Array:
    return np.array([source.x, source.y, source.z])


def point(vector: Iterable[float]) -> Point:
    """A vector of two is level with the origin."""
    return Point(**dict(zip("xyz", map(float, vector), strict=False)))


def rows_of(points: Sequence[Point | Vector3]) -> Array:
    return np.array([(p.x, p.y, p.z) for p in points]).reshape(-1, 3)


def set_xyzw(target: Quaternion, quaternion: Array) -> None:
    target.x, target.y, target.z, target.w = quaternion.tolist()


def xyzw_of(source: Quaternion) -> Array:
    return np.array([source.x, source.y, source.z, source.w])


def set_pose(target: Pose, position: Array, orientation: Array) -> None:
    set_xyz(target.position, position)
    set_xyzw(target.orientation, orientation)


def motion_of(pose: Pose, pose_covariance: Array, twist: TwistWithCovariance) -> Motion:
    return Motion(
        xyz_of(pose.position),
        xyzw_of(pose.orientation),
        xyz_of(twist.twist.linear),
        xyz_of(twist.twist.angular),
        np.reshape(pose_covariance, (6, 6)),
        np.reshape(twist.covariance, (6, 6)),
    )


def optional_place(place: Geodetic | None) -> list[msg.Geodetic]:
    """Return the value of a `Geodetic[<=1]` field."""
    if place is None:
        return []
    return [msg.Geodetic(**{name: float(value) for name, value in place._asdict().items()})]


def place_of(field: list[msg.Geodetic]) -> Geodetic | None:
    return next((Geodetic(p.latitude_deg, p.longitude_deg, p.height_m) for p in field), None)


def fix_type(fix: FixType) -> msg.FixType:
    return msg.FixType(value=_FIX_CODES[fix])


def fix_of(field: msg.FixType) -> FixType:
    return _FIXES.get(field.value, FixType.NONE)
