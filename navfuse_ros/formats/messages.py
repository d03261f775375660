"""Sensor records from ROS messages and back.

Only field names are used, so the same code serves rosbags and rclpy objects.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.sensors import (
    FixType,
    ImuSample,
    MagneticField,
    Mounting,
    PositionFix,
    Pressure,
    SensorRecord,
    VelocityFix,
    WheelOdometry,
)

Make: TypeAlias = Callable[..., Any]  # make(type_name, **fields) -> message

TF_STATIC = "tf_static"
TF_TYPE = "tf2_msgs/msg/TFMessage"

# The first type of each sensor is the one that navfuse writes.
SENSOR_TYPES: dict[str, tuple[str, ...]] = {
    "imu": ("sensor_msgs/msg/Imu",),
    "fix": ("sensor_msgs/msg/NavSatFix",),
    "velocity": ("geometry_msgs/msg/TwistWithCovarianceStamped", "geometry_msgs/msg/TwistStamped"),
    "pressure": ("sensor_msgs/msg/FluidPressure",),
    "magnetic_field": ("sensor_msgs/msg/MagneticField",),
    "wheels": ("nav_msgs/msg/Odometry",),
}

STANDARD_TOPICS: dict[str, str] = {
    "imu": "imu/data",
    "fix": "gnss/fix",
    "velocity": "gnss/velocity",
    "pressure": "baro/pressure",
    "magnetic_field": "imu/mag",
    "wheels": "wheel/odometry",
}

_NOT_REPORTED = -1.0  # REP 145, in the first element of a covariance
_COVARIANCE_UNKNOWN, _COVARIANCE_DIAGONAL, _COVARIANCE_KNOWN = 0, 2, 3
_SERVICE_GPS = 1

# Drivers give RTK float and fixed the same NavSatStatus, so it never means more than DGPS.
_FIX_OF_STATUS = {0: FixType.SINGLE, 1: FixType.DGPS, 2: FixType.DGPS}
_STATUS_OF_FIX = {
    FixType.NONE: -1,
    FixType.SINGLE: 0,
    FixType.DGPS: 1,
    FixType.FLOAT: 2,
    FixType.FIXED: 2,
}


def records_from_message(type_name: str, message: Any) -> list[SensorRecord]:
    """Return what a message measures: nothing if it says so, or if it is of no sensor's type."""
    match type_name:
        case "sensor_msgs/msg/Imu":
            if _NOT_REPORTED in (
                message.angular_velocity_covariance[0],
                message.linear_acceleration_covariance[0],
            ):
                return []
            gyro, accel = _array(message.angular_velocity), _array(message.linear_acceleration)
            return [ImuSample(stamp_ns_of(message), gyro, accel, frame_of(message))]
        case "sensor_msgs/msg/NavSatFix":
            return [_position_fix(message)]
        case "geometry_msgs/msg/TwistWithCovarianceStamped":
            if message.twist.covariance[0] == _NOT_REPORTED:
                return []
            covariance = _covariance(message.twist.covariance, 6)
            return [
                VelocityFix(stamp_ns_of(message), _array(message.twist.twist.linear), covariance)
            ]
        case "geometry_msgs/msg/TwistStamped":
            return [VelocityFix(stamp_ns_of(message), _array(message.twist.linear), None)]
        case "sensor_msgs/msg/FluidPressure":
            return [Pressure(stamp_ns_of(message), float(message.fluid_pressure))]
        case "sensor_msgs/msg/MagneticField":
            if message.magnetic_field_covariance[0] == _NOT_REPORTED:
                return []
            field = _array(message.magnetic_field)
            return [MagneticField(stamp_ns_of(message), field, frame_of(message))]
        case "nav_msgs/msg/Odometry":
            return [_wheel_odometry(message)]
        case "tf2_msgs/msg/TFMessage":
            return [_mounting(transform) for transform in message.transforms]
    return []


def stamp_ns_of(message: Any) -> int:
    stamp = message.header.stamp
    return int(stamp.sec * SECOND_NS + stamp.nanosec)


def frame_of(message: Any) -> str:
    return str(message.header.frame_id).lstrip("/")


def _array(vector: Any) -> Array:
    return np.array([vector.x, vector.y, vector.z])


def _covariance(elements: Any, size: int) -> Array | None:
    """Return the leading 3 x 3 block, or None where it cannot be a sensor's covariance."""
    block = np.asarray(elements, dtype=float).reshape(size, size)[:3, :3].copy()
    return block if np.isfinite(block).all() and block.diagonal().min() > 0 else None


def _position_fix(message: Any) -> PositionFix:
    covariance = None
    if message.position_covariance_type != _COVARIANCE_UNKNOWN:
        covariance = _covariance(message.position_covariance, 3)
    if covariance is not None and message.position_covariance_type == _COVARIANCE_DIAGONAL:
        covariance = np.diag(covariance.diagonal())
    place = Geodetic(message.latitude, message.longitude, message.altitude)
    fix = _FIX_OF_STATUS.get(message.status.status, FixType.NONE)
    return PositionFix(stamp_ns_of(message), place, covariance, fix, frame_of(message))


