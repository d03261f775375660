"""Stacks of rotations."""

import numpy as np
from scipy.spatial.transform import Rotation

from navfuse_ros.geometry.arrays import Array


def about(axis: int, angles: Array) -> Rotation:
    return Rotation.from_rotvec(np.outer(angles, np.eye(3)[axis]))


def chain(first: Rotation, *others: Rotation) -> Rotation:
    """Return `first * others[0] * ...`. SciPy's own product would double the simulator's cost."""
    x, y, z, w = first.as_quat().T
    for other in others:
        i, j, k, r = other.as_quat().T
        x, y, z, w = (
            w * i + x * r + y * k - z * j,
            w * j + y * r + z * i - x * k,
            w * k + z * r + x * j - y * i,
            w * r - x * i - y * j - z * k,
        )
    return Rotation.from_quat(np.stack([x, y, z, w], axis=-1))
