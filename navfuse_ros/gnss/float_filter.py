"""Position, velocity and real-valued ambiguities from codes, phases and a measured velocity.

Every receiver clock is free at each epoch, which is the same as differencing between satellites
with the full covariance, and needs no reference satellite.
"""

import math
from dataclasses import dataclass

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.error_model import ErrorModel, Kind
from navfuse_ros.gnss.error_states import ErrorStates, Step
from navfuse_ros.gnss.screening import Screened, screen
from navfuse_ros.gnss.snapshot import Fit
from navfuse_ros.gnss.square_root import SquareRootFilter
from navfuse_ros.gnss.table import Numbers, middle
from navfuse_ros.gnss.tracks import Measurements
from navfuse_ros.records.gnss import Flags

# Velocity comes first, so that integrating it keeps the root triangular.
VELOCITY, POSITION, _MOTION = slice(0, 3), slice(3, 6), 6
_ACCELERATION = 2.0  # m/s^2/sqrt(Hz)
LOST_M = 300.0  # a vaguer prediction is no help, and would cost the arithmetic its digits
_UNKNOWN_SPEED = 100.0  # m/s


@dataclass(frozen=True)
class Outcome:
    """What an epoch's rows came to."""

    codes_used: Flags
    phases_used: Flags
    slipped: Flags
    ambiguities: Numbers  # each row's state, where its phase was used
    code_evidence: tuple[float, float]  # squared errors in sigmas, and what they should come to
    phase_evidence: tuple[float, float]
    ionosphere_evidence: tuple[float, float]


