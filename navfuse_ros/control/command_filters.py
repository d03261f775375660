"""Filters that give a command's derivative without differentiating it (Zhao 2014).

They are critically damped, and stepped by their exact solution, which is stable at any rate.
"""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.rotations import matrix_from_vector, quaternion_from_matrix

_HYSTERESIS = 0.1  # of a quaternion's scalar part: 11 degrees past the half turn


def _settle(offset: Array, rate: Array, frequency: float, dt: float) -> tuple[Array, Array]:
    """Return the change of the output and its new rate, given its offset from the input."""
    decay, drive = math.exp(-frequency * dt), (rate + frequency * offset) * dt
    return (offset + drive) * decay - offset, (rate - frequency * drive) * decay


class ShortWay:
    """Gives an error's quaternion the sign of the shorter turn, without dithering at 180 degrees.

    The sign is Zhao's hybrid variable h.
    """

    def __init__(self) -> None:
        self._last = np.array([0.0, 0.0, 0.0, 1.0])

    def quaternion(self, error: Array) -> Array:
        short = quaternion_from_matrix(error)
        persist = short @ self._last < 0 and short[3] < _HYSTERESIS
        self._last = -short if persist else short
        return self._last


class VectorFilter:
    """It starts at its first input."""

    def __init__(self, frequency: float) -> None:
        self._frequency = frequency
        self._value: Array | None = None
        self._rate = np.zeros(3)

    def follow(self, value: Array, dt: float) -> tuple[Array, Array]:
        """Return the filtered value and its rate."""
        last = value if self._value is None else self._value
        change, self._rate = _settle(last - value, self._rate, self._frequency, dt)
        self._value = last + change
        return self._value, self._rate


class QuaternionFilter:
    """It starts at its first input, and follows by the shorter turn."""

    def __init__(self, frequency: float) -> None:
        self._frequency = frequency
        self._rotation: Array | None = None
        self._rate = np.zeros(3)
        self._way = ShortWay()

    def follow(self, rotation: Array, dt: float) -> tuple[Array, Array]:
        """Return the filtered rotation and its body rate."""
        last = rotation if self._rotation is None else self._rotation
        offset = 2 * self._way.quaternion(rotation.T @ last)[:3]
        turn, self._rate = _settle(offset, self._rate, self._frequency, dt)
        self._rotation = last @ matrix_from_vector(turn)
        return self._rotation, self._rate
