"""Strapdown navigation on the rotating Earth, and the propagation of its errors.

After Hemann (2016) and Zhao (2014), in `map` instead of ECEF, with the gravity gradient added.
Steps without IMU readings follow the velocity random walk of Shepard (2013).
"""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compilable, compiled
from navfuse_ros.geometry.earth import SEMI_MAJOR_AXIS
from navfuse_ros.geometry.matrices import add_product
from navfuse_ros.geometry.small import (
    IDENTITY,
    Mat,
    Vec,
    add_block,
    add_column,
    cross,
    exp,
    matrix,
    midway,
    norm,
    plus,
    put_matrix,
    put_row,
    rotate,
    row,
    scaled,
    skew,
    times,
)
from navfuse_ros.inertial.gravity import EARTH_RATE, gravity_at, up_at
from navfuse_ros.inertial.layout import (
    ACCEL_BIAS_AT,
    ACCEL_BIAS_ROW,
    ATTITUDE_AT,
    CALIBRATION_ROW,
    CORE_SIZE,
    GYRO_BIAS_AT,
    GYRO_BIAS_ROW,
    MOVING_SIZE,
    POSITION_AT,
    POSITION_ROW,
    VELOCITY_AT,
    VELOCITY_ROW,
)
from navfuse_ros.inertial.steps import (
    ACCEL_END,
    ACCEL_PSD,
    ACCEL_SMOOTH,
    ACCEL_START,
    COASTING,
    DURATION,
    GYRO_END,
    GYRO_PSD,
    GYRO_START,
    TIMING,
    TURN_RATE,
)

DRIFT_PSD, DRIFT_DECAY = 0, 1  # rows of a drift array, which has a column for each error


@compilable
def body_turn(start_rate: Vec, end_rate: Vec, dt: float) -> Mat:
    """Return the rotation under a linearly changing rate, with its coning term."""
    return exp(scaled(dt, plus(midway(start_rate, end_rate), dt / 12, cross(start_rate, end_rate))))


@compilable
def _inertial_step(state: Array, step: Array, earth: Array, floor: float, dynamics: Array) -> None:
    """Move the state through one step, and add the error dynamics F to `dynamics`."""
    dt, earth_rate = step[TIMING, DURATION], row(earth, EARTH_RATE)
    rotation, position, velocity = matrix(state), row(state, POSITION_ROW), row(state, VELOCITY_ROW)
    gyro_bias, accel_bias = row(state, GYRO_BIAS_ROW), row(state, ACCEL_BIAS_ROW)
    start_rate = plus(row(step, GYRO_START), -1.0, gyro_bias)
    end_rate = plus(row(step, GYRO_END), -1.0, gyro_bias)
    start_force = plus(row(step, ACCEL_START), -1.0, accel_bias)
    end_force = plus(row(step, ACCEL_END), -1.0, accel_bias)

    # The attitude has a closed form, so each Runge-Kutta stage gets its own exact rotation.
    mid_rate, earth_turn = midway(start_rate, end_rate), exp(scaled(-dt / 2, earth_rate))
    mid_rotation = times(times(earth_turn, rotation), body_turn(start_rate, mid_rate, dt / 2))
    end_rotation = times(times(earth_turn, mid_rotation), body_turn(mid_rate, end_rate, dt / 2))
    gravity = gravity_at(earth, plus(position, dt / 2, velocity))
    force = rotate(mid_rotation, midway(start_force, end_force))
    k1 = plus(plus(gravity, 1.0, rotate(rotation, start_force)), -2.0, cross(earth_rate, velocity))
    k2 = plus(plus(gravity, 1.0, force), -2.0, cross(earth_rate, plus(velocity, dt / 2, k1)))
    k3 = plus(gravity, 1.0, rotate(end_rotation, end_force))
    k3 = plus(k3, -2.0, cross(earth_rate, plus(velocity, dt, k2)))
    put_matrix(state, end_rotation)
    put_row(state, POSITION_ROW, plus(position, dt, plus(velocity, dt / 6, plus(k1, 2.0, k2))))
    put_row(state, VELOCITY_ROW, plus(velocity, dt / 6, plus(plus(k1, 4.0, k2), 1.0, k3)))

    weight = norm(gravity)
    if floor > 0.0:
        smooth = rotate(end_rotation, plus(row(step, ACCEL_SMOOTH), -1.0, accel_bias))
        power = (norm(cross(gravity, smooth)) / weight) ** 4
        force = plus(force, -(floor**4) / (power + floor**4), plus(force, 1.0, gravity))
    add_block(dynamics, ATTITUDE_AT, ATTITUDE_AT, -1.0, skew(earth_rate))
    add_block(dynamics, ATTITUDE_AT, GYRO_BIAS_AT, -1.0, mid_rotation)
    add_block(dynamics, VELOCITY_AT, ATTITUDE_AT, -1.0, skew(force))
    add_block(dynamics, VELOCITY_AT, VELOCITY_AT, -2.0, skew(earth_rate))
    add_block(dynamics, VELOCITY_AT, ACCEL_BIAS_AT, -1.0, mid_rotation)
    if norm(earth_rate) > 0.0:  # A flat Earth has no gravity gradient.
        add_block(dynamics, VELOCITY_AT, POSITION_AT, -weight / SEMI_MAJOR_AXIS, IDENTITY)
        for i in range(3):
            share = 3 * gravity[i] / weight / SEMI_MAJOR_AXIS
            add_column(dynamics, VELOCITY_AT, POSITION_AT + i, share, gravity)


