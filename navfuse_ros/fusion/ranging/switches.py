"""Switchable pseudoranges (Jackson 2019).

A switch k multiplies its row's residual r. With its neighbours k' in time, the cost is

    (k r / sigma)^2 + PENALTY (1 - k)^2 + STEADINESS / dt (k - k')^2

For given residuals that is least at the solution of a linear system, which always lies between 0
and 1. So the switches are solved for in turn with the states, and need no bounds.
"""

import numpy as np

from navfuse_ros.geometry.arrays import Array

ON = 0.5  # a row with a higher switch counts as used
OFF = 1e-4  # a switch is never lower, so that its row keeps a finite variance
_PENALTY = 9.0
_STEADINESS = 6.0  # s


def next_switches(squared: Array, before: Array, dt: float) -> Array:
    """Return the switches of a new epoch. `before` is NaN for a row that is new."""
    bond = np.where(np.isnan(before), 0.0, _STEADINESS / dt)
    switches = (_PENALTY + bond * np.nan_to_num(before)) / (_PENALTY + bond + squared)
    return np.maximum(switches, OFF)


def chain_switches(squared: Array, times: Array) -> Array:
    """Return the switches of a table of epochs by signals. `squared` is NaN where there is none."""
    there = ~np.isnan(squared)
    bonds = (there[1:] & there[:-1]) * (_STEADINESS / np.diff(times))[:, None]
    diagonal, right = _PENALTY + np.nan_to_num(squared), np.full(squared.shape, _PENALTY)
    diagonal[1:] += bonds
    diagonal[:-1] += bonds
    for k in range(1, len(times)):  # Thomas's algorithm, on all signals at once
        carried = bonds[k - 1] / diagonal[k - 1]
        diagonal[k] -= carried * bonds[k - 1]
        right[k] += carried * right[k - 1]
    switches = right / diagonal
    for k in reversed(range(len(times) - 1)):
        switches[k] += bonds[k] * switches[k + 1] / diagonal[k]
    return np.maximum(switches, OFF)