class FloatFilter:
    def __init__(self) -> None:
        self.filter = SquareRootFilter(_MOTION)
        self._errors = ErrorStates()
        self._lost = True

    @property
    def position(self) -> Array:
        return self.filter.mean[POSITION].copy()

    def forecast(self, step_s: float) -> tuple[Array, float]:
        """Return the position after a step, and its sigma on the worst axis."""
        mean, root = self.filter.mean, self.filter.root
        spread = root[:_MOTION, POSITION] + step_s * root[:_MOTION, VELOCITY]
        variance = (spread**2).sum(axis=0).max() + _ACCELERATION**2 * step_s**3 / 3
        sigma = math.inf if self._lost else math.sqrt(variance)
        return mean[POSITION] + step_s * mean[VELOCITY], sigma

    def advance(
        self,
        rows: Measurements,
        model: ErrorModel,
        anchor: Array,
        climb: Array,
        velocity: Fit | None,
        step_s: float,
    ) -> Outcome:
        """Take an epoch whose rows were made at `anchor`.

        `climb` is how each row's troposphere changes with the position, as rows x 3.
        """
        phased = np.isfinite(rows.phases)
        step = self._errors.step(model.terms, phased, step_s)
        self._predict(step, anchor, velocity, step_s)
        count, mean = len(rows), self.filter.mean
        design = np.zeros((2 * count + 3, len(mean)))
        design[: 2 * count, POSITION] = np.tile(climb - rows.directions, (2, 1))
        design[:count, _MOTION:], design[count:-3, _MOTION:] = step.codes, step.phases
        design[-3:, VELOCITY] = np.eye(3)
        measured = np.concatenate([rows.codes, rows.phases, np.full(3, np.nan)])
        measured[:-3] += np.tile(design[:count, POSITION] @ anchor - rows.distances, 2)
        self._seed(step, design[:-3], measured[:-3], anchor)

        weights = 1 / np.concatenate([model.code_white, model.phase_white, np.ones(3)])
        if velocity:
            whitener = np.linalg.inv(np.linalg.cholesky(velocity.covariance))
            design[-3:, VELOCITY], measured[-3:] = whitener, whitener @ velocity.vector
        given = np.flatnonzero(np.isfinite(measured))
        innovations = (weights * (measured - design @ mean))[given]
        spread = self.filter.spread(weights[given, None] * design[given])
        covariance = spread.T @ spread + np.eye(len(given))
        screened = screen(
            covariance, innovations, given < count, (given >= count) & (given < 2 * count)
        )
        if screened.kept.any():
            self.filter.update(spread[:, screened.kept], innovations[screened.kept])
        return self._outcome(step, model, given, screened, weights)

    def _predict(self, step: Step, anchor: Array, velocity: Fit | None, step_s: float) -> None:
        noise_root = np.diag(np.concatenate([np.zeros(_MOTION), step.noise]))
        restart = self.forecast(step_s)[1] > LOST_M
        if restart:
            noise_root[VELOCITY, VELOCITY] = _UNKNOWN_SPEED * np.eye(3)
            noise_root[POSITION, POSITION] = LOST_M * np.eye(3)
        else:
            density = _ACCELERATION
            if velocity:
                # A manoeuvre that the Doppler shows must not be taken for faults.
                change = np.linalg.norm(velocity.vector - self.filter.mean[VELOCITY])
                density = max(density, float(change) / (2 * math.sqrt(step_s)))
            white = np.array([[1, step_s / 2], [0, step_s / math.sqrt(12)]])
            noise_root[:_MOTION, :_MOTION] = _on_each_axis(density * math.sqrt(step_s) * white)
            self.filter.transform_leading(_on_each_axis(np.array([[1, 0], [step_s, 1]])))
        kept = np.concatenate([np.ones(_MOTION, dtype=bool), step.kept])
        decays = np.concatenate([np.full(_MOTION, float(not restart)), step.decays])
        self.filter.propagate(kept, decays, noise_root)
        if restart:
            self.filter.mean[POSITION] = anchor
            self.filter.mean[VELOCITY] = velocity.vector if velocity else 0.0
        self._lost = False

    def _seed(self, step: Step, design: Array, measured: Array, anchor: Array) -> None:
        """Centre the wide priors of the clocks and of new ambiguities, whatever a clock did."""
        mean, errors = self.filter.mean, self.filter.mean[_MOTION:]
        at_anchor = mean.copy()
        at_anchor[POSITION] = anchor
        codes, phases = (measured - design @ at_anchor).reshape(2, -1)
        ambiguities = step.columns[Kind.AMBIGUITY]
        new = ambiguities >= len(step.decays)
        clock = middle(phases[~new])
        errors[step.columns[Kind.CODE_CLOCK][:1]] = middle(codes)
        errors[step.columns[Kind.PHASE_CLOCK][ambiguities >= 0]] = clock
        errors[ambiguities[new]] = phases[new] - clock

    def _outcome(
        self, step: Step, model: ErrorModel, given: Numbers, screened: Screened, weights: Array
    ) -> Outcome:
        used, faults = np.zeros(len(weights), dtype=bool), np.zeros(len(weights))
        used[given], faults[given] = screened.kept, screened.faults / weights[given]
        codes_used, phases_used = used[:-3].reshape(2, -1)
        ambiguities = step.columns[Kind.AMBIGUITY]
        # A code that was rejected, or that has strayed, is let to stray further.
        states = step.columns[Kind.CODE_MULTIPATH]
        strays = self.filter.mean[_MOTION + states] + faults[: len(states)]
        self._errors.widen(states, np.abs(strays) / np.where(codes_used, 2.5, 1.0))
        phases = (given >= len(states)) & (given < 2 * len(states))
        return Outcome(
            codes_used,
            phases_used,
            (ambiguities >= 0) & ~phases_used,
            _MOTION + ambiguities,
            self._evidence(states, strays, model.code_multipath),
            (
                float((screened.residuals[phases] ** 2).sum()),
                float(screened.redundancies[phases].sum()),
            ),
            (0.0, 0.0),
        )

    def _evidence(self, states: Numbers, errors: Array, sigmas: Array) -> tuple[float, float]:
        known = 1 - self.filter.variances(_MOTION + states) / self._errors.sigmas(states) ** 2
        return float(np.minimum((errors / sigmas) ** 2, 9).sum()), float(known.sum())


def _on_each_axis(matrix: Array) -> Array:
    """Return the Kronecker product of a 2 x 2 matrix with the 3 x 3 identity."""
    return (matrix[:, None, :, None] * np.eye(3)[:, None]).reshape(_MOTION, _MOTION)
