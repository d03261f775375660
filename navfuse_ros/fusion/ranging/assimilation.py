"""One epoch of ranges against a Gaussian belief: the decisions, and the belief after them.

The filter keeps the belief. The smoother turns the decisions into factors.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from navfuse_ros.fusion.gating import FULL_TRUST, Ruling
from navfuse_ros.fusion.ranging.epoch import CODE, PHASE, RATE, RangeEpoch, View
from navfuse_ros.fusion.ranging.faults import Innovation, Shift
from navfuse_ros.fusion.ranging.fixing import Ties, Tracks
from navfuse_ros.fusion.ranging.gaussian import VEHICLE, conditioned, passed
from navfuse_ros.fusion.ranging.hidden import hidden_variances, next_trouble
from navfuse_ros.fusion.ranging.holding import Floats, hold
from navfuse_ros.fusion.ranging.sky import (
    Passage,
    Sky,
    allow_jumps,
    passage,
    renew,
    slow_errors,
    white_sigmas,
)
from navfuse_ros.fusion.ranging.switches import ON
from navfuse_ros.fusion.ranging.weighing import Weights, weigh
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.inertial.layout import POSITION
from navfuse_ros.records.sensors import FixType

_UNKNOWN_SIGMA = 100.0  # m


class Assimilation(NamedTuple):
    step: Passage
    weights: Weights
    hidden: Array
    ties: Ties
    error: Array  # of the vehicle
    covariance: Array
    sky: Sky
    log_likelihood: float
    rulings: list[Ruling]
    fix: FixType


class _Prediction(NamedTuple):
    values: Array  # of the sky
    covariance: Array
    surprises: Array


def assimilate(
    epoch: RangeEpoch,
    view: View,
    sky: Sky,
    covariance: Array,
    gate: float,
    *,
    may_search: bool = True,
    hidden: Array | None = None,
) -> Assimilation:
    """`view` is from the belief's mean.

    Hypotheses must share their `hidden` variances, or else those would decide among them.
    """
    model, by_antenna, _ = view
    wide = _UNKNOWN_SIGMA + 3 * math.sqrt(covariance[POSITION, POSITION].trace())
    step, phases = passage(sky, epoch, model.residual, wide), epoch.blocks[PHASE]
    jacobian, white = np.hstack([model.jacobian, step.design]), white_sigmas(epoch) ** 2

    def predict() -> _Prediction:
        values = step.matrix @ sky.values + step.offset
        after = passed(covariance, step.matrix, step.noise)
        return _Prediction(values, after, model.residual - step.design @ values)

    def spread_of(prior: _Prediction) -> Array:
        return jacobian @ prior.covariance @ jacobian.T + model.noise + np.diag(white)

    prior = predict()
    spread = spread_of(prior)
    if jumped := allow_jumps(step, epoch, prior.surprises, spread.diagonal(), wide):
        prior = predict()
        spread = spread_of(prior)
    innovation = Innovation(epoch, prior.surprises, spread, by_antenna, gate)
    weights, slips, shifts, reflected = weigh(epoch, sky, model.noise, innovation)
    renew(step, slips, prior.surprises[phases], wide)
    trouble = next_trouble(epoch, sky, view, reflected, slips)
    if hidden is None:
        hidden = hidden_variances(epoch, sky, view, covariance, trouble)
    weights.variances[: phases.start] += hidden[: phases.start]
    step.noise[step.columns, step.columns] += hidden[phases]
    prior = predict()
    after = conditioned(prior.covariance, jacobian, prior.surprises, weights.noise())

    holding = hold(
        epoch,
        sky,
        Tracks(epoch, step.columns, len(step.names)),
        Floats(prior.values, after.error, after.covariance),
        slips,
        by_antenna,
        prior.surprises[epoch.blocks[CODE]] + slow_errors(step, epoch, prior.values),
        search=may_search and epoch.settings.fixing,
    )
    counts = Counter(
        epochs=1,
        rows=len(white),
        switched_off=int(np.count_nonzero(weights.switches < ON)),
        slips=int(slips.sum()),
        clock_jumps=int(jumped),
        integers_found=holding.found,
    )
    new_sky = Sky(
        stamp_ns=epoch.stamp_ns,
        differential=epoch.differential,
        names=step.names,
        values=holding.belief.values,
        seen_ns=step.seen_ns,
        switches=dict(zip(epoch.names[: phases.start], weights.switches.tolist(), strict=False)),
        held=holding.held,
        trouble=trouble,
        counts=sky.counts + counts,
    )
    return Assimilation(
        step,
        weights,
        hidden,
        holding.ties,
        holding.belief.error[VEHICLE],
        holding.belief.covariance,
        new_sky,
        after.log_likelihood,
        _rulings(epoch, shifts, holding.dispute, gate),
        holding.fix,
    )


def _rulings(
    epoch: RangeEpoch, shifts: list[Shift | None], dispute: Shift | None, gate: float
) -> list[Ruling]:
    """Put the epoch's agreement with the prediction in the terms of a fix and a velocity."""
    code, rate, phase = shifts
    place = max(filter(None, (code, phase)), key=lambda shift: shift.distance, default=None)
    if code is None and place and place.distance <= FULL_TRUST:
        place = None  # Phases agree with any position that drifts slowly enough.
    rulings = []
    if place := dispute or place:
        rulings.append(Ruling("gnss_horizontal", not dispute and place.distance <= gate, *place))
    if rate and epoch.names[epoch.blocks[RATE]]:
        rulings.append(Ruling("gnss_velocity", rate.distance <= gate, *rate))
    return rulings
