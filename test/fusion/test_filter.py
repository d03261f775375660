import numpy as np
import pytest
from estimation import (
    ESTIMATORS,
    altered,
    distances,
    health,
    of_type,
    seconds,
    trial,
)
from scipy.spatial.transform import Rotation

from navfuse_ros.fusion.belief import Belief
from navfuse_ros.fusion.calibration import ERROR_SIZE
from navfuse_ros.fusion.models.barometer import PressureHeight
from navfuse_ros.fusion.models.base import Instant
from navfuse_ros.fusion.state import STATE_ROWS, Scene, difference
from navfuse_ros.fusion.update import update
from navfuse_ros.inertial.steps import STEP_SHAPE
from navfuse_ros.records.navigation import Level, LocalOdometry, Solution, Verdict
from navfuse_ros.records.sensors import FixType, ImuSample, PositionFix
from navfuse_ros.sim.spec import Gnss, Imu, ImuErrors

RTK = Gnss(sigma=0.02, velocity_sigma=0.03)


def test_update_equals_the_information_form():
    root = np.random.default_rng(0).normal(scale=0.03, size=(ERROR_SIZE, ERROR_SIZE))
    root[6:9] = 0  # With no change of velocity, no direction has to follow the estimate.
    prior, state = root @ root.T + 1e-4 * np.eye(ERROR_SIZE), np.zeros((STATE_ROWS, 3))
    state[:3] = np.eye(3)
    scene, at = Scene.at(None, None), Instant(0, np.zeros(STEP_SHAPE))
    belief = Belief(0, 0, scene, state[None].copy(), prior[None].copy(), np.zeros(1), True)
    measurement = PressureHeight(0, 0.2, 0.1)
    residual, jacobian, noise = measurement.linearize(state, scene, at)
    update(belief, measurement, at, gate=8)
    expected = np.linalg.inv(np.linalg.inv(prior) + jacobian.T @ jacobian / noise)
    np.testing.assert_allclose(belief.covariances[0], expected, atol=1e-10)
    correction = expected @ jacobian.T @ residual / noise[0]
    np.testing.assert_allclose(difference(belief.states[0], state), correction, atol=1e-9)


@pytest.mark.parametrize("delay_s", [0.02, 0.5, 2.0])
def test_a_late_fix_gives_the_result_of_a_punctual_one(delay_s):
    def run(delay):
        # A fix is placed by the time offset known on its arrival, so that is held fixed here.
        fixed = {"fix.time_offset_sigma": 1e-5, "fix.time_offset_walk": 1e-8}
        fixed |= {"fix.time_offset": 0.005, "stillness.enabled": False}
        gnss = Gnss(delay_s=delay, velocity=False, outages=((0, 2), (17, 99)))
        return trial(settings=fixed, gnss=gnss, duration_s=20)

    late, punctual = run(delay_s), run(0)
    np.testing.assert_allclose(late.position_errors[-1], punctual.position_errors[-1], atol=1e-9)
    np.testing.assert_allclose(late.pose_covariances[-1], punctual.pose_covariances[-1], atol=1e-9)


def test_a_fix_older_than_the_history_is_refused_and_reported():
    run = trial(gnss=Gnss(delay_s=4), duration_s=15)
    assert all(solution.fix == FixType.NONE for solution in of_type(run, Solution))
    report = health(run, "imu", "timing")
    assert report.level == Level.WARN
    assert report.values["too_late"] > 80


