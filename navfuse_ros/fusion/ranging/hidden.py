"""The reflections that no test can find, because they err by less than the prediction does.

Trusted fully, one of them would make the estimate sure of a wrong velocity, and then shut out the
direct signals. So among reflections, a row can narrow a wide prediction only step by step.
"""

import math

import numpy as np

from navfuse_ros.fusion.ranging.epoch import CODE, PHASE, RATE, RangeEpoch, View
from navfuse_ros.fusion.ranging.sky import Sky, Trouble, elapsed_s
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.table import middle
from navfuse_ros.inertial.layout import POSITION, VELOCITY
from navfuse_ros.records.gnss import Flags

_REACH = 4.0  # the prediction's sigmas, within which an error passes the tests
_DETOUR = 10.0  # m, typical
_DETOUR_RATE = 0.3  # likewise, as a share of the speed
_LEAST_TROUBLE = 0.02
_LONGEST_S = 2.0
_TROUBLE_LIFE_S, _CLEARING_S = 20.0, 2.0
_OPEN_SKY, _MOVING = 8, 0.5  # satellites and m/s


def next_trouble(epoch: RangeEpoch, sky: Sky, view: View, reflected: int, slips: Flags) -> Trouble:
    """`reflected` satellites have just been found. In motion, few agree with a whole sky."""
    count, elapsed = len(set(epoch.satellites)), elapsed_s(sky, epoch)
    if elapsed == math.inf:
        return Trouble(max(reflected / count, sky.trouble.chance))
    is_clear = not reflected and count >= _OPEN_SKY and view.speed > _MOVING
    fading = math.exp(-elapsed / (_CLEARING_S if is_clear else _TROUBLE_LIFE_S))
    chance = max(reflected / count, sky.trouble.chance * fading)
    direct = sky.trouble.direct | sky.held.integers.keys()
    direct |= set(sky.names) if is_clear and chance < _LEAST_TROUBLE else set()
    tracks = zip(epoch.names[epoch.blocks[PHASE]], slips.tolist(), strict=True)
    return Trouble(chance, frozenset(name for name, slip in tracks if name in direct and not slip))


def hidden_variances(
    epoch: RangeEpoch, sky: Sky, view: View, covariance: Array, trouble: Trouble
) -> Array:
    """Return what to add for each code and rate, and for each phase's drift since the last epoch.

    A weak satellite is the likelier to be reflected.
    """
    by_antenna, variances = view.by_antenna, np.zeros(len(epoch.names))
    speed = view.speed + math.sqrt(covariance[VELOCITY, VELOCITY].trace())
    if not epoch.settings.switches:
        return variances
    for kind, block in enumerate(epoch.blocks):
        sights = by_antenna[block, 3:] if kind == RATE else by_antenna[block, :3]
        errors, largest = (POSITION, _DETOUR) if kind == CODE else (VELOCITY, _DETOUR_RATE * speed)
        doubts = np.einsum("ij,ij->i", sights @ covariance[errors, errors], sights)
        weakness = np.minimum(epoch.sigmas[block] / (middle(epoch.sigmas[block]) or 1.0), 2.0)
        chances = (trouble.chance + _LEAST_TROUBLE) * weakness**2
        variances[block] = chances * _REACH**2 * np.minimum(doubts, largest**2)
    phases = epoch.blocks[PHASE]
    unproven = np.array([name not in trouble.direct for name in epoch.names[phases]], dtype=bool)
    variances[phases] *= unproven * min(elapsed_s(sky, epoch), _LONGEST_S) ** 2
    return variances
