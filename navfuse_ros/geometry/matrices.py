"""Compiled products and factors of the small, mostly empty matrices of a Kalman filter."""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compilable, compiled


@compilable
def add_product(result: Array, factor: float, left: Array, right: Array) -> None:
    """Add `factor * left @ right` to `result`, skipping the zeros of `left`.

    Where `right` has more rows than `left` has columns, or more columns than `result`, the extra
    ones are left out.
    """
    for i in range(left.shape[0]):
        for k in range(min(left.shape[1], right.shape[0])):
            weight = factor * left[i, k]
            if weight != 0.0:
                for j in range(result.shape[1]):
                    result[i, j] += weight * right[k, j]


@compilable
def product(left: Array, right: Array) -> Array:
    result = np.zeros((left.shape[0], right.shape[1]))
    add_product(result, 1.0, left, right)
    return result


@compilable
def flipped(matrix: Array) -> Array:
    """Return the transpose as a new array, so that compiled code meets only one memory layout."""
    result = np.zeros((matrix.shape[1], matrix.shape[0]))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[j, i] = matrix[i, j]
    return result


@compilable
def add_congruence(result: Array, jacobian: Array, covariance: Array) -> None:
    add_product(result, 1.0, jacobian, flipped(product(jacobian, covariance)))


@compiled
def congruence(jacobian: Array, covariance: Array) -> Array:
    """Return `jacobian @ covariance @ jacobian.T`."""
    return product(jacobian, flipped(product(jacobian, covariance)))


@compiled
def whitener(covariance: Array) -> Array:
    """Return the inverse of the Cholesky factor: it gives an error unit covariance.

    It is not finite if the covariance is not positive definite.
    """
    size = covariance.shape[0]
    factor, inverse = np.zeros((size, size)), np.zeros((size, size))
    for i in range(size):
        inverse[i, i] = 1.0
        for j in range(i + 1):
            rest = covariance[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = math.sqrt(rest) if i == j else rest / factor[j, j]
        for j in range(i + 1):
            for k in range(j, i):
                inverse[i, j] -= factor[i, k] * inverse[k, j]
            inverse[i, j] /= factor[i, i]
    return inverse
