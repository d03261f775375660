"""What range sensors measure, in their own frames."""

from dataclasses import dataclass

from navfuse_ros.geometry.arrays import Array


@dataclass(frozen=True, slots=True)
class Scan:
    """As sensor_msgs/LaserScan. By REP 117, -inf is too close, +inf is clear, NaN is unknown."""

    stamp_ns: int  # of the first beam
    angle_min: float  # rad
    angle_increment: float  # rad; it may be negative
    time_increment: float  # s
    range_min: float  # m
    range_max: float
    ranges: Array
    frame: str = ""


@dataclass(frozen=True, slots=True)
class Cloud:
    stamp_ns: int
    points: Array  # m, n x 3
    times: Array | None  # s after the stamp; None if the sensor gives none
    frame: str = ""
