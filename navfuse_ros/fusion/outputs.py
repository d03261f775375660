"""From the IMU's state to the motion of `base_link`, in `map` and in `odom`."""

import numpy as np

from navfuse_ros.fusion.calibration import ANTENNA_AT, ERROR_SIZE, TIME_OFFSET, Calibration
from navfuse_ros.fusion.packed import (
    BODY_RATE,
    BODY_VELOCITY,
    MAP_VELOCITY,
    PACKED_SHAPE,
    PLACE,
    TWIST_COVARIANCE,
    VECTORS,
    put_pose,
    unpacked,
)
from navfuse_ros.fusion.state import Scene, rates, triple, value, values
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compilable, compiled
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.geometry.matrices import add_congruence
from navfuse_ros.geometry.pose import Pose
from navfuse_ros.geometry.rotations import matrix_from_quaternion, quaternion_from_matrix
from navfuse_ros.geometry.small import (
    IDENTITY,
    Mat,
    Vec,
    add_block,
    add_column,
    cross,
    exp,
    matrix,
    plus,
    put_row,
    rotate,
    row,
    scaled,
    skew,
    times,
    transposed,
    unrotate,
    vector,
)
from navfuse_ros.inertial.gravity import place_of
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
from navfuse_ros.records.navigation import Localization, Quantity, Solution
from navfuse_ros.records.sensors import FixType

_IDENTITY = np.eye(3)
_UNKNOWN_ANGLE_VARIANCE = np.pi**2 / 3


@compilable
def _base_twist(
    state: Array,
    covariance: Array,
    step: Array,
    smooth_rate: Vec,
    imu_R_base: Mat,
    lever: Vec,
    packed: Array,
) -> None:
    """Fill in the velocity and the rate of `base_link` in its own frame, and their covariance."""
    base_R_imu, velocity_in_map = transposed(imu_R_base), row(state, VELOCITY_ROW)
    base_R_map = transposed(times(matrix(state), imu_R_base))
    velocity = plus(unrotate(matrix(state), velocity_in_map), 1.0, cross(smooth_rate, lever))
    # Controllers want the rate without delay, so it is not the smoothed one.
    rate = plus(smooth_rate, 1.0, plus(row(step, GYRO_END), -1.0, row(step, GYRO_SMOOTH)))
    jacobian = np.zeros((6, ERROR_SIZE))
    add_block(jacobian, 0, ATTITUDE_AT, 1.0, times(base_R_map, skew(velocity_in_map)))
    add_block(jacobian, 0, VELOCITY_AT, 1.0, base_R_map)
    add_block(jacobian, 0, GYRO_BIAS_AT, 1.0, times(base_R_imu, skew(lever)))
    add_block(jacobian, 0, ANTENNA_AT, 1.0, times(base_R_imu, skew(smooth_rate)))
    add_block(jacobian, 3, GYRO_BIAS_AT, -1.0, base_R_imu)
    spread = packed[TWIST_COVARIANCE:VECTORS]
    add_congruence(spread, jacobian, covariance)
    noise_axes = transposed(base_R_map if step[TIMING, COASTING] else base_R_imu)
    for axis in range(3):
        noise = step[GYRO_PSD, axis] / step[TIMING, DURATION]
        for j in range(3):
            add_column(spread, 3, 3 + j, noise * noise_axes[axis][j], noise_axes[axis])
    put_row(packed, VECTORS + BODY_VELOCITY, rotate(base_R_imu, velocity))
    put_row(packed, VECTORS + BODY_RATE, rotate(base_R_imu, rate))


@compiled
def _base_motion(
    state: Array,
    covariance: Array,
    step: Array,
    earth: Array,
    base_rotation: Array,
    base_translation: Array,
    on_gnss_clock: bool,
) -> Array:
    """Return the packed motion of `base_link` in `map`."""
    # The antenna is where it is stated to be on the vehicle, and the IMU gives way: so a fix's
    # accuracy reaches `base_link` even while the two cannot be told apart.
    lever = plus(vector(base_translation, 0), 1.0, triple(state, ANTENNA_AT))
    imu_R_base = matrix(base_rotation)
    ahead = -value(state, TIME_OFFSET) if on_gnss_clock else 0.0
    rate, acceleration, _ = rates(state, step, earth)
    map_R_imu = times(matrix(state), exp(scaled(ahead, rate)))
    arm, spin, velocity = (
        rotate(map_R_imu, lever),
        rotate(map_R_imu, rate),
        row(state, VELOCITY_ROW),
    )
    position = plus(row(state, POSITION_ROW), ahead, plus(velocity, ahead / 2, acceleration))
    velocity = plus(plus(velocity, ahead, acceleration), 1.0, cross(spin, arm))

    jacobian = np.zeros((6, ERROR_SIZE))
    add_block(jacobian, 0, ATTITUDE_AT, -1.0, skew(arm))
    add_block(jacobian, 0, POSITION_AT, 1.0, IDENTITY)
    add_block(jacobian, 0, ANTENNA_AT, 1.0, map_R_imu)
    add_block(jacobian, 0, VELOCITY_AT, ahead, IDENTITY)
    add_block(jacobian, 3, ATTITUDE_AT, 1.0, IDENTITY)
    if on_gnss_clock:
        add_column(jacobian, 0, TIME_OFFSET, -1.0, velocity)
        add_column(jacobian, 3, TIME_OFFSET, -1.0, spin)
    position = plus(position, 1.0, arm)
    packed = np.zeros(PACKED_SHAPE)
    put_pose(packed, position, times(map_R_imu, imu_R_base))
    put_row(packed, VECTORS + MAP_VELOCITY, velocity)
    put_row(packed, VECTORS + PLACE, place_of(earth, position))
    add_congruence(packed[:TWIST_COVARIANCE], jacobian, covariance)
    _base_twist(state, covariance, step, rate, imu_R_base, lever, packed)
    return packed


def packed_motion(
    state: Array, covariance: Array, step: Array, scene: Scene, imu_T_base: Pose, clock: str
) -> Array:
    rotation, translation = imu_T_base.rotation, imu_T_base.translation
    return _base_motion(
        state, covariance, step, scene.earth, rotation, translation, clock == "gnss"
    )


def solution_of(
    stamp_ns: int, packed: Array, scene: Scene, fix: FixType, *, has_attitude: bool
) -> Solution:
    if not has_attitude:
        packed[3:6, 3:] = _UNKNOWN_ANGLE_VARIANCE * _IDENTITY
    place = None if scene.frame is None else Geodetic(*packed[VECTORS + PLACE, :3].tolist())
    velocity = packed[VECTORS + MAP_VELOCITY, :3]
    return Solution(stamp_ns, unpacked(packed), velocity, place, fix, has_attitude)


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
