"""Integer least squares for carrier-phase ambiguities, and the decision to believe it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, erf

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.lattice import reduced

_LEAST_SUCCESS_RATE = 0.9
_LEAST_RATIO = 1.5
_GREATEST_ODDS = 1e-3  # of all other integers together against the best
_TRUST = 10.0  # degrees of freedom that the given covariance counts for
_HOPELESS = 0.1  # a success rate that no residuals could redeem
_LEAST_WITNESSES = 4
_MISFIT_CHANCE = 1e-3
_SEARCH_WIDTH, _RESOLVE_WIDTH = 2000, 40


@dataclass(frozen=True)
class Resolution:
    """`combinations @ ambiguities == values`. With fewer rows than columns the fix is partial."""

    combinations: Array  # whole numbers
    values: Array  # whole numbers
    ratio: float  # of the runner-up's squared distance to the best's
    success_rate: float  # that of bootstrapping: a lower bound, if the covariance is honest


def search(floats: Array, covariance: Array, count: int = 2) -> tuple[Array, Array]:
    """Return the nearest integer vectors as rows, best first, and their squared distances.

    To bound the time, 2000 partial vectors are kept at each step. The answer is exact unless
    more than that lie nearer than it.
    """
    transform, root = reduced(covariance)
    whole = np.round(floats)
    *_, (vectors, distances) = _descend(
        transform @ (floats - whole), root, max(count, _SEARCH_WIDTH), count
    )
    return whole + np.round(np.linalg.solve(transform, vectors[:count].T).T), distances[:count]


def resolve(floats: Array, covariance: Array) -> Resolution | None:
    """Fix as many integer combinations as pass the success-rate, ratio and residual tests."""
    return Candidates(floats, covariance).resolution()


class Candidates:
    """The nearest integers for the most precise combination, the two most precise, and so on."""

    def __init__(self, floats: Array, covariance: Array) -> None:
        self._steps: list[tuple[Array, Array]] = []
        if not len(floats) or not np.isfinite(floats + covariance).all():
            return
        try:
            self._transform, root = reduced(covariance)
        except np.linalg.LinAlgError:
            return
        self._sigmas, self._whole = root.diagonal(), np.round(floats)
        most = np.count_nonzero(np.cumprod(_rounding_rates(self._sigmas)) >= _HOPELESS)
        parts = self._transform[:most] @ (floats - self._whole)
        self._steps = list(_descend(parts, root[:most, :most], _RESOLVE_WIDTH, 1))

    def resolution(self) -> Resolution | None:
        for size in range(len(self._steps), 0, -1):
            vectors, distances = self._steps[size - 1]
            best, second = distances[:2].tolist()
            # No covariance is known exactly. The residuals say by how much this one is off, and
            # the likelihood is then Student's.
            freedom, misfit = _TRUST + size, _TRUST + best
            odds = ((misfit / (_TRUST + distances[1:])) ** (freedom / 2)).sum()
            if odds > _GREATEST_ODDS or second < _LEAST_RATIO * best or not fits(best, size):
                continue
            rate = float(_rounding_rates(self._sigmas[:size] * math.sqrt(misfit / freedom)).prod())
            if rate >= _LEAST_SUCCESS_RATE:
                combinations = self._transform[:size]
                values = vectors[0] + combinations @ self._whole
                return Resolution(combinations, values, second / max(best, second / 999), rate)
        return None

    def contradicted(self) -> bool:
        """Return whether the floats are too far from all integers for their covariance to hold."""
        return any(
            not fits(float(distances[0]) / 2, size)
            for size, (_, distances) in enumerate(self._steps, 1)
            if size >= _LEAST_WITNESSES
        )


def fits(squared_distance: float, size: int) -> bool:
    """Return whether the right integers could lie this far from the floats."""
    return bool(squared_distance <= chdtri(size, _MISFIT_CHANCE))


def _rounding_rates(sigmas: Array) -> Array:
    return erf(1 / (math.sqrt(8) * sigmas))


def _descend(floats: Array, root: Array, width: int, reach: int) -> Iterator[tuple[Array, Array]]:
    """Yield the `width` nearest vectors for the first one, two, ... floats, nearest first.

    Going breadth first, each step is a few array operations, and every partial fix comes free.
    """
    # Each row holds the integers chosen so far, then the other floats as conditioned on them.
    rows, distances = floats[None], np.zeros(1)
    for level, sigma in enumerate(root.diagonal().tolist()):
        span = reach + min(int(4 * sigma), 20)
        choices = np.round(rows[:, level, None]) + np.arange(-span, span + 1)
        errors = (choices - rows[:, level, None]) / sigma
        totals = (distances[:, None] + errors**2).ravel()
        nearest = np.argsort(totals)[:width]
        rows = rows[nearest // choices.shape[1]] + errors.ravel()[nearest, None] * root[:, level]
        distances = totals[nearest]
        yield np.round(rows[:, : level + 1]), distances