def test_samples_held_up_on_their_way_change_nothing_afterwards():
    def hold_up(arrivals):
        delayed = [
            (now_ns + round((12.8 - seconds(r)) * 1e9), r)
            if isinstance(r, ImuSample) and 12 < seconds(r) < 12.8
            else (now_ns, r)
            for now_ns, r in arrivals
        ]
        return sorted(delayed, key=lambda pair: pair[0])

    held, prompt = trial(edit=hold_up, duration_s=15), trial(duration_s=15)
    assert (np.diff(held.times) > 0).all()
    assert np.count_nonzero((held.times > 12.3) & (held.times < 12.7)) >= 4
    np.testing.assert_allclose(held.position_errors[-1], prompt.position_errors[-1], atol=1e-3)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_outliers_are_rejected_and_good_fixes_are_not(estimator):
    def throw(fix):
        far = round(seconds(fix) * 4) % 9 == 0
        return {"place": fix.place._replace(latitude_deg=fix.place.latitude_deg + far * 2e-4)}

    run = trial(estimator, edit=altered(PositionFix, 10, 99, throw))
    verdicts = [v for v in of_type(run, Verdict) if v.channel == "gnss_horizontal"]
    verdicts = [v for v in verdicts if v.source == estimator and seconds(v) >= 10]
    assert len(verdicts) > 70
    assert all(v.accepted == (round(seconds(v) * 4) % 9 != 0) for v in verdicts)
    assert distances(run, 10).max() < 0.7


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_lasting_jump_moves_map_and_never_odom(estimator):
    def jump(fix):
        return {"place": fix.place._replace(latitude_deg=fix.place.latitude_deg + 50 / 111_062)}

    run = trial(estimator, edit=altered(PositionFix, 15, 99, jump), gnss=RTK)
    assert distances(run, 10, 19.5).max() < 0.5
    assert run.position_errors[-1] == pytest.approx([0, 50, 0], abs=0.1)
    assert abs(run.attitude_errors[-1, 2]) < np.radians(1)
    motions = [odometry.motion for odometry in of_type(run, LocalOdometry)]
    attitudes = Rotation.from_quat([motion.orientation for motion in motions])
    expected = 0.01 * attitudes.apply([motion.velocity for motion in motions])
    moved = np.diff([motion.position for motion in motions], axis=0)
    assert np.abs(moved - expected[1:]).max() < 0.005
    assert (attitudes[1:] * attitudes[:-1].inv()).magnitude().max() < 0.02


def test_odom_follows_the_true_path_inside_its_own_bounds():
    run = trial(heading_deg=0, gnss=RTK, duration_s=40)
    solution, odometry = of_type(run, Solution)[-1], of_type(run, LocalOdometry)[-1]
    drift = odometry.motion.position - solution.motion.position
    assert np.linalg.norm(drift) < 0.02 * np.linalg.norm(solution.motion.position)
    assert (np.abs(drift) < 3 * np.sqrt(np.diag(odometry.motion.pose_covariance)[:3])).all()


def test_zero_velocity_updates_hold_a_vibrating_vehicle_without_gnss():
    parked = {"gnss": None, "rest_s": 999, "duration_s": 120, "heading_deg": 0}
    parked["imu"] = Imu(rate_hz=50, errors=ImuErrors(gyro_vibration=0.005, accel_vibration=0.05))
    assert distances(trial(**parked)).max() < 0.3
    assert distances(trial(settings={"stillness.enabled": False}, **parked)).max() > 100


@pytest.mark.parametrize("speed", [1, 50])
def test_smooth_travel_through_an_outage_is_not_taken_for_standing(speed):
    gnss = Gnss(outages=((15, 99),))
    run = trial(vehicle="cruise", speed=speed, rest_s=0, gnss=gnss, duration_s=60)
    assert not any(v.accepted for v in of_type(run, Verdict) if v.channel == "stillness")
    assert run.position_nees[-1] < 16


def test_fixes_overrule_a_false_standstill():
    run = trial(vehicle="cruise", speed=0.7, rest_s=0, gnss=Gnss(velocity=False), duration_s=40)
    assert distances(run, 25).max() < 1.5


def test_a_slowly_wandering_receiver_is_not_averaged_into_false_precision():
    gnss = Gnss(sigma=0.3, markov_sigma=1.5)
    nees = [
        trial(gnss=gnss, seed=seed, imu=Imu(rate_hz=25)).position_nees[-1] for seed in range(12)
    ]
    assert 1.5 < np.mean(nees) < 5


def test_a_knock_that_the_imu_misreports_is_soon_put_right_by_precise_fixes():
    knock = altered(
        ImuSample, 20, 20.1, lambda sample: {"accel": sample.accel + np.array([0, 9, 0])}
    )
    run = trial(edit=knock, gnss=Gnss(sigma=0.02, velocity_sigma=0.02))
    assert distances(run, 22).max() < 0.2
