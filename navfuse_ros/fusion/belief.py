"""All that the filter believes at one instant.

Until the heading or the wheels' direction is known, no single Gaussian can describe that. The
belief is then a weighted set of hypotheses, each an error-state Kalman filter, which merge into
one when they agree.
"""

import copy
import math
from dataclasses import dataclass, field

import numpy as np

from navfuse_ros.fusion.calibration import ERROR_SIZE, VEHICLE_YAW
from navfuse_ros.fusion.gating import Track
from navfuse_ros.fusion.ranging.gaussian import VEHICLE, with_vehicle
from navfuse_ros.fusion.ranging.sky import Sky
from navfuse_ros.fusion.state import NOT_WANTED, Scene, corrected, difference
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compiled
from navfuse_ros.inertial.layout import ATTITUDE
from navfuse_ros.inertial.steps import ACCEL_PSD
from navfuse_ros.inertial.strapdown import propagate
from navfuse_ros.records.sensors import FixType

_DISCARD = -14.0  # log weight, against the best, below which a hypothesis is dropped
_OVERTAKE = 2.0  # log weight by which another must lead before the output follows it
_AGREEMENT = math.radians(6)  # RMS angle between hypotheses under which they merge
_EVIDENCE_LIFE_S = 30.0  # weights fade, or else noise alone would pick a winner in a long wait
_TILT_LEAK = 0.1  # m/s^2 of level acceleration that a small tilt error can feign
_SMOOTHED_BANDWIDTH = 12.5  # 1/s: takes a step's noise density to its smoothed reading's variance


@dataclass
class Belief:
    stamp_ns: int
    epoch_ns: int  # changes whenever the belief is restructured; see StateEstimate
    scene: Scene
    states: Array  # one for each hypothesis; the first is the one that is published
    covariances: Array  # of the errors of the state, and then of the sky's values
    log_weights: Array
    has_north: bool = False  # False while the heading is only a convention
    north_hint: float | None = None  # rad, by which that convention must be turned, if known
    located_ns: int | None = None  # the first position fix
    fix: FixType = FixType.NONE  # of the last one accepted
    tracks: dict[str, Track] = field(default_factory=dict)
    skies: list[Sky] = field(default_factory=lambda: [Sky()])
    recoveries: int = 0
    reopened_ns: int | None = None  # the last recovery forced by GNSS

    @property
    def settled(self) -> bool:
        return len(self.states) == 1

    @property
    def heading_known(self) -> bool:
        return self.has_north and self.settled

    def reopened_since(self, duration_ns: int) -> bool:
        return self.reopened_ns is not None and self.stamp_ns - self.reopened_ns < duration_ns

    def copy(self) -> "Belief":
        twin = copy.copy(self)
        twin.states, twin.covariances = self.states.copy(), self.covariances.copy()
        twin.log_weights, twin.tracks = self.log_weights.copy(), self.tracks.copy()
        twin.skies = self.skies.copy()
        return twin

    def restructured(self) -> None:
        """Begin a new epoch, from which a smoother must start afresh."""
        self.epoch_ns = max(self.stamp_ns, self.epoch_ns + 1)

    def advance(self, end_ns: int, steps: Array, drift: Array) -> None:
        earth, elapsed, self.stamp_ns = self.scene.earth, (end_ns - self.stamp_ns) * 1e-9, end_ns
        if len(self.states) == 1:
            propagate(self.states[0], self.covariances[0], NOT_WANTED, steps, earth, drift, 0.0)
            return
        floor = 0.0
        if self.has_north and len(steps):
            floor = _TILT_LEAK + 2 * math.sqrt(_SMOOTHED_BANDWIDTH * steps[-1, ACCEL_PSD].max())
        for state, covariance in zip(self.states, self.covariances, strict=True):
            propagate(state, covariance, NOT_WANTED, steps, earth, drift, floor)
        self.log_weights *= math.exp(-elapsed / _EVIDENCE_LIFE_S)

    def covariance(self) -> Array:
        """Return the mean squared error of the first hypothesis, given them all.

        The sky's errors may follow the state's.
        """
        if self.settled:
            return self.covariances[0]
        return _spread(self.states, self.covariances, self._weights(), self.states[0])

    def keep(self, order: list[int]) -> None:
        self.states, self.covariances = self.states[order], self.covariances[order]
        self.log_weights, self.skies = self.log_weights[order], [self.skies[k] for k in order]

    def adopt(self, state: Array, covariance: Array) -> None:
        """Settle on this estimate of the vehicle. The first hypothesis's sky goes along."""
        sky = self.skies[0]
        if sky.names:
            error = difference(state, self.states[0])
            shift, covariance = with_vehicle(self.covariances[0], error, covariance)
            sky = sky.valued(sky.values + shift)
        self.states, self.covariances = state[None], covariance[None].copy()
        self.log_weights, self.skies = np.zeros(1), [sky]

    def forget_sky(self) -> None:
        self.covariances = self.covariances[:, VEHICLE, VEHICLE].copy()
        self.skies = [Sky(counts=sky.counts) for sky in self.skies]

    def reweigh(self, log_likelihoods: Array) -> None:
        """Weigh the hypotheses by a measurement; drop the hopeless and merge those that agree."""
        self.log_weights += log_likelihoods
        self.log_weights -= self.log_weights.max()
        order = np.flatnonzero(self.log_weights > _DISCARD).tolist()
        if self.log_weights[0] < -_OVERTAKE:
            order.sort(key=lambda k: -self.log_weights[k])
        self.keep(order)

        weights = self._weights()
        offsets = np.array([_offset(state, self.states[0]) for state in self.states])
        angles = np.sum(offsets[:, ATTITUDE] ** 2, axis=1) + offsets[:, VEHICLE_YAW] ** 2
        if weights @ angles < _AGREEMENT**2 and not self.settled:
            mean = corrected(self.states[0], weights @ offsets)
            self.adopt(mean, _spread(self.states, self.covariances, weights, mean))

    def _weights(self) -> Array:
        weights = np.exp(self.log_weights)
        return weights / weights.sum()


@compiled
def _offset(state: Array, centre: Array) -> Array:
    offset = difference(state, centre)
    offset[VEHICLE_YAW] = (offset[VEHICLE_YAW] + math.pi) % math.tau - math.pi
    return offset


@compiled
def _spread(states: Array, covariances: Array, weights: Array, centre: Array) -> Array:
    result = np.zeros((ERROR_SIZE, ERROR_SIZE))
    for k in range(len(weights)):
        offset = _offset(states[k], centre)
        for i in range(ERROR_SIZE):
            for j in range(ERROR_SIZE):
                result[i, j] += weights[k] * (covariances[k, i, j] + offset[i] * offset[j])
    return result
