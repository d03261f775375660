"""The continuous algebraic Riccati equation, by structure-preserving doubling.

It needs no first guess, so its time hardly varies, and the error is squared at each step.
"""

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compilable, compiled
from navfuse_ros.geometry.matrices import add_product, flipped, product

_SHIFT = 4.0  # 1/s. Convergence is quickest for closed-loop poles of about this size.
_MOST_DOUBLINGS = 20
_TOLERANCE = 1e-14  # of the squared norm of what is left


@compilable
def _inverse(matrix: Array) -> Array:
    """Gauss-Jordan with row pivoting. LAPACK's threads can stall on a busy machine."""
    size = matrix.shape[0]
    left, right = matrix.copy(), np.eye(size)
    for column in range(size):
        best = column
        for i in range(column + 1, size):
            if abs(left[i, column]) > abs(left[best, column]):
                best = i
        scale = 1 / left[best, column]
        for half in (left, right):
            for j in range(size):
                half[best, j], half[column, j] = half[column, j], half[best, j] * scale
        for i in range(size):
            factor = left[i, column]
            if i != column and factor != 0.0:
                for j in range(size):
                    left[i, j] -= factor * left[column, j]
                    right[i, j] -= factor * right[column, j]
    return right


@compilable
def _affine(factor: float, matrix: Array, diagonal: float) -> Array:
    """Return `factor * matrix + diagonal * I`."""
    result = matrix.copy()
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[i, j] *= factor
        result[i, i] += diagonal
    return result


@compiled
def solve_riccati(a: Array, g: Array, q: Array) -> Array:
    """Return the stabilising P of `A'P + PA - PGP + Q = 0`, or NaNs if there is none.

    `a` must have no eigenvalue at `_SHIFT`, as no passive vehicle has.
    """
    shifted = _affine(1.0, a, -_SHIFT)
    resolvent = _inverse(shifted)
    resolved_g, w = product(resolvent, g), flipped(shifted)
    add_product(w, 1.0, q, resolved_g)
    cayley = _affine(2 * _SHIFT, _inverse(w), 0.0)
    e = _affine(1.0, flipped(cayley), 1.0)
    dual, p = product(resolved_g, cayley), product(cayley, product(q, resolvent))
    for _ in range(_MOST_DOUBLINGS):
        middle = _inverse(_affine(1.0, product(dual, p), 1.0))
        middle_e, e_transposed = product(middle, e), flipped(e)
        add_product(dual, 1.0, product(e, product(middle, dual)), e_transposed)
        add_product(p, 1.0, e_transposed, product(p, middle_e))
        e = product(e, middle_e)
        left = 0.0
        for element in e.flat:
            left += element * element
        if left < _TOLERANCE:
            return p
    return _affine(np.nan, p, 0.0)
