from dataclasses import dataclass, replace

import gtsam
import numpy as np
import pytest
from estimation import distances, health, of_type, seconds, steps_of, trial, true_state

from navfuse_ros.fusion.backend import Backend
from navfuse_ros.fusion.calibration import ERROR_SIZE, drift_array
from navfuse_ros.fusion.navigator import Navigator
from navfuse_ros.fusion.smoother import variables
from navfuse_ros.fusion.smoother.motion_factors import motion_factors
from navfuse_ros.fusion.smoother.sources import FactorSource
from navfuse_ros.fusion.smoother.variables import Node
from navfuse_ros.fusion.state import CERTAIN, Scene, carried, corrected
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.geometry.pose import Pose
from navfuse_ros.geometry.rotations import matrix_from_quaternion
from navfuse_ros.inertial.layout import MOVING_SIZE, POSITION_ROW
from navfuse_ros.records.exchange import InertialBatch, StateEstimate
from navfuse_ros.records.navigation import Level, Localization, LocalOdometry, Solution
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import PERFECT_IMU, Barometer, Drive, Gnss, Imu, Wheels


def test_gtsam_preintegration_agrees_with_the_strapdown_far_from_the_origin():
    drive = Drive(vehicle="multirotor", rest_s=0, duration_s=0.5, imu=Imu(errors=PERFECT_IMU))
    simulation, drift = simulate_drive(drive), drift_array(Settings())
    stamps_ns, steps = steps_of(simulation)
    scene, start = Scene.at(drive.origin, None), true_state(simulation, stamps_ns[0])
    start[POSITION_ROW] += 2e5, 1e5, 0
    end, noise = carried(start, CERTAIN, steps, scene, drift)
    before, after = Node(0, stamps_ns[0], start, noise), Node(1, stamps_ns[-1], end, noise)
    factor = motion_factors(before, after, steps, scene, drift)[0]
    assert isinstance(factor, gtsam.ImuFactor)

    def chi_square(state):
        values = gtsam.Values()
        variables.insert(values, before, start)
        variables.insert(values, after, state)
        return 2 * factor.error(values)

    assert chi_square(end) < 1e-3
    moving = noise[:MOVING_SIZE, :MOVING_SIZE]
    for error in np.random.default_rng(0).multivariate_normal(np.zeros(ERROR_SIZE), noise, 5):
        expected = error[:MOVING_SIZE] @ np.linalg.solve(moving, error[:MOVING_SIZE])
        assert chi_square(corrected(end, error)) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("delay_s", [0, 1.2])
def test_state_and_covariance_agree_with_the_filter(delay_s):
    drive = {"wheels": Wheels(), "barometer": Barometer(), "gnss": Gnss(delay_s=delay_s)}
    smoother, alone = trial("smoother", **drive), trial("filter", **drive)
    assert health(smoother, "imu", "backend").values["corrections"] > 18
    rows = (alone.times > 15) & (alone.times < 29.9)
    own, expected = (
        np.sqrt(run.pose_covariances[rows].diagonal(0, 1, 2)) for run in (smoother, alone)
    )
    apart = np.hstack(
        [
            smoother.position_errors - alone.position_errors,
            smoother.attitude_errors - alone.attitude_errors,
        ]
    )
    assert (np.abs(apart[rows]) < 0.5 * expected).all()
    np.testing.assert_allclose(own, expected, rtol=0.15)


def test_map_to_odom_carries_the_odometry_onto_the_solution():
    run = trial("smoother", imu=Imu(rpy_deg=(180, 0, 30), position=(1, 0, 0.5)))
    odometry = {o.stamp_ns: o.motion for o in of_type(run, LocalOdometry)}
    solutions = {o.stamp_ns: o.motion for o in of_type(run, Solution)}
    late = [o for o in of_type(run, Localization) if seconds(o) > 15]
    assert {localization.source for localization in late} == {"smoother"}
    for localization in late:
        motion = odometry[localization.stamp_ns]
        map_T_odom = Pose(
            matrix_from_quaternion(localization.odom_orientation), localization.odom_position
        )
        map_T_base = map_T_odom @ Pose(matrix_from_quaternion(motion.orientation), motion.position)
        expected = solutions[localization.stamp_ns]
        np.testing.assert_allclose(map_T_base.translation, expected.position, atol=0.3)
        rotation = matrix_from_quaternion(expected.orientation)
        np.testing.assert_allclose(map_T_base.rotation, rotation, atol=0.02)


def test_the_graph_stays_bounded():
    sizes = [
        health(trial("smoother", duration_s=d, imu=Imu(rate_hz=25)), "backend", "smoother").values
        for d in (60, 240)
    ]
    assert sizes[1]["updates"] > 4 * sizes[0]["updates"]
    assert sizes[1]["nodes"] <= 22
    assert sizes[1]["factor_slots"] <= sizes[0]["factor_slots"] + 5


@dataclass
class Link:
    """The two components with a delay on the way back, and a backend that can be replaced."""

    delay_ns: int = 0

    def __post_init__(self):
        self.navigator, self.backend = Navigator(Settings()), Backend(Settings())
        self.under_way, self.outputs = [], []

    def run(self, drive, meddle=lambda link, t: None):
        for now_ns, record in simulate_drive(drive).records():
            meddle(self, seconds(record))
            made = self.navigator.handle(record, now_ns)
            for item in [record, *made] if self.backend else []:
                if isinstance(item, Backend.inputs):
                    made += self.backend.handle(item, now_ns)
            self.under_way += [(now_ns, o) for o in made if isinstance(o, StateEstimate)]
            while self.under_way and self.under_way[0][0] + self.delay_ns <= now_ns:
                self.navigator.handle(self.under_way.pop(0)[1], now_ns)
            self.outputs += made
        self.now_ns = now_ns
        return self

    @property
    def positions(self):
        return np.array([solution.motion.position for solution in of_type(self, Solution)])


