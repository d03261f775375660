"""What sensors report. SI units; `frame` is the sensor's frame id, empty when unknown."""

from dataclasses import dataclass
from enum import StrEnum
from typing import TypeAlias

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import Geodetic


class FixType(StrEnum):
    """The kind of GNSS solution, worst first."""

    NONE = "none"
    SINGLE = "single"
    DGPS = "dgps"
    FLOAT = "float"
    FIXED = "fixed"


@dataclass(frozen=True, slots=True)
class ImuSample:
    stamp_ns: int
    gyro: Array  # rad/s
    accel: Array  # m/s^2, specific force: +g on an upward axis at rest
    frame: str = ""


@dataclass(frozen=True, slots=True)
class PositionFix:
    """Where a GNSS antenna is. With `FixType.NONE` the place means nothing."""

    stamp_ns: int
    place: Geodetic
    covariance: Array | None  # m^2, east-north-up; None when the receiver gives none
    fix: FixType = FixType.SINGLE
    frame: str = ""


@dataclass(frozen=True, slots=True)
class VelocityFix:
    """How fast a GNSS antenna moves over the ground."""

    stamp_ns: int
    velocity: Array  # m/s, east-north-up
    covariance: Array | None  # (m/s)^2, east-north-up; None when the receiver gives none


@dataclass(frozen=True, slots=True)
class Pressure:
    stamp_ns: int
    pascals: float  # static pressure


@dataclass(frozen=True, slots=True)
class MagneticField:
    stamp_ns: int
    field: Array  # tesla
    frame: str = ""


@dataclass(frozen=True, slots=True)
class WheelOdometry:
    """The twist that a vehicle's wheels measure, in a forward-left-up frame."""

    stamp_ns: int
    velocity: Array  # m/s
    yaw_rate: float  # rad/s
    variance: Array | None = None  # (m/s)^2 of `velocity`; None when not given
    frame: str = ""


@dataclass(frozen=True, slots=True)
class Mounting:
    """One static transform: the pose of `child` in `parent`."""

    stamp_ns: int
    parent: str
    child: str
    translation: Array  # m
    orientation: Array  # x, y, z, w


SensorRecord: TypeAlias = (
    ImuSample | PositionFix | VelocityFix | Pressure | MagneticField | WheelOdometry | Mounting
)
