"""Finding the rows of an epoch that are wrong, or else that the prediction is.

Each row is compared with what the prediction and the other rows say of it. A wide prediction or an
unknown clock therefore cannot turn every satellite off.
"""

import math
from typing import NamedTuple

import numpy as np

from navfuse_ros.fusion.gating import FULL_TRUST
from navfuse_ros.fusion.ranging.epoch import CODE, PHASE, RATE, RangeEpoch
from navfuse_ros.fusion.ranging.gaussian import whitener
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.table import middle
from navfuse_ros.records.gnss import Flags

LIMIT = 4.0  # sigmas
# A reflection is never too short, so a long code is doubted sooner, and before a short one.
_LATE_LIMIT, _LATE_PRIORITY = 3.0, 3.0
_CLEARLY = 1.0  # of a Cauchy cost
_FREE_SIGMA = 1e3  # m or m/s
# Reflections from one wall agree on a mirrored position. So the prediction is doubted only if it
# has lost most of the weight, and another would satisfy more satellites than chance could.
_CONSENT, _LEAST_GAIN, _LEAST_WITNESSES = 0.75, 2, 6


class Shift(NamedTuple):
    """An error of the antenna's predicted position or velocity, on which rows agree."""

    distance: float
    vector: Array


class Faults(NamedTuple):
    """The finding on the rows of one kind."""

    rows: Flags
    squared: Array  # each one's squared distance from what the prediction and the good rows say
    shift: Shift | None  # None if the rows cannot tell
    softening: Array  # noise that weakens or rejects an unlikely shift, as is done for a fix


class Innovation:
    """An epoch's surprises and their covariance, tested one kind after another."""

    def __init__(
        self, epoch: RangeEpoch, surprises: Array, spread: Array, by_antenna: Array, gate: float
    ) -> None:
        self._epoch, self._surprises, self._spread = epoch, surprises, spread
        self._by_antenna, self._gate = by_antenna, gate
        self._good = np.zeros(len(surprises), dtype=bool)  # of the kinds tested so far

    def test(self, kind: int, shunned: Flags) -> Faults:
        """The `shunned` rows of the kind are wrong from the start."""
        block, tested = self._epoch.blocks[kind], self._good.copy()
        tested[block] = ~shunned
        directions = np.zeros((len(tested), 3))
        directions[block] = (
            self._by_antenna[block, 3:] if kind == RATE else self._by_antenna[block, :3]
        )
        good, weight = self._worst_first(kind, self._spread, tested)
        shift = common_shift(weight @ directions[good], weight @ self._surprises[good])
        softening = np.zeros_like(self._spread)
        if shift.distance > FULL_TRUST:
            weakening = (shift.distance / FULL_TRUST - 1) / shift.distance**2
            effect = directions @ shift.vector
            softening = np.outer(effect, effect) * (
                1.0 if shift.distance > self._gate else weakening
            )
        squared = _squared_distances(self._surprises, self._spread, good, weight, block)
        worth = self._epoch.sigmas[block] ** -2.0
        is_lost = worth @ good[block] < worth @ ~shunned / 2
        found = self._rival(kind, tested, good, directions) if is_lost else shift
        self._spread, self._good = self._spread + softening, good
        return Faults(~good[block], squared, found, softening)

    def _rival(self, kind: int, tested: Flags, good: Flags, directions: Array) -> Shift | None:
        """Return the shift that nearly all satellites agree on, if there is one."""
        block = self._epoch.blocks[kind]

        def witnesses(rows: Flags) -> int:
            return len(set(np.array(self._epoch.satellites[block])[rows[block]].tolist()))

        least = max(witnesses(good) + _LEAST_GAIN, _LEAST_WITNESSES, _CONSENT * witnesses(tested))
        freed = self._spread + _FREE_SIGMA**2 * directions @ directions.T
        others, _ = self._worst_first(kind, freed, tested)
        if witnesses(others) < least:
            return None
        weight = whitener(self._spread[np.ix_(others, others)])
        return common_shift(weight @ directions[others], weight @ self._surprises[others])

    def _worst_first(self, kind: int, spread: Array, tested: Flags) -> tuple[Flags, Array]:
        """Remove rows one at a time by Baarda's w-test. Return those left, and their whitener."""
        good, left = tested.copy(), np.flatnonzero(tested)
        weight = whitener(spread[np.ix_(left, left)])
        if kind != PHASE and not self._epoch.settings.switches:
            return good, weight
        inverse, suspects = weight.T @ weight, left >= self._epoch.blocks[kind].start
        while suspects.any():
            tests = inverse @ self._surprises[left]
            tests /= np.sqrt(np.where(suspects, inverse.diagonal(), np.inf))
            late = (tests > 0) & (kind == CODE)
            failing = np.abs(tests) > np.where(late, _LATE_LIMIT, LIMIT)
            if not failing.any():
                break
            worst = int((np.abs(tests) * np.where(late, _LATE_PRIORITY, 1.0) * failing).argmax())
            good[left[worst]] = suspects[worst] = False
            inverse -= np.outer(inverse[worst], inverse[worst] / inverse[worst, worst])
            inverse[worst] = inverse[:, worst] = 0.0
        return good, weight if good[left].all() else whitener(spread[np.ix_(good, good)])


def common_shift(directions: Array, surprises: Array) -> Shift:
    """Fit the shift to whitened rows."""
    pull = surprises @ directions
    vector = np.asarray(
        np.linalg.solve(directions.T @ directions + np.eye(3) / _FREE_SIGMA**2, pull), float
    )
    return Shift(math.sqrt(max(float(pull @ vector), 0.0)), vector)


def codes_refute(epoch: RangeEpoch, errors: Array, by_antenna: Array, shift: Shift) -> bool:
    """Return whether codes with these errors fit a shifted position clearly worse."""
    codes = epoch.blocks[CODE]

    def cost(left: Array) -> float:
        return float(np.log1p(((left - middle(left)) / epoch.sigmas[codes] / 2) ** 2).sum())

    return cost(errors - by_antenna[codes, :3] @ shift.vector) > cost(errors) + _CLEARLY


def _squared_distances(
    surprises: Array, spread: Array, good: Flags, weight: Array, block: slice
) -> Array:
    """`weight` whitens the good rows."""
    whitened, squared = weight @ surprises[good], np.zeros(len(good))
    squared[good] = (whitened @ weight) ** 2 / np.einsum("ij,ij->j", weight, weight)
    bad = block.start + np.flatnonzero(~good[block])
    shared = weight @ spread[np.ix_(good, bad)]
    left = spread[bad, bad] - np.einsum("ij,ij->j", shared, shared)
    squared[bad] = (surprises[bad] - whitened @ shared) ** 2 / left
    return squared[block]