DRIVE = Drive(duration_s=25)


@pytest.fixture(scope="module")
def prompt():
    return Link().run(DRIVE)


def test_a_slow_backend_leaves_no_gap_and_the_same_result(prompt):
    slow = Link(delay_ns=500_000_000).run(DRIVE)
    assert slow.navigator.health(slow.now_ns)[2].values["corrections"] > 15
    np.testing.assert_allclose(slow.positions, prompt.positions, atol=0.03)


def test_the_imu_component_takes_over_from_a_dead_backend_and_hands_back(prompt):
    def kill_and_restart(link, t):
        if 12 < t < 18:
            link.backend = None
        elif link.backend is None:
            link.backend = Backend(Settings())

    run = Link().run(DRIVE, kill_and_restart)
    np.testing.assert_allclose(run.positions, prompt.positions, atol=0.15)
    localizations = of_type(run, Localization)
    assert {o.source for o in localizations if 14.3 < seconds(o) < 18} == {"filter"}
    assert {o.source for o in localizations if seconds(o) > 20} == {"smoother"}
    assert np.diff([seconds(o) for o in localizations]).max() < 2.3


class Saboteur(FactorSource):
    """A source that spoils one update."""

    inputs = ()

    def __init__(self, poison):
        self.poison = poison

    def wanted_stamps(self, window):
        return []

    def contribute(self, window, additions):
        node = window.nodes[-1]
        if node.index == 10:
            self.poison(node, additions)
        return []


def unconstrained(node, additions):
    a, b = gtsam.symbol("l", 0), gtsam.symbol("l", 1)
    for key in (a, b):
        additions.values.insert(key, gtsam.Pose3())
        additions.stamps_ns[key] = node.stamp_ns
    noise = gtsam.noiseModel.Unit.Create(6)
    additions.factors.add(gtsam.BetweenFactorPose3(a, b, gtsam.Pose3(), noise))


def not_a_number(node, additions):
    noise = gtsam.noiseModel.Unit.Create(3)
    additions.factors.add(gtsam.GPSFactor(node.pose, np.full(3, np.nan), noise))


def missing_variable(node, additions):
    noise = gtsam.noiseModel.Unit.Create(3)
    additions.factors.add(gtsam.GPSFactor(gtsam.symbol("l", 9), np.zeros(3), noise))


@pytest.mark.parametrize("poison", [unconstrained, not_a_number, missing_variable])
def test_a_solver_failure_is_reported_and_the_graph_is_rebuilt(prompt, poison):
    link = Link()
    link.backend.sources.append(Saboteur(poison))
    link.run(DRIVE)
    (report,) = link.backend.health(link.now_ns)
    assert (report.level, report.values["rebuilds"]) == (Level.WARN, 1)
    assert "solver failure" in report.message
    assert report.values["updates"] > 15
    np.testing.assert_allclose(link.positions, prompt.positions, atol=0.15)


def test_native_factors_plug_in_and_reach_the_odometry():
    drive = replace(DRIVE, gnss=Gnss(outages=((12, 99),)), duration_s=45)
    simulation = simulate_drive(drive)

    class Beacon(Saboteur):
        def contribute(self, window, additions):
            node = window.nodes[-1]
            place = Geodetic(*simulation.truth(node.stamp_ns).imu_places[0])
            position = window.scene.frame.position(place)
            noise = gtsam.noiseModel.Isotropic.Sigma(3, 0.05)
            additions.factors.add(gtsam.GPSFactor(node.pose, position, noise))
            return []

    link = Link()
    link.backend.sources.append(Beacon(None))
    last = of_type(link.run(drive), Solution)[-1]
    truth = Geodetic(*simulation.truth(last.stamp_ns).places[0])
    error = last.motion.position - link.backend.window.scene.frame.position(truth)
    assert np.linalg.norm(error) < 0.6
    assert distances(trial(gnss=drive.gnss, duration_s=45))[-1] > 2


def test_malformed_messages_between_the_nodes_are_ignored(prompt):
    batch, estimate = of_type(prompt, InertialBatch)[-1], of_type(prompt, StateEstimate)[-1]
    estimates = [
        replace(estimate, position=np.full(3, np.nan)),
        replace(estimate, covariance=np.eye(15)),
        replace(estimate, calibration_names=("other",), calibration=np.zeros(1)),
        replace(estimate, orientation=np.zeros(4)),
    ]
    before = prompt.navigator.health(prompt.now_ns)
    for bad in estimates:
        prompt.navigator.handle(bad, prompt.now_ns)
    assert prompt.navigator.health(prompt.now_ns) == before

    backend = Backend(Settings())
    batches = [replace(batch, estimate=bad) for bad in estimates]
    batches += [replace(batch, steps=batch.steps[1:]), replace(batch, steps=batch.steps * np.nan)]
    assert [backend.handle(bad, 0) for bad in batches] == [[]] * len(batches)
    assert backend.health(0)[0].values["unusable_batches"] == len(batches)
