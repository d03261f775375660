"""Integer least squares for carrier-phase ambiguities, and the decision to believe it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, erf

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.lattice import reduced

LEAST_SUCCESS_RATE = 0.99
LEAST_RATIO = 2.0
# The runner-up is then a thousand times less likely than the best.
_LEAST_MARGIN = 2 * math.log(1000)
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
    if not len(floats) or not np.isfinite(floats + covariance).all():
        return None
    try:
        transform, root = reduced(covariance)
    except np.linalg.LinAlgError:
        return None
    rates = np.cumprod(erf(1 / (math.sqrt(8) * root.diagonal())))
    most = np.count_nonzero(rates >= LEAST_SUCCESS_RATE)
    whole = np.round(floats)
    steps = _descend(transform[:most] @ (floats - whole), root[:most, :most], _RESOLVE_WIDTH, 1)
    resolution = None
    for size, (vectors, distances) in enumerate(steps, 1):
        best, second = distances[:2].tolist()
        if not fits(best, size):
            continue
        if second >= max(LEAST_RATIO * best, best + _LEAST_MARGIN):
            values = vectors[0] + transform[:size] @ whole
            ratio = second / max(best, 1e-3 * second)
            resolution = Resolution(transform[:size], values, ratio, float(rates[size - 1]))
    return resolution


def fits(squared_distance: float, size: int) -> bool:
    """Return whether the right integers could lie this far from the floats."""
    return bool(squared_distance <= chdtri(size, _MISFIT_CHANCE))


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