def _wheel_odometry(message: Any) -> WheelOdometry:
    twist, covariance = message.twist.twist, _covariance(message.twist.covariance, 6)
    return WheelOdometry(
        stamp_ns_of(message),
        _array(twist.linear),
        float(twist.angular.z),
        None if covariance is None else covariance.diagonal().copy(),
        message.child_frame_id.lstrip("/"),
    )


def _mounting(message: Any) -> Mounting:
    rotation = message.transform.rotation
    return Mounting(
        stamp_ns_of(message),
        frame_of(message),
        message.child_frame_id.lstrip("/"),
        _array(message.transform.translation),
        np.array([rotation.x, rotation.y, rotation.z, rotation.w]),
    )


def message_from_record(record: SensorRecord, make: Make) -> tuple[str, str, Any]:
    """Return the sensor (a field of TopicSettings, or "tf_static"), the type and the message."""
    sensor, fields = _fields(record, make)
    type_name = TF_TYPE if sensor == TF_STATIC else SENSOR_TYPES[sensor][0]
    return sensor, type_name, make(type_name, **fields)


def _fields(record: SensorRecord, make: Make) -> tuple[str, dict[str, Any]]:
    # rosbags has no default values, so every field is given.
    header, vector = partial(make_header, make, record.stamp_ns), partial(_vector, make)
    match record:
        case ImuSample():
            return "imu", {
                "header": header(record.frame),
                "orientation": _quaternion(make, (0, 0, 0, 1)),
                "orientation_covariance": np.array([_NOT_REPORTED] + 8 * [0.0]),
                "angular_velocity": vector(record.gyro),
                "angular_velocity_covariance": np.zeros(9),
                "linear_acceleration": vector(record.accel),
                "linear_acceleration_covariance": np.zeros(9),
            }
        case PositionFix():
            status, known = _STATUS_OF_FIX[record.fix], record.covariance is not None
            return "fix", {
                "header": header(record.frame),
                "status": make("sensor_msgs/msg/NavSatStatus", status=status, service=_SERVICE_GPS),
                "latitude": float(record.place.latitude_deg),
                "longitude": float(record.place.longitude_deg),
                "altitude": float(record.place.height_m),
                "position_covariance": _elements(record.covariance, 3),
                "position_covariance_type": _COVARIANCE_KNOWN if known else _COVARIANCE_UNKNOWN,
            }
        case VelocityFix():
            twist = _twist(make, record.velocity, 0.0, record.covariance)
            return "velocity", {"header": header(""), "twist": twist}
        case Pressure():
            pascals = float(record.pascals)
            return "pressure", {"header": header(""), "fluid_pressure": pascals, "variance": 0.0}
        case MagneticField():
            return "magnetic_field", {
                "header": header(record.frame),
                "magnetic_field": vector(record.field),
                "magnetic_field_covariance": np.zeros(9),
            }
        case WheelOdometry():
            covariance = None if record.variance is None else np.diag(record.variance)
            return "wheels", {
                "header": header(""),
                "child_frame_id": record.frame,
                "pose": _unknown_pose(make),
                "twist": _twist(make, record.velocity, record.yaw_rate, covariance),
            }
        case Mounting():
            transform = make(
                "geometry_msgs/msg/Transform",
                translation=vector(record.translation),
                rotation=_quaternion(make, record.orientation),
            )
            stamped = make(
                "geometry_msgs/msg/TransformStamped",
                header=header(record.parent),
                child_frame_id=record.child,
                transform=transform,
            )
            return TF_STATIC, {"transforms": [stamped]}


def make_header(make: Make, stamp_ns: int, frame: str) -> Any:
    sec, nanosec = divmod(int(stamp_ns), SECOND_NS)
    stamp = make("builtin_interfaces/msg/Time", sec=sec, nanosec=nanosec)
    return make("std_msgs/msg/Header", stamp=stamp, frame_id=frame)


def _vector(make: Make, values: Any) -> Any:
    x, y, z = map(float, values)
    return make("geometry_msgs/msg/Vector3", x=x, y=y, z=z)


def _quaternion(make: Make, values: Any) -> Any:
    x, y, z, w = map(float, values)
    return make("geometry_msgs/msg/Quaternion", x=x, y=y, z=z, w=w)


def _elements(covariance: Array | None, size: int) -> Array:
    matrix = np.zeros((size, size))
    if covariance is not None:
        matrix[:3, :3] = covariance
    return matrix.ravel()


def _twist(make: Make, velocity: Array, yaw_rate: float, covariance: Array | None) -> Any:
    linear, angular = _vector(make, velocity), _vector(make, (0, 0, yaw_rate))
    return make(
        "geometry_msgs/msg/TwistWithCovariance",
        twist=make("geometry_msgs/msg/Twist", linear=linear, angular=angular),
        covariance=_elements(covariance, 6),
    )


def _unknown_pose(make: Make) -> Any:
    pose = make(
        "geometry_msgs/msg/Pose",
        position=make("geometry_msgs/msg/Point", x=0.0, y=0.0, z=0.0),
        orientation=_quaternion(make, (0, 0, 0, 1)),
    )
    return make("geometry_msgs/msg/PoseWithCovariance", pose=pose, covariance=np.zeros(36))
