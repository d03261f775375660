"""Tying a belief to the Earth, to north and to the wheels, when a measurement first calls for it.

Zhao (2014) finds heading by relinearising a window. Here a set of hypotheses does it, which
works in the filter as well and has no trouble at exactly 180 degrees.
"""

import math

import numpy as np

from navfuse_ros.fusion.belief import Belief
from navfuse_ros.fusion.calibration import (
    BAROMETER_OFFSET,
    ERROR_SIZE,
    VEHICLE_PITCH,
    VEHICLE_YAW,
)
from navfuse_ros.fusion.models.base import Instant, Measurement
from navfuse_ros.fusion.models.gnss import AntennaPosition
from navfuse_ros.fusion.models.vehicle import Rolling, WheelVelocity
from navfuse_ros.fusion.ranging.epoch import RangeEpoch
from navfuse_ros.fusion.state import Scene, values
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import ROTATION_RATE, geodetic_from_ecef
from navfuse_ros.geometry.rotations import axes_from, matrix_from_vector
from navfuse_ros.inertial.gravity import vertical
from navfuse_ros.inertial.layout import (
    ACCEL_BIAS,
    ATTITUDE,
    GYRO_BIAS,
    POSITION,
    POSITION_ROW,
    VELOCITY,
    VELOCITY_ROW,
)
from navfuse_ros.inertial.steps import COASTING, TIMING

_HEADINGS = 8
_HEADING_SIGMA = math.pi / _HEADINGS
_HINT_SIGMA = math.radians(10)
_LOST_HEADING_SIGMA = math.radians(35)
_MOUNTINGS = 4
_MOUNTING_SIGMA = math.radians(25)
_UNKNOWN_PLACE_SIGMA = 1e3  # m
_GRAVITY_SPREAD = 0.03  # m/s^2, between standard gravity and anywhere on Earth
_DECLINATION_SPREAD = math.radians(15)


def align(belief: Belief, measurement: Measurement, at: Instant) -> None:
    """Make the belief ready for a measurement."""
    if belief.located_ns is None:
        for fix in measurement.alone if isinstance(measurement, RangeEpoch) else [measurement]:
            if isinstance(fix, AntennaPosition):
                _locate(belief, fix)
        if isinstance(measurement, RangeEpoch) and belief.located_ns is None:
            return
    # With neither IMU nor wheels, nothing links the attitude to the track.
    steerable = not at.step[TIMING, COASTING] or belief.scene.imu_R_vehicle is not None
    if measurement.needs_north and steerable:
        if not belief.has_north:
            if measurement.is_credible(belief.states[0], belief.covariances[0], belief.scene, 0):
                scatter_heading(belief, turn_velocity=not at.step[TIMING, COASTING])
        elif belief.settled and _heading_is_lost(belief):
            scatter_heading(belief, turn_velocity=False)
    if isinstance(measurement, Rolling) and belief.scene.imu_R_vehicle is None:
        _find_wheels(belief, measurement)


def widen(belief: Belief, where: slice | int, sigma: float) -> None:
    """Add independent doubt to some errors of every hypothesis."""
    index = np.atleast_1d(np.arange(ERROR_SIZE)[where])
    belief.covariances[:, index, index] += sigma**2


def scatter_heading(belief: Belief, *, turn_velocity: bool) -> None:
    """Replace each hypothesis by one for every heading, or at first for the hinted one.

    With `turn_velocity` the velocity is known in the body and turns with it.
    """
    if belief.has_north:
        belief.keep([0])
    angles, sigma = [turn * math.tau / _HEADINGS for turn in range(_HEADINGS)], _HEADING_SIGMA
    if not belief.has_north and belief.north_hint is not None:
        angles, sigma = [belief.north_hint], _HINT_SIGMA
    turned = [
        _turned(belief, k, angle, sigma, turn_velocity)
        for angle in angles
        for k in range(len(belief.states))
    ]
    belief.states, belief.covariances = map(np.array, zip(*turned, strict=True))
    belief.log_weights, belief.has_north = np.tile(belief.log_weights, len(angles)), True
    belief.skies = belief.skies * len(angles)
    belief.restructured()


