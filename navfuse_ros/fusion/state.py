"""Operations on a state array (see `inertial.layout`), and the scene in which it has meaning."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from navfuse_ros.fusion.calibration import ERROR_SIZE
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compiled
from navfuse_ros.geometry.earth import Geodetic, TangentFrame
from navfuse_ros.geometry.rotations import (
    combine,
    exp,
    log,
    matrix_from_quaternion,
    product,
    quaternion_from_matrix,
    rotate,
    transposed,
    unrotate,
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
from navfuse_ros.records.exchange import StateEstimate

STATE_ROWS = ERROR_SIZE // 3 + 2
NO_SENSITIVITY = np.zeros((ERROR_SIZE, 0))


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


@compiled
def corrected(state: Array, error: Array) -> Array:
    result = state.copy()
    rotation = product(exp(error, 1.0), state)
    # One Newton step towards an orthonormal matrix keeps rounding from adding up over hours.
    cubed = product(product(rotation, transposed(rotation)), rotation)
    for j in range(3):
        for i in range(3):
            result[i, j] = 1.5 * rotation[i, j] - 0.5 * cubed[i, j]
        for i in range(POSITION_ROW, state.shape[0]):
            result[i, j] += error[3 * (i - POSITION_ROW + 1) + j]
    return result


@compiled
def difference(state: Array, reference: Array) -> Array:
    """Return the error that corrects `reference` into `state`."""
    error = np.zeros(3 * (state.shape[0] - POSITION_ROW + 1))
    turn = log(product(state[:3], transposed(reference[:3])))
    for j in range(3):
        error[j] = turn[j]
        for i in range(POSITION_ROW, state.shape[0]):
            error[3 * (i - POSITION_ROW + 1) + j] = state[i, j] - reference[i, j]
    return error


@compiled
def rates(state: Array, step: Array, earth: Array) -> tuple[Array, Array, Array]:
    """Return, at a step's end, the body's rate over the ground (in the IMU's frame), its
    acceleration and its specific force (both in `map`; zero when coasting)."""
    if step[TIMING, COASTING]:
        up = unrotate(state, up_at(earth, state[POSITION_ROW]))
        return combine(step[TIMING, TURN_RATE], up, 0.0, up), np.zeros(3), np.zeros(3)
    rate = combine(1.0, step[GYRO_SMOOTH], -1.0, state[GYRO_BIAS_ROW])
    rate = combine(1.0, rate, -1.0, unrotate(state, earth[EARTH_RATE]))
    force = rotate(state, combine(1.0, step[ACCEL_SMOOTH], -1.0, state[ACCEL_BIAS_ROW]))
    return rate, combine(1.0, force, 1.0, gravity_at(earth, state[POSITION_ROW])), force


def state_of(estimate: StateEstimate) -> Array:
    return np.vstack(
        [
            matrix_from_quaternion(estimate.orientation),
            estimate.position,
            estimate.velocity,
            estimate.gyro_bias,
            estimate.accel_bias,
            estimate.calibration.reshape(-1, 3),
        ]
    )


def fits(estimate: StateEstimate, names: tuple[str, ...]) -> bool:
    """Return whether an estimate from another process is whole, finite and of this layout."""
    return (
        estimate.calibration_names == names
        and len(estimate.calibration) == len(names)
        and estimate.covariance.shape == (ERROR_SIZE, ERROR_SIZE)
        and bool(0.5 < np.linalg.norm(estimate.orientation) < 2)
        and bool(np.isfinite(state_of(estimate).sum() + estimate.covariance.sum()))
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
        covariance=covariance.copy(),
        vehicle_orientation=None if vehicle is None else quaternion_from_matrix(vehicle),
        heading_known=heading_known,
    )
