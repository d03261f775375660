"""The `imu` component: a whole estimator, which a backend may improve but never holds up."""

from collections import deque
from typing import ClassVar

import numpy as np

from navfuse_ros.fusion import startup
from navfuse_ros.fusion.aiding import AIDING_TYPES, Aiding
from navfuse_ros.fusion.calibration import calibrations, element_names
from navfuse_ros.fusion.filter import Filter
from navfuse_ros.fusion.health import estimate_health, ranges_health, sensor_health, timing_health
from navfuse_ros.fusion.imu_intake import ImuIntake
from navfuse_ros.fusion.models.base import Measurement
from navfuse_ros.fusion.motion_model import motion_step
from navfuse_ros.fusion.reporter import Reporter
from navfuse_ros.fusion.rig import Rig
from navfuse_ros.fusion.sample_faults import AidingRecord
from navfuse_ros.fusion.state import fits
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.inertial.front_end import InertialFrontEnd
from navfuse_ros.inertial.steps import STEP_SHAPE
from navfuse_ros.records.component import Record
from navfuse_ros.records.exchange import InertialBatch, StateEstimate
from navfuse_ros.records.navigation import (
    Health,
    Level,
    Localization,
    LocalOdometry,
    Solution,
    Verdict,
)
from navfuse_ros.records.sensors import ImuSample, Mounting
from navfuse_ros.settings.graph import NONE
from navfuse_ros.settings.tree import Settings

_SHORTEST_COAST_NS = nanoseconds(0.02)


