"""A receiver's position and velocity, with lever arm, time offset and slowly changing error."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from navfuse_ros.fusion.calibration import (
    ANTENNA_AT,
    ERROR_SIZE,
    FIX_ERROR_AT,
    TIME_OFFSET,
    VELOCITY_DELAY,
)
from navfuse_ros.fusion.models.base import Instant, Linearized, Measurement
from navfuse_ros.fusion.state import Scene, rates, triple, value, values
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compilable, compiled
from navfuse_ros.geometry.matrices import product
from navfuse_ros.geometry.small import (
    IDENTITY,
    Vec,
    add_block,
    add_column,
    matrix,
    plus,
    put_row,
    rotate,
    row,
    skew,
    times,
    vector,
)
from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.inertial.gravity import enu_axes, map_from_ecef
from navfuse_ros.inertial.layout import (
    ACCEL_BIAS_AT,
    ATTITUDE_AT,
    GYRO_BIAS_AT,
    POSITION_AT,
    POSITION_ROW,
    VELOCITY_AT,
    VELOCITY_ROW,
)
from navfuse_ros.inertial.steps import COASTING, TIMING
from navfuse_ros.records.sensors import FixType


def _rounded_ns(offset: float) -> int:
    """Round to a millisecond, so that an offset of next to nothing moves a fix by no step."""
    return nanoseconds(round(float(offset), 3))


@compilable
def _antenna_velocity(
    state: Array, step: Array, earth: Array, lever: Vec, ahead: float, jacobian: Array, share: float
) -> tuple[Vec, Vec]:
    """Return the antenna's velocity `ahead` seconds on, and the acceleration.

    `share` times the velocity's Jacobian is added to `jacobian`.
    """
    map_R_imu = matrix(state)
    rate, acceleration, force = rates(state, step, earth)
    spin = times(map_R_imu, skew(rate))
    swing = rotate(spin, lever)
    add_block(jacobian, 0, ATTITUDE_AT, -share, skew(plus(swing, ahead, force)))
    add_block(jacobian, 0, VELOCITY_AT, share, IDENTITY)
    add_block(jacobian, 0, ANTENNA_AT, share, spin)
    if not step[TIMING, COASTING]:
        add_block(jacobian, 0, GYRO_BIAS_AT, share, times(map_R_imu, skew(lever)))
        add_block(jacobian, 0, ACCEL_BIAS_AT, -share * ahead, map_R_imu)
    return plus(plus(row(state, VELOCITY_ROW), 1.0, swing), ahead, acceleration), acceleration


@compilable
def _antenna_position(
    state: Array, step: Array, earth: Array, lever: Vec, ahead: float, jacobian: Array
) -> Vec:
    """Return the antenna's position `ahead` seconds on, and add its Jacobian to `jacobian`."""
    velocity, acceleration = _antenna_velocity(
        state, step, earth, lever, ahead / 2, jacobian, ahead
    )
    arm = rotate(matrix(state), lever)
    add_block(jacobian, 0, ATTITUDE_AT, -1.0, skew(arm))
    add_block(jacobian, 0, POSITION_AT, 1.0, IDENTITY)
    add_block(jacobian, 0, ANTENNA_AT, 1.0, matrix(state))
    add_column(jacobian, 0, TIME_OFFSET, -1.0, plus(velocity, ahead / 2, acceleration))
    return plus(plus(row(state, POSITION_ROW), 1.0, arm), ahead, velocity)


@compiled
def antenna_motion(
    state: Array, step: Array, earth: Array, stated_lever: Array, later: float
) -> tuple[Array, Array]:
    """Return the antenna's position and velocity in `map` as two rows, and their Jacobian.

    They are for a GNSS stamp that is `later` seconds after the state's own.
    """
    ahead, jacobian = later - value(state, TIME_OFFSET), np.zeros((6, ERROR_SIZE))
    lever = plus(vector(stated_lever, 0), 1.0, triple(state, ANTENNA_AT))
    motion, by_velocity = np.zeros((2, 3)), jacobian[3:]
    put_row(motion, 0, _antenna_position(state, step, earth, lever, ahead, jacobian))
    velocity, acceleration = _antenna_velocity(state, step, earth, lever, ahead, by_velocity, 1.0)
    add_column(by_velocity, 0, TIME_OFFSET, -1.0, acceleration)
    put_row(motion, 1, velocity)
    return motion, jacobian


