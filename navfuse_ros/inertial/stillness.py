"""Whether an IMU is quiet enough to be standing still, after Hemann (2016).

Hemann votes on raw gyro samples. Here the vote is on short averages about their own mean, so that
neither an idling engine nor an unknown bias spoils it, and the accelerometer has a veto, because
a vehicle can pull away without turning. Steady travel is quiet too: the estimator rules that out.
"""

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compiled
from navfuse_ros.settings.aiding import StillnessSettings

WINDOW_S = 1.0
_AVERAGE_S = 0.2
_VOTES_NEEDED = 0.95


def is_quiet(readings: Array, period: float, settings: StillnessSettings) -> bool:
    """Judge the last `WINDOW_S` of readings, in columns of gyro and then accelerometer."""
    count = round(WINDOW_S / period)
    if len(readings) < count or count < 5:
        return False
    width = max(round(_AVERAGE_S / period), 1)
    return _vote(readings[-count:], width, settings.gyro_threshold, settings.accel_threshold)


@compiled
def _vote(window: Array, width: int, gyro_limit: float, accel_limit: float) -> bool:
    length = len(window)
    loud = np.zeros(length - width + 1)
    for column in range(6):
        mean = total = 0.0
        for i in range(length):
            mean += window[i, column] / length
        for i in range(length):
            total += window[i, column] - (window[i - width, column] if i >= width else 0.0)
            limit = gyro_limit if column < 3 else accel_limit
            if i >= width - 1 and abs(total / width - mean) >= limit:
                loud[i - width + 1] = 1.0
    # The newest readings may not be outvoted: they are the first sign of moving off.
    return bool(1 - loud.sum() / len(loud) >= _VOTES_NEEDED and not loud[-1])
