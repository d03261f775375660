"""The filter's measurement update."""

import math

import numpy as np

from navfuse_ros.fusion.belief import Belief
from navfuse_ros.fusion.calibration import ERROR_SIZE, TIME_OFFSET
from navfuse_ros.fusion.gating import Judgement, Ruling, judge, remember
from navfuse_ros.fusion.models.base import Instant, Linearized, Measurement
from navfuse_ros.fusion.models.gnss import AntennaPosition
from navfuse_ros.fusion.models.vehicle import Rolling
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


def update(belief: Belief, measurement: Measurement, at: Instant, gate: float) -> list[Ruling]:
    """Apply a measurement to every hypothesis. Return the rulings of the likeliest."""
    if not measurement.applies(belief.states[0], belief.covariances[0], belief.scene):
        return []
    judgements = [_update_one(belief, k, measurement, at, gate) for k in range(len(belief.states))]
    rulings = judgements[0].rulings
    if not belief.settled:
        log_likelihoods = np.array([judgement.log_likelihood for judgement in judgements])
        rulings = judgements[np.argmax(belief.log_weights + log_likelihoods)].rulings
        belief.reweigh(log_likelihoods)
    remember(belief.tracks, rulings, at.stamp_ns)
    if isinstance(measurement, AntennaPosition) and rulings[0].accepted:
        belief.fix = measurement.fix
    return rulings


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
        model = model._replace(residual=model.residual + model.jacobian @ error)
        error, after = _solve(covariance, model, judgement, belief.has_north)
    if math.isfinite(error.sum()):
        belief.states[k], belief.covariances[k] = corrected(state, error), after
    return judgement


def _solve(
    covariance: Array, model: Linearized, judgement: Judgement, has_north: bool
) -> tuple[Array, Array]:
    jacobian, residual = model.jacobian, model.residual
    if len(judgement.rows) < len(residual):
        jacobian, residual = jacobian[judgement.rows], residual[judgement.rows]
    return _kalman(covariance, jacobian, residual, judgement.noise, has_north)


@compiled
def _kalman(
    covariance: Array, jacobian: Array, residual: Array, noise: Array, has_north: bool
) -> tuple[Array, Array]:
    """Return the correction, and the covariance after it in Joseph's form."""
    shared, spread = product(jacobian, covariance), noise.copy()
    add_product(spread, 1.0, jacobian, flipped(shared))
    weight = whitener(spread)
    gain_t = product(flipped(weight), product(weight, shared))
    gain, after, error = flipped(gain_t), covariance.copy(), np.zeros(ERROR_SIZE)
    add_product(after, -1.0, gain, shared)
    add_product(after, -1.0, flipped(product(jacobian, flipped(after))), gain_t)
    add_product(after, 1.0, gain, product(noise, gain_t))
    follow = np.zeros((ERROR_SIZE, ERROR_SIZE))
    for i in range(ERROR_SIZE):
        follow[i, i] = 1.0
        for j in range(len(residual)):
            error[i] += gain[i, j] * residual[j]
        for j in range(i):
            after[i, j] = after[j, i] = (after[i, j] + after[j, i]) / 2

    # A time offset moves the position by the velocity, and with no north a turn of the whole
    # solution changes nothing. These directions follow the estimate, or else its own corrections
    # would seem to observe them.
    add_column(follow, POSITION_AT, TIME_OFFSET, 1.0, vector(error, VELOCITY_AT))
    if not has_north:
        add_block(follow, POSITION_AT, ATTITUDE_AT, -1.0, skew(vector(error, POSITION_AT)))
        add_block(follow, VELOCITY_AT, ATTITUDE_AT, -1.0, skew(vector(error, VELOCITY_AT)))
    return error, congruence(follow, after)
