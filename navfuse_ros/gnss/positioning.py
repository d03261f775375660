"""One rover epoch after another: from observations to a solution, and to ranges."""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import ecef_from_geodetic, ecef_R_enu, geodetic_from_ecef
from navfuse_ros.geometry.timescales import SECOND_NS, GpsTime, nanoseconds
from navfuse_ros.gnss.base import Corrections
from navfuse_ros.gnss.error_model import Baseline
from navfuse_ros.gnss.estimator import Estimate, Estimator
from navfuse_ros.gnss.motion import LOST_M, POSITION, Forecast
from navfuse_ros.gnss.orbits import LIGHT_SPEED
from navfuse_ros.gnss.signals import Epoch, Signals, Sky
from navfuse_ros.gnss.snapshot import LEAST_SATELLITES, single_point
from navfuse_ros.gnss.table import middle
from navfuse_ros.gnss.tracks import Measurements, Tracks
from navfuse_ros.gnss.velocity import PhaseVelocity
from navfuse_ros.records.gnss import GnssSolution, Ranges
from navfuse_ros.records.sensors import FixType, PositionFix, VelocityFix
from navfuse_ros.settings.gnss import GnssSettings

_NEAR_M = 15.0  # a forecast this good needs no single-point solution to linearise about
_USELESS_M, _USELESS_SPEED = 100.0, 3.0  # sigmas, beyond which there is no solution


class Positioning:
    def __init__(self, settings: GnssSettings) -> None:
        self.estimator = Estimator(fixing=settings.mode == "rtk")
        self._settings = settings
        self._tracks, self._phase_velocity = Tracks(), PhaseVelocity()
        self._time: GpsTime | None = None
        self._base_ecef: Array | None = None
        self._known: Array | None = None  # the last position that was good

    def step(self, epoch: Epoch, sky: Sky, base: Corrections | None, frame: str) -> Ranges | None:
        time = epoch.observations.time
        step_s = (time.ns - self._time.ns) / SECOND_NS if self._time else 1.0
        forecast = self.estimator.forecast(step_s)
        if (anchor := self._anchor(epoch, sky, forecast)) is None:
            return None
        signals = sky.signals(epoch, anchor, self._settings.elevation_mask_deg)
        base = base if base and _worth_using(base, signals) else None
        if not (rows := self._tracks.measure(signals, base.signals if base else None)):
            return None
        if base and base.ecef is not self._base_ecef:
            # The base's position sets the frame, which may be metres from the one so far.
            self.estimator.restart()
            forecast = None
        self._time, self._base_ecef = time, base.ecef if base else None
        baseline = Baseline.between(base.ecef, base.time, anchor, time) if base else None
        estimate = self.estimator.estimate(rows, baseline, forecast, step_s)
        self._tracks.restart(rows, np.isfinite(rows.phases) & ~estimate.outcome.phases_used)
        clock_ns = nanoseconds(middle(signals.codes - signals.distances) / LIGHT_SPEED)
        stamp_ns = GpsTime(round(time.ns - clock_ns, -3)).unix_ns()
        age_s = baseline.age_s if baseline else math.nan
        solution = self._solution(stamp_ns, rows, estimate, age_s, step_s, frame)
        return _ranges(stamp_ns, rows, estimate, solution, base is not None, frame)

    def _anchor(self, epoch: Epoch, sky: Sky, forecast: Forecast | None) -> Array | None:
        """Return a position near enough to work out the atmosphere and the directions at."""
        sigma = forecast.sigma if forecast else LOST_M
        if sigma > _NEAR_M:
            fit = single_point(epoch, sky, self._known, self._settings.elevation_mask_deg)
            if fit and fit.sigma < 3 * sigma:
                self._known = fit.vector
                return fit.vector
        if forecast is None or self._known is None:
            return self._known
        if np.linalg.norm(forecast.mean[POSITION] - self._known) < _NEAR_M or sigma < 3:
            return forecast.mean[POSITION]
        # Coasting, the height soon goes wrong, and the troposphere would with it.
        place = geodetic_from_ecef(forecast.mean[POSITION])
        return ecef_from_geodetic(place._replace(height_m=geodetic_from_ecef(self._known).height_m))

    def _solution(
        self,
        stamp_ns: int,
        rows: Measurements,
        estimate: Estimate,
        age_s: float,
        step_s: float,
        frame: str,
    ) -> GnssSolution | None:
        fix, outcome, fit, fit_ns = estimate.fix, estimate.outcome, estimate.velocity, stamp_ns
        if fit is None:
            fit = self._phase_velocity.until(rows, estimate.model.phase_white, step_s)
            fit_ns -= nanoseconds(step_s / 2)
        self._phase_velocity.start_at(rows, estimate.model.phase_white)
        used = rows.satellite_count(outcome.codes_used | outcome.phases_used)
        if used < LEAST_SATELLITES or not estimate.covariance.trace() < _USELESS_M**2:
            return None
        self._known = fix.belief.position
        place = geodetic_from_ecef(fix.belief.position)
        axes = ecef_R_enu(place)
        velocity = None
        if fit and fit.sigma < _USELESS_SPEED:
            velocity = VelocityFix(fit_ns, fit.vector @ axes, axes.T @ fit.covariance @ axes)
        kind = self._kind(rows, estimate)
        position = PositionFix(stamp_ns, place, axes.T @ estimate.covariance @ axes, kind, frame)
        return GnssSolution(stamp_ns, position, velocity, used, age_s, fix.ratio, fix.success_rate)

    def _kind(self, rows: Measurements, estimate: Estimate) -> FixType:
        if self._base_ecef is None:
            return FixType.SINGLE
        if estimate.fix.fixed:
            return FixType.FIXED
        phased = rows.satellite_count(estimate.outcome.phases_used) >= LEAST_SATELLITES
        return FixType.FLOAT if phased and self._settings.mode == "rtk" else FixType.DGPS


def _worth_using(base: Corrections, rover: Signals) -> bool:
    """Return False if the base would cost the rover a position that it could have alone."""
    ours = set(rover.numbers.tolist())
    common = len(ours.intersection(base.signals.numbers.tolist()))
    return common >= LEAST_SATELLITES or (common > 0 and len(ours) <= LEAST_SATELLITES + 1)


def _ranges(
    stamp_ns: int,
    rows: Measurements,
    estimate: Estimate,
    solution: GnssSolution | None,
    differential: bool,
    frame: str,
) -> Ranges:
    # The troposphere is that of the solution's height, which may be metres from the anchor's.
    moved = estimate.fix.belief.position - rows.anchor if solution else np.zeros(3)
    troposphere = (rows.gradients + rows.directions) @ moved
    return Ranges(
        stamp_ns=stamp_ns,
        solution=solution,
        differential=differential,
        satellites=rows.satellites,
        groups=rows.groups,
        positions=rows.positions,
        velocities=rows.velocities,
        codes=rows.codes - troposphere,
        code_sigmas=estimate.model.code_sigmas,
        phases=rows.phases - troposphere,
        phase_sigmas=estimate.model.phase_sigmas,
        rates=rows.rates,
        rate_sigmas=estimate.noise.rates,
        wavelengths=rows.wavelengths,
        tracks=rows.tracks,
        fixable=rows.fixable,
        integers=estimate.integers,
        frame=frame,
    )
