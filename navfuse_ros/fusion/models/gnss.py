"""A receiver's position and velocity, with lever arm, time offset and slowly changing error."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from navfuse_ros.fusion.calibration import (
    ANTENNA,
    ERROR_SIZE,
    FIX_ERROR,
    TIME_OFFSET,
    VELOCITY_DELAY,
)
from navfuse_ros.fusion.models.base import Instant, Linearized, Measurement
from navfuse_ros.fusion.state import Scene, rates, values
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.geometry.rotations import skew
from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.inertial.layout import (
    ACCEL_BIAS,
    ATTITUDE,
    GYRO_BIAS,
    POSITION,
    POSITION_ROW,
    VELOCITY,
    VELOCITY_ROW,
)
from navfuse_ros.inertial.steps import COASTING, TIMING
from navfuse_ros.records.sensors import FixType

_IDENTITY = np.eye(3)


def _antenna_velocity(
    state: Array, scene: Scene, at: Instant, lever: Array, ahead: float
) -> tuple[Array, Array, Array]:
    """Return the antenna's velocity `ahead` seconds on, its Jacobian, and the acceleration."""
    map_R_imu = state[:3]
    rate, acceleration, force = rates(state, at.step, scene.earth)
    spin = map_R_imu @ skew(rate)
    swing = spin @ lever
    jacobian = np.zeros((3, ERROR_SIZE))
    jacobian[:, ATTITUDE] = skew(-swing - ahead * force)
    jacobian[:, VELOCITY] = _IDENTITY
    jacobian[:, ANTENNA] = spin
    if not at.step[TIMING, COASTING]:
        jacobian[:, GYRO_BIAS] = map_R_imu @ skew(lever)
        jacobian[:, ACCEL_BIAS] = -ahead * map_R_imu
    return state[VELOCITY_ROW] + swing + ahead * acceleration, jacobian, acceleration


@dataclass(frozen=True, eq=False)
class AntennaPosition(Measurement):
    """Height is judged apart: it is often bad while the rest is good."""

    place: Geodetic
    white_covariance: Array  # m^2, east-north-up
    slow_sigma: Array  # m, east-north-up: the scale of the shared FIX_ERROR state
    antenna_in_imu: Array
    fix: FixType

    channels: ClassVar = {"gnss_horizontal": slice(0, 2), "gnss_vertical": slice(2, 3)}
    needs_north: ClassVar = True

    def imu_stamp_ns(self, state: Array) -> int:
        return self.stamp_ns - nanoseconds(values(state)[TIME_OFFSET])

    def applies(self, state: Array, covariance: Array, scene: Scene) -> bool:
        return scene.frame is not None

    def linearize(self, state: Array, scene: Scene, at: Instant) -> Linearized:
        assert scene.frame is not None
        known = values(state)
        ahead = (self.stamp_ns - at.stamp_ns) * 1e-9 - known[TIME_OFFSET]
        lever = self.antenna_in_imu + known[ANTENNA]
        velocity, jacobian, acceleration = _antenna_velocity(state, scene, at, lever, ahead / 2)
        arm = state[:3] @ lever
        predicted = state[POSITION_ROW] + arm + ahead * velocity
        jacobian *= ahead
        jacobian[:, ATTITUDE] -= skew(arm)
        jacobian[:, POSITION] = _IDENTITY
        jacobian[:, ANTENNA] += state[:3]
        jacobian[:, TIME_OFFSET] = -velocity - ahead / 2 * acceleration

        enu_R_map = scene.frame.map_R_enu(self.place).T
        residual = enu_R_map @ (scene.frame.position(self.place) - predicted)
        jacobian = enu_R_map @ jacobian
        jacobian[:, FIX_ERROR] = _IDENTITY * self.slow_sigma
        residual -= self.slow_sigma * known[FIX_ERROR]
        return Linearized(residual, jacobian, self.white_covariance)


@dataclass(frozen=True, eq=False)
class AntennaVelocity(Measurement):
    """Many receivers report the mean over the last interval, so velocity has its own delay."""

    velocity: Array  # m/s, east-north-up
    covariance: Array
    antenna_in_imu: Array

    channels: ClassVar = {"gnss_velocity": slice(0, 3)}
    needs_north: ClassVar = True

    def imu_stamp_ns(self, state: Array) -> int:
        known = values(state)
        return self.stamp_ns - nanoseconds(known[TIME_OFFSET] + known[VELOCITY_DELAY])

    def linearize(self, state: Array, scene: Scene, at: Instant) -> Linearized:
        known = values(state)
        ahead = (self.stamp_ns - at.stamp_ns) * 1e-9 - known[TIME_OFFSET] - known[VELOCITY_DELAY]
        lever = self.antenna_in_imu + known[ANTENNA]
        predicted, jacobian, acceleration = _antenna_velocity(state, scene, at, lever, ahead)
        jacobian[:, TIME_OFFSET] = jacobian[:, VELOCITY_DELAY] = -acceleration
        if scene.frame is not None:
            enu_R_map = scene.frame.map_R_enu(scene.frame.geodetic(state[POSITION_ROW])).T
            predicted, jacobian = enu_R_map @ predicted, enu_R_map @ jacobian
        return Linearized(self.velocity - predicted, jacobian, self.covariance)
