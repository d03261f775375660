"""The filter's measurement update."""

import numpy as np

from navfuse_ros.fusion.belief import Belief
from navfuse_ros.fusion.calibration import ERROR_SIZE, TIME_OFFSET
from navfuse_ros.fusion.gating import Judgement, Ruling, judge, remember
from navfuse_ros.fusion.models.base import Instant, Linearized, Measurement
from navfuse_ros.fusion.models.gnss import AntennaPosition
from navfuse_ros.fusion.models.vehicle import Rolling
from navfuse_ros.fusion.state import corrected
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.rotations import skew
from navfuse_ros.inertial.layout import ATTITUDE, POSITION, VELOCITY

_IDENTITY = np.eye(ERROR_SIZE)
_RELINEARIZE_SPEED = 0.2  # m/s


def update(belief: Belief, measurement: Measurement, at: Instant, gate: float) -> list[Ruling]:
    """Apply a measurement to every hypothesis. Return the rulings of the likeliest."""
    if not measurement.applies(belief.states[0], belief.covariances[0], belief.scene):
        return []
    judgements = [_update_one(belief, k, measurement, at, gate) for k in range(len(belief.states))]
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
    gain, jacobian, error = _solve(covariance, model, judgement)
    if isinstance(measurement, Rolling) and np.abs(error[VELOCITY]).max() > _RELINEARIZE_SPEED:
        # Its angle terms grow with speed, so they must be taken at the speed that it reveals.
        model = measurement.linearize(corrected(state, error), scene, at)
        model = model._replace(residual=model.residual + model.jacobian @ error)
        gain, jacobian, error = _solve(covariance, model, judgement)

    keep = _IDENTITY - gain @ jacobian
    # A time offset moves the position by the velocity, and with no north a turn of the whole
    # solution changes nothing. These directions follow the estimate, or else its own corrections
    # would seem to observe them.
    follow = _IDENTITY.copy()
    follow[POSITION, TIME_OFFSET] = error[VELOCITY]
    if not belief.has_north:
        follow[POSITION, ATTITUDE] = skew(-error[POSITION])
        follow[VELOCITY, ATTITUDE] = skew(-error[VELOCITY])
    keep, gain = follow @ keep, follow @ gain
    joseph = keep @ covariance @ keep.T + gain @ judgement.noise @ gain.T
    belief.states[k], belief.covariances[k] = corrected(state, error), (joseph + joseph.T) / 2
    return judgement


def _solve(
    covariance: Array, model: Linearized, judgement: Judgement
) -> tuple[Array, Array, Array]:
    jacobian, residual = model.jacobian, model.residual
    if len(judgement.rows) < len(residual):
        jacobian, residual = jacobian[judgement.rows], residual[judgement.rows]
    shared = jacobian @ covariance
    gain = np.linalg.solve(shared @ jacobian.T + judgement.noise, shared).T
    return gain, jacobian, gain @ residual
