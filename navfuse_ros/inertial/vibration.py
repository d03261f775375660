"""The noise that an IMU really has on its vehicle, measured from its readings."""

import numpy as np

from navfuse_ros.geometry.arrays import Array

_LONGEST_AVERAGE_S = 0.1  # beyond this a vehicle's own motion would be taken for noise
_MIN_AVERAGES = 12


def noise_psd(readings: Array, period: float) -> Array:
    """Return the white-noise density squared of each column.

    White noise has the same Hadamard variance times averaging time at every averaging time,
    while an engine's tone or a real motion raises only some. So the least of them is taken.
    """
    sums = np.vstack([np.zeros(readings.shape[1]), np.cumsum(readings, axis=0)])
    estimates = []
    count = 1
    while count == 1 or (
        count * period <= _LONGEST_AVERAGE_S and count * _MIN_AVERAGES <= len(readings)
    ):
        means = (sums[count:] - sums[:-count]) / count
        bends = means[2 * count :] - 2 * means[count:-count] + means[: -2 * count]
        estimates.append(np.mean(bends**2, axis=0) / 6 * count * period)
        count *= 2
    least: Array = np.min(estimates, axis=0)
    return least
