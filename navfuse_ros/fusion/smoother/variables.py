"""How a state is held in the graph, and how factors written for the filter's errors join it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from string import ascii_uppercase
from typing import Self

import gtsam
import numpy as np

from navfuse_ros.fusion.calibration import ERROR_SIZE
from navfuse_ros.fusion.state import STATE_ROWS
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.inertial.layout import (
    ACCEL_BIAS,
    ACCEL_BIAS_ROW,
    ATTITUDE,
    BIASES,
    CALIBRATION,
    CALIBRATION_ROW,
    GYRO_BIAS,
    GYRO_BIAS_ROW,
    POSITION,
    POSITION_ROW,
    VELOCITY,
    VELOCITY_ROW,
)

POSE_SYMBOL, VELOCITY_SYMBOL, BIAS_SYMBOL, CALIBRATION_SYMBOL = "xvbc"
# The four variables' tangents, side by side, are as long as the error and split at these places.
_TANGENTS = (slice(ATTITUDE.start, POSITION.stop), VELOCITY, BIASES, CALIBRATION)
_SWAPPED_BIASES = np.eye(ERROR_SIZE)
_SWAPPED_BIASES[BIASES, BIASES] = 0.0
_SWAPPED_BIASES[GYRO_BIAS, ACCEL_BIAS] = _SWAPPED_BIASES[ACCEL_BIAS, GYRO_BIAS] = np.eye(3)


# iSAM2 wants one length for each symbol, so companions are padded to a multiple of this.
_COMPANION_STEP = 8
COMPANION_SYMBOLS = {letter: _COMPANION_STEP * n for n, letter in enumerate(ascii_uppercase, 1)}


@dataclass(eq=False)
class Companion:
    """A vector of linear variables, whose covariance with the newest node is kept."""

    key: int
    width: int  # in the graph, with its padding
    values: Array  # from when its node was the newest

    @classmethod
    def at(cls, node: "Node", values: Array) -> Self:
        symbol, width = next(item for item in COMPANION_SYMBOLS.items() if item[1] >= len(values))
        return cls(gtsam.symbol(symbol, node.index), width, values)

    def padded(self, array: Array) -> Array:
        """Lengthen an array's last axis to the variable's width."""
        result = np.zeros((*array.shape[:-1], self.width))
        result[..., : array.shape[-1]] = array
        return result


@dataclass(eq=False)
class Node:
    """One instant in the window: the IMU's Pose3 in `map`, its velocity, biases and calibrations.

    `state` and `covariance` are from when the node was the newest.
    """

    index: int
    stamp_ns: int
    state: Array
    covariance: Array  # of the state's errors, and then of the companion's
    companion: Companion | None = None

    def __post_init__(self) -> None:
        symbols = POSE_SYMBOL, VELOCITY_SYMBOL, BIAS_SYMBOL, CALIBRATION_SYMBOL
        self.keys = [gtsam.symbol(symbol, self.index) for symbol in symbols]
        self.pose, self.velocity, self.bias, self.calibration = self.keys


def bias_of(state: Array) -> gtsam.imuBias.ConstantBias:
    return gtsam.imuBias.ConstantBias(state[ACCEL_BIAS_ROW], state[GYRO_BIAS_ROW])


def insert(values: gtsam.Values, node: Node, state: Array) -> None:
    values.insert(node.pose, gtsam.Pose3(gtsam.Rot3(state[:3]), state[POSITION_ROW]))
    values.insert(node.velocity, state[VELOCITY_ROW])
    values.insert(node.bias, bias_of(state))
    values.insert(node.calibration, state[CALIBRATION_ROW:].reshape(-1))


def assemble(
    pose: gtsam.Pose3, velocity: Array, bias: gtsam.imuBias.ConstantBias, calibration: Array
) -> Array:
    state, matrix = np.empty((STATE_ROWS, 3)), pose.matrix()
    state[:3], state[POSITION_ROW], state[VELOCITY_ROW] = matrix[:3, :3], matrix[:3, 3], velocity
    state[GYRO_BIAS_ROW], state[ACCEL_BIAS_ROW] = bias.gyroscope(), bias.accelerometer()
    state[CALIBRATION_ROW:] = calibration.reshape(-1, 3)
    return state


def error_from_tangent(state: Array) -> Array:
    """Return the matrix from GTSAM's tangents (body frame, accelerometer first) to the error."""
    matrix = _SWAPPED_BIASES.copy()
    matrix[ATTITUDE, ATTITUDE] = matrix[POSITION, POSITION] = state[:3]
    return matrix


def error_factor(
    nodes: Sequence[Node],
    rows: int,
    evaluate: Callable[[list[Array]], tuple[Array, list[Array]]],
    vectors: Sequence[int] = (),
) -> gtsam.CustomFactor:
    """Wrap a function from the nodes' states to a whitened error and its Jacobian by each.

    The values of the variables in `vectors` follow the states.
    """
    node_keys = [node.keys for node in nodes]

    def callback(_: object, values: gtsam.Values, jacobians: list[Array] | None) -> Array:
        states = [
            assemble(
                values.atPose3(pose),
                values.atVector(velocity),
                values.atConstantBias(bias),
                values.atVector(calibration),
            )
            for pose, velocity, bias, calibration in node_keys
        ]
        error, by_error = evaluate(states + [values.atVector(key) for key in vectors])
        if jacobians is not None:
            for number, state in enumerate(states):
                by_tangent = by_error[number] @ error_from_tangent(state)
                for part, columns in enumerate(_TANGENTS):
                    jacobians[len(_TANGENTS) * number + part] = by_tangent[:, columns]
            for number, jacobian in enumerate(
                by_error[len(states) :], len(_TANGENTS) * len(states)
            ):
                jacobians[number] = jacobian
        return error

    keys = [key for keys in node_keys for key in keys] + list(vectors)
    return gtsam.CustomFactor(gtsam.noiseModel.Unit.Create(rows), keys, callback)


def linear_factor(matrices: Mapping[int, Array], target: Array) -> gtsam.NonlinearFactor:
    """Return the factor whose whitened error is the sum of matrix @ vector, less `target`."""
    terms = [part for term in matrices.items() for part in term]
    linear = gtsam.JacobianFactor(*terms, target, gtsam.noiseModel.Unit.Create(len(target)))
    about = gtsam.Values()
    for key, matrix in matrices.items():
        about.insert(key, np.zeros(matrix.shape[1]))
    return gtsam.LinearContainerFactor(linear, about)
