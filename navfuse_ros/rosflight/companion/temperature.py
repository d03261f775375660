"""The accelerometer's bias against temperature, by a straight line (Jackson 2019, 3.6.2)."""

import math

import numpy as np

from navfuse_ros.errors import InputError
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import STANDARD_GRAVITY
from navfuse_ros.rosflight.messages import SmallImu

_BAND = 0.5  # K
_LEAST_SAMPLES = 20  # of a band
_LEAST_SPAN = 8.0  # K
_MOST_RATE = 0.15  # rad/s
_MOST_MISFIT = 0.1  # m/s^2, rms
_MOST_BIAS = 1.5  # m/s^2


class Sweep:
    """Each band of temperature counts once, however long the board stays in it."""

    def __init__(self) -> None:
        self._bands: dict[int, Array] = {}  # the count, and the sums of temperature, x, y and z
        self._moved = False

    def add(self, imu: SmallImu) -> None:
        self._moved |= math.hypot(imu.xgyro, imu.ygyro, imu.zgyro) > _MOST_RATE
        if abs(imu.temperature) < 500:
            sums = self._bands.setdefault(round(imu.temperature / _BAND), np.zeros(5))
            sums += (1.0, imu.temperature, imu.xacc, imu.yacc, imu.zacc + STANDARD_GRAVITY)

    def fit(self) -> tuple[Array, Array]:
        """Return the slopes, and the biases at a temperature of zero, in the board's own terms."""
        bands = [sums[1:] / sums[0] for sums in self._bands.values() if sums[0] >= _LEAST_SAMPLES]
        means = np.array(bands).reshape(-1, 4)
        temperatures, biases = means[:, :1], means[:, 1:]
        span = np.ptp(temperatures) if bands else 0.0
        if span < _LEAST_SPAN:
            raise InputError(
                f"the temperature has changed by {span:.1f} K, and {_LEAST_SPAN:g} K are needed. "
                "Let the sweep go on, or start it with a cold board."
            )
        slopes, offsets = np.polyfit(temperatures[:, 0], biases, 1)
        misfit = np.sqrt(np.mean((biases - offsets - slopes * temperatures) ** 2, axis=0)).max()
        if self._moved or misfit > _MOST_MISFIT:
            raise InputError("the vehicle moved during the sweep. Start again, and keep it still.")
        if np.linalg.norm(biases.mean(axis=0)) > _MOST_BIAS:
            raise InputError("the vehicle was not level. Level it, and start the sweep again.")
        return slopes, offsets
