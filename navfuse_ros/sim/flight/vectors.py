"""3-vectors as tuples, for compiled code. The estimators' own are out of the simulator's reach."""

from typing import TypeAlias

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compilable
from navfuse_ros.sim.spec import Triple

Quaternion: TypeAlias = tuple[float, float, float, float]  # x, y, z, w


@compilable
def triple(array: Array, at: int) -> Triple:
    return array[at], array[at + 1], array[at + 2]


@compilable
def quaternion(array: Array, at: int) -> Quaternion:
    return array[at], array[at + 1], array[at + 2], array[at + 3]


@compilable
def store(array: Array, at: int, v: Triple) -> None:
    array[at], array[at + 1], array[at + 2] = v


@compilable
def add(u: Triple, v: Triple, weight: float) -> Triple:
    """Return u + weight v."""
    return u[0] + weight * v[0], u[1] + weight * v[1], u[2] + weight * v[2]


@compilable
def dot(u: Triple, v: Triple) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@compilable
def cross(u: Triple, v: Triple) -> Triple:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@compilable
def turned(q: Quaternion, v: Triple) -> Triple:
    """Return a body's vector in the world's axes. The quaternion need not have unit length."""
    axis = q[0], q[1], q[2]
    side = cross(axis, v)
    return add(v, add(cross(axis, side), side, q[3]), 2 / (dot(axis, axis) + q[3] * q[3]))


@compilable
def unturned(q: Quaternion, v: Triple) -> Triple:
    """Return the world's vector in a body's axes."""
    return turned((q[0], q[1], q[2], -q[3]), v)
