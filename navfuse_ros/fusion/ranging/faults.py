"""Finding the rows of an epoch that are wrong, or else that the prediction is.

Each row is compared with what the prediction and all other rows say of it. A wide prediction or an
unknown clock therefore cannot turn every satellite off.
"""

import math
from typing import NamedTuple

import numpy as np

from navfuse_ros.fusion.gating import FULL_TRUST
from navfuse_ros.fusion.ranging.epoch import CODE, PHASE, RATE, RangeEpoch
from navfuse_ros.fusion.ranging.gaussian import whitener
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.records.gnss import Flags

LIMIT = 4.0  # sigmas
_LATE_LIMIT = 3.0  # for a code that is too long: a reflection is never too short
_FREE_SIGMA = 1e3  # m or m/s
_LEAST_GAIN, _LEAST_WITNESSES = 3, 6  # satellites


class Shift(NamedTuple):
    """An error of the antenna's predicted position or velocity, on which rows agree."""

    distance: float
    vector: Array


class Faults(NamedTuple):
    rows: Flags
    squared: Array  # each row's squared distance from what the prediction and the good rows say
    shifts: tuple[Shift, ...]  # of each kind


def find_faults(epoch: RangeEpoch, surprises: Array, spread: Array, by_antenna: Array) -> Faults:
    """`spread` is the surprises' covariance."""
    suspects = np.full(len(surprises), epoch.settings.switches)
    suspects[epoch.blocks[PHASE]] = True
    limits = np.full(len(surprises), LIMIT)
    limits[epoch.blocks[CODE]] = _LATE_LIMIT
    directions = [_directions(epoch, by_antenna, kind) for kind in (CODE, RATE, PHASE)]
    rows = _worst_first(surprises, spread, limits, suspects)
    for block, direction in zip(epoch.blocks, directions, strict=True):
        kept, everyone = _witnesses(epoch, block, ~rows), len(set(epoch.satellites[block]))
        least = max(kept + _LEAST_GAIN, _LEAST_WITNESSES, 2 * everyone / 3)
        if everyone >= least:
            freed = spread + _FREE_SIGMA**2 * direction @ direction.T
            others = _worst_first(surprises, freed, limits, suspects)
            if _witnesses(epoch, block, ~others) >= least:
                rows = others

    good, bad = np.flatnonzero(~rows), np.flatnonzero(rows)
    weight = whitener(spread[np.ix_(good, good)]) if len(good) else np.zeros((0, 0))
    whitened, squared = weight @ surprises[good], np.zeros(len(rows))
    squared[good] = (whitened @ weight) ** 2 / np.einsum("ij,ij->j", weight, weight)
    shared = weight @ spread[np.ix_(good, bad)]
    left = spread[bad, bad] - np.einsum("ij,ij->j", shared, shared)
    squared[bad] = (surprises[bad] - whitened @ shared) ** 2 / left
    shifts = tuple(common_shift(weight @ direction[good], whitened) for direction in directions)
    return Faults(rows, squared, shifts)


def common_shift(directions: Array, surprises: Array) -> Shift:
    """Fit the shift to whitened rows."""
    pull = surprises @ directions
    vector: Array = np.linalg.solve(directions.T @ directions + np.eye(3) / _FREE_SIGMA**2, pull)
    return Shift(math.sqrt(max(float(pull @ vector), 0.0)), vector)


def softening(epoch: RangeEpoch, by_antenna: Array, faults: Faults, gate: float) -> Array:
    """Return the noise that weakens an unlikely shift, or rejects it, as is done for a fix."""
    noise = np.zeros((len(by_antenna),) * 2)
    for kind, (distance, vector) in enumerate(faults.shifts):
        if distance > FULL_TRUST:
            share = 1.0 if distance > gate else (distance / FULL_TRUST - 1) / distance**2
            effect = _directions(epoch, by_antenna, kind) @ vector
            noise += share * np.outer(effect, effect)
    return noise


def _directions(epoch: RangeEpoch, by_antenna: Array, kind: int) -> Array:
    directions, block = np.zeros((len(by_antenna), 3)), epoch.blocks[kind]
    directions[block] = by_antenna[block, 3:] if kind == RATE else by_antenna[block, :3]
    return directions


def _witnesses(epoch: RangeEpoch, block: slice, good: Flags) -> int:
    return len({s for s, kept in zip(epoch.satellites[block], good[block], strict=True) if kept})


def _worst_first(surprises: Array, spread: Array, late_limits: Array, suspects: Flags) -> Flags:
    """Remove rows one at a time by Baarda's w-test."""
    weight = whitener(spread)
    inverse, rows = weight.T @ weight, np.zeros(len(surprises), dtype=bool)
    open_to_doubt = suspects.copy()
    while open_to_doubt.any():
        pulls = inverse @ surprises
        tests = np.abs(pulls) / np.sqrt(np.where(open_to_doubt, inverse.diagonal(), np.inf))
        tests /= np.where(pulls > 0, late_limits, LIMIT)
        worst = int(tests.argmax())
        if not tests[worst] > 1:
            break
        rows[worst], open_to_doubt[worst] = True, False
        inverse = inverse - np.outer(inverse[worst], inverse[worst] / inverse[worst, worst])
        inverse[worst] = inverse[:, worst] = 0.0
    return rows
