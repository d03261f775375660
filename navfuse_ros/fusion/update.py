"""The filter's measurement update."""

import math

import numpy as np

from navfuse_ros.fusion.belief import Belief
from navfuse_ros.fusion.calibration import ERROR_SIZE, TIME_OFFSET
from navfuse_ros.fusion.gating import Judgement, Ruling, judge, remember
from navfuse_ros.fusion.models.base import Instant, Linearized, Measurement
from navfuse_ros.fusion.models.gnss import AntennaPosition
from navfuse_ros.fusion.models.vehicle import Rolling
from navfuse_ros.fusion.ranging.assimilation import Assimilation, assimilate
from navfuse_ros.fusion.ranging.epoch import RangeEpoch
from navfuse_ros.fusion.ranging.gaussian import SKY
from navfuse_ros.fusion.state import corrected
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compiled
from navfuse_ros.geometry.matrices import add_product, congruence, flipped, product, whitener
from navfuse_ros.geometry.small import (
    add_block,
    add_column,
    skew,
    vector,
)
from navfuse_ros.inertial.layout import ATTITUDE_AT, POSITION_AT, VELOCITY, VELOCITY_AT

_RELINEARIZE_SPEED = 0.2  # m/s
_LARGE_LOSS = 3.0  # of log likelihood, beyond which it counts for less and less


def update(belief: Belief, measurement: Measurement, at: Instant, gate: float) -> list[Ruling]:
    """Apply a measurement to every hypothesis. Return the rulings of the likeliest."""
    if not measurement.applies(belief.states[0], belief.covariances[0], belief.scene):
        return []
    if isinstance(measurement, RangeEpoch):
        return _update_by_ranges(belief, measurement, at, gate)
    judgements = [_update_one(belief, k, measurement, at, gate) for k in range(len(belief.states))]
    best = _reweigh(belief, np.array([judgement.log_likelihood for judgement in judgements]))
    rulings = judgements[best].rulings
    remember(belief.tracks, rulings, at.stamp_ns)
    if isinstance(measurement, AntennaPosition) and rulings[0].accepted:
        belief.fix = measurement.fix
    return rulings


def _reweigh(belief: Belief, log_likelihoods: Array) -> int:
    """Weigh the hypotheses, and return which of them, in their old order, is now the likeliest."""
    if belief.settled:
        return 0
    best = int(np.argmax(belief.log_weights + log_likelihoods))
    belief.reweigh(log_likelihoods)
    return best


def _update_by_ranges(belief: Belief, epoch: RangeEpoch, at: Instant, gate: float) -> list[Ruling]:
    if belief.located_ns is None:
        return []
    results: list[Assimilation] = []
    try:
        for state, sky, covariance in zip(
            belief.states, belief.skies, belief.covariances, strict=True
        ):
            view, hidden = (
                epoch.view(state, belief.scene, at),
                results[0].hidden if results else None,
            )
            results.append(
                assimilate(
                    epoch, view, sky, covariance, gate, may_search=belief.settled, hidden=hidden
                )
            )
    except np.linalg.LinAlgError:
        belief.forget_sky()
        return []
    belief.states = np.array(list(map(corrected, belief.states, (r.error for r in results))))
    belief.covariances = np.array(
        [_followed(result.covariance, result.error, belief.has_north) for result in results]
    )
    belief.skies = [result.sky for result in results]
    # So many rows would let one epoch's unmodelled error decide among the hypotheses.
    losses = max(r.log_likelihood for r in results) - np.array([r.log_likelihood for r in results])
    best = results[_reweigh(belief, -_LARGE_LOSS * np.log1p(losses / _LARGE_LOSS))]
    remember(belief.tracks, best.rulings, at.stamp_ns)
    belief.fix = best.fix
    return best.rulings


def _update_one(
    belief: Belief, k: int, measurement: Measurement, at: Instant, gate: float
) -> Judgement:
    state, covariance, scene = belief.states[k], belief.covariances[k], belief.scene
    model = measurement.linearize(state, scene, at)
    judgement = judge(measurement, model, state, covariance, scene, belief.tracks, gate)
    if not judgement.rows:
        return judgement
    error, after = _solve(covariance, model, judgement, belief.has_north)
    if isinstance(measurement, Rolling) and math.hypot(*error[VELOCITY]) > _RELINEARIZE_SPEED:
        # Its angle terms grow with speed, so they must be taken at the speed that it reveals.
        model = measurement.linearize(corrected(state, error), scene, at)
        model = model._replace(residual=model.residual + model.jacobian @ error[:ERROR_SIZE])
        error, after = _solve(covariance, model, judgement, belief.has_north)
    if math.isfinite(error.sum()):
        belief.states[k], belief.covariances[k] = corrected(state, error), after
        belief.skies[k] = belief.skies[k].valued(belief.skies[k].values + error[SKY])
    return judgement


def _solve(
    covariance: Array, model: Linearized, judgement: Judgement, has_north: bool
) -> tuple[Array, Array]:
    jacobian, residual = model.jacobian, model.residual
    if len(judgement.rows) < len(residual):
        jacobian, residual = jacobian[judgement.rows], residual[judgement.rows]
    error, after = _kalman(covariance, jacobian, residual, judgement.noise)
    return error, _followed(after, error, has_north)


@compiled
def _kalman(
    covariance: Array, jacobian: Array, residual: Array, noise: Array
) -> tuple[Array, Array]:
    """Return the correction, and the covariance after it in Joseph's form."""
    shared, spread = product(jacobian, covariance), noise.copy()
    add_product(spread, 1.0, jacobian, flipped(shared))
    weight = whitener(spread)
    gain_t = product(flipped(weight), product(weight, shared))
    gain, after, error = flipped(gain_t), covariance.copy(), np.zeros(len(covariance))
    add_product(after, -1.0, gain, shared)
    add_product(after, -1.0, flipped(product(jacobian, flipped(after))), gain_t)
    add_product(after, 1.0, gain, product(noise, gain_t))
    for i in range(len(covariance)):
        for j in range(len(residual)):
            error[i] += gain[i, j] * residual[j]
        for j in range(i):
            after[i, j] = after[j, i] = (after[i, j] + after[j, i]) / 2
    return error, after


@compiled
def _followed(covariance: Array, error: Array, has_north: bool) -> Array:
    """Return the covariance about the corrected state.

    A time offset moves the position by the velocity, and with no north a turn of the whole
    solution changes nothing. These directions follow the estimate, or else its own corrections
    would seem to observe them.
    """
    follow = np.eye(len(covariance))
    add_column(follow, POSITION_AT, TIME_OFFSET, 1.0, vector(error, VELOCITY_AT))
    if not has_north:
        add_block(follow, POSITION_AT, ATTITUDE_AT, -1.0, skew(vector(error, POSITION_AT)))
        add_block(follow, VELOCITY_AT, ATTITUDE_AT, -1.0, skew(vector(error, VELOCITY_AT)))
    return congruence(follow, covariance)
