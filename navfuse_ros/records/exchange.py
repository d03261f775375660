"""What the `imu` component and the backend tell each other."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.records.sensors import FixType


@dataclass(frozen=True, slots=True)
class StateEstimate:
    """The IMU's whole state in `map`, on the IMU's clock.

    Sent from the backend to the `imu` component, it is a correction.
    """

    stamp_ns: int
    epoch_ns: int  # when the filter last started or jumped; estimates of other epochs do not mix
    origin: Geodetic | None  # of `map`
    orientation: Array  # x, y, z, w
    position: Array  # m
    velocity: Array  # m/s
    gyro_bias: Array  # rad/s
    accel_bias: Array  # m/s^2
    calibration_names: tuple[str, ...]  # one for each element of `calibration`
    calibration: Array
    covariance: Array  # square: attitude, position, velocity, gyro bias, accel bias, calibration
    vehicle_orientation: Array | None  # nominal wheel frame in the IMU's; None while unknown
    heading_known: bool


@dataclass(frozen=True, slots=True)
class Stillness:
    """A short spell in which the IMU was quiet enough to be standing still."""

    stamp_ns: int  # its end
    mean_gyro: Array  # rad/s
    gyro_variance: Array  # (rad/s)^2, of `mean_gyro`


@dataclass(frozen=True, slots=True)
class InertialBatch:
    """All that the backend needs from the `imu` component since the batch before."""

    stamp_ns: int
    start_ns: int  # when the first step begins
    step_ends_ns: NDArray[np.int64]
    steps: Array  # one row for each step: its 9 x 3 values (see `inertial.steps`), flattened
    stillness: tuple[Stillness, ...]
    estimate: StateEstimate  # the filter's, at `stamp_ns`
    settled: bool  # whether the filter is down to one hypothesis, so that a smoother can start
    position_in_odom: Array  # m, of `base_link` at `stamp_ns`
    orientation_in_odom: Array
    fix: FixType
    imu_frame: str = ""  # by which the backend finds the IMU's mounting
