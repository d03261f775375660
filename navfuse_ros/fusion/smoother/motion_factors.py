"""The factors that hold the chain of nodes together."""

import gtsam
import numpy as np

from navfuse_ros.fusion.calibration import ERROR_SIZE
from navfuse_ros.fusion.smoother.variables import Node, bias_of, error_factor, linear_factor
from navfuse_ros.fusion.state import CERTAIN, Scene, carried, carried_with_jacobian, difference
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.matrices import whitener
from navfuse_ros.geometry.rotations import skew
from navfuse_ros.inertial.gravity import EARTH_RATE, gravity_at
from navfuse_ros.inertial.layout import (
    ACCEL_BIAS,
    CALIBRATION,
    GYRO_BIAS,
    GYRO_BIAS_ROW,
    MOVING_SIZE,
    POSITION_ROW,
)
from navfuse_ros.inertial.steps import (
    ACCEL_END,
    ACCEL_PSD,
    ACCEL_START,
    COASTING,
    DURATION,
    GYRO_END,
    GYRO_PSD,
    GYRO_START,
    TIMING,
)
from navfuse_ros.inertial.strapdown import DRIFT_DECAY, DRIFT_PSD

_IDENTITY = np.eye(ERROR_SIZE)
_JITTER = 1e-10  # keeps a covariance positive definite through rounding


def prior_factor(node: Node) -> gtsam.NonlinearFactor:
    mean, weight = node.state.copy(), whitener(node.covariance * (1 + _JITTER * _IDENTITY))
    return error_factor(
        [node], ERROR_SIZE, lambda states: (weight @ difference(states[0], mean), [weight])
    )


def motion_factors(
    before: Node, after: Node, steps: Array, scene: Scene, drift: Array
) -> list[gtsam.NonlinearFactor]:
    duration = (after.stamp_ns - before.stamp_ns) * 1e-9
    # One step alone leaves GTSAM's position and velocity errors perfectly correlated.
    inertial = len(steps) > 1 and not steps[:, TIMING, COASTING].any()
    motion = _imu_factor if inertial else _propagation_factor
    return [
        motion(before, after, steps, scene, drift),
        *_drift_factors(before, after, duration, drift),
    ]


def _imu_factor(
    before: Node, after: Node, steps: Array, scene: Scene, drift: Array
) -> gtsam.NonlinearFactor:
    durations, earth_rate = steps[:, TIMING, DURATION], scene.earth[EARTH_RATE]
    middle = (before.state[POSITION_ROW] + after.state[POSITION_ROW]) / 2
    # GTSAM adds a centrifugal term about map's origin, but normal gravity has the whole of it.
    gravity = (
        gravity_at(scene.earth, tuple(middle.tolist()))
        + skew(earth_rate) @ skew(earth_rate) @ middle
    )
    parameters = gtsam.PreintegrationParams(gravity)
    parameters.setOmegaCoriolis(earth_rate)
    shares = durations / durations.sum()
    accel_psd = shares @ steps[:, ACCEL_PSD]
    parameters.setGyroscopeCovariance(np.diag(shares @ steps[:, GYRO_PSD]))
    parameters.setAccelerometerCovariance(np.diag(accel_psd))
    parameters.setIntegrationCovariance(np.diag(accel_psd * (shares @ durations**2) / 12))

    # GTSAM holds the attitude of a step's start, so each force is turned on by half a step.
    rates = (steps[:, GYRO_START] + steps[:, GYRO_END]) / 2
    forces = (steps[:, ACCEL_START] + steps[:, ACCEL_END]) / 2
    turns = (rates - before.state[GYRO_BIAS_ROW]) * durations[:, None] / 2
    forces += np.cross(turns, forces)
    summary = gtsam.PreintegratedImuMeasurements(parameters, bias_of(before.state))
    for force, rate, duration in zip(forces, rates, durations.tolist(), strict=True):
        summary.integrateMeasurement(force, rate, duration)
    return gtsam.ImuFactor(
        before.pose, before.velocity, after.pose, after.velocity, before.bias, summary
    )


def _propagation_factor(
    before: Node, after: Node, steps: Array, scene: Scene, drift: Array
) -> gtsam.NonlinearFactor:
    """Join two nodes by the filter's own propagation, which knows the motion model."""
    steps = steps.copy()
    weight = whitener(
        carried(before.state, CERTAIN, steps, scene, drift)[1][:MOVING_SIZE, :MOVING_SIZE].copy()
    )

    def evaluate(states: list[Array]) -> tuple[Array, list[Array]]:
        predicted, sensitivity = carried_with_jacobian(states[0], steps, scene, drift)
        error = weight @ difference(states[1], predicted)[:MOVING_SIZE]
        return error, [-weight @ sensitivity[:MOVING_SIZE], weight @ _IDENTITY[:MOVING_SIZE]]

    return error_factor([before, after], MOVING_SIZE, evaluate)


def _drift_factors(
    before: Node, after: Node, duration: float, drift: Array
) -> list[gtsam.NonlinearFactor]:
    sigmas = np.sqrt(drift[DRIFT_PSD] * duration)
    walk = gtsam.noiseModel.Diagonal.Sigmas(np.append(sigmas[ACCEL_BIAS], sigmas[GYRO_BIAS]), False)
    biases = gtsam.BetweenFactorConstantBias(
        before.bias, after.bias, gtsam.imuBias.ConstantBias(), walk
    )
    weights = 1 / sigmas[CALIBRATION]
    decay = np.exp(-drift[DRIFT_DECAY, CALIBRATION] * duration)
    matrices = {before.calibration: np.diag(-decay * weights), after.calibration: np.diag(weights)}
    return [biases, linear_factor(matrices, np.zeros(len(weights)))]
