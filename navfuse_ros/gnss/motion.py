"""What the filter assumes of the antenna's motion: white acceleration, and little else."""

import math
from dataclasses import dataclass

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.snapshot import Fit

# Velocity comes first, so that integrating it keeps a covariance's root triangular.
VELOCITY, POSITION, SIZE = slice(0, 3), slice(3, 6), 6
LOST_M = 300.0  # a vaguer forecast is no help, and would cost the arithmetic its digits
_UNKNOWN_SPEED = 100.0  # m/s
_LEVEL, _VERTICAL = 1.5, 0.7  # m/s^2/sqrt(Hz)
_SURPRISE = 9.0  # squared sigmas


@dataclass(frozen=True)
class Forecast:
    """`transition @ state`, plus noise of the upper triangular root `noise_root`."""

    transition: Array
    noise_root: Array
    mean: Array
    covariance: Array

    @staticmethod
    def afresh(position: Array, velocity: Fit | None) -> "Forecast":
        root = np.diag(np.repeat([_UNKNOWN_SPEED, LOST_M], 3))
        mean = np.concatenate([velocity.vector if velocity else np.zeros(3), position])
        return Forecast(np.zeros((SIZE, SIZE)), root, mean, root**2)

    @staticmethod
    def after(step_s: float, mean: Array, root: Array) -> "Forecast":
        up = mean[POSITION] / np.linalg.norm(mean[POSITION])
        density = _LEVEL * np.eye(3) + (_VERTICAL - _LEVEL) * np.outer(up, up)
        white = math.sqrt(step_s) * np.array([[1, step_s / 2], [0, step_s / math.sqrt(12)]])
        noise_root = _kronecker(white, np.linalg.cholesky(density @ density).T)
        transition = _kronecker(np.array([[1, 0], [step_s, 1]]), np.eye(3))
        moved = root @ transition.T
        covariance = moved.T @ moved + noise_root.T @ noise_root
        return Forecast(transition, noise_root, transition @ mean, covariance)

    @property
    def sigma(self) -> float:
        """That of the position, on the worst axis."""
        return math.sqrt(self.covariance.diagonal()[POSITION].max())

    def allowing(self, velocity: Fit | None) -> "Forecast":
        """Widen for a manoeuvre that checked Dopplers show, lest they be taken for faults."""
        if velocity is None or velocity.evidence.expected < 2:
            return self
        change = velocity.vector - self.mean[VELOCITY]
        spread = self.covariance[VELOCITY, VELOCITY] + velocity.covariance
        factor = max(float(change @ np.linalg.solve(spread, change)) / _SURPRISE, 1.0)
        covariance = self.covariance + (factor - 1) * self.noise_root.T @ self.noise_root
        return Forecast(self.transition, math.sqrt(factor) * self.noise_root, self.mean, covariance)


def _kronecker(outer: Array, inner: Array) -> Array:
    """Return `np.kron` of a 2 x 2 and a 3 x 3 matrix, in a tenth of the time."""
    return (outer[:, None, :, None] * inner[:, None]).reshape(SIZE, SIZE)
