"""Operations on a state array (see `inertial.layout`), and the scene in which it has meaning."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from navfuse_ros.fusion.calibration import ERROR_SIZE
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compilable, compiled
from navfuse_ros.geometry.earth import Geodetic, TangentFrame
from navfuse_ros.geometry.rotations import matrix_from_quaternion, quaternion_from_matrix
from navfuse_ros.geometry.small import (
    ZERO,
    Vec,
    exp,
    log,
    matrix,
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
from navfuse_ros.inertial.gravity import EARTH_RATE, earth_array, gravity_at, up_at
from navfuse_ros.inertial.layout import (
    ACCEL_BIAS_ROW,
    CALIBRATION_ROW,
    GYRO_BIAS_ROW,
    POSITION_ROW,
    VELOCITY_ROW,
)
from navfuse_ros.inertial.steps import ACCEL_SMOOTH, COASTING, GYRO_SMOOTH, TIMING, TURN_RATE
from navfuse_ros.inertial.strapdown import propagate
from navfuse_ros.records.exchange import StateEstimate

STATE_ROWS = ERROR_SIZE // 3 + 2
CERTAIN = np.zeros((ERROR_SIZE, ERROR_SIZE))  # carried, it becomes the noise of the steps alone
_IDENTITY = np.eye(ERROR_SIZE)
NOT_WANTED = np.zeros((ERROR_SIZE, 0))  # in place of a covariance or a sensitivity


@dataclass(frozen=True, slots=True)
class Scene:
    """What is fixed for a whole epoch."""

    frame: TangentFrame | None  # None until `map` is tied to the Earth
    earth: Array
    imu_R_vehicle: Array | None  # nominal; None while the wheels' direction is unknown

    @classmethod
    def at(cls, origin: Geodetic | None, imu_R_vehicle: Array | None) -> Self:
        frame = None if origin is None else TangentFrame(origin)
        return cls(frame, earth_array(frame), imu_R_vehicle)

    @classmethod
    def of(cls, estimate: StateEstimate) -> Self:
        vehicle = estimate.vehicle_orientation
        return cls.at(estimate.origin, None if vehicle is None else matrix_from_quaternion(vehicle))

    @property
    def origin(self) -> Geodetic | None:
        return None if self.frame is None else self.frame.origin


def values(state: Array) -> Array:
    """Return a view of a state that is indexed like its error. The attitude part is not valid."""
    return state[POSITION_ROW - 1 :].reshape(-1)


@compilable
def value(state: Array, index: int) -> float:
    """Return the element of a state that has this place in the error."""
    return float(state[POSITION_ROW - 1 + index // 3, index % 3])


@compilable
def triple(state: Array, index: int) -> Vec:
    """Return the vector of a state that begins at this place in the error."""
    return row(state, POSITION_ROW - 1 + index // 3)


@compiled
def corrected(state: Array, error: Array) -> Array:
    result = np.zeros(state.shape)
    put_matrix(result, orthonormal(times(exp(vector(error, 0)), matrix(state))))
    for i in range(POSITION_ROW, state.shape[0]):
        put_row(result, i, plus(row(state, i), 1.0, vector(error, 3 * (i - POSITION_ROW + 1))))
    return result


@compiled
def difference(state: Array, reference: Array) -> Array:
    """Return the error that corrects `reference` into `state`."""
    error = np.zeros(ERROR_SIZE)
    turn = log(times(matrix(state), transposed(matrix(reference))))
    for i in range(ERROR_SIZE):
        error[i] = turn[i] if i < 3 else value(state, i) - value(reference, i)
    return error


@compilable
def rates(state: Array, step: Array, earth: Array) -> tuple[Vec, Vec, Vec]:
    """Return the rate over the ground, the acceleration and the specific force at a step's end.

    The rate is in the IMU's frame. The others are in `map`, and zero when coasting.
    """
    map_R_imu, position = matrix(state), row(state, POSITION_ROW)
    if step[TIMING, COASTING]:
        up = unrotate(map_R_imu, up_at(earth, position))
        return scaled(step[TIMING, TURN_RATE], up), ZERO, ZERO
    rate = plus(row(step, GYRO_SMOOTH), -1.0, row(state, GYRO_BIAS_ROW))
    rate = plus(rate, -1.0, unrotate(map_R_imu, row(earth, EARTH_RATE)))
    force = rotate(map_R_imu, plus(row(step, ACCEL_SMOOTH), -1.0, row(state, ACCEL_BIAS_ROW)))
    return rate, plus(force, 1.0, gravity_at(earth, position)), force


def carried(
    state: Array, covariance: Array, steps: Array, scene: Scene, drift: Array
) -> tuple[Array, Array]:
    """Return a state and its covariance after steps."""
    state, covariance = state.copy(), covariance.copy()
    propagate(state, covariance, NOT_WANTED, steps, scene.earth, drift, 0.0)
    return state, covariance


def carried_with_jacobian(
    state: Array, steps: Array, scene: Scene, drift: Array
) -> tuple[Array, Array]:
    """Return a state after steps, and its Jacobian by the state before."""
    state, jacobian = state.copy(), _IDENTITY.copy()
    propagate(state, NOT_WANTED, jacobian, steps, scene.earth, drift, 0.0)
    return state, jacobian


def _numbers(estimate: StateEstimate) -> list[Array]:
    """Return all but the attitude, in the order of a state, and then the covariance."""
    biases = estimate.gyro_bias, estimate.accel_bias
    covariance = estimate.covariance.reshape(-1)
    return [estimate.position, estimate.velocity, *biases, estimate.calibration, covariance]


def state_of(estimate: StateEstimate) -> Array:
    rotation = matrix_from_quaternion(estimate.orientation).reshape(-1)
    return np.concatenate([rotation, *_numbers(estimate)[:-1]]).reshape(-1, 3)


def fits(estimate: StateEstimate, names: tuple[str, ...]) -> bool:
    """Return whether an estimate from another process is whole, finite and of this layout."""
    return (
        estimate.calibration_names == names
        and len(estimate.calibration) == len(names)
        and estimate.covariance.shape == (ERROR_SIZE, ERROR_SIZE)
        and 0.5 < math.hypot(*estimate.orientation) < 2
        and bool(np.isfinite(np.concatenate(_numbers(estimate))).all())
    )


def estimate_of(
    state: Array,
    covariance: Array,
    scene: Scene,
    *,
    stamp_ns: int,
    epoch_ns: int,
    names: tuple[str, ...],
    heading_known: bool,
) -> StateEstimate:
    state, vehicle = state.copy(), scene.imu_R_vehicle
    return StateEstimate(
        stamp_ns=stamp_ns,
        epoch_ns=epoch_ns,
        origin=scene.origin,
        orientation=quaternion_from_matrix(state),
        position=state[POSITION_ROW],
        velocity=state[VELOCITY_ROW],
        gyro_bias=state[GYRO_BIAS_ROW],
        accel_bias=state[ACCEL_BIAS_ROW],
        calibration_names=names,
        calibration=state[CALIBRATION_ROW:].reshape(-1),
        covariance=covariance[:ERROR_SIZE, :ERROR_SIZE].copy(),
        vehicle_orientation=None if vehicle is None else quaternion_from_matrix(vehicle),
        heading_known=heading_known,
    )
