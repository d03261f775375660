"""The reflections that no test can find, because they err by less than the prediction does.

Trusted fully, one of them would make the estimate sure of a wrong velocity, and then shut out the
direct signals. So among reflections, a row can narrow a wide prediction only step by step.
"""

import numpy as np

from navfuse_ros.fusion.ranging.epoch import CODE, PHASE, RATE, RangeEpoch
from navfuse_ros.fusion.ranging.sky import Sky, elapsed_s, median
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.inertial.layout import POSITION, VELOCITY

_REACH = 4.0  # the prediction's sigmas, within which an error passes the tests
_LARGEST_SIGMAS = 10.0, 1.0  # m and m/s: beyond these the reflections themselves are no larger
_LEAST_TROUBLE = 0.02
_LONGEST_S = 2.0


def hidden_variances(
    epoch: RangeEpoch, sky: Sky, by_antenna: Array, covariance: Array, trouble: float
) -> Array:
    """Return what to add for each code and rate, and for each phase's drift since the last epoch.

    `trouble` is the chance that a satellite is reflected. A weak one is the likelier.
    """
    variances = np.zeros(len(by_antenna))
    if not epoch.settings.switches:
        return variances
    for kind, block in enumerate(epoch.blocks):
        sights = by_antenna[block, 3:] if kind == RATE else by_antenna[block, :3]
        errors, largest = (POSITION, 0) if kind == CODE else (VELOCITY, 1)
        doubts = np.einsum("ij,ij->i", sights @ covariance[errors, errors], sights)
        weakness = np.minimum(epoch.sigmas[block] / (median(epoch.sigmas[block]) or 1.0), 2.0)
        chances = (trouble + _LEAST_TROUBLE) * weakness**2
        variances[block] = chances * _REACH**2 * np.minimum(doubts, _LARGEST_SIGMAS[largest] ** 2)
    phases = epoch.blocks[PHASE]
    floating = np.array([name not in sky.held for name in epoch.names[phases]], dtype=bool)
    variances[phases] *= floating * min(elapsed_s(sky, epoch), _LONGEST_S) ** 2
    return variances
