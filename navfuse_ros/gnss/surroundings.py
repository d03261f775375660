"""Watches for reflections from epoch to epoch."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import logit

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.error_model import ErrorModel
from navfuse_ros.gnss.float_filter import FloatFilter
from navfuse_ros.gnss.motion import POSITION, VELOCITY, Forecast
from navfuse_ros.gnss.noise import Noise
from navfuse_ros.gnss.reflections import Problem, Reflections, find_reflections
from navfuse_ros.gnss.screening import precision_of
from navfuse_ros.gnss.snapshot import LEAST_SATELLITES
from navfuse_ros.gnss.table import middle
from navfuse_ros.gnss.tracks import Measurements

_OPEN_SHARE, _FIRST_SHARE, _GREATEST_SHARE = 0.02, 0.05, 0.5  # of the satellites, reflected
_RISE_S, _FALL_S = 1.0, 5.0
_DRIFT, _PROOF_S = 0.04, 2.0  # of the speed, were every satellite reflected; and for how long
_TAILS = 1.5  # real errors have heavier tails than their sigmas say
_ANYWHERE_M, _ANY_SPEED, _ANY_CLOCK = 60.0, 15.0, 300.0
_LEAST_M, _GROUP_BIAS_M = 1.0, 3.0  # what the filter may be off by, whatever it claims


class Surroundings:
    def __init__(self) -> None:
        self._share = _FIRST_SHARE
        self._direct_s: dict[int, float] = {}  # how long each track has seemed direct

    @property
    def clutter(self) -> float:
        return max(self._share - _FIRST_SHARE, 0.0)

    def examine(
        self,
        rows: Measurements,
        noise: Noise,
        model: ErrorModel,
        floats: FloatFilter,
        forecast: Forecast,
        step_s: float,
    ) -> Reflections:
        """Return an entry for each row."""
        chosen = rows.one_each(model.code_sigmas)
        found = Reflections.none(len(chosen))
        if len(chosen) >= LEAST_SATELLITES:
            groups, first, group = np.unique(
                rows.group_ids[chosen], return_index=True, return_inverse=True
            )
            biases, covariance = floats.group_biases(groups, model.group_sigmas[chosen[first]])
            sigmas = _TAILS * np.array([model.code_sigmas, noise.rates])[:, chosen]
            best = rows[chosen]
            problem = Problem(
                *_equations(best, forecast, biases[group], np.eye(len(groups))[group]),
                sigmas,
                self._log_odds(best, noise.fades_db[chosen]),
                0.2 + 0.25 * float(np.linalg.norm(forecast.mean[VELOCITY])),
                *_priors(forecast, covariance),
            )
            if self._share > _FIRST_SHARE or not _plainly_direct(problem):
                found = find_reflections(problem)
            self._learn(found, step_s)
        each = np.searchsorted(rows.numbers[chosen], rows.numbers)
        chances = found.chances[each]
        direct = rows.tracks[(chances < _FIRST_SHARE) & model.phased].tolist()
        self._direct_s = {track: self._direct_s.get(track, -step_s) + step_s for track in direct}
        return replace(found, chances=chances, errors=found.errors[:, each])

    def phase_drifts(self, rows: Measurements, speed: float) -> Array:
        """Return in m/s how fast the phases may be running off, until they have proved steady.

        A short detour passes for a direct signal, and several could outvote the proven tracks.
        """
        ages_s = np.array([self._direct_s.get(track, 0.0) for track in rows.tracks.tolist()])
        return _DRIFT * self.clutter * speed * np.maximum(1 - ages_s / _PROOF_S, 0)

    def _log_odds(self, rows: Measurements, fades_db: Array) -> Array:
        # A direct signal seldom turns into a reflected one with its phase unbroken.
        unbroken = np.array([track in self._direct_s for track in rows.tracks.tolist()])
        return logit(self._share) + np.clip(0.35 * (fades_db - 4), -2.5, 3.0) - 2.0 * unbroken

    def _learn(self, found: Reflections, step_s: float) -> None:
        share = min(max(float(found.chances.mean()), _OPEN_SHARE), _GREATEST_SHARE)
        memory_s = _FALL_S if share < self._share else _RISE_S
        # With no satellite to spare, the chances are only the old share again.
        worth = min((len(found.chances) - LEAST_SATELLITES) / 4, 1)
        self._share -= (share - self._share) * math.expm1(-worth * step_s / memory_s)


def _equations(
    rows: Measurements, forecast: Forecast, biases: Array, membership: Array
) -> tuple[Array, Array]:
    """Return the design and the misfits about the forecast, with a clock for each group."""
    design = np.zeros((2, len(rows), 3 + membership.shape[1]))
    design[..., :3], design[0, :, 3:], design[1, :, 3] = -rows.directions, membership, 1
    codes = rows.codes - rows.distances - biases
    codes += rows.directions @ (forecast.mean[POSITION] - rows.anchor)
    rates = rows.rate_misfits + rows.directions @ forecast.mean[VELOCITY]
    return design, np.array([codes - middle(codes), rates - middle(rates)])


def _priors(forecast: Forecast, bias_covariance: Array) -> tuple[Array, Array]:
    groups = len(bias_covariance)
    near = np.zeros((2, 3 + groups, 3 + groups))
    near[0, :3, :3] = 2 * forecast.covariance[POSITION, POSITION] + _LEAST_M**2 * np.eye(3)
    near[1, :3, :3] = forecast.covariance[VELOCITY, VELOCITY]
    near[:, 3:, 3:] = _ANY_CLOCK**2
    near[0, 3:, 3:] += bias_covariance
    anywhere = near.copy()
    anywhere[:, :3, :3] += np.multiply.outer([_ANYWHERE_M**2, _ANY_SPEED**2], np.eye(3))
    anywhere[0, 3:, 3:] += _GROUP_BIAS_M**2 * np.eye(groups)
    return near, anywhere


def _plainly_direct(problem: Problem) -> bool:
    """Return whether so many codes agree so well that no other hypothesis is worth weighing."""
    design = problem.design[0]
    if len(design) < design.shape[1] + 4:
        return False
    covariance = design @ problem.forecast[0] @ design.T + np.diag(problem.sigmas[0] ** 2)
    precision = precision_of(covariance)
    return bool(((precision @ problem.misfits[0]) ** 2 < 2.5**2 * precision.diagonal()).all())
