"""Strapdown navigation on the rotating Earth, and the propagation of its errors.

After Hemann (2016) and Zhao (2014), in `map` instead of ECEF, with the gravity gradient added.
Steps without IMU readings follow the velocity random walk of Shepard (2013).
"""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compiled
from navfuse_ros.geometry.earth import SEMI_MAJOR_AXIS
from navfuse_ros.geometry.rotations import (
    combine,
    cross,
    exp,
    product,
    rotate,
    skew,
    transposed,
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


@compiled
def body_turn(start_rate: Array, end_rate: Array, duration: float) -> Array:
    """Return the rotation under a linearly changing rate, with its coning term."""
    mean = combine(0.5, start_rate, 0.5, end_rate)
    return exp(combine(1.0, mean, duration / 12, cross(start_rate, end_rate)), duration)


@compiled
def add_block(matrix: Array, row: int, column: int, scale: float, block: Array) -> None:
    for i in range(3):
        for j in range(3):
            matrix[row + i, column + j] += scale * block[i, j]


@compiled
def _store(state: Array, rotation: Array, position: Array, velocity: Array) -> None:
    for i in range(3):
        state[POSITION_ROW, i], state[VELOCITY_ROW, i] = position[i], velocity[i]
        for j in range(3):
            state[i, j] = rotation[i, j]


@compiled
def _inertial_step(state: Array, step: Array, earth: Array, yaw_coupling: float) -> Array:
    """Move the state through one step, in place, and return the error dynamics F."""
    dt, earth_rate = step[TIMING, DURATION], earth[EARTH_RATE]
    position, velocity = state[POSITION_ROW], state[VELOCITY_ROW]
    start_rate = combine(1.0, step[GYRO_START], -1.0, state[GYRO_BIAS_ROW])
    end_rate = combine(1.0, step[GYRO_END], -1.0, state[GYRO_BIAS_ROW])
    start_force = combine(1.0, step[ACCEL_START], -1.0, state[ACCEL_BIAS_ROW])
    end_force = combine(1.0, step[ACCEL_END], -1.0, state[ACCEL_BIAS_ROW])

    # The attitude has a closed form, so each Runge-Kutta stage gets its own exact rotation.
    mid_rate = combine(0.5, start_rate, 0.5, end_rate)
    earth_turn = exp(earth_rate, -dt / 2)
    mid_rotation = product(product(earth_turn, state), body_turn(start_rate, mid_rate, dt / 2))
    end_rotation = product(product(earth_turn, mid_rotation), body_turn(mid_rate, end_rate, dt / 2))
    gravity = gravity_at(earth, combine(1.0, position, dt / 2, velocity))
    force = rotate(mid_rotation, combine(0.5, start_force, 0.5, end_force))
    k1 = combine(1.0, rotate(state, start_force), -2.0, cross(earth_rate, velocity))
    mid_velocity = combine(1.0, velocity, dt / 2, combine(1.0, k1, 1.0, gravity))
    k2 = combine(1.0, force, -2.0, cross(earth_rate, mid_velocity))
    end_velocity = combine(1.0, velocity, dt, combine(1.0, k2, 1.0, gravity))
    k3 = combine(1.0, rotate(end_rotation, end_force), -2.0, cross(earth_rate, end_velocity))
    new_position, new_velocity = np.zeros(3), np.zeros(3)
    for i in range(3):
        early_mean = (k1[i] + 2 * k2[i]) / 3 + gravity[i]
        new_position[i] = position[i] + dt * velocity[i] + dt * dt / 2 * early_mean
        new_velocity[i] = velocity[i] + dt * ((k1[i] + 4 * k2[i] + k3[i]) / 6 + gravity[i])
    _store(state, end_rotation, new_position, new_velocity)

    felt = combine(yaw_coupling, force, yaw_coupling - 1, gravity)
    dynamics = np.zeros((MOVING_SIZE, CORE_SIZE))
    add_block(dynamics, ATTITUDE_AT, ATTITUDE_AT, -1.0, skew(earth_rate))
    add_block(dynamics, ATTITUDE_AT, GYRO_BIAS_AT, -1.0, mid_rotation)
    add_block(dynamics, VELOCITY_AT, ATTITUDE_AT, -1.0, skew(felt))
    add_block(dynamics, VELOCITY_AT, VELOCITY_AT, -2.0, skew(earth_rate))
    add_block(dynamics, VELOCITY_AT, ACCEL_BIAS_AT, -1.0, mid_rotation)
    if earth_rate[1] != 0.0 or earth_rate[2] != 0.0:
        weight = math.sqrt(gravity[0] ** 2 + gravity[1] ** 2 + gravity[2] ** 2)
        for i in range(3):
            for j in range(3):
                gradient = 3 * gravity[i] * gravity[j] / weight - (weight if i == j else 0.0)
                dynamics[VELOCITY_AT + i, POSITION_AT + j] = gradient / SEMI_MAJOR_AXIS
    return dynamics


@compiled
def _coasting_step(state: Array, step: Array, earth: Array) -> Array:
    """Keep the speed and turn about the vertical, in place, and return the error dynamics F."""
    dt, rate = step[TIMING, DURATION], step[TIMING, TURN_RATE]
    up, velocity = up_at(earth, state[POSITION_ROW]), state[VELOCITY_ROW]
    turn = exp(up, rate * dt)
    new_velocity = rotate(turn, velocity)
    mean = combine(1 / 6, velocity, 4 / 6, rotate(exp(up, rate * dt / 2), velocity))
    new_position = combine(1.0, state[POSITION_ROW], dt, combine(1.0, mean, 1 / 6, new_velocity))
    _store(state, product(turn, state), new_position, new_velocity)
    dynamics = np.zeros((MOVING_SIZE, CORE_SIZE))
    add_block(dynamics, ATTITUDE_AT, ATTITUDE_AT, rate, skew(up))
    add_block(dynamics, VELOCITY_AT, VELOCITY_AT, rate, skew(up))
    return dynamics


@compiled
def _transition(dynamics: Array, dt: float) -> Array:
    """Return the moving rows of exp(F dt) to third order; the other rows are the identity's."""
    for i in range(3):
        dynamics[POSITION_AT + i, VELOCITY_AT + i] = 1.0
    result, term = np.zeros((MOVING_SIZE, CORE_SIZE)), np.zeros((MOVING_SIZE, MOVING_SIZE))
    for i in range(MOVING_SIZE):
        result[i, i] = term[i, i] = 1.0
    for order in range(1, 4):
        raised = product(term, dynamics)
        for i in range(MOVING_SIZE):
            for j in range(CORE_SIZE):
                result[i, j] += raised[i, j] * dt / order
                if j < MOVING_SIZE:
                    term[i, j] = raised[i, j] * dt / order
    return result


@compiled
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
def _yaw_coupling(state: Array, step: Array, earth: Array, floor: float) -> float:
    """Return 1 for a level acceleration well above `floor`, and 0 for one well below it."""
    if floor == 0.0:
        return 1.0
    force = rotate(state, combine(1.0, step[ACCEL_SMOOTH], -1.0, state[ACCEL_BIAS_ROW]))
    level = cross(up_at(earth, state[POSITION_ROW]), force)
    power = (level[0] ** 2 + level[1] ** 2 + level[2] ** 2) ** 2
    return float(power / (power + floor**4))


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

    `sensitivity` has a row for each error and is multiplied by each step's transition matrix;
    give it no columns if it is not wanted. `drift` holds the noise density and the decay rate of
    the biases and calibrations. Level accelerations under `acceleration_floor` are taken to say
    nothing about heading: at rest they are only noise, from which a filter would learn a false one.
    """
    size = covariance.shape[0]
    for index in range(steps.shape[0]):
        step = steps[index]
        dt = step[TIMING, DURATION]
        if step[TIMING, COASTING]:
            dynamics = _coasting_step(state, step, earth)
        else:
            coupling = _yaw_coupling(state, step, earth, acceleration_floor)
            dynamics = _inertial_step(state, step, earth, coupling)
        transition = _transition(dynamics, dt)

        moved = product(transition, sensitivity)
        rows = product(transition, covariance)
        corner = product(transition, transposed(rows))
        for i in range(MOVING_SIZE):
            for j in range(sensitivity.shape[1]):
                sensitivity[i, j] = moved[i, j]
            for j in range(size):
                value = (corner[i, j] + corner[j, i]) / 2 if j < MOVING_SIZE else rows[i, j]
                covariance[i, j] = covariance[j, i] = value
        _add_noise(covariance, state, step)

        for i in range(MOVING_SIZE, size):
            rate, noisy_time = drift[DRIFT_DECAY, i], abs(dt)
            if rate != 0.0:
                decay = math.exp(-rate * abs(dt))
                noisy_time = (1 - decay * decay) / (2 * rate)
                state[CALIBRATION_ROW + (i - CORE_SIZE) // 3, i % 3] *= decay
                for j in range(size):
                    covariance[i, j] *= decay
                    covariance[j, i] *= decay
                for j in range(sensitivity.shape[1]):
                    sensitivity[i, j] *= decay
            covariance[i, i] += drift[DRIFT_PSD, i] * noisy_time
