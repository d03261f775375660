"""The pose in `odom`: the integral of the estimated twist, so that no correction can move it."""

import math

import numpy as np

from navfuse_ros.fusion.belief import Belief
from navfuse_ros.fusion.packed import (
    BODY_RATE,
    BODY_VELOCITY,
    TWIST_COVARIANCE,
    VECTORS,
    put_pose,
    unpacked,
)
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compilable, compiled
from navfuse_ros.geometry.rotations import axes_from
from navfuse_ros.geometry.small import (
    IDENTITY,
    Vec,
    add_block,
    cross,
    dot,
    exp,
    matrix,
    midway,
    norm,
    orthonormal,
    plus,
    put_matrix,
    put_row,
    rotate,
    row,
    scaled,
    times,
    transposed,
    unrotate,
    vector,
)
from navfuse_ros.inertial.gravity import up_at, vertical
from navfuse_ros.inertial.layout import GYRO_BIAS_AT, POSITION_ROW
from navfuse_ros.inertial.steps import COASTING, GYRO_PSD, TIMING
from navfuse_ros.inertial.strapdown import body_turn
from navfuse_ros.records.navigation import LocalOdometry

_LEVELLING_RATE = 2.0  # 1/s, at which the tilt follows the estimate's
_LARGEST_LEVELLING = 0.5  # rad/s
_VELOCITY_MEMORY_S = 2.0  # how long an error of the velocity is taken to last
_BIAS_MEMORY_S = 30.0  # and one of the gyro bias
_HEADING = 5  # in a pose covariance
# Rows of the odometer's own array, after odom_R_base. The last six are its pose covariance.
_POSITION, _VELOCITY, _RATE, _DRIFT = 3, 4, 5, 6


@compilable
def _integrate(own: Array, velocity: Vec, rate: Vec, up_in_base: Vec, dt: float) -> Vec:
    """Move on to the end of an interval, at which this is the twist. Return the way travelled."""
    rotation = times(matrix(own), body_turn(row(own, _RATE), rate, dt))
    tilt = cross(rotate(rotation, up_in_base), IDENTITY[2])
    share = min(-math.expm1(-_LEVELLING_RATE * dt), _LARGEST_LEVELLING * dt / (norm(tilt) + 1e-12))
    rotation = orthonormal(times(exp(scaled(share, tilt)), rotation))
    travel = scaled(
        dt, midway(rotate(matrix(own), row(own, _VELOCITY)), rotate(rotation, velocity))
    )
    put_matrix(own, rotation)
    put_row(own, _POSITION, plus(row(own, _POSITION), 1.0, travel))
    put_row(own, _VELOCITY, velocity)
    put_row(own, _RATE, rate)
    return travel


@compilable
def _turn_psd(up: Vec, covariance: Array, step: Array) -> float:
    """Return the rate at which the variance of an uncorrected heading grows."""
    if step[TIMING, COASTING]:
        return float(step[GYRO_PSD, 2])
    psd = 0.0
    for i in range(3):
        psd += up[i] ** 2 * step[GYRO_PSD, i]
        psd += (
            2 * _BIAS_MEMORY_S * up[i] * dot(up, vector(covariance[GYRO_BIAS_AT + i], GYRO_BIAS_AT))
        )
    return psd


@compiled
def _follow(
    own: Array,
    in_map: Array,
    state: Array,
    covariance: Array,
    step: Array,
    earth: Array,
    imu_R_base: Array,
    dt: float,
) -> Array:
    """Update `own`, and return the packed motion in `odom`."""
    drift, twist_covariance = own[_DRIFT:], in_map[TWIST_COVARIANCE:]
    velocity, rate = row(in_map, VECTORS + BODY_VELOCITY), row(in_map, VECTORS + BODY_RATE)
    up = unrotate(matrix(state), up_at(earth, row(state, POSITION_ROW)))
    up_in_base = unrotate(matrix(imu_R_base), up)
    travel = _integrate(own, velocity, rate, up_in_base, dt)

    # Position and heading are never corrected, so their covariance only grows.
    for axis, swing in ((0, -travel[1]), (1, travel[0])):
        for j in range(6):
            drift[axis, j] += swing * drift[_HEADING, j]
        for j in range(6):
            drift[j, axis] += swing * drift[j, _HEADING]
    spread = times(times(matrix(own), matrix(twist_covariance)), transposed(matrix(own)))
    add_block(drift, 0, 0, 2 * _VELOCITY_MEMORY_S * dt, spread)
    drift[_HEADING, _HEADING] += _turn_psd(up, covariance, step) * dt
    drift[3, 3] = drift[4, 4] = (in_map[3, 3] + in_map[4, 4]) / 2
    in_odom = in_map.copy()
    put_pose(in_odom, row(own, _POSITION), matrix(own))
    for i in range(6):
        for j in range(6):
            in_odom[i, j] = drift[i, j]
    return in_odom


class Odometer:
    """`odom` starts level under `base_link`, and stays level by turning slowly, not in steps."""

    def __init__(self) -> None:
        self._own = np.zeros((_DRIFT + 6, 6))
        self._stamp_ns: int | None = None

    def follow(
        self, in_map: Array, belief: Belief, step: Array, imu_R_base: Array
    ) -> LocalOdometry:
        """Take the packed motion in `map` at the belief's instant."""
        state, earth = belief.states[0], belief.scene.earth
        if self._stamp_ns is None:
            up_in_base = vertical(earth, state) @ state[:3] @ imu_R_base
            self._own[:3, :3] = axes_from(up_in_base, np.eye(3)[0]).T
            self._stamp_ns = belief.stamp_ns
        dt, self._stamp_ns = (belief.stamp_ns - self._stamp_ns) * 1e-9, belief.stamp_ns
        in_odom = _follow(
            self._own, in_map, state, belief.covariances[0], step, earth, imu_R_base, dt
        )
        return LocalOdometry(belief.stamp_ns, unpacked(in_odom))
