"""One rover epoch after another: from observations to a solution, and to ranges."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import ecef_from_geodetic, ecef_R_enu, geodetic_from_ecef
from navfuse_ros.geometry.timescales import SECOND_NS, GpsTime
from navfuse_ros.gnss.atmosphere import troposphere_slant, zenith_delay
from navfuse_ros.gnss.base import Corrections
from navfuse_ros.gnss.error_model import Baseline, error_model
from navfuse_ros.gnss.fixing import Fix, Fixer
from navfuse_ros.gnss.float_filter import LOST_M, POSITION, FloatFilter, Outcome
from navfuse_ros.gnss.noise import NoiseScale, rate_noise, receiver_noise
from navfuse_ros.gnss.orbits import LIGHT_SPEED
from navfuse_ros.gnss.signals import Epoch, Signals, Sky, above_mask
from navfuse_ros.gnss.snapshot import LEAST_SATELLITES, Fit, single_point
from navfuse_ros.gnss.table import middle
from navfuse_ros.gnss.tracks import Measurements, Tracks
from navfuse_ros.gnss.velocity import Phases, doppler_velocity, phase_velocity
from navfuse_ros.records.gnss import GnssSolution, Ranges
from navfuse_ros.records.sensors import FixType, PositionFix, VelocityFix
from navfuse_ros.settings.gnss import GnssSettings

_NEAR_M = 15.0  # a forecast this good needs no single-point solution to linearise about
_USELESS_M = 100.0  # a vaguer position is no solution
_USELESS_SPEED = 3.0  # m/s, likewise


class Positioning:
    def __init__(self, settings: GnssSettings) -> None:
        self.counts: Counter[str] = Counter()
        self._settings = settings
        self._tracks = Tracks()
        self._floats, self._fixer = FloatFilter(), Fixer()
        self._code_scale, self._phase_scale = NoiseScale(0.5, 10.0), NoiseScale(0.7, 3.0)
        self._rate_scale = NoiseScale(0.3, 10.0)
        self._time: GpsTime | None = None
        self._base_ecef: Array | None = None
        self._known: Array | None = None  # the last position that was good
        self._phases: Phases | None = None

    def restart(self) -> None:
        """Forget the position and the integers."""
        self._floats, self._fixer, self._phases = FloatFilter(), Fixer(), None
        self.counts["restarts"] += 1

    def step(self, epoch: Epoch, sky: Sky, base: Corrections | None, frame: str) -> Ranges | None:
        time = epoch.observations.time
        step_s = (time.ns - self._time.ns) / SECOND_NS if self._time else 1.0
        if (anchor := self._anchor(epoch, sky, step_s)) is None:
            return None
        signals = above_mask(sky.signals(epoch, anchor), self._settings.elevation_mask_deg)
        base = base if base and _worth_using(base, signals) else None
        rows = self._tracks.measure(signals, base)
        if not len(rows):
            return None
        if base and base.ecef is not self._base_ecef:
            # The base's position sets the frame, which may be metres from the one so far.
            self._floats, self._phases = FloatFilter(), None
        self._time, self._base_ecef = time, base.ecef if base else None

        place = geodetic_from_ecef(anchor)
        up = ecef_R_enu(place)[:, 2]
        thinning = zenith_delay(place[0], place[2] + 1) - zenith_delay(place[0], place[2])
        climb = np.outer(thinning * troposphere_slant(rows.sines), up)
        baseline = None
        if base:
            offset, age_s = anchor - base.ecef, (time.ns - base.time.ns) / SECOND_NS
            baseline = Baseline(
                float(np.linalg.norm(offset)), float(offset @ up), age_s, base.time.ns // 10**7, 1.0
            )
        noise = receiver_noise(rows, self._code_scale.value, self._phase_scale.value)
        model = error_model(rows, noise, baseline)
        rated = rows if rows.satellite_count() >= min(signals.satellite_count(), 12) else signals
        velocity = doppler_velocity(rated, self._rate_scale.value * rate_noise(rated))
        if velocity:
            self._rate_scale.learn(velocity.squares, velocity.redundancy, step_s)
        outcome = self._floats.advance(rows, model, anchor, climb, velocity, step_s)
        self._code_scale.learn(*outcome.code_evidence, step_s)
        self._phase_scale.learn(*outcome.phase_evidence, step_s)
        self._tracks.restart(rows, outcome.slipped)
        self.counts["codes rejected"] += int(np.count_nonzero(~outcome.codes_used))
        self.counts["slips found"] += int(np.count_nonzero(outcome.slipped))

        if base and self._settings.mode == "rtk":
            fix = self._fixer.fix(self._floats.filter, rows, outcome, model.phase_sigmas, step_s)
        else:
            root = self._floats.filter.root[:, POSITION]
            fix = Fix(self._floats.position, root.T @ root, False, np.full(len(rows), np.nan), 0, 0)

        clock_s = middle(signals.codes - signals.distances) / LIGHT_SPEED
        stamp_ns = GpsTime(round(time.ns - round(clock_s * SECOND_NS), -3)).unix_ns()
        phases, velocity_ns = Phases(rows, anchor, model.phase_white), stamp_ns
        if velocity is None and self._phases:
            velocity = phase_velocity(self._phases, phases, step_s)
            velocity_ns -= round(step_s / 2 * SECOND_NS)
        self._phases = phases

        solution = None
        used = rows.satellite_count(outcome.codes_used | outcome.phases_used)
        if used >= LEAST_SATELLITES and fix.covariance.trace() < _USELESS_M**2:
            self._known = fix.position
            place = geodetic_from_ecef(fix.position)
            axes = ecef_R_enu(place)
            kind = self._kind(fix, rows, outcome)
            moving = None
            if velocity and velocity.sigma < _USELESS_SPEED:
                moving = VelocityFix(
                    velocity_ns, velocity.vector @ axes, axes.T @ velocity.covariance @ axes
                )
            solution = GnssSolution(
                stamp_ns,
                PositionFix(stamp_ns, place, axes.T @ fix.covariance @ axes, kind, frame),
                moving,
                used,
                baseline.age_s if baseline else math.nan,
                fix.ratio,
                fix.success_rate,
            )
        shift = climb @ (fix.position - anchor) if solution else 0.0
        return Ranges(
            stamp_ns=stamp_ns,
            solution=solution,
            differential=base is not None,
            satellites=rows.satellites,
            groups=rows.groups,
            positions=rows.positions,
            velocities=rows.velocities,
            codes=rows.codes - shift,
            code_sigmas=model.code_sigmas,
            phases=rows.phases - shift,
            phase_sigmas=model.phase_sigmas,
            rates=rows.rates,
            rate_sigmas=self._rate_scale.value * rate_noise(rows),
            wavelengths=rows.wavelengths,
            tracks=rows.tracks,
            fixable=rows.fixable,
            integers=fix.integers,
            frame=frame,
        )

    def _kind(self, fix: Fix, rows: Measurements, outcome: Outcome) -> FixType:
        if self._base_ecef is None:
            return FixType.SINGLE
        if fix.fixed:
            return FixType.FIXED
        phased = rows.satellite_count(outcome.phases_used) >= LEAST_SATELLITES
        return FixType.FLOAT if phased and self._settings.mode == "rtk" else FixType.DGPS

    def _anchor(self, epoch: Epoch, sky: Sky, step_s: float) -> Array | None:
        """Return a position near enough to work out the atmosphere and the directions at."""
        forecast, sigma = self._floats.forecast(step_s)
        if sigma < _NEAR_M:
            return forecast
        mask_deg = self._settings.elevation_mask_deg
        fit = single_point(lambda position: sky.signals(epoch, position), self._known, mask_deg)
        if fit and fit.sigma < min(3 * sigma, LOST_M):
            self._known = fit.vector
            return fit.vector
        if self._known is None or sigma > LOST_M:
            return self._known
        # Coasting, the height soon goes wrong, and the troposphere would with it.
        height_m = geodetic_from_ecef(self._known).height_m
        return ecef_from_geodetic(geodetic_from_ecef(forecast)._replace(height_m=height_m))


def _worth_using(base: Corrections, rover: Signals) -> bool:
    """Return False if the base would cost the rover a position that it could have alone."""
    ours = set(rover.numbers.tolist())
    common = len(ours.intersection(base.signals.numbers.tolist()))
    return common >= LEAST_SATELLITES or (common > 0 and len(ours) <= LEAST_SATELLITES + 1)
