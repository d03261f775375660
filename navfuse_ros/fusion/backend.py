"""The `backend` component: smooths over a window, and corrects the `imu` component."""

import math
from collections import Counter
from collections.abc import Callable
from typing import ClassVar

from navfuse_ros.fusion.aiding import AIDING_TYPES, Aiding
from navfuse_ros.fusion.calibration import calibrations, drift_array, element_names
from navfuse_ros.fusion.health import ranges_health
from navfuse_ros.fusion.models.base import Measurement
from navfuse_ros.fusion.outputs import localization_of, packed_motion, quantities_of, solution_of
from navfuse_ros.fusion.ranging.gaussian import VEHICLE
from navfuse_ros.fusion.rig import Rig
from navfuse_ros.fusion.smoother.range_source import RangeSource
from navfuse_ros.fusion.smoother.sources import FactorSource, ModelSource
from navfuse_ros.fusion.smoother.variables import Node
from navfuse_ros.fusion.smoother.window import Additions, Window
from navfuse_ros.fusion.state import Scene, estimate_of, fits, state_of
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.pose import Pose
from navfuse_ros.geometry.timescales import SECOND_NS, nanoseconds
from navfuse_ros.inertial.steps import STEP_SHAPE, StepBuffer
from navfuse_ros.records.component import Record
from navfuse_ros.records.exchange import InertialBatch, StateEstimate
from navfuse_ros.records.navigation import Health, Level, Localization, Solution, Verdict
from navfuse_ros.records.sensors import FixType, Mounting
from navfuse_ros.settings.graph import NONE
from navfuse_ros.settings.tree import Settings

_FAILURE_SHOWN_NS = 10 * SECOND_NS
_DELAY_MARGIN_NS = nanoseconds(0.25)
_REVIEWS = 3  # at most, after each update
_CLOSEST_NODES_NS = nanoseconds(0.04)


