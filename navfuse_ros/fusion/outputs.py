"""From the IMU's state to the motion of `base_link`, in `map` and in `odom`."""

import numpy as np

from navfuse_ros.fusion.calibration import ERROR_SIZE, TIME_OFFSET, Calibration
from navfuse_ros.fusion.state import Scene, rates, values
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compiled
from navfuse_ros.geometry.pose import Pose
from navfuse_ros.geometry.rotations import (
    combine,
    cross,
    exp,
    matrix_from_quaternion,
    product,
    quaternion_from_matrix,
    rotate,
    skew,
    transposed,
    unrotate,
)
from navfuse_ros.inertial.layout import (
    ACCEL_BIAS,
    ATTITUDE_AT,
    GYRO_BIAS,
    GYRO_BIAS_AT,
    POSITION_AT,
    POSITION_ROW,
    VELOCITY_AT,
    VELOCITY_ROW,
)
from navfuse_ros.inertial.steps import COASTING, DURATION, GYRO_END, GYRO_PSD, GYRO_SMOOTH, TIMING
from navfuse_ros.inertial.strapdown import add_block
from navfuse_ros.records.navigation import Localization, Motion, Quantity, Solution
from navfuse_ros.records.sensors import FixType

_IDENTITY = np.eye(3)
_UNKNOWN_ANGLE_VARIANCE = np.pi**2 / 3


@compiled
def _congruence(jacobian: Array, covariance: Array) -> Array:
    return product(jacobian, transposed(product(jacobian, covariance)))


@compiled
def base_twist(
    state: Array, covariance: Array, step: Array, earth: Array, imu_R_base: Array, lever: Array
) -> tuple[Array, Array, Array]:
    """Return the velocity and the rate of `base_link` in its own frame, and their covariance."""
    smooth = rates(state, step, earth)[0]
    velocity = combine(1.0, unrotate(state, state[VELOCITY_ROW]), 1.0, cross(smooth, lever))
    # Controllers want the rate without delay, so it is not the smoothed one.
    rate = combine(1.0, smooth, 1.0, combine(1.0, step[GYRO_END], -1.0, step[GYRO_SMOOTH]))
    base_R_imu, base_R_map = transposed(imu_R_base), transposed(product(state[:3], imu_R_base))
    jacobian = np.zeros((6, ERROR_SIZE))
    add_block(jacobian, 0, ATTITUDE_AT, 1.0, product(base_R_map, skew(state[VELOCITY_ROW])))
    add_block(jacobian, 0, VELOCITY_AT, 1.0, base_R_map)
    add_block(jacobian, 0, GYRO_BIAS_AT, 1.0, product(base_R_imu, skew(lever)))
    add_block(jacobian, 3, GYRO_BIAS_AT, -1.0, base_R_imu)
    spread = _congruence(jacobian, covariance)
    noise_axes = base_R_map if step[TIMING, COASTING] else base_R_imu
    for i in range(3):
        for j in range(3):
            for axis in range(3):
                noise = step[GYRO_PSD, axis] / step[TIMING, DURATION]
                spread[3 + i, 3 + j] += noise_axes[i, axis] * noise * noise_axes[j, axis]
    return unrotate(imu_R_base, velocity), unrotate(imu_R_base, rate), spread


@compiled
def _base_pose(
    state: Array,
    covariance: Array,
    step: Array,
    earth: Array,
    imu_R_base: Array,
    lever: Array,
    time_offset: float,
    on_gnss_clock: bool,
) -> tuple[Array, Array, Array, Array]:
    """Return the position, orientation, velocity and pose covariance of `base_link` in `map`."""
    ahead = -time_offset if on_gnss_clock else 0.0
    rate, acceleration, _ = rates(state, step, earth)
    map_R_imu = product(state[:3], exp(rate, ahead))
    arm, spin = rotate(map_R_imu, lever), rotate(state, rate)
    position = combine(1.0, state[POSITION_ROW], 1.0, arm)
    position = combine(
        1.0, position, ahead, combine(1.0, state[VELOCITY_ROW], ahead / 2, acceleration)
    )
    velocity = combine(1.0, state[VELOCITY_ROW], ahead, acceleration)
    velocity = combine(1.0, velocity, 1.0, cross(spin, arm))

    jacobian = np.zeros((6, ERROR_SIZE))
    add_block(jacobian, 0, ATTITUDE_AT, -1.0, skew(arm))
    for i in range(3):
        jacobian[i, POSITION_AT + i] = jacobian[3 + i, ATTITUDE_AT + i] = 1.0
        jacobian[i, VELOCITY_AT + i] = ahead
        if on_gnss_clock:
            jacobian[i, TIME_OFFSET], jacobian[3 + i, TIME_OFFSET] = -velocity[i], -spin[i]
    orientation = quaternion_from_matrix(product(map_R_imu, imu_R_base))
    return position, orientation, velocity, _congruence(jacobian, covariance)


def solution_of(
    stamp_ns: int,
    state: Array,
    covariance: Array,
    step: Array,
    scene: Scene,
    imu_T_base: Pose,
    *,
    on_gnss_clock: bool,
    fix: FixType,
    has_attitude: bool,
) -> Solution:
    if not has_attitude:
        imu_T_base = Pose.identity()
    inputs = state, covariance, step, scene.earth, imu_T_base.rotation, imu_T_base.translation
    position, orientation, velocity, pose_covariance = _base_pose(
        *inputs, values(state)[TIME_OFFSET], on_gnss_clock
    )
    if not has_attitude:
        pose_covariance[3:, 3:] = _UNKNOWN_ANGLE_VARIANCE * _IDENTITY
    body_velocity, rate, twist_covariance = base_twist(*inputs)
    motion = Motion(position, orientation, body_velocity, rate, pose_covariance, twist_covariance)
    place = None if scene.frame is None else scene.frame.geodetic(position)
    return Solution(stamp_ns, motion, velocity, place, fix, has_attitude)


def quantities_of(
    state: Array, covariance: Array, table: tuple[Calibration, ...], channels: set[str]
) -> tuple[Quantity, ...]:
    """Return the biases, and the calibrations that these channels involve."""
    known, sigmas = values(state), np.sqrt(np.diag(covariance))
    entries = [("gyro_bias", "rad/s", GYRO_BIAS), ("accel_bias", "m/s^2", ACCEL_BIAS)]
    entries += [(c.name, c.unit, c.where) for c in table if not channels.isdisjoint(c.channels)]
    return tuple(
        Quantity(name, unit, known[where].copy(), sigmas[where]) for name, unit, where in entries
    )


def localization_of(
    source: str,
    solution: Solution,
    position_in_odom: Array,
    orientation_in_odom: Array,
    scene: Scene,
    heading_known: bool,
    quantities: tuple[Quantity, ...],
) -> Localization:
    motion = solution.motion
    map_T_base = Pose(matrix_from_quaternion(motion.orientation), motion.position)
    odom_T_base = Pose(matrix_from_quaternion(orientation_in_odom), position_in_odom)
    map_T_odom = map_T_base @ odom_T_base.inverse()
    map_R_enu = _IDENTITY
    if scene.frame is not None and solution.place is not None:
        map_R_enu = scene.frame.map_R_enu(solution.place)
    return Localization(
        stamp_ns=solution.stamp_ns,
        source=source,
        odom_position=map_T_odom.translation,
        odom_orientation=quaternion_from_matrix(map_T_odom.rotation),
        solution=solution,
        place_covariance=map_R_enu.T @ motion.pose_covariance[:3, :3] @ map_R_enu,
        origin=scene.origin,
        heading_known=heading_known,
        quantities=quantities,
    )
