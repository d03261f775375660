"""An epoch's measurements through the reflection test, the filter and the integer search."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.differences import Ambiguities, Belief
from navfuse_ros.gnss.error_model import Baseline, ErrorModel, error_model
from navfuse_ros.gnss.fixing import Fix, Fixer
from navfuse_ros.gnss.float_filter import FloatFilter, Outcome
from navfuse_ros.gnss.group_biases import GroupBiases
from navfuse_ros.gnss.integrity import Watchdog, check_codes
from navfuse_ros.gnss.motion import LOST_M, VELOCITY, Forecast
from navfuse_ros.gnss.noise import Noise, NoiseModel
from navfuse_ros.gnss.snapshot import Fit
from navfuse_ros.gnss.surroundings import Surroundings
from navfuse_ros.gnss.tracks import Measurements
from navfuse_ros.gnss.velocity import doppler_velocity

_SUSPECT = 0.2  # the chance of a reflection at which a phase is left out
_MARGIN = 2.0  # on a reflection's errors, which last and are not Gaussian
_ASTRAY = 0.9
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
        self._groups, self._watchdog = GroupBiases(), Watchdog()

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
        noise = self._noise.assess(rows, float(np.linalg.norm(forecast.mean[VELOCITY])), step_s)
        ionosphere_scale = self._noise.ionosphere_scale.value
        model = error_model(rows, noise, self._groups.sigmas(rows), baseline, ionosphere_scale)
        seen = self._surroundings.examine(rows, noise, model, self._floats, forecast, step_s)
        direct = seen.chances < _SUSPECT
        model = model.with_reflections(_MARGIN * seen.errors[0], direct)
        velocity = doppler_velocity(rows, np.hypot(noise.rates, _MARGIN * seen.errors[1]))

        self._fixer.bequeath(self._floats.filter, rows.tracks[model.phased])
        outcome = self._floats.advance(rows, model, forecast.allowing(velocity), velocity, step_s)
        fix = Fix(Belief.of_position(self._floats.filter))
        if self._fixing:
            fix = self._fixer.fix(self._floats.filter, _ambiguities(rows, noise, outcome), step_s)
        usable = direct & outcome.codes_used
        check = check_codes(rows, outcome.code_errors, noise.code_multipath, usable)
        doubt = 0.0 if fix.fixed else seen.doubt + check.doubt
        covariance, integers = (
            fix.belief.position_covariance + doubt,
            self._fixer.integers(rows.tracks),
        )

        self._noise.code_scale.learn(check.evidence, step_s)
        self._noise.phase_scale.learn(outcome.phase_evidence, step_s)
        self._noise.ionosphere_scale.learn(outcome.ionosphere_evidence, step_s)
        if velocity:
            self._noise.rate_scale.learn(velocity.evidence, step_s)
        self.counts["codes rejected"] += int(np.count_nonzero(~usable))
        self.counts["slips found"] += int(np.count_nonzero(model.phased & ~outcome.phases_used))
        alarm = fix.stuck or seen.astray > _ASTRAY or (check.alarm and not fix.fixed)
        if self._watchdog.bites(alarm, step_s):
            self.counts["restarts"] += 1
            self.restart()
        return Estimate(fix, covariance, velocity, integers, noise, model, outcome)


def _ambiguities(rows: Measurements, noise: Noise, outcome: Outcome) -> Ambiguities:
    biases = np.hypot(_LEAST_BIAS_M, _BIAS_SHARE * noise.phase)
    columns = rows.tracks, rows.numbers, rows.group_ids, outcome.ambiguities, rows.wavelengths
    return Ambiguities(*columns, biases)[rows.fixable & outcome.phases_used]
