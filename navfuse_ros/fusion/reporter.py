"""The records that the `imu` component sends out."""

from navfuse_ros.fusion.calibration import calibrations, element_names
from navfuse_ros.fusion.filter import Filter
from navfuse_ros.fusion.health import fix_in_use
from navfuse_ros.fusion.odometer import Odometer
from navfuse_ros.fusion.outputs import localization_of, packed_motion, quantities_of, solution_of
from navfuse_ros.fusion.rig import Rig
from navfuse_ros.fusion.state import estimate_of
from navfuse_ros.geometry.pose import Pose
from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.records.component import Record
from navfuse_ros.records.exchange import InertialBatch, Stillness
from navfuse_ros.records.navigation import LocalOdometry, Solution
from navfuse_ros.settings.tree import Settings

_SLOW_NS = nanoseconds(0.195)  # a little under 0.2 s, so that jitter does not skip a sample


class Reporter:
    """Stamps strictly increase, whatever the filter takes back."""

    def __init__(self, estimator: Filter, rig: Rig, settings: Settings) -> None:
        self.stillness: list[Stillness] = []  # to go with the next batch
        self._filter, self._rig, self._settings = estimator, rig, settings
        self._table = calibrations(settings)
        self._names = element_names(self._table)
        self._odometer = Odometer()
        self._reported_ns = self._batched_ns = estimator.belief.stamp_ns

    def report(self, *, has_attitude: bool, backend_is_solving: bool) -> list[Record]:
        belief = self._filter.belief
        records: list[Record] = list(self._filter.take_verdicts())
        if belief.stamp_ns <= self._reported_ns:
            return records
        self._reported_ns = belief.stamp_ns
        step, scene = self._filter.steps.newest, belief.scene
        imu_T_base = self._rig.imu_T_base if has_attitude else Pose.identity()
        clock = self._settings.map.clock
        packed = packed_motion(
            belief.states[0], belief.covariance(), step, scene, imu_T_base, clock
        )
        solution = solution_of(
            belief.stamp_ns, packed, scene, fix_in_use(belief), has_attitude=has_attitude
        )
        odometry = self._odometer.follow(packed, belief, step, imu_T_base.rotation)
        records += [odometry, solution]
        if belief.stamp_ns - self._batched_ns >= _SLOW_NS:
            if self._settings.estimator == "smoother":
                records.append(self._batch(solution, odometry))
            if not backend_is_solving:
                records.append(self._localization(solution, odometry))
            self._batched_ns, self.stillness = belief.stamp_ns, []
        return records

    def _localization(self, solution: Solution, odometry: LocalOdometry) -> Record:
        belief, pose = self._filter.belief, odometry.motion
        quantities = quantities_of(
            belief.states[0], belief.covariance(), self._table, set(belief.tracks)
        )
        return localization_of(
            "filter",
            solution,
            pose.position,
            pose.orientation,
            belief.scene,
            belief.heading_known,
            quantities,
        )

    def _batch(self, solution: Solution, odometry: LocalOdometry) -> InertialBatch:
        belief, buffer = self._filter.belief, self._filter.steps
        steps = buffer.between(self._batched_ns, belief.stamp_ns)
        ends_ns = buffer.ends_between(self._batched_ns, belief.stamp_ns)
        return InertialBatch(
            stamp_ns=belief.stamp_ns,
            start_ns=buffer.start_of(int(ends_ns[0])),
            step_ends_ns=ends_ns.copy(),
            steps=steps.reshape(len(steps), -1).copy(),
            stillness=tuple(self.stillness),
            estimate=estimate_of(
                belief.states[0],
                belief.covariance(),
                belief.scene,
                stamp_ns=belief.stamp_ns,
                epoch_ns=belief.epoch_ns,
                names=self._names,
                heading_known=belief.heading_known,
            ),
            settled=belief.settled,
            position_in_odom=odometry.motion.position,
            orientation_in_odom=odometry.motion.orientation,
            fix=solution.fix,
            imu_frame=self._rig.imu_frame,
        )