@compiled
def _position_model(
    state: Array,
    step: Array,
    earth: Array,
    stated_lever: Array,
    later: float,
    measured_in_ecef: Array,
    slow_sigma: Array,
) -> tuple[Array, Array]:
    ahead, jacobian = later - value(state, TIME_OFFSET), np.zeros((3, ERROR_SIZE))
    lever = plus(vector(stated_lever, 0), 1.0, triple(state, ANTENNA_AT))
    predicted = _antenna_position(state, step, earth, lever, ahead, jacobian)
    measured = map_from_ecef(earth, vector(measured_in_ecef, 0))
    enu_R_map = enu_axes(earth, measured)
    residual = np.array(rotate(matrix(enu_R_map), plus(measured, -1.0, predicted)))
    jacobian = product(enu_R_map, jacobian)
    for i in range(3):
        jacobian[i, FIX_ERROR_AT + i] = slow_sigma[i]
        residual[i] -= slow_sigma[i] * value(state, FIX_ERROR_AT + i)
    return residual, jacobian


@compiled
def _velocity_model(
    state: Array, step: Array, earth: Array, stated_lever: Array, later: float, measured: Array
) -> tuple[Array, Array]:
    ahead = later - value(state, TIME_OFFSET) - value(state, VELOCITY_DELAY)
    lever = plus(vector(stated_lever, 0), 1.0, triple(state, ANTENNA_AT))
    jacobian = np.zeros((3, ERROR_SIZE))
    predicted, acceleration = _antenna_velocity(state, step, earth, lever, ahead, jacobian, 1.0)
    add_column(jacobian, 0, TIME_OFFSET, -1.0, acceleration)
    add_column(jacobian, 0, VELOCITY_DELAY, -1.0, acceleration)
    enu_R_map = enu_axes(earth, row(state, POSITION_ROW))
    residual = plus(vector(measured, 0), -1.0, rotate(matrix(enu_R_map), predicted))
    return np.array(residual), product(enu_R_map, jacobian)


@dataclass(frozen=True, eq=False)
class Locating(Measurement):
    """Says where on Earth the antenna is, by the GNSS clock."""

    needs_north: ClassVar = True

    def imu_stamp_ns(self, state: Array) -> int:
        return self.stamp_ns - _rounded_ns(values(state)[TIME_OFFSET])

    def applies(self, state: Array, covariance: Array, scene: Scene) -> bool:
        return scene.frame is not None


@dataclass(frozen=True, eq=False)
class AntennaPosition(Locating):
    """Height is judged apart: it is often bad while the rest is good."""

    ecef: Array  # m
    white_covariance: Array  # m^2, east-north-up
    slow_sigma: Array  # m, east-north-up: the scale of the shared FIX_ERROR state
    antenna_in_imu: Array
    fix: FixType

    channels: ClassVar = {"gnss_horizontal": slice(0, 2), "gnss_vertical": slice(2, 3)}

    def linearize(self, state: Array, scene: Scene, at: Instant) -> Linearized:
        later = (self.stamp_ns - at.stamp_ns) * 1e-9
        residual, jacobian = _position_model(
            state, at.step, scene.earth, self.antenna_in_imu, later, self.ecef, self.slow_sigma
        )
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
        return self.stamp_ns - _rounded_ns(known[TIME_OFFSET] + known[VELOCITY_DELAY])

    def linearize(self, state: Array, scene: Scene, at: Instant) -> Linearized:
        later = (self.stamp_ns - at.stamp_ns) * 1e-9
        residual, jacobian = _velocity_model(
            state, at.step, scene.earth, self.antenna_in_imu, later, self.velocity
        )
        return Linearized(residual, jacobian, self.covariance)
