"""Between ROS's axes and ROSflight's, and what both sides need of quaternions.

ROSflight's body is forward-right-down and its world north-east-down. Its quaternions are
Hamilton, body to world, and ordered w, x, y, z. They are plain floats here: the flight controller
in software runs inside the simulator, which must not share the estimator's rotations.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

Vector: TypeAlias = tuple[float, float, float]
Quaternion: TypeAlias = tuple[float, float, float, float]

_HALF = math.sqrt(0.5)


def other_body(x: float, y: float, z: float) -> Vector:
    """Turn forward-left-up into forward-right-down, or back."""
    return x, -y, -z


def other_world(x: float, y: float, z: float) -> Vector:
    """Turn east-north-up into north-east-down, or back."""
    return y, x, -z


def ros_orientation(attitude: Quaternion) -> Quaternion:
    """Return x, y, z, w. Body and world are changed together, or the yaw is 90 degrees out."""
    w, x, y, z = attitude
    return _HALF * (x + y), _HALF * (x - y), _HALF * (w - z), _HALF * (w + z)


def board_attitude(orientation: Sequence[float]) -> Quaternion:
    """Invert `ros_orientation`."""
    x, y, z, w = orientation
    return _HALF * (w + z), _HALF * (x + y), _HALF * (x - y), _HALF * (w - z)


def product(first: Quaternion, second: Quaternion) -> Quaternion:
    a, b, c, d = first
    w, x, y, z = second
    return (
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    )


def inverse(attitude: Quaternion) -> Quaternion:
    w, x, y, z = attitude
    return w, -x, -y, -z


def turned(attitude: Quaternion, rate: Sequence[float], dt: float) -> Quaternion:
    """Turn at a steady body rate, exactly, and return a unit quaternion."""
    p, q, r = rate
    speed = math.hypot(p, q, r)
    half = 0.5 * speed * dt
    scale = math.sin(half) / speed if speed else 0.0
    w, x, y, z = product(attitude, (math.cos(half), scale * p, scale * q, scale * r))
    norm = math.hypot(w, x, y, z)
    return w / norm, x / norm, y / norm, z / norm


def down_in_body(attitude: Quaternion) -> Vector:
    w, x, y, z = attitude
    return 2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)
