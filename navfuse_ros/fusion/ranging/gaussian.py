"""Operations on a covariance of the vehicle's errors followed by the sky's."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from navfuse_ros.fusion.calibration import ERROR_SIZE
from navfuse_ros.geometry.arrays import Array

VEHICLE, SKY = slice(0, ERROR_SIZE), slice(ERROR_SIZE, None)


class Conditioned(NamedTuple):
    error: Array
    covariance: Array
    log_likelihood: float


def whitener(covariance: Array) -> Array:
    """Return the inverse of the Cholesky factor. At these sizes LAPACK beats compiled loops."""
    if not len(covariance):
        return covariance
    factor, failed = lapack.dpotrf(covariance, lower=True)
    if failed or not math.isfinite(factor.trace()):
        raise np.linalg.LinAlgError("a covariance of the ranges is not positive definite")
    return lapack.dtrtri(factor, lower=True)[0]


def conditioned(covariance: Array, jacobian: Array, surprises: Array, noise: Array) -> Conditioned:
    shared = jacobian @ covariance
    weight = whitener(shared @ jacobian.T + noise)
    gain, whitened = weight @ shared, weight @ surprises
    log_likelihood = np.log(weight.diagonal()).sum() - whitened @ whitened / 2
    return Conditioned(whitened @ gain, covariance - gain.T @ gain, float(log_likelihood))


def passed(covariance: Array, matrix: Array, noise: Array) -> Array:
    """Return the covariance once the sky has been multiplied by `matrix` and disturbed."""
    result = np.empty((ERROR_SIZE + len(matrix),) * 2)
    moved = matrix @ covariance[SKY]
    result[VEHICLE, VEHICLE] = covariance[VEHICLE, VEHICLE]
    result[SKY, VEHICLE], result[VEHICLE, SKY] = moved[:, VEHICLE], moved[:, VEHICLE].T
    spread = moved[:, SKY] @ matrix.T
    result[SKY, SKY] = (spread + spread.T) / 2 + noise
    return result


def regression(covariance: Array, shared: Array) -> Array:
    """Return how others move with errors of this covariance, given what they share with them."""
    scale = 1 / np.sqrt(covariance.diagonal())  # The errors' sizes span many powers of ten.
    scaled = np.linalg.solve(covariance * scale * scale[:, None], shared * scale[:, None])
    return (scaled * scale[:, None]).T


def with_vehicle(covariance: Array, error: Array, vehicle_covariance: Array) -> tuple[Array, Array]:
    """Replace what is known of the vehicle, and keep what is known of the sky given the vehicle.

    Return how far the sky's values move with the vehicle's `error`, and the new covariance.
    """
    before = covariance[VEHICLE, VEHICLE]
    slope = regression(before, covariance[VEHICLE, SKY])
    result = np.empty_like(covariance)
    result[VEHICLE, VEHICLE], result[SKY, VEHICLE] = vehicle_covariance, slope @ vehicle_covariance
    result[VEHICLE, SKY] = result[SKY, VEHICLE].T
    change = slope @ (vehicle_covariance - before) @ slope.T
    result[SKY, SKY] = covariance[SKY, SKY] + (change + change.T) / 2
    return slope @ error, result
