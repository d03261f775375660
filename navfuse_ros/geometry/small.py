"""3-vectors and 3 x 3 matrices as tuples, for compiled code.

Tuples stay in registers, where every small array would be allocated and counted. Rotations are
active, and quaternions are Hamilton (x, y, z, w).
"""

import math
from typing import TypeAlias

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compilable

Vec: TypeAlias = tuple[float, float, float]
Mat: TypeAlias = tuple[Vec, Vec, Vec]  # by rows

ZERO: Vec = (0.0, 0.0, 0.0)
IDENTITY: Mat = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@compilable
def vector(array: Array, at: int) -> Vec:
    """Return three elements of a flat array."""
    return array[at], array[at + 1], array[at + 2]


@compilable
def row(array: Array, index: int) -> Vec:
    return array[index, 0], array[index, 1], array[index, 2]


@compilable
def matrix(array: Array) -> Mat:
    """Return the first three rows of an array."""
    return row(array, 0), row(array, 1), row(array, 2)


@compilable
def put_row(array: Array, index: int, a: Vec) -> None:
    array[index, 0], array[index, 1], array[index, 2] = a


@compilable
def put_matrix(array: Array, m: Mat) -> None:
    for i in range(3):
        put_row(array, i, m[i])


@compilable
def add_block(array: Array, top: int, left: int, factor: float, m: Mat) -> None:
    for i in range(3):
        for j in range(3):
            array[top + i, left + j] += factor * m[i][j]


@compilable
def add_column(array: Array, top: int, column: int, factor: float, a: Vec) -> None:
    for i in range(3):
        array[top + i, column] += factor * a[i]


@compilable
def scaled(factor: float, a: Vec) -> Vec:
    return factor * a[0], factor * a[1], factor * a[2]


@compilable
def plus(a: Vec, factor: float, b: Vec) -> Vec:
    """Return `a + factor * b`."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@compilable
def midway(a: Vec, b: Vec) -> Vec:
    return scaled(0.5, plus(a, 1.0, b))


@compilable
def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compilable
def norm(a: Vec) -> float:
    return math.sqrt(dot(a, a))


@compilable
def cross(a: Vec, b: Vec) -> Vec:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compilable
def skew(a: Vec) -> Mat:
    """Return the matrix that takes the cross product with `a` from the left."""
    return (0.0, -a[2], a[1]), (a[2], 0.0, -a[0]), (-a[1], a[0], 0.0)


@compilable
def rotate(m: Mat, a: Vec) -> Vec:
    return dot(m[0], a), dot(m[1], a), dot(m[2], a)


@compilable
def transposed(m: Mat) -> Mat:
    return (m[0][0], m[1][0], m[2][0]), (m[0][1], m[1][1], m[2][1]), (m[0][2], m[1][2], m[2][2])


@compilable
def unrotate(m: Mat, a: Vec) -> Vec:
    return rotate(transposed(m), a)


@compilable
def times(left: Mat, right: Mat) -> Mat:
    columns = transposed(right)
    return rotate(columns, left[0]), rotate(columns, left[1]), rotate(columns, left[2])


@compilable
def exp(a: Vec) -> Mat:
    """Return the rotation matrix of a rotation vector."""
    half = norm(a) / 2
    # Half-angle forms keep their digits near zero, where 1 - cos(angle) does not.
    x, y, z = scaled(math.sin(half) / half / 2 if half > 1e-12 else 0.5, a)
    return from_quaternion(x, y, z, math.cos(half))


@compilable
def from_quaternion(x: float, y: float, z: float, w: float) -> Mat:
    s = 2 / (x * x + y * y + z * z + w * w)
    return (
        (1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)),
        (s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w)),
        (s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)),
    )


@compilable
def quaternion(m: Mat) -> tuple[float, float, float, float]:
    """Return the unit quaternion with w >= 0, pivoting on its largest element (Shepperd)."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = m
    trace = xx + yy + zz
    if trace >= xx and trace >= yy and trace >= zz:
        x, y, z, w = zy - yz, xz - zx, yx - xy, 1 + trace
    elif xx >= yy and xx >= zz:
        x, y, z, w = 1 - trace + 2 * xx, xy + yx, xz + zx, zy - yz
    elif yy >= zz:
        x, y, z, w = xy + yx, 1 - trace + 2 * yy, yz + zy, xz - zx
    else:
        x, y, z, w = xz + zx, yz + zy, 1 - trace + 2 * zz, yx - xy
    length = math.copysign(math.sqrt(x * x + y * y + z * z + w * w), w)
    return x / length, y / length, z / length, w / length


@compilable
def log(m: Mat) -> Vec:
    """Return the rotation vector, of length at most pi."""
    x, y, z, w = quaternion(m)
    sine = norm((x, y, z))
    return scaled(2 * math.atan2(sine, w) / sine if sine > 1e-12 else 2.0, (x, y, z))


@compilable
def orthonormal(m: Mat) -> Mat:
    """Return a rotation matrix with its rounding errors removed."""
    x, y, z, w = quaternion(m)
    return from_quaternion(x, y, z, w)