def _turned(
    belief: Belief, k: int, angle: float, sigma: float, turn_velocity: bool
) -> tuple[Array, Array]:
    state = belief.states[k].copy()
    up = vertical(belief.scene.earth, state)
    turn = matrix_from_vector(angle * up)
    state[:3] = turn @ state[:3]
    # The old doubt about heading gives way to that of one hypothesis among the others.
    size = belief.covariances.shape[1]
    change, direction = np.eye(size), np.zeros(size)
    change[ATTITUDE, ATTITUDE], direction[ATTITUDE] = turn - np.outer(up, up), up
    if turn_velocity:
        state[VELOCITY_ROW] = turn @ state[VELOCITY_ROW]
        change[VELOCITY, VELOCITY], direction[VELOCITY] = turn, np.cross(up, state[VELOCITY_ROW])
    covariance = change @ belief.covariances[k] @ change.T
    return state, covariance + sigma**2 * np.outer(direction, direction)


def _heading_is_lost(belief: Belief) -> bool:
    bound = belief.covariances[0, ATTITUDE, ATTITUDE].trace()
    return bound > _LOST_HEADING_SIGMA**2 and _heading_sigma(belief) > _LOST_HEADING_SIGMA


def _heading_sigma(belief: Belief) -> float:
    up = vertical(belief.scene.earth, belief.states[0])
    return math.sqrt(up @ belief.covariances[0, ATTITUDE, ATTITUDE] @ up)


def _locate(belief: Belief, fix: AntennaPosition) -> None:
    place = geodetic_from_ecef(fix.ecef)
    if belief.scene.frame is None:
        belief.scene = Scene.at(place, belief.scene.imu_R_vehicle)
        # So far the biases have stood in for the Earth's rate and for the local gravity, and
        # north has been magnetic.
        widen(belief, GYRO_BIAS, ROTATION_RATE)
        widen(belief, ACCEL_BIAS, _GRAVITY_SPREAD)
        if belief.has_north:
            widen(belief, ATTITUDE.stop - 1, _DECLINATION_SPREAD)
    assert belief.scene.frame is not None
    belief.states[:, POSITION_ROW] = belief.scene.frame.position(place)
    belief.covariances[:, POSITION] = belief.covariances[:, :, POSITION] = 0.0
    widen(belief, POSITION, _UNKNOWN_PLACE_SIGMA)
    widen(belief, BAROMETER_OFFSET, _UNKNOWN_PLACE_SIGMA)
    belief.located_ns = belief.stamp_ns
    belief.restructured()


def _find_wheels(belief: Belief, measurement: Rolling) -> None:
    state = belief.states[0]
    up = vertical(belief.scene.earth, state) @ state[:3]
    if measurement.imu_R_wheels is not None:
        _mount(belief, measurement.imu_R_wheels)
    elif isinstance(measurement, WheelVelocity):
        # Any level direction may be forward. The wheels' changes of speed will tell.
        _mount(belief, axes_from(up, np.eye(3)[0]))
        widen(belief, VEHICLE_PITCH, math.radians(10))
        widen(belief, VEHICLE_YAW, _MOUNTING_SIGMA)
        count = len(belief.states)
        belief.keep(list(range(count)) * _MOUNTINGS)
        for k, hypothesis in enumerate(belief.states):
            values(hypothesis)[VEHICLE_YAW] = k // count * math.tau / _MOUNTINGS
    elif belief.settled:
        # Forward is where the vehicle is going, once that is clear. Its sign does not matter.
        velocity = state[VELOCITY_ROW] @ state[:3]
        speed = float(np.linalg.norm(velocity))
        doubt = math.sqrt(np.trace(belief.covariances[0, VELOCITY, VELOCITY]))
        if speed > max(0.3, 6 * doubt) and _heading_sigma(belief) < math.radians(10):
            _mount(belief, axes_from(up, velocity))
            widen(belief, slice(VEHICLE_PITCH, VEHICLE_YAW + 1), math.radians(15))


def _mount(belief: Belief, imu_R_vehicle: Array) -> None:
    belief.scene = Scene(belief.scene.frame, belief.scene.earth, imu_R_vehicle)
    for state in belief.states:
        values(state)[[VEHICLE_PITCH, VEHICLE_YAW]] = 0.0
    belief.restructured()
