"""The Allan deviation of a resting IMU, and the noise model that it shows.

The model is white noise on a random-walk bias (Zhao 2014, section 2.3). Columns are the gyro's
three axes, then the accelerometer's.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from navfuse_ros.geometry.arrays import Array

_FEWEST_CLUSTERS = 6  # in the whole log, at the longest averaging time
_SHORTEST_FIT_S = 0.2  # below this the sensor's own low-pass filter bends the curve
_TAUS_PER_DECADE = 10
_WALK_SIGNIFICANCE = 3.0  # standard errors


@dataclass(frozen=True)
class AllanCurve:
    taus: Array  # s
    deviations: Array  # one row for each tau, in the readings' unit
    duration_s: float


@dataclass(frozen=True)
class NoiseFit:
    """Allan variance = white^2 / tau + floor^2 + walk^2 * tau / 3, for one axis."""

    white: float  # unit/sqrt(Hz)
    floor: float  # unit; flicker noise, which the estimators do not model
    walk: float | None  # unit/s/sqrt(Hz); None when the log does not show it

    def deviation(self, taus: Array) -> Array:
        return np.sqrt(self.white**2 / taus + self.floor**2 + (self.walk or 0.0) ** 2 * taus / 3)


def allan_deviation(readings: Array, period_s: float) -> AllanCurve:
    """Return the overlapping Allan deviation of each column of evenly spaced readings."""
    longest = len(readings) // _FEWEST_CLUSTERS
    count = round(_TAUS_PER_DECADE * math.log10(longest)) + 1
    sizes = np.unique(np.rint(np.geomspace(1, longest, count)).astype(int))
    deviations = np.empty((len(sizes), readings.shape[1]))
    for axis, column in enumerate(readings.T):
        # Without its mean, gravity does not swamp the digits of the running sum.
        sums = np.concatenate([[0.0], np.cumsum(column - column.mean())])
        for row, size in enumerate(sizes):
            change = sums[2 * size :] - 2 * sums[size:-size] + sums[: -2 * size]
            deviations[row, axis] = math.sqrt(change @ change / (2 * len(change))) / size
    return AllanCurve(sizes * period_s, deviations, len(readings) * period_s)


def fit_noise(curve: AllanCurve, axis: int) -> NoiseFit:
    """Fit one axis, weighting each point by the number of clusters behind it."""
    used = curve.taus >= min(_SHORTEST_FIT_S, curve.taus[-1] / 10)
    taus, variances = curve.taus[used], curve.deviations[used, axis] ** 2
    if not variances.all():
        return NoiseFit(0.0, 0.0, None)
    terms = np.column_stack([1 / taus, np.ones_like(taus), taus / 3])
    # Points within an octave are made of much the same clusters, so they count as one.
    per_octave = _TAUS_PER_DECADE * math.log10(2)
    relative_error = np.sqrt(2 * per_octave * taus / curve.duration_s)

    levels, misfit = _weighted_fit(terms, variances, relative_error)
    level_only, level_misfit = _weighted_fit(terms[:, :2], variances, relative_error)
    if level_misfit - misfit < _WALK_SIGNIFICANCE**2:
        return NoiseFit(math.sqrt(level_only[0]), math.sqrt(level_only[1]), None)
    return NoiseFit(*np.sqrt(levels).tolist())


def _weighted_fit(terms: Array, variances: Array, relative_error: Array) -> tuple[Array, float]:
    """Return the non-negative level of each term, and the chi-square deviance that is left."""
    # Weights from the measured values would favour the points that happen to be low.
    model = variances
    for _ in range(20):
        weighted = terms / (model * relative_error)[:, None]
        scale = np.linalg.norm(weighted, axis=0)
        levels = nnls(weighted / scale, variances / (model * relative_error))[0] / scale
        model = np.sqrt(model * (terms @ levels))
    ratio = variances / (terms @ levels)
    return levels, float(np.sum(2 * (ratio - 1 - np.log(ratio)) / relative_error**2))
