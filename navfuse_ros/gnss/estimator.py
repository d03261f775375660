"""An epoch's measurements through the reflection test, the filter and the integer search."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.differences import Ambiguities, Belief
from navfuse_ros.gnss.error_model import Baseline, ErrorModel, error_model
from navfuse_ros.gnss.fixing import Fix, Fixer
from navfuse_ros.gnss.float_filter import FloatFilter, Outcome
from navfuse_ros.gnss.group_biases import GroupBiases
from navfuse_ros.gnss.integrity import CodeCheck, Integrity, check_codes
from navfuse_ros.gnss.motion import LOST_M, VELOCITY, Forecast
from navfuse_ros.gnss.noise import Noise, NoiseModel
from navfuse_ros.gnss.snapshot import Fit
from navfuse_ros.gnss.surroundings import Surroundings
from navfuse_ros.gnss.tracks import Measurements
from navfuse_ros.gnss.velocity import doppler_velocity

_SUSPECT = 0.2  # the chance of a reflection at which a phase is left out
_MARGIN = 2.0  # on a reflection's errors, which last and are not Gaussian
_ASTRAY = 0.9  # the chance of a wrong forecast at which the alarm is raised
_CLUTTER = 1.5  # how much more of a phase's noise lasts among reflectors
_LEAST_BIAS_M, _BIAS_SHARE = 0.002, 0.2  # of a phase's noise, that no averaging removes


@dataclass(frozen=True)
class Estimate:
    fix: Fix
    covariance: Array  # of the position, with every doubt about it
    velocity: Fit | None  # from Doppler
    integers: Array
    noise: Noise
    model: ErrorModel
    outcome: Outcome


class Estimator:
    def __init__(self, fixing: bool) -> None:
        self.counts: Counter[str] = Counter()
        self._fixing = fixing
        self._noise, self._surroundings = NoiseModel(), Surroundings()
        self.restart()

    def restart(self) -> None:
        """Forget the position and the integers, but not what the receiver's noise is like."""
        self._floats, self._fixer = FloatFilter(), Fixer()
        self._groups, self._integrity = GroupBiases(), Integrity()

    def forecast(self, step_s: float) -> Forecast | None:
        forecast = self._floats.forecast(step_s)
        return forecast if forecast and forecast.sigma < LOST_M else None

    def estimate(
        self,
        rows: Measurements,
        baseline: Baseline | None,
        forecast: Forecast | None,
        step_s: float,
    ) -> Estimate:
        if forecast is None:
            rough = self._noise.assess(rows, 0.0, 0.0).rates
            forecast = Forecast.afresh(rows.anchor, doppler_velocity(rows, 10 * rough))
        speed = float(np.linalg.norm(forecast.mean[VELOCITY]))
        noise = self._noise.assess(rows, speed, step_s)
        ionosphere_scale = self._noise.ionosphere_scale.value
        model = error_model(rows, noise, self._groups.sigmas(rows), baseline, ionosphere_scale)
        seen = self._surroundings.examine(rows, noise, model, self._floats, forecast, step_s)
        direct = seen.chances < _SUSPECT
        drifts = self._surroundings.phase_drifts(rows, speed) * min(step_s, 1.0)
        model = model.with_reflections(_MARGIN * seen.errors[0], drifts, direct)
        velocity = doppler_velocity(rows, np.hypot(noise.rates, _MARGIN * seen.errors[1]))

        self._fixer.bequeath(self._floats.filter, rows.tracks[model.phased])
        outcome = self._floats.advance(rows, model, forecast.allowing(velocity), velocity, step_s)
        fix = Fix(Belief.of_position(self._floats.filter))
        if self._fixing and baseline:
            clutter = self._surroundings.clutter
            ambiguities = _ambiguities(rows, noise, model, outcome, clutter)
            fix = self._fixer.fix(self._floats.filter, ambiguities, step_s).among_reflectors(
                clutter
            )
        integers = self._fixer.integers(rows.tracks)
        usable = direct & outcome.codes_used
        check = check_codes(rows, outcome.code_errors, noise.code_multipath, usable)
        self._learn(check, outcome, velocity, step_s)
        self.counts["codes rejected"] += int(np.count_nonzero(~usable))
        self.counts["slips found"] += int(np.count_nonzero(model.phased & ~outcome.phases_used))
        count = rows.satellite_count(usable)
        covariance = self._covariance(fix, seen.doubt + check.doubt, count, speed, step_s)
        if velocity:
            drift = self._integrity.drift**2 * np.eye(3)
            velocity = replace(velocity, covariance=velocity.covariance + drift)
        alarm = fix.stuck or seen.astray > _ASTRAY or (check.alarm and not fix.fixed)
        if self._integrity.gives_up(alarm, check, count, step_s):
            self.counts["restarts"] += 1
            self.restart()
        return Estimate(fix, covariance, velocity, integers, noise, model, outcome)

    def _learn(
        self, check: CodeCheck, outcome: Outcome, velocity: Fit | None, step_s: float
    ) -> None:
        self._noise.code_scale.learn(check.evidence, step_s)
        self._noise.phase_scale.learn(outcome.phase_evidence, step_s)
        self._noise.ionosphere_scale.learn(outcome.ionosphere_evidence, step_s)
        if velocity:
            self._noise.rate_scale.learn(velocity.evidence, step_s)

    def _covariance(
        self, fix: Fix, doubt: Array, direct: int, speed: float, step_s: float
    ) -> Array:
        covariance, clutter = fix.belief.position_covariance, self._surroundings.clutter
        if fix.fixed:
            self._integrity.confirm()
            return covariance
        self._integrity.travel(speed, direct, clutter, step_s)
        return self._integrity.widened(covariance, clutter, self._noise.code_scale.value) + doubt


def _ambiguities(
    rows: Measurements, noise: Noise, model: ErrorModel, outcome: Outcome, clutter: float
) -> Ambiguities:
    biases = np.hypot(_LEAST_BIAS_M, (_BIAS_SHARE + _CLUTTER * clutter) * noise.phase)
    columns = rows.tracks, rows.numbers, rows.group_ids, outcome.ambiguities, rows.wavelengths
    every = Ambiguities(*columns, biases, model.phase_sigmas / np.sqrt(rows.dispersion))
    return every[rows.fixable & outcome.phases_used]
