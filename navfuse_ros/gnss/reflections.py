"""Which satellites are heard only by a reflection.

In a street half of them may be, and no test of one fault at a time then finds the right half.
So whole sets are weighed, by a bank of small Kalman filters that splits at each satellite. The
evidence is that direct codes and Dopplers agree, that reflected codes are long, never short, and
that reflected signals are weak. Half of the bank starts from the forecast and half from nothing,
so that a wrong forecast cannot keep itself alive.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_ndtr

from navfuse_ros.geometry.arrays import Array

_WIDTH = 32  # hypotheses kept from each start
_DETOUR_M, _DETOUR_SIGMA_M = 25.0, 25.0
_GROSS = 16.0  # squared sigmas, beyond which a reflection is a plain fault and says nothing
_SHORT = -5.0  # the log of the chance that a reflected code is short all the same
_ASTRAY = -4.0  # the log of the chance that the forecast is wrong


@dataclass(frozen=True)
class Problem:
    """Two linear problems side by side on the first axis: that of the codes, and of the rates."""

    design: Array  # 2 x satellites x states; the position or the velocity comes first
    misfits: Array  # 2 x satellites; NaN where there is none
    sigmas: Array  # of a direct signal
    log_odds: Array  # of each satellite's being reflected, before its ranges are looked at
    rate_spread: float  # m/s, of a reflected Doppler
    forecast: Array  # 2 x states x states: covariances about 0
    ignorance: Array


@dataclass(frozen=True)
class Reflections:
    chances: Array  # for each satellite
    errors: Array  # of their codes in m, then of their rates in m/s: RMS over the hypotheses
    astray: float  # the chance that the forecast is wrong
    doubt: Array  # m^2, to add to the position's covariance for that chance

    @staticmethod
    def none(count: int) -> "Reflections":
        return Reflections(np.zeros(count), np.zeros((2, count)), 0.0, np.zeros((3, 3)))


def find_reflections(problem: Problem) -> Reflections:
    given = np.isfinite(problem.misfits)
    design, misfits = problem.design * given[..., None], np.nan_to_num(problem.misfits)
    variances = np.where(given, problem.sigmas, 1.0) ** 2
    means, covariances, scores, reflected = _grow(problem, design, misfits, variances, given)
    residuals = misfits - np.einsum("pns,hps->hpn", design, means)
    spreads = ((design @ covariances) * design).sum(axis=-1)
    lengths = residuals[:, 0] / np.sqrt(variances[0] + spreads[:, 0])
    scores += (reflected * np.logaddexp(log_ndtr(lengths), _SHORT)).sum(axis=1)
    weights = np.exp(scores - scores.max())
    weights /= weights.sum()
    errors = np.sqrt(np.einsum("h,hn,hpn->pn", weights, reflected, residuals**2 + spreads))
    # Where the start from nothing only finds the forecast again, that is no sign against it.
    second = slice(len(weights) // 2, None)
    offsets, spread = means[second, 0, :3], covariances[second, 0, :3, :3]
    apart = np.linalg.solve(spread + problem.forecast[0, :3, :3], offsets[..., None])[..., 0]
    against = weights[second] * ((apart * offsets).sum(axis=1) > 9)
    doubt = (offsets.T * against) @ offsets
    return Reflections(weights @ reflected, errors, float(against.sum()), doubt)


def _grow(
    problem: Problem, design: Array, misfits: Array, variances: Array, given: Array
) -> tuple[Array, Array, Array, Array]:
    """Return the means, covariances, log weights and reflected sets of the best hypotheses."""
    count, size = design.shape[1:]
    means, covariances = np.zeros((2, 2, size)), np.stack([problem.forecast, problem.ignorance])
    scores, reflected = np.array([0.0, _ASTRAY]), np.zeros((2, count))
    # The next axes are: direct or reflected, satellite, code or rate.
    detour = np.array([[_DETOUR_M, 0.0]])
    spread = np.array([_DETOUR_SIGMA_M, problem.rate_spread]) ** 2 * given.T
    centres = np.stack([misfits.T, misfits.T - detour])
    noises = np.stack([variances.T, variances.T + spread])
    priors = np.log(expit(np.outer([-1, 1], problem.log_odds)))
    priors[1] -= log_ndtr(_DETOUR_M / _DETOUR_SIGMA_M)
    caps = np.array([math.inf, _GROSS])[:, None]
    for row in np.argsort(problem.log_odds):
        line = design[:, row, :, None]
        cross = (covariances @ line)[..., 0]
        totals = (cross * line[..., 0]).sum(axis=-1)[:, None] + noises[:, row]
        innovations = centres[:, row] - (means * line[..., 0]).sum(axis=-1)[:, None]
        squares = innovations**2 / totals
        costs = (np.minimum(squares, caps) + np.log(totals)).sum(axis=-1)
        branches = (scores[:, None] + priors[:, row] - costs / 2).reshape(2, -1)
        best = np.argsort(-branches)[:, :_WIDTH]
        best[1] += branches.shape[1]
        parents, kinds = np.divmod(best.ravel(), 2)
        cross = cross[parents]
        gains = cross * ((squares < caps) / totals)[parents, kinds][..., None]
        means = means[parents] + gains * innovations[parents, kinds][..., None]
        covariances = covariances[parents] - gains[..., None] * cross[..., None, :]
        scores, reflected = branches.ravel()[best.ravel()], reflected[parents]
        reflected[:, row] = kinds
    return means, covariances, scores, reflected