class Backend:
    """Starts from the filter's estimate, and again whenever the filter begins a new epoch."""

    inputs: ClassVar[tuple[type, ...]] = (InertialBatch, Mounting, *AIDING_TYPES)
    outputs: ClassVar[tuple[type, ...]] = (StateEstimate, Localization, Verdict)

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._table = calibrations(settings)
        self._names = element_names(self._table)
        self._drift = drift_array(settings)
        self._rig = Rig(settings)
        self._aiding = Aiding(settings, self._rig)
        self._models, self._ranges = ModelSource(settings, self._aiding), RangeSource(settings)
        self.sources: list[FactorSource] = [self._ranges, self._models]
        self.window: Window | None = None
        self.on_solved: Callable[[Window], None] = lambda _: None
        self._batch: InertialBatch | None = None  # the newest
        self._batch_arrival_ns = 0
        self._lateness_ns = 0  # the most by which a measurement has trailed the IMU of late
        self._failure: tuple[int, str] | None = None  # the last one's time and cause
        self._counts: Counter[str] = Counter(updates=0, starts=0, rebuilds=0)

    def handle(self, record: Record, now_ns: int) -> list[Record]:
        if isinstance(record, InertialBatch) and not self._is_whole(record):
            self._counts["unusable_batches"] += 1
            return []
        self._offer(record)
        if isinstance(record, Mounting):
            self._rig.add(record)
        elif isinstance(record, AIDING_TYPES):
            for measurement in self._aiding.measurements(record):
                self._offer(measurement)
                self._note_lateness(measurement.stamp_ns)
        elif isinstance(record, InertialBatch):
            return self._take_batch(record, now_ns)
        return []

    def tick(self, now_ns: int) -> list[Record]:
        return []

    def refusal(self) -> str | None:
        return None

    def stamps_rewound(self) -> bool:
        screens = self._aiding.screens.values()
        return any(screen.rewound for screen in screens)

    def health(self, now_ns: int) -> list[Health]:
        values = {name: float(n) for name, n in {**self._counts, **self._models.counts}.items()}
        silence_ns = now_ns - self._batch_arrival_ns
        level, message = Level.WARN, "waiting for the imu node to start"
        if self._failure and now_ns - self._failure[0] < _FAILURE_SHOWN_NS:
            message = f"rebuilt from the last good state after a solver failure: {self._failure[1]}"
        elif self._batch and silence_ns > nanoseconds(self._settings.backend.timeout):
            message = f"nothing from the imu node for {silence_ns * 1e-9:.1f} s"
        elif self._batch and self.window is None:
            message = "waiting for the imu node to find the heading"
        elif self.window is not None:
            level, message = Level.OK, "solving"
            values["nodes"] = len(self.window.nodes)
            values["factor_slots"] = self.window.solver.getFactors().size()
        counts = self._ranges.counts
        return [
            Health("smoother", level, message, values),
            *([ranges_health(counts)] if counts else []),
        ]

    def solution(
        self,
        stamp_ns: int,
        state: Array,
        covariance: Array,
        step: Array,
        scene: Scene,
        fix: FixType,
    ) -> Solution:
        """Return the motion of `base_link` that a state at the end of a step implies."""
        has_attitude = self._settings.topics.imu != NONE or self._aiding.wheels is not None
        imu_T_base = self._rig.imu_T_base if has_attitude else Pose.identity()
        packed = packed_motion(state, covariance, step, scene, imu_T_base, self._settings.map.clock)
        return solution_of(stamp_ns, packed, scene, fix, has_attitude=has_attitude)

    def _offer(self, record: Record | Measurement) -> None:
        for source in self.sources:
            if isinstance(record, source.inputs):
                source.take(record)

    def _note_lateness(self, stamp_ns: int) -> None:
        if self._batch is not None:
            late_ns = min(self._batch.stamp_ns - stamp_ns, 2 * SECOND_NS)
            self._lateness_ns = max(late_ns, self._lateness_ns)

    def _is_whole(self, batch: InertialBatch) -> bool:
        ends_ns = [batch.start_ns, *batch.step_ends_ns.tolist()]
        return (
            fits(batch.estimate, self._names)
            and batch.steps.shape == (len(batch.step_ends_ns), math.prod(STEP_SHAPE))
            and batch.start_ns < ends_ns[-1] == batch.stamp_ns
            and ends_ns == sorted(set(ends_ns))
            and math.isfinite(batch.steps.sum())
        )

    def _take_batch(self, batch: InertialBatch, now_ns: int) -> list[Record]:
        previous, self._batch, self._batch_arrival_ns = self._batch, batch, now_ns
        self._lateness_ns = self._lateness_ns * 99 // 100
        self._rig.name_imu(batch.imu_frame)
        continues = (
            previous is not None
            and previous.stamp_ns == batch.start_ns
            and previous.estimate.epoch_ns == batch.estimate.epoch_ns
        )
        if self.window is None or not continues:
            self.window = self._seeded(batch.estimate) if batch.settled else None
            return []

        self.window.steps.extend(batch.step_ends_ns, batch.steps.reshape(-1, *STEP_SHAPE))
        records: list[Record] = []
        newest = self.window.nodes[-1]
        while (stamp_ns := self._next_stamp(self.window)) is not None:
            records += self._solve(self.window, stamp_ns, now_ns)
        if self.window.nodes[-1] is not newest:
            records.append(self._correction(self.window, batch))
        if self.window.nodes[-1].index > 0:
            records.append(self._localization(self.window, batch))
        return records

    def _seeded(self, estimate: StateEstimate) -> Window:
        self._counts["starts"] += 1
        first = Node(0, estimate.stamp_ns, state_of(estimate), estimate.covariance)
        return self._window(first, StepBuffer(estimate.stamp_ns), Scene.of(estimate))

    def _window(self, first: Node, steps: StepBuffer, scene: Scene) -> Window:
        return Window(first, steps, scene, self._drift, nanoseconds(self._settings.backend.lag))

    def _delay_ns(self) -> int:
        """Return how long a node waits. One solved too early would undo a fix in the filter."""
        settings = self._settings
        needed_ns = min(
            self._lateness_ns + _DELAY_MARGIN_NS, nanoseconds(settings.filter.history * 0.6)
        )
        return max(nanoseconds(settings.backend.delay), needed_ns)

    def _next_stamp(self, window: Window) -> int | None:
        """Return where the next node goes, once its measurements have had time to arrive."""
        interval_ns = nanoseconds(self._settings.backend.interval)
        ripe_ns = window.steps.end_ns - self._delay_ns()
        last_ns = window.nodes[-1].stamp_ns
        if last_ns >= ripe_ns:
            return None
        wanted = [ns for source in self.sources for ns in source.wanted_stamps(window)]
        aim_ns = last_ns + interval_ns
        if window.is_coasting:
            # The motion model is too loose to carry a measurement to a node at another time.
            stamp_ns = min([aim_ns, *(ns for ns in wanted if ns > last_ns + _CLOSEST_NODES_NS)])
        elif aim_ns <= ripe_ns:
            near = [ns for ns in wanted if abs(ns - aim_ns) <= interval_ns // 2]
            stamp_ns = min(near, key=lambda ns: abs(ns - aim_ns), default=aim_ns)
        else:
            return None
        return window.steps.covering(stamp_ns)[0] if stamp_ns <= ripe_ns else None

    def _solve(self, window: Window, stamp_ns: int, now_ns: int) -> list[Record]:
        good = window.nodes[-1]
        verdicts: list[Record] = []
        try:
            additions = window.extend(stamp_ns)
            for source in self.sources:
                verdicts += source.contribute(window, additions)
            window.solve(additions)
            self._review(window)
            self.on_solved(window)
            self._counts["updates"] += 1
        # GTSAM's C++ exceptions arrive as these; numpy's LinAlgError is a ValueError.
        except (RuntimeError, IndexError, ValueError) as error:
            self._counts["rebuilds"] += 1
            self._failure = now_ns, " ".join(str(error).split())[:200]
            good = Node(good.index, good.stamp_ns, good.state, good.covariance[VEHICLE, VEHICLE])
            self.window = self._window(good, window.steps, window.scene)
            first = Node(good.index + 1, stamp_ns, *self.window.predict(stamp_ns))
            self.window = self._window(first, window.steps, window.scene)
        return verdicts

    def _review(self, window: Window) -> None:
        for _ in range(_REVIEWS):
            revisions = Additions()
            for source in self.sources:
                source.review(window, revisions)
            if not revisions.slots:
                return
            window.solve(revisions)

    def _correction(self, window: Window, batch: InertialBatch) -> StateEstimate:
        node = window.nodes[-1]
        return estimate_of(
            node.state,
            node.covariance,
            window.scene,
            stamp_ns=node.stamp_ns,
            epoch_ns=batch.estimate.epoch_ns,
            names=self._names,
            heading_known=batch.estimate.heading_known,
        )

    def _localization(self, window: Window, batch: InertialBatch) -> Localization:
        state, covariance = window.predict(batch.stamp_ns)
        solution = self.solution(
            batch.stamp_ns, state, covariance, window.steps.newest, window.scene, batch.fix
        )
        channels = {*self._models.tracks, *self._ranges.channels}
        return localization_of(
            "smoother",
            solution,
            batch.position_in_odom,
            batch.orientation_in_odom,
            window.scene,
            batch.estimate.heading_known,
            quantities_of(state, covariance, self._table, channels),
        )
