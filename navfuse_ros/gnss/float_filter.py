"""Position, velocity and real-valued ambiguities from codes, phases and a measured velocity.

The receiver's clocks are free at each epoch. That is the same as differencing between satellites
with the full covariance, and no reference satellite has to be kept or changed.
"""

from dataclasses import dataclass

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.error_model import ErrorModel, Kind
from navfuse_ros.gnss.error_states import ErrorStates, Step
from navfuse_ros.gnss.motion import POSITION, SIZE, VELOCITY, Forecast
from navfuse_ros.gnss.noise import Evidence
from navfuse_ros.gnss.screening import Screened, screen
from navfuse_ros.gnss.snapshot import Fit
from navfuse_ros.gnss.square_root import SquareRootFilter
from navfuse_ros.gnss.table import Numbers, middle
from navfuse_ros.gnss.tracks import Measurements
from navfuse_ros.records.gnss import Flags

_STRAY = 2.5  # sigmas; a code's multipath is let to stray further once it has come this far


@dataclass(frozen=True)
class Outcome:
    """What each row of an epoch came to."""

    codes_used: Flags
    phases_used: Flags
    ambiguities: Numbers  # the states of the phases that were used
    code_errors: Array  # m; the lasting part
    phase_evidence: Evidence
    ionosphere_evidence: Evidence


class FloatFilter:
    def __init__(self) -> None:
        self.filter = SquareRootFilter(SIZE)
        self._errors = ErrorStates()

    def forecast(self, step_s: float) -> Forecast | None:
        """Return None before the first epoch."""
        mean, root = self.filter.mean[:SIZE], self.filter.root[:SIZE, :SIZE]
        return Forecast.after(step_s, mean, root) if root.any() else None

    def group_biases(self, groups: Numbers, sigmas: Array) -> tuple[Array, Array]:
        """Return the mean and covariance of these groups' code biases. `sigmas` are the priors."""
        states = self._errors.find(Kind.GROUP_CODE, groups)
        known = states >= 0
        root = self.filter.root[:, SIZE + states] * known
        prior = sigmas**2
        prior[known] = np.maximum(prior[known] - self._errors.sigmas(states[known]) ** 2, 0)
        return self.filter.mean[SIZE + states] * known, root.T @ root + np.diag(prior)

    def advance(
        self,
        rows: Measurements,
        model: ErrorModel,
        forecast: Forecast,
        velocity: Fit | None,
        step_s: float,
    ) -> Outcome:
        step = self._errors.step(model.terms, model.phased, step_s)
        self._predict(step, forecast)
        design, measured = self._ranges(rows, model.phased, step)
        weights = 1 / np.concatenate([model.code_white, model.phase_white])
        given = np.flatnonzero(np.isfinite(measured))
        design, measured = weights[given, None] * design[given], (weights * measured)[given]
        if velocity:
            whitener = np.zeros((3, design.shape[1]))
            whitener[:, VELOCITY] = np.linalg.inv(np.linalg.cholesky(velocity.covariance))
            design = np.vstack([design, whitener])
            measured = np.append(measured, whitener[:, VELOCITY] @ velocity.vector)

        index = np.arange(len(measured))
        codes, phases = index < len(rows), (index >= len(rows)) & (index < len(given))
        innovations, spread = measured - design @ self.filter.mean, self.filter.spread(design)
        # A reflection, or slips of about the same length, move a satellite's bands alike.
        slips, numbers = (
            np.zeros((rows.satellite_count(model.phased), len(index))),
            rows.numbers[model.phased],
        )
        slips[np.unique(numbers, return_inverse=True)[1], index[phases]] = weights[len(rows) :][
            model.phased
        ]
        screened = screen(spread.T @ spread + np.eye(len(index)), innovations, codes, slips)
        if screened.kept.any():
            self.filter.update(spread[:, screened.kept], innovations[screened.kept])
        return self._outcome(step, model, screened, phases)

    def _predict(self, step: Step, forecast: Forecast) -> None:
        noise_root = np.diag(np.concatenate([np.zeros(SIZE), step.noise]))
        noise_root[:SIZE, :SIZE] = forecast.noise_root
        self.filter.transform_leading(forecast.transition)
        kept = np.concatenate([np.ones(SIZE, dtype=bool), step.kept])
        self.filter.propagate(kept, np.concatenate([np.ones(SIZE), step.decays]), noise_root)
        if not forecast.transition.any():
            self.filter.mean[:SIZE] = forecast.mean

    def _ranges(self, rows: Measurements, phased: Flags, step: Step) -> tuple[Array, Array]:
        """Return the design and the values of the codes, then the phases, and seed the clocks."""
        mean = self.filter.mean
        design = np.zeros((2, len(rows), len(mean)))
        design[..., POSITION], design[..., SIZE:] = rows.gradients, (step.codes, step.phases)
        measured = np.array([rows.codes, np.where(phased, rows.phases, np.nan)]) - rows.distances
        # The wide priors of the clocks and of new ambiguities are centred on the data, so a
        # clock may jump by any amount, in the codes or the phases or both.
        codes, phases = measured - design[..., SIZE:] @ mean[SIZE:]
        ambiguities = step.columns[Kind.AMBIGUITY]
        new = ambiguities >= len(step.decays)
        clock = middle(phases[~new])
        mean[SIZE + step.columns[Kind.CODE_CLOCK]] = middle(codes)
        mean[SIZE + step.columns[Kind.PHASE_CLOCK][phased]] = clock
        mean[SIZE + ambiguities[new]] = phases[new] - clock
        measured += rows.gradients @ rows.anchor
        return design.reshape(-1, len(mean)), measured.ravel()

    def _outcome(self, step: Step, model: ErrorModel, screened: Screened, phases: Flags) -> Outcome:
        count = len(model.phased)
        codes_used, phases_used = screened.kept[:count], model.phased.copy()
        phases_used[model.phased] = screened.kept[phases]
        states = step.columns[Kind.CODE_MULTIPATH]
        errors = self.filter.mean[SIZE + states] + screened.faults[:count] * model.code_white
        self._errors.widen(states, np.abs(errors) / np.where(codes_used, _STRAY, 1.0))
        residuals, redundancies = screened.residuals[phases], screened.redundancies[phases]
        return Outcome(
            codes_used,
            phases_used,
            SIZE + step.columns[Kind.AMBIGUITY],
            errors,
            Evidence(float(residuals @ residuals), float(redundancies.sum())),
            self._evidence(step.columns.get(Kind.IONOSPHERE_DIFFERENCE), phases_used),
        )

    def _evidence(self, states: Numbers | None, used: Flags) -> Evidence:
        """Weigh estimates against how far the data could have moved them from 0."""
        if states is None:
            return Evidence(0.0, 0.0)
        states = np.unique(states[used])
        priors = self._errors.sigmas(states) ** 2
        squares = self.filter.mean[SIZE + states] ** 2 / priors
        known = 1 - self.filter.variances(SIZE + states) / priors
        return Evidence(float(squares.sum()), float(known.sum()))
