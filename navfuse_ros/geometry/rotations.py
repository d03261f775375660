"""Rotations as arrays. Quaternions are Hamilton (x, y, z, w).

scipy's Rotation gives the same answers, but costs tens of microseconds a call.
"""

import math

import numpy as np

from navfuse_ros.geometry import small
from navfuse_ros.geometry.arrays import Array


def matrix_from_vector(rotation_vector: Array) -> Array:
    return np.array(small.exp(tuple(rotation_vector.tolist())))


def matrix_from_quaternion(quaternion: Array) -> Array:
    return np.array(small.from_quaternion(*quaternion.tolist()))


def quaternion_from_matrix(matrix: Array) -> Array:
    """Return the unit quaternion, with w >= 0, of an array's first three rows."""
    return np.array(small.quaternion(matrix[:3].tolist()))


def matrix_from_rpy(roll: float, pitch: float, yaw: float) -> Array:
    """Turn about the fixed x, y and z axes, in that order (REP 103)."""
    about_x, about_y, about_z = map(
        matrix_from_vector, np.diag(np.array([roll, pitch, yaw], float))
    )
    return about_z @ about_y @ about_x


def skew(vector: Array) -> Array:
    """Return the matrix that takes the cross product with `vector` from the left."""
    x, y, z = vector.tolist()
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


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
