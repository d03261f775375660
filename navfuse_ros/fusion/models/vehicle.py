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
from navfuse_ros.fusion.state import Scene, rates, value, values
from navfuse_ros.geometry import rotations
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compiled
from navfuse_ros.geometry.small import (
    IDENTITY,
    add_block,
    add_column,
    cross,
    exp,
    matrix,
    plus,
    rotate,
    row,
    scaled,
    skew,
    times,
    transposed,
    vector,
)
from navfuse_ros.inertial.gravity import vertical
from navfuse_ros.inertial.layout import (
    ATTITUDE,
    ATTITUDE_AT,
    GYRO_BIAS_AT,
    VELOCITY_AT,
    VELOCITY_ROW,
)
from navfuse_ros.inertial.steps import COASTING, TIMING

_FORWARD, _LEFT, _UP = IDENTITY


@compiled
def _axle_velocity(
    state: Array, step: Array, earth: Array, imu_R_vehicle: Array, wheels_in_imu: Array
) -> tuple[Array, Array]:
    """Return the velocity in the wheel frame of the point that does not slide, and its Jacobian."""
    unpitch = exp(scaled(-value(state, VEHICLE_PITCH), _LEFT))
    unyaw = exp(scaled(-value(state, VEHICLE_YAW), _UP))
    vehicle_R_imu = times(times(unpitch, unyaw), transposed(matrix(imu_R_vehicle)))
    vehicle_R_map = times(vehicle_R_imu, transposed(matrix(state)))
    velocity, lever = row(state, VELOCITY_ROW), vector(wheels_in_imu, 0)
    imu_rate = rates(state, step, earth)[0]
    rate, axle = rotate(vehicle_R_imu, imu_rate), scaled(value(state, AXLE), _FORWARD)
    stated = plus(
        rotate(vehicle_R_map, velocity), 1.0, rotate(vehicle_R_imu, cross(imu_rate, lever))
    )

    jacobian = np.zeros((3, ERROR_SIZE))
    add_block(jacobian, 0, VELOCITY_AT, 1.0, vehicle_R_map)
    add_block(jacobian, 0, ATTITUDE_AT, 1.0, times(vehicle_R_map, skew(velocity)))
    if not step[TIMING, COASTING]:
        add_block(jacobian, 0, GYRO_BIAS_AT, 1.0, times(vehicle_R_imu, skew(lever)))
        add_block(jacobian, 0, GYRO_BIAS_AT, 1.0, times(skew(axle), vehicle_R_imu))
    for index, axis in ((VEHICLE_PITCH, _LEFT), (VEHICLE_YAW, rotate(unpitch, _UP))):
        turned = plus(cross(stated, axis), 1.0, cross(cross(rate, axis), axle))
        add_column(jacobian, 0, index, 1.0, turned)
    add_column(jacobian, 0, AXLE, 1.0, cross(rate, _FORWARD))
    return np.array(plus(stated, 1.0, cross(rate, axle))), jacobian


@dataclass(frozen=True, eq=False)
class Rolling(Measurement):
    """A measurement in the wheel frame."""

    sigma: Array  # m/s: forward, left, up
    wheels_in_imu: Array
    imu_R_wheels: Array | None  # as stated; None when it has to be found

    def applies(self, state: Array, covariance: Array, scene: Scene) -> bool:
        return scene.imu_R_vehicle is not None

    def _predict(self, state: Array, scene: Scene, at: Instant) -> tuple[Array, Array]:
        assert scene.imu_R_vehicle is not None
        return _axle_velocity(state, at.step, scene.earth, scene.imu_R_vehicle, self.wheels_in_imu)


@dataclass(frozen=True, eq=False)
class WheelVelocity(Rolling):
    velocity: Array  # m/s

    channels: ClassVar = {"wheels": slice(0, 3)}

    def linearize(self, state: Array, scene: Scene, at: Instant) -> Linearized:
        velocity, jacobian = self._predict(state, scene, at)
        scale = 1 + values(state)[WHEEL_SCALE]
        jacobian *= scale
        jacobian[:, WHEEL_SCALE] = velocity
        return Linearized(self.velocity - scale * velocity, jacobian, np.diag(self.sigma**2))


@dataclass(frozen=True, eq=False)
class GroundConstraint(Rolling):
    channels: ClassVar = {"ground_constraint": slice(0, 2)}

    def linearize(self, state: Array, scene: Scene, at: Instant) -> Linearized:
        velocity, jacobian = self._predict(state, scene, at)
        return Linearized(-velocity[1:], jacobian[1:], np.diag(self.sigma[1:] ** 2))


@dataclass(frozen=True, eq=False)
class Upright(Measurement):
    """A wheeled vehicle is roughly level. With no IMU, nothing else bounds its roll."""

    channels: ClassVar = {"upright": slice(0, 2)}
    _NOISE: ClassVar = 0.3**2 * np.eye(2)

    def linearize(self, state: Array, scene: Scene, at: Instant) -> Linearized:
        up = vertical(scene.earth, state)
        level_axes = state[:3].T[:2]
        jacobian = np.zeros((2, ERROR_SIZE))
        jacobian[:, ATTITUDE] = level_axes @ rotations.skew(up)
        return Linearized(-level_axes @ up, jacobian, self._NOISE)
