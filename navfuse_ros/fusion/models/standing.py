"""Zero velocity and zero rate, for a vehicle whose IMU is quiet (Hemann 2016)."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from navfuse_ros.fusion.calibration import ERROR_SIZE
from navfuse_ros.fusion.models.base import Instant, Linearized, Measurement
from navfuse_ros.fusion.state import Scene
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.rotations import skew
from navfuse_ros.inertial.gravity import EARTH_RATE
from navfuse_ros.inertial.layout import (
    ATTITUDE,
    GYRO_BIAS,
    GYRO_BIAS_ROW,
    VELOCITY,
    VELOCITY_ROW,
)

_VELOCITY_SIGMA = 0.02  # m/s
_MAX_SPEED = 2.5  # m/s: the most that the estimate of a standing vehicle is believed to be off
_CREEP_SPEED = 0.12  # m/s
PATIENCE = 3  # rejections in a row after which a quiet spell is taken for steady travel


def _mean_square_speed(state: Array, covariance: Array) -> float:
    velocity = state[VELOCITY_ROW]
    return float(velocity @ velocity + covariance[VELOCITY, VELOCITY].trace() / 3)


@dataclass(frozen=True, eq=False)
class Standing(Measurement):
    """Wrongly applied it does real harm, so it needs the estimate's consent."""

    mean_gyro: Array
    gyro_variance: Array

    channels: ClassVar = {"stillness": slice(0, 6)}

    def applies(self, state: Array, covariance: Array, scene: Scene) -> bool:
        return _mean_square_speed(state, covariance) < _MAX_SPEED**2

    def is_credible(self, state: Array, covariance: Array, scene: Scene, doubts: int) -> bool:
        # A vehicle cannot stop while its IMU stays quiet, however wide the gate has grown since.
        return doubts < PATIENCE or math.sqrt(_mean_square_speed(state, covariance)) < _CREEP_SPEED

    def linearize(self, state: Array, scene: Scene, at: Instant) -> Linearized:
        imu_R_map, earth_rate = state[:3].T, scene.earth[EARTH_RATE]
        jacobian = np.zeros((6, ERROR_SIZE))
        jacobian[:3, VELOCITY] = jacobian[3:, GYRO_BIAS] = np.eye(3)
        jacobian[3:, ATTITUDE] = imu_R_map @ skew(earth_rate)
        rate = self.mean_gyro - state[GYRO_BIAS_ROW] - imu_R_map @ earth_rate
        noise = np.diag(np.concatenate([np.full(3, _VELOCITY_SIGMA**2), self.gyro_variance]))
        return Linearized(np.concatenate([-state[VELOCITY_ROW], rate]), jacobian, noise)
