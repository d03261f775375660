"""What the estimator tells its users. Quaternions are Hamilton x, y, z, w, body to world.

The records made at IMU rate are not frozen, which would triple their cost. Do not change them.
"""

from dataclasses import dataclass
from enum import IntEnum

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.records.sensors import FixType


@dataclass(slots=True)
class Motion:
    """The pose and twist of `base_link` in a world frame, laid out as nav_msgs/Odometry."""

    position: Array  # m
    orientation: Array
    velocity: Array  # m/s, in `base_link`
    angular_velocity: Array  # rad/s, in `base_link`
    pose_covariance: Array  # 6 x 6: position, then rotation about the world's axes
    twist_covariance: Array  # 6 x 6, in `base_link`


@dataclass(slots=True)
class LocalOdometry:
    """`base_link` in `odom`, at IMU rate. The pose drifts but never jumps."""

    stamp_ns: int
    motion: Motion


@dataclass(slots=True)
class Solution:
    """`base_link` in `map`, at IMU rate: one row of a trajectory."""

    stamp_ns: int
    motion: Motion
    velocity_in_map: Array  # m/s
    place: Geodetic | None  # None until `map` is tied to the Earth
    fix: FixType  # of the GNSS fixes in use; NONE while dead reckoning
    has_attitude: bool = True  # False with neither IMU nor wheels: the orientation is a filler


@dataclass(frozen=True, slots=True)
class Quantity:
    """One estimated bias or calibration, with a standard deviation for each element."""

    name: str
    unit: str
    value: Array
    sigma: Array


@dataclass(frozen=True, slots=True)
class Localization:
    """The slow outputs, five times a second: `map -> odom`, the fix and the biases.

    The backend makes them while it is solving, and the `imu` component at all other times.
    """

    stamp_ns: int
    source: str  # "filter" or "smoother"
    odom_position: Array  # m, of `odom` in `map`
    odom_orientation: Array
    solution: Solution
    place_covariance: Array  # m^2, east-north-up at `solution.place`
    origin: Geodetic | None  # of `map`
    heading_known: bool  # whether the heading in `map` is resolved against north
    quantities: tuple[Quantity, ...]  # gyro_bias and accel_bias, then the calibrations in use


@dataclass(frozen=True, slots=True)
class Verdict:
    """What an estimator did with one measurement."""

    stamp_ns: int
    source: str  # "filter" or "smoother"
    channel: str  # such as "gnss_horizontal" or "barometer"
    accepted: bool
    distance: float  # Mahalanobis distance of the innovation


class Level(IntEnum):
    """The levels of diagnostic_msgs/DiagnosticStatus."""

    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True, slots=True)
class Health:
    """How one part of a component is doing, for people to read."""

    part: str
    level: Level
    message: str
    values: dict[str, float]  # counts and timings
