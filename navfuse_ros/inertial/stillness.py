"""Whether an IMU is quiet enough to be standing still, after Hemann (2016).

Hemann votes on raw gyro samples. Here the vote is on short averages about their own mean, so that
neither an idling engine nor an unknown bias spoils it, and the accelerometer has a veto, because
a vehicle can pull away without turning. Steady travel is quiet too: the estimator rules that out.
"""

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.settings.aiding import StillnessSettings

WINDOW_S = 1.0
_AVERAGE_S = 0.2
_VOTES_NEEDED = 0.95


def is_quiet(readings: Array, period: float, settings: StillnessSettings) -> bool:
    """Judge the last `WINDOW_S` of readings, in columns of gyro and then accelerometer."""
    count = round(WINDOW_S / period)
    if len(readings) < count or count < 5:
        return False
    window = readings[-count:]
    width = max(round(_AVERAGE_S / period), 1)
    sums = np.cumsum(window - window.mean(axis=0), axis=0)
    departures = np.abs(sums[width:] - sums[:-width]) / width
    limits = np.repeat([settings.gyro_threshold, settings.accel_threshold], 3)
    votes = (departures < limits).all(axis=1)
    # The newest readings may not be outvoted: they are the first sign of moving off.
    return bool(votes.mean() >= _VOTES_NEEDED and votes[-1])