@compilable
def _coasting_step(state: Array, step: Array, earth: Array, dynamics: Array) -> None:
    """Keep the speed and turn about the vertical, and add the error dynamics F to `dynamics`."""
    position, velocity = row(state, POSITION_ROW), row(state, VELOCITY_ROW)
    dt, rate = step[TIMING, DURATION], scaled(step[TIMING, TURN_RATE], up_at(earth, position))
    half_turn = exp(scaled(dt / 2, rate))
    mid_velocity = rotate(half_turn, velocity)
    end_velocity = rotate(half_turn, mid_velocity)
    travel = plus(plus(velocity, 4.0, mid_velocity), 1.0, end_velocity)
    put_matrix(state, times(times(half_turn, half_turn), matrix(state)))
    put_row(state, POSITION_ROW, plus(position, dt / 6, travel))
    put_row(state, VELOCITY_ROW, end_velocity)
    add_block(dynamics, ATTITUDE_AT, ATTITUDE_AT, 1.0, skew(rate))
    add_block(dynamics, VELOCITY_AT, VELOCITY_AT, 1.0, skew(rate))


@compilable
def _transition(dynamics: Array, dt: float, work: Array, result: Array) -> None:
    """Set `result` to the moving rows of exp(F dt) - I, to third order."""
    add_block(dynamics, POSITION_AT, VELOCITY_AT, 1.0, IDENTITY)
    for i in range(MOVING_SIZE):
        for j in range(CORE_SIZE):
            result[i, j] = dynamics[i, j] * dt / 3
    for order in (2, 1):  # Horner's scheme
        for i in range(MOVING_SIZE):
            for j in range(CORE_SIZE):
                work[i, j], result[i, j] = result[i, j], dynamics[i, j] * dt / order
        add_product(result, dt / order, dynamics, work)


@compilable
def _apply(change: Array, target: Array, work: Array) -> None:
    """Multiply `target` from the left by the identity plus `change`."""
    for i in range(MOVING_SIZE):
        for j in range(target.shape[1]):
            work[i, j] = target[i, j]
    add_product(work, 1.0, change, target)
    for i in range(MOVING_SIZE):
        for j in range(target.shape[1]):
            target[i, j] = work[i, j]


@compilable
def _carry_covariance(change: Array, covariance: Array, rows: Array) -> None:
    _apply(change, covariance, rows)
    for i in range(MOVING_SIZE):
        for j in range(MOVING_SIZE, covariance.shape[0]):
            covariance[j, i] = rows[i, j]
        for j in range(i + 1):
            total = rows[i, j]
            for k in range(CORE_SIZE):
                total += rows[i, k] * change[j, k]
            covariance[i, j] = covariance[j, i] = total


@compilable
def _add_noise(covariance: Array, state: Array, step: Array) -> None:
    dt = step[TIMING, DURATION]
    for i in range(3):
        for j in range(3):
            turn = push = 0.0
            for axis in range(3):
                share = state[i, axis] * state[j, axis]
                if step[TIMING, COASTING]:
                    share = 1.0 if i == j == axis else 0.0
                turn += share * step[GYRO_PSD, axis] * abs(dt)
                push += share * step[ACCEL_PSD, axis] * abs(dt)
            covariance[ATTITUDE_AT + i, ATTITUDE_AT + j] += turn
            covariance[VELOCITY_AT + i, VELOCITY_AT + j] += push
            covariance[POSITION_AT + i, VELOCITY_AT + j] += push * dt / 2
            covariance[VELOCITY_AT + i, POSITION_AT + j] += push * dt / 2
            covariance[POSITION_AT + i, POSITION_AT + j] += push * dt * dt / 3


@compiled
def propagate(
    state: Array,
    covariance: Array,
    sensitivity: Array,
    steps: Array,
    earth: Array,
    drift: Array,
    acceleration_floor: float,
) -> None:
    """Move a state through steps, in place, with its covariance and its sensitivity.

    `sensitivity` has a row for each error and is multiplied by each step's transition matrix.
    Give it, or `covariance`, no columns if it is not wanted. `drift` holds the noise density and
    the decay rate of the biases and calibrations; any errors after them in `covariance` are
    constant. Level accelerations under `acceleration_floor` are taken to say nothing about heading:
    at rest they are only noise, from which a filter would learn a false one.
    """
    size, with_covariance = drift.shape[1], covariance.shape[1] > 0
    dynamics, change = np.zeros((MOVING_SIZE, CORE_SIZE)), np.zeros((MOVING_SIZE, CORE_SIZE))
    work, rows = np.zeros((MOVING_SIZE, CORE_SIZE)), np.zeros((MOVING_SIZE, len(covariance)))
    for index in range(steps.shape[0]):
        step = steps[index]
        dt = step[TIMING, DURATION]
        dynamics.fill(0.0)
        if step[TIMING, COASTING]:
            _coasting_step(state, step, earth, dynamics)
        else:
            _inertial_step(state, step, earth, acceleration_floor, dynamics)
        _transition(dynamics, dt, work, change)
        if sensitivity.shape[1]:
            _apply(change, sensitivity, rows)
        if with_covariance:
            _carry_covariance(change, covariance, rows)
            _add_noise(covariance, state, step)

        for i in range(MOVING_SIZE, size):
            rate, noisy_time = drift[DRIFT_DECAY, i], abs(dt)
            if rate != 0.0:
                decay = math.exp(-rate * abs(dt))
                noisy_time = (1 - decay * decay) / (2 * rate)
                state[CALIBRATION_ROW + (i - CORE_SIZE) // 3, i % 3] *= decay
                for j in range(covariance.shape[1]):
                    covariance[i, j] *= decay
                    covariance[j, i] *= decay
                for j in range(sensitivity.shape[1]):
                    sensitivity[i, j] *= decay
            if with_covariance:
                covariance[i, i] += drift[DRIFT_PSD, i] * noisy_time
