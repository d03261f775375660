"""Attitude as a tilt of the thrust axis and a turn about it. Singular only when upside down."""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array


def capped(vector: Array, limit: float) -> Array:
    """Return the vector, shortened if it is longer than `limit`."""
    length = math.hypot(*vector.tolist())
    return vector if length <= limit else vector * (limit / length)


def heading(rotation: Array) -> float:
    """Return the turn about z that is left when the tilt is undone by the shortest way."""
    return math.atan2(rotation[1, 0] - rotation[0, 1], rotation[0, 0] + rotation[1, 1])


def lean(axis: Array) -> Array:
    """Return the angle between z and `axis`, as a vector in x and y that points the way of it."""
    x, y, z = axis.tolist()
    sine = math.hypot(x, y)
    angle = math.atan2(sine, z)
    return np.array([x * angle / sine, y * angle / sine] if sine else [angle, 0.0])


def tilted(axis: Array, yaw: float = 0.0) -> Array:
    """Return the rotation of this heading whose z is the unit vector `axis` (Zhao's lemma 4)."""
    x, y, z = axis.tolist()
    k = 1 / max(1 + z, 1e-9)
    xx, xy, yy = 1 - k * x * x, -k * x * y, 1 - k * y * y
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array(
        [
            [xx * cos + xy * sin, xy * cos - xx * sin, x],
            [xy * cos + yy * sin, yy * cos - xy * sin, y],
            [-x * cos - y * sin, x * sin - y * cos, z],
        ]
    )


def body_rate(rotation: Array, axis_rate: Array, yaw_rate: float) -> Array:
    """Return the body rate of a `tilted` rotation. A rate along the axis itself is ignored."""
    forward, left, _ = (axis_rate @ rotation).tolist()
    up_x, up_y, up_z = rotation[2].tolist()
    return np.array([-left, forward, yaw_rate + (up_x * left - up_y * forward) / (1 + up_z)])


def attitude_error(wanted_R_body: Array) -> Array:
    """Return the error as a rotation vector in the body, to first order.

    Tilt and heading are taken apart: the logarithm would turn the tilt by half the heading's
    error, and so push the wrong way. The heading counts for less as the tilt grows.
    """
    towards_x, towards_y = lean(wanted_R_body[2]).tolist()
    return np.array([towards_y, -towards_x, heading(wanted_R_body) * (1 + wanted_R_body[2, 2]) / 2])
