"""The pose in `odom`: the integral of the estimated twist, so that no correction can move it."""

import math

import numpy as np

from navfuse_ros.fusion.belief import Belief
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compiled
from navfuse_ros.geometry.rotations import (
    axes_from,
    combine,
    cross,
    exp,
    product,
    quaternion_from_matrix,
    rotate,
    transposed,
    unrotate,
)
from navfuse_ros.inertial.gravity import up_at
from navfuse_ros.inertial.layout import GYRO_BIAS_AT, POSITION_ROW
from navfuse_ros.inertial.steps import COASTING, GYRO_PSD, TIMING
from navfuse_ros.inertial.strapdown import body_turn
from navfuse_ros.records.navigation import LocalOdometry, Motion, Solution

_LEVELLING_RATE = 2.0  # 1/s, at which the tilt follows the estimate's
_LARGEST_LEVELLING = 0.5  # rad/s
_VELOCITY_MEMORY_S = 2.0  # how long an error of the velocity is taken to last
_BIAS_MEMORY_S = 30.0  # and one of the gyro bias
_HEADING = 5


@compiled
def _integrate(
    pose: Array, velocities: Array, turn_rates: Array, up_in_base: Array, dt: float
) -> None:
    """Move `pose` (a rotation above a position) by the twists at the two ends of an interval."""
    rotation = product(pose[:3], body_turn(turn_rates[0], turn_rates[1], dt))
    vertical = np.zeros(3)
    vertical[2] = 1.0
    tilt = cross(rotate(rotation, up_in_base), vertical)
    size = math.hypot(tilt[0], tilt[1])
    share = min(-math.expm1(-_LEVELLING_RATE * dt), _LARGEST_LEVELLING * dt / max(size, 1e-12))
    rotation = product(exp(tilt, share), rotation)
    cubed = product(product(rotation, transposed(rotation)), rotation)
    travel = combine(dt / 2, rotate(pose, velocities[0]), dt / 2, rotate(rotation, velocities[1]))
    for j in range(3):
        pose[3, j] += travel[j]
        for i in range(3):
            pose[i, j] = 1.5 * rotation[i, j] - 0.5 * cubed[i, j]


@compiled
def _drift(
    covariance: Array,
    pose: Array,
    velocity: Array,
    twist_covariance: Array,
    turn_psd: float,
    dt: float,
) -> None:
    """Grow the covariance of position and heading: they are never corrected."""
    travel = rotate(pose, velocity)
    for axis, swing in ((0, -travel[1] * dt), (1, travel[0] * dt)):
        for j in range(6):
            covariance[axis, j] += swing * covariance[_HEADING, j]
        for j in range(6):
            covariance[j, axis] += swing * covariance[j, _HEADING]
    spread = product(product(pose[:3], twist_covariance), transposed(pose[:3]))
    for i in range(3):
        for j in range(3):
            covariance[i, j] += 2 * _VELOCITY_MEMORY_S * dt * spread[i, j]
    covariance[_HEADING, _HEADING] += turn_psd * dt


@compiled
def _turn_psd(state: Array, covariance: Array, step: Array, earth: Array) -> float:
    """Return the rate at which the variance of an uncorrected heading grows."""
    if step[TIMING, COASTING]:
        return float(step[GYRO_PSD, 2])
    up, psd = unrotate(state, up_at(earth, state[POSITION_ROW])), 0.0
    for i in range(3):
        psd += up[i] ** 2 * step[GYRO_PSD, i]
        for j in range(3):
            bias = covariance[GYRO_BIAS_AT + i, GYRO_BIAS_AT + j]
            psd += 2 * _BIAS_MEMORY_S * up[i] * bias * up[j]
    return psd


class Odometer:
    """`odom` starts level under `base_link`, and stays level by turning slowly, not in steps."""

    def __init__(self) -> None:
        self._pose = np.zeros((4, 3))
        self._covariance = np.zeros((6, 6))
        self._velocities, self._rates = np.zeros((2, 3)), np.zeros((2, 3))
        self._stamp_ns: int | None = None

    def follow(
        self, solution: Solution, belief: Belief, step: Array, imu_R_base: Array
    ) -> LocalOdometry:
        motion, state, scene = solution.motion, belief.states[0], belief.scene
        up = unrotate(imu_R_base, unrotate(state, up_at(scene.earth, state[POSITION_ROW])))
        self._velocities[0], self._rates[0] = self._velocities[1], self._rates[1]
        self._velocities[1], self._rates[1] = motion.velocity, motion.angular_velocity
        if self._stamp_ns is None:
            self._pose[:3] = axes_from(up, np.eye(3)[0]).T
        else:
            dt = (solution.stamp_ns - self._stamp_ns) * 1e-9
            _integrate(self._pose, self._velocities, self._rates, up, dt)
            turn_psd = _turn_psd(state, belief.covariances[0], step, scene.earth)
            _drift(
                self._covariance, self._pose, motion.velocity, motion.twist_covariance, turn_psd, dt
            )
        self._stamp_ns = solution.stamp_ns
        covariance = self._covariance.copy()
        in_map = motion.pose_covariance
        covariance[3, 3] = covariance[4, 4] = (in_map[3, 3] + in_map[4, 4]) / 2
        return LocalOdometry(
            solution.stamp_ns,
            Motion(
                self._pose[3].copy(),
                quaternion_from_matrix(self._pose),
                motion.velocity,
                motion.angular_velocity,
                covariance,
                motion.twist_covariance,
            ),
        )
