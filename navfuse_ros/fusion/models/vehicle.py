"""What wheels say about motion: their speed, and that they neither slide nor jump."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from navfuse_ros.fusion.calibration import (
    AXLE,
    ERROR_SIZE,
    VEHICLE_PITCH,
    VEHICLE_YAW,
    WHEEL_SCALE,
)
from navfuse_ros.fusion.models.base import Instant, Linearized, Measurement
from navfuse_ros.fusion.state import Scene, rates, values
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.rotations import cross, exp, skew
from navfuse_ros.inertial.gravity import up_at
from navfuse_ros.inertial.layout import ATTITUDE, GYRO_BIAS, POSITION_ROW, VELOCITY, VELOCITY_ROW
from navfuse_ros.inertial.steps import COASTING, TIMING

_FORWARD, _LEFT, _UP = np.eye(3)
_CROSS_FORWARD = -skew(_FORWARD)  # takes a rate to the velocity of a point one metre ahead


def _axle_velocity(
    state: Array, scene: Scene, at: Instant, wheels_in_imu: Array
) -> tuple[Array, Array]:
    """Return the velocity in the wheel frame of the point that does not slide, and its Jacobian."""
    assert scene.imu_R_vehicle is not None
    known, imu_R_map = values(state), state[:3].T
    unpitch = exp(_LEFT, -known[VEHICLE_PITCH])
    vehicle_R_imu = unpitch @ exp(_UP, -known[VEHICLE_YAW]) @ scene.imu_R_vehicle.T
    imu_rate = rates(state, at.step, scene.earth)[0]
    rate = vehicle_R_imu @ imu_rate
    stated = vehicle_R_imu @ (imu_R_map @ state[VELOCITY_ROW] + cross(imu_rate, wheels_in_imu))
    to_axle = known[AXLE] * _CROSS_FORWARD

    jacobian = np.zeros((3, ERROR_SIZE))
    jacobian[:, VELOCITY] = vehicle_R_map = vehicle_R_imu @ imu_R_map
    jacobian[:, ATTITUDE] = vehicle_R_map @ skew(state[VELOCITY_ROW])
    if not at.step[TIMING, COASTING]:
        jacobian[:, GYRO_BIAS] = vehicle_R_imu @ skew(wheels_in_imu) - to_axle @ vehicle_R_imu
    for index, axis in ((VEHICLE_PITCH, _LEFT), (VEHICLE_YAW, unpitch @ _UP)):
        jacobian[:, index] = cross(stated, axis) + to_axle @ cross(rate, axis)
    jacobian[:, AXLE] = _CROSS_FORWARD @ rate
    return stated + to_axle @ rate, jacobian


@dataclass(frozen=True, eq=False)
class Rolling(Measurement):
    """A measurement in the wheel frame."""

    sigma: Array  # m/s: forward, left, up
    wheels_in_imu: Array
    imu_R_wheels: Array | None  # as stated; None when it has to be found

    def applies(self, state: Array, covariance: Array, scene: Scene) -> bool:
        return scene.imu_R_vehicle is not None


@dataclass(frozen=True, eq=False)
class WheelVelocity(Rolling):
    velocity: Array  # m/s

    channels: ClassVar = {"wheels": slice(0, 3)}

    def linearize(self, state: Array, scene: Scene, at: Instant) -> Linearized:
        velocity, jacobian = _axle_velocity(state, scene, at, self.wheels_in_imu)
        scale = 1 + values(state)[WHEEL_SCALE]
        jacobian *= scale
        jacobian[:, WHEEL_SCALE] = velocity
        return Linearized(self.velocity - scale * velocity, jacobian, np.diag(self.sigma**2))


@dataclass(frozen=True, eq=False)
class GroundConstraint(Rolling):
    channels: ClassVar = {"ground_constraint": slice(0, 2)}

    def linearize(self, state: Array, scene: Scene, at: Instant) -> Linearized:
        velocity, jacobian = _axle_velocity(state, scene, at, self.wheels_in_imu)
        return Linearized(-velocity[1:], jacobian[1:], np.diag(self.sigma[1:] ** 2))


@dataclass(frozen=True, eq=False)
class Upright(Measurement):
    """A wheeled vehicle is roughly level. With no IMU, nothing else bounds its roll."""

    channels: ClassVar = {"upright": slice(0, 2)}
    _NOISE: ClassVar = 0.3**2 * np.eye(2)

    def linearize(self, state: Array, scene: Scene, at: Instant) -> Linearized:
        up = up_at(scene.earth, state[POSITION_ROW])
        level_axes = state[:3].T[:2]
        jacobian = np.zeros((2, ERROR_SIZE))
        jacobian[:, ATTITUDE] = level_axes @ skew(up)
        return Linearized(-level_axes @ up, jacobian, self._NOISE)
