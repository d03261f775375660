"""Rotation matrices, rotation vectors and Hamilton quaternions (x, y, z, w).

scipy's Rotation gives the same answers, but cannot be called from compiled loops and costs tens
of microseconds a call.
"""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compiled


@compiled
def product(left: Array, right: Array) -> Array:
    """Return `left @ right`, for small matrices of which the left has many zeros."""
    result = np.zeros((left.shape[0], right.shape[1]))
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            factor = left[i, k]
            if factor != 0.0:
                for j in range(right.shape[1]):
                    result[i, j] += factor * right[k, j]
    return result


@compiled
def rotate(a_R_b: Array, vector_in_b: Array) -> Array:
    result = np.zeros(3)
    for i in range(3):
        for j in range(3):
            result[i] += a_R_b[i, j] * vector_in_b[j]
    return result


@compiled
def unrotate(a_R_b: Array, vector_in_a: Array) -> Array:
    result = np.zeros(3)
    for i in range(3):
        for j in range(3):
            result[i] += a_R_b[j, i] * vector_in_a[j]
    return result


@compiled
def transposed(matrix: Array) -> Array:
    result = np.zeros((matrix.shape[1], matrix.shape[0]))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[j, i] = matrix[i, j]
    return result


@compiled
def combine(a: float, first: Array, b: float, second: Array) -> Array:
    """Return `a * first + b * second` for 3-vectors."""
    result = np.zeros(3)
    for i in range(3):
        result[i] = a * first[i] + b * second[i]
    return result


@compiled
def skew(vector: Array) -> Array:
    """Return the matrix that takes the cross product with `vector` from the left."""
    result = np.zeros((3, 3))
    for i in range(3):
        result[(i + 2) % 3, (i + 1) % 3] = vector[i]
        result[(i + 1) % 3, (i + 2) % 3] = -vector[i]
    return result


@compiled
def cross(left: Array, right: Array) -> Array:
    result = np.zeros(3)
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        result[i] = left[j] * right[k] - left[k] * right[j]
    return result


@compiled
def exp(vector: Array, scale: float) -> Array:
    """Return the rotation matrix of the rotation vector `scale * vector`."""
    angle = abs(scale) * math.sqrt(vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2)
    # Half-angle forms keep their digits near zero, where 1 - cos(angle) does not.
    half_sinc = math.sin(angle / 2) / (angle / 2) if angle > 1e-12 else 1.0
    first, second = scale * half_sinc * math.cos(angle / 2), 0.5 * (scale * half_sinc) ** 2
    result = skew(vector)
    for i in range(3):
        for j in range(3):
            result[i, j] = first * result[i, j] + second * vector[i] * vector[j]
        result[i, i] += math.cos(angle)
    return result


@compiled
def quaternion_from_matrix(matrix: Array) -> Array:
    """Return the unit quaternion with w >= 0, pivoting on its largest element (Shepperd)."""
    result = np.zeros(4)
    trace = matrix[0, 0] + matrix[1, 1] + matrix[2, 2]
    i = 0 if matrix[0, 0] > matrix[1, 1] else 1
    i = i if matrix[i, i] > matrix[2, 2] else 2
    if trace > matrix[i, i]:
        for axis in range(3):
            j, k = (axis + 1) % 3, (axis + 2) % 3
            result[axis] = matrix[k, j] - matrix[j, k]
        result[3] = 1 + trace
    else:
        j, k = (i + 1) % 3, (i + 2) % 3
        result[i] = 1 - trace + 2 * matrix[i, i]
        result[j] = matrix[j, i] + matrix[i, j]
        result[k] = matrix[k, i] + matrix[i, k]
        result[3] = matrix[k, j] - matrix[j, k]
    norm = math.sqrt(result[0] ** 2 + result[1] ** 2 + result[2] ** 2 + result[3] ** 2)
    norm = -norm if result[3] < 0 else norm
    for axis in range(4):
        result[axis] /= norm
    return result


@compiled
def log(matrix: Array) -> Array:
    """Return the rotation vector, of length at most pi."""
    quaternion = quaternion_from_matrix(matrix)
    sine = math.sqrt(quaternion[0] ** 2 + quaternion[1] ** 2 + quaternion[2] ** 2)
    scale = 2 * math.atan2(sine, quaternion[3]) / sine if sine > 1e-12 else 2.0
    return combine(scale, quaternion, 0.0, quaternion)


def matrix_from_quaternion(quaternion: Array) -> Array:
    x, y, z, w = (quaternion / np.linalg.norm(quaternion)).tolist()
    axis = skew(np.array([x, y, z]))
    result: Array = np.eye(3) + 2 * w * axis + 2 * axis @ axis
    return result


def matrix_from_rpy(roll: float, pitch: float, yaw: float) -> Array:
    """Turn about the fixed x, y and z axes, in that order (REP 103)."""
    x_axis, y_axis, z_axis = np.eye(3)
    return exp(z_axis, yaw) @ exp(y_axis, pitch) @ exp(x_axis, roll)


def axes_from(up: Array, forward: Array) -> Array:
    """Return forward-left-up axes as columns: z along `up`, and x as near `forward` as it can be.

    When `forward` is within 30 degrees of the vertical, the most level coordinate axis is used.
    """
    z_axis = up / np.linalg.norm(up)
    if abs(z_axis @ forward) > math.cos(math.radians(30)) * np.linalg.norm(forward):
        forward = np.eye(3)[np.argmin(np.abs(z_axis))]
    y_axis = np.cross(z_axis, forward)
    y_axis /= np.linalg.norm(y_axis)
    return np.column_stack([np.cross(y_axis, z_axis), y_axis, z_axis])
