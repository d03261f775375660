"""Shared by the tests of the estimator."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from navfuse_ros.bench.trial import run_trial
from navfuse_ros.fusion.calibration import ERROR_SIZE
from navfuse_ros.fusion.state import STATE_ROWS, corrected
from navfuse_ros.inertial import layout
from navfuse_ros.inertial.front_end import InertialFrontEnd
from navfuse_ros.records.sensors import ImuSample
from navfuse_ros.settings.declaration import changed
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import Drive

ESTIMATORS = ["filter", "smoother"]
START_NS = Drive().start_ns


def trial(estimator="filter", settings=None, edit=None, **drive):
    """Run a simulated drive. `edit` may change the stream of (arrival, record)."""
    simulation = simulate_drive(Drive(**{"duration_s": 30, **drive}))
    arrivals = edit(simulation.records()) if edit else None
    chosen = changed(Settings(), {"estimator": estimator, **(settings or {})})
    return run_trial(simulation, chosen, arrivals)


def altered(kind, start_s, end_s, change):
    """Return an edit that replaces fields of one kind of record, during a span."""

    def edit(arrivals):
        for now_ns, record in arrivals:
            if isinstance(record, kind) and start_s <= seconds(record) < end_s:
                record = replace(record, **change(record))
            yield now_ns, record

    return edit


def seconds(record):
    return (record.stamp_ns - START_NS) * 1e-9


def of_type(run, kind):
    return [output for output in run.outputs if isinstance(output, kind)]


def health(run, node, part):
    now_ns = run.outputs[-1].stamp_ns
    return next(h for h in run.pipeline.components[node].health(now_ns) if h.part == part)


def distances(run, start_s=0, end_s=np.inf):
    chosen = (run.times >= start_s) & (run.times < end_s)
    return np.linalg.norm(run.position_errors[chosen], axis=1)


def steps_of(simulation):
    """Return the stamps of a simulation's IMU samples, and the steps between them."""
    samples = [record for _, record in simulation.records() if isinstance(record, ImuSample)]
    front_end = InertialFrontEnd(Settings().imu, Settings().stillness)
    front_end.restart(samples[0])
    stamps_ns = np.array([sample.stamp_ns for sample in samples])
    steps = list(map(front_end.step_to, samples[1:], np.diff(stamps_ns) * 1e-9))
    return stamps_ns, np.array(steps)


def true_state(simulation, stamp_ns):
    truth, state = simulation.truth(stamp_ns), np.zeros((STATE_ROWS, 3))
    state[:3] = Rotation.from_quat(truth.imu_orientations[0]).as_matrix()
    state[layout.POSITION_ROW] = truth.imu_positions[0]
    state[layout.VELOCITY_ROW] = truth.imu_velocities[0]
    return state


def numerical_jacobian(function, state, step=1e-5):
    columns = [
        (function(corrected(state, delta)) - function(corrected(state, -delta))) / (2 * step)
        for delta in step * np.eye(ERROR_SIZE)
    ]
    return np.array(columns).T
