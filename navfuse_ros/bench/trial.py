"""One simulated run through the estimator, scored against its truth."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.records.component import Record
from navfuse_ros.records.navigation import Solution
from navfuse_ros.settings.declaration import changed
from navfuse_ros.settings.graph import NONE
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.drive import Simulation
from navfuse_ros.wiring import Pipeline


@dataclass(frozen=True)
class Trial:
    """The errors of `base_link` in `map`, estimate minus truth, with a row for each output."""

    times: Array  # s from the start
    position_errors: Array  # m
    attitude_errors: Array  # rad, about the axes of map
    velocity_errors: Array  # m/s
    pose_covariances: Array
    outputs: list[Record]
    pipeline: Pipeline

    @property
    def position_nees(self) -> Array:
        return _nees(self.position_errors, self.pose_covariances[:, :3, :3])

    @property
    def attitude_nees(self) -> Array:
        return _nees(self.attitude_errors, self.pose_covariances[:, 3:, 3:])


def _nees(errors: Array, covariances: Array) -> Array:
    return np.einsum("ni,ni->n", errors, np.linalg.solve(covariances, errors[..., None])[..., 0])


def run_trial(
    simulation: Simulation,
    settings: Settings,
    arrivals: Iterable[tuple[int, Record]] | None = None,
) -> Trial:
    """Run the simulation's records, or `arrivals` made from them. `map` gets the truth's origin."""
    drive = simulation.drive
    changes: dict[str, object] = {"map.origin": drive.origin} | (
        {} if drive.imu else {"topics.imu": NONE}
    )
    changes["streams.enabled"] = settings.uses_raw_gnss or drive.raw_gnss is not None
    pipeline = Pipeline(changed(settings, changes))
    outputs = [
        output
        for now_ns, record in (simulation.records() if arrivals is None else arrivals)
        for output in pipeline.feed(record, now_ns)
    ]
    solutions = [output for output in outputs if isinstance(output, Solution)]
    stamps_ns = np.array([solution.stamp_ns for solution in solutions])
    truth = simulation.truth(stamps_ns)
    attitudes = Rotation.from_quat([solution.motion.orientation for solution in solutions])
    return Trial(
        times=(stamps_ns - drive.start_ns) * 1e-9,
        position_errors=np.array([s.motion.position for s in solutions]) - truth.positions,
        attitude_errors=(attitudes * Rotation.from_quat(truth.orientations).inv()).as_rotvec(),
        velocity_errors=np.array([s.velocity_in_map for s in solutions]) - truth.velocities,
        pose_covariances=np.array([solution.motion.pose_covariance for solution in solutions]),
        outputs=outputs,
        pipeline=pipeline,
    )
