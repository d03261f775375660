"""The noise that an IMU really has on its vehicle, measured from its readings."""

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compiled

_LONGEST_AVERAGE_S = 0.1  # beyond this a vehicle's own motion would be taken for noise
_MIN_AVERAGES = 12


@compiled
def noise_psd(readings: Array, period: float) -> Array:
    """Return the white-noise density squared of each column.

    White noise has the same Hadamard variance times averaging time at every averaging time,
    while an engine's tone or a real motion raises only some. So the least of them is taken.
    """
    length, width = readings.shape
    least, sums = np.zeros(width), np.zeros(length + 1)
    for column in range(width):
        for i in range(length):
            sums[i + 1] = sums[i] + readings[i, column]
        count = 1
        while count == 1 or count <= min(_LONGEST_AVERAGE_S / period, length / _MIN_AVERAGES):
            starts, power = length + 1 - 3 * count, 0.0
            for i in range(starts):
                inner = sums[i + 2 * count] - sums[i + count]
                power += (sums[i + 3 * count] - sums[i] - 3 * inner) ** 2
            psd = power / starts / 6 / count * period
            least[column] = psd if count == 1 else min(least[column], psd)
            count *= 2
    return least