class Navigator:
    """Runs the filter on every measurement, with or without a backend.

    A backend's estimate replaces the filter's at its instant, and the filter replays from there.
    So when the backend is late or dead there is nothing to switch over.
    """

    inputs: ClassVar[tuple[type, ...]] = (ImuSample, Mounting, *AIDING_TYPES, StateEstimate)
    outputs: ClassVar[tuple[type, ...]] = (
        LocalOdometry,
        Solution,
        Localization,
        InertialBatch,
        Verdict,
    )

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._has_imu = settings.topics.imu != NONE
        self._timeout_ns = nanoseconds(settings.imu.timeout)
        self._backend_timeout_ns = nanoseconds(settings.backend.timeout)
        self._names = element_names(calibrations(settings))
        self._rig = Rig(settings)
        self._intake = ImuIntake(settings.imu)
        self._front_end = InertialFrontEnd(settings.imu, settings.stillness)
        self._aiding = Aiding(settings, self._rig)
        self._running: tuple[Filter, Reporter] | None = None
        self._start_problem: str | None = None
        self._first_steps: list[tuple[int, Array]] = []
        self._first_measurements: deque[Measurement] = deque(maxlen=200)
        self._first_ns = 0
        self._pace: tuple[int, int] | None = None  # the last IMU sample's stamp and arrival
        self._heard_ns = 0  # arrival of the last usable record of any sensor
        self._corrected: tuple[int, int] | None = None  # the last correction's epoch and arrival
        self._corrections = self._measurements = 0

    def handle(self, record: Record, now_ns: int) -> list[Record]:
        if isinstance(record, ImuSample):
            self._take_imu(record, now_ns)
        elif isinstance(record, AIDING_TYPES):
            self._take_aiding(record, now_ns)
        elif isinstance(record, Mounting):
            self._rig.add(record)
        elif isinstance(record, StateEstimate):
            self._take_correction(record, now_ns)
        return self._report(now_ns)

    def tick(self, now_ns: int) -> list[Record]:
        if self._running is None or self._pace is None:
            return []
        silence_ns = now_ns - self._pace[1]
        if self._has_imu and silence_ns <= self._timeout_ns:
            return []
        alive = now_ns - self._heard_ns <= nanoseconds(self._settings.vehicle.max_coast)
        if not alive:
            return []
        end_ns = self._pace[0] + silence_ns
        if end_ns - self._running[0].belief.stamp_ns >= _SHORTEST_COAST_NS:
            self._coast_to(end_ns)
        return self._report(now_ns)

    def refusal(self) -> str | None:
        return self._intake.problem or self._start_problem

    def stamps_rewound(self) -> bool:
        screens = [self._intake.screen] if self._has_imu else self._aiding.screens.values()
        return any(screen.rewound for screen in screens)

    def health(self, now_ns: int) -> list[Health]:
        screens = {"imu": self._intake.screen} if self._has_imu else {}
        sensors = sensor_health({**screens, **self._aiding.screens})
        if self._running is None:
            return [Health("estimate", Level.WARN, self._awaited(), {}), *sensors]
        estimator = self._running[0]
        silence_ns = now_ns - self._pace[1] if self._has_imu and self._pace else 0
        silent_s = silence_ns * 1e-9 if silence_ns > self._timeout_ns else 0.0
        parts = [
            estimate_health(estimator.belief, self._has_attitude(), silent_s),
            timing_health(estimator.dropped, self._measurements),
        ]
        if counts := estimator.belief.skies[0].counts:
            parts.append(ranges_health(counts))
        if self._settings.estimator == "smoother":
            solving = self._backend_is_solving(now_ns)
            message = "correcting" if solving else "no corrections, the filter is on its own"
            level = Level.OK if solving else Level.WARN
            parts.append(Health("backend", level, message, {"corrections": self._corrections}))
        return [*parts, *sensors]

    def _awaited(self) -> str:
        if not self._has_imu:
            return "waiting for a position fix or wheel odometry"
        if self._pace is None:
            return "waiting for IMU samples; with no IMU, set topics.imu=none"
        have = (self._pace[0] - self._first_ns) * 1e-9
        return self.refusal() or (
            f"waiting for {startup.LEVELLING_S} s of IMU samples with no gap over imu.timeout "
            f"({self._settings.imu.timeout} s) to find gravity; have {have:.1f} s"
        )

    def _take_imu(self, raw: ImuSample, now_ns: int) -> None:
        sample = self._intake.take(raw) if self._has_imu else None
        if sample is None:
            return
        self._rig.name_imu(sample.frame)
        stamp_ns, before_ns = sample.stamp_ns, self._pace[0] if self._pace else None
        follows = before_ns is not None and 0 < stamp_ns - before_ns <= self._timeout_ns
        self._pace, self._heard_ns = (stamp_ns, now_ns), now_ns
        if self._running is None:
            self._level(sample, before_ns if follows else None)
            return

        estimator, reporter = self._running
        if follows and before_ns is not None and estimator.belief.stamp_ns > before_ns:
            # The samples were only held up on their way, so the motion model's guess is undone.
            follows = estimator.retract(before_ns)
        if not follows:
            self._front_end.restart(sample)
            self._coast_to(stamp_ns)
            return
        duration = (stamp_ns - estimator.belief.stamp_ns) * 1e-9
        self._advance(stamp_ns, self._front_end.step_to(sample, duration))
        stillness = self._front_end.review(stamp_ns)
        if stillness is not None and not self._aiding.wheels_turn(stamp_ns):
            estimator.add(self._aiding.standing(stillness))
            reporter.stillness.append(stillness)

    def _level(self, sample: ImuSample, before_ns: int | None) -> None:
        """Collect the first steps; once they show where up is, start at their beginning."""
        if before_ns is None:
            self._front_end.restart(sample)
            self._first_ns, self._first_steps = sample.stamp_ns, []
            return
        step = self._front_end.step_to(sample, (sample.stamp_ns - before_ns) * 1e-9)
        self._front_end.review(sample.stamp_ns)
        self._first_steps.append((sample.stamp_ns, step))
        if sample.stamp_ns - self._first_ns < nanoseconds(startup.LEVELLING_S):
            return
        steps = np.array([step for _, step in self._first_steps])
        up = startup.up_in_imu(steps)
        self._start_problem = self._intake.problem
        if self._settings.imu.checks:
            self._start_problem = self._start_problem or startup.gravity_problem(up, self._rig)
        if self._start_problem or not up.any():
            self._intake.check_again()
            self._level(sample, None)
            return
        measurements = [m for m in self._first_measurements if m.stamp_ns > self._first_ns]
        resting = self._front_end.quiet and not startup.shows_motion(measurements)
        estimator = self._start(self._first_ns, up, steps, resting)
        for measurement in measurements:
            estimator.add(measurement)
        for (end_ns, _), step in zip(
            self._first_steps, self._front_end.renoised(steps), strict=True
        ):
            self._advance(end_ns, step)
        self._first_steps.clear()

    def _start(self, stamp_ns: int, up: Array | None, steps: Array, resting: bool) -> Filter:
        belief = startup.first_belief(stamp_ns, up, resting, self._rig, self._settings)
        belief.north_hint = startup.north_hint(belief, steps, self._rig, self._settings)
        estimator = Filter(belief, self._settings)
        self._running = estimator, Reporter(estimator, self._rig, self._settings)
        return estimator

    def _take_aiding(self, record: AidingRecord, now_ns: int) -> None:
        measurements = self._aiding.measurements(record)
        if not measurements:
            return
        self._heard_ns = now_ns
        self._measurements += len(measurements)
        if not self._has_imu:
            self._keep_pace_with(record.stamp_ns, now_ns)
        if self._running is None:
            self._first_measurements += measurements
            return
        for measurement in measurements:
            self._running[0].add(measurement)

    def _keep_pace_with(self, stamp_ns: int, now_ns: int) -> None:
        """With no IMU, the measurements' own stamps carry time forward."""
        if self._running is None:
            self._start(
                stamp_ns - _SHORTEST_COAST_NS, None, np.zeros((0, *STEP_SHAPE)), resting=False
            )
        if self._pace is not None:
            # One stamp from the far future must not drag the estimate after it.
            expected_ns = self._pace[0] + now_ns - self._pace[1]
            if stamp_ns - expected_ns > nanoseconds(self._settings.filter.history):
                return
        if self._pace is None or stamp_ns > self._pace[0]:
            self._pace = stamp_ns, now_ns
            self._coast_to(stamp_ns)

    def _take_correction(self, estimate: StateEstimate, now_ns: int) -> None:
        if self._running and fits(estimate, self._names) and self._running[0].correct(estimate):
            self._corrected = estimate.epoch_ns, now_ns
            self._corrections += 1

    def _coast_to(self, end_ns: int) -> None:
        assert self._running is not None
        duration = (end_ns - self._running[0].belief.stamp_ns) * 1e-9
        if duration > 0:
            self._advance(
                end_ns, motion_step(duration, self._aiding.wheels_at(end_ns), self._settings)
            )

    def _advance(self, end_ns: int, step: Array) -> None:
        assert self._running is not None
        estimator = self._running[0]
        constraints = self._aiding.constraints(estimator.belief.stamp_ns, end_ns)
        estimator.advance(end_ns, step)
        for constraint in constraints:
            estimator.add(constraint)

    def _report(self, now_ns: int) -> list[Record]:
        if self._running is None:
            return []
        return self._running[1].report(
            has_attitude=self._has_attitude(), backend_is_solving=self._backend_is_solving(now_ns)
        )

    def _has_attitude(self) -> bool:
        return self._has_imu or self._aiding.wheels is not None

    def _backend_is_solving(self, now_ns: int) -> bool:
        if self._running is None or self._corrected is None:
            return False
        epoch_ns, arrival_ns = self._corrected
        recent = now_ns - arrival_ns <= self._backend_timeout_ns
        return recent and epoch_ns == self._running[0].belief.epoch_ns
