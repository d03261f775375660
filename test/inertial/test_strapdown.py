import numpy as np
import pytest
from estimation import numerical_jacobian, steps_of, true_state
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from navfuse_ros.fusion import state as states
from navfuse_ros.fusion.calibration import ERROR_SIZE, FIX_ERROR, drift_array
from navfuse_ros.fusion.state import STATE_ROWS, Scene, difference
from navfuse_ros.inertial import layout
from navfuse_ros.inertial import steps as columns
from navfuse_ros.inertial.steps import coasting_step, reversed_steps
from navfuse_ros.settings.declaration import changed
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import PERFECT_IMU, Drive, Imu, ImuErrors

DRIFT = drift_array(Settings())
SCENE, FLAT = Scene.at(Drive().origin, None), Scene.at(None, None)


def carried(state, steps, scene, drift):
    """Return the state after the steps, its Jacobian and the noise taken on."""
    noise = states.carried(state, states.CERTAIN, steps, scene, drift)[1]
    return *states.carried_with_jacobian(state, steps, scene, drift), noise


def dead_reckon(errors=PERFECT_IMU, rate_hz=100, drift=DRIFT, **drive):
    simulation = simulate_drive(Drive(imu=Imu(rate_hz=rate_hz, errors=errors), gnss=None, **drive))
    stamps_ns, steps = steps_of(simulation)
    state, _, covariance = carried(true_state(simulation, stamps_ns[0]), steps, SCENE, drift)
    return difference(true_state(simulation, stamps_ns[-1]), state), covariance


def test_a_perfect_resting_imu_drifts_under_a_centimetre_in_ten_minutes():
    error, _ = dead_reckon(rate_hz=10, duration_s=600, rest_s=700)
    assert np.linalg.norm(error[layout.POSITION]) < 0.01


def test_a_perfect_imu_follows_a_turning_multirotor():
    error, _ = dead_reckon(rate_hz=200, duration_s=60, vehicle="multirotor")
    assert np.linalg.norm(error[layout.POSITION]) < 0.05
    assert np.linalg.norm(error[layout.ATTITUDE]) < 1e-5


def test_a_perfect_imu_follows_200_km_of_curved_earth():
    error, _ = dead_reckon(rate_hz=10, duration_s=1000, vehicle="cruise", speed=200, rest_s=0)
    assert np.linalg.norm(error[layout.POSITION]) < 1


def test_the_integrator_is_of_fourth_order_under_coning():
    def readings(t):
        return np.array([[1.0, -2, 0.5], [1, 2, 9]]) + t * np.array([[-3.0, 4, 2], [5, -3, 1]])

    def dynamics(t, y):
        rate, force = readings(t)
        turned = y[:9].reshape(3, 3) @ np.cross(np.eye(3), rate)
        return np.r_[turned.ravel(), y[12:], y[:9].reshape(3, 3) @ force - [0, 0, 9.80665]]

    start = np.zeros((STATE_ROWS, 3))
    start[:3] = np.eye(3)
    exact = solve_ivp(dynamics, (0, 1), start[:5].ravel(), rtol=1e-13, atol=1e-13).y[:, -1]

    def error(count):
        steps = np.zeros((count, *columns.STEP_SHAPE))
        steps[:, :2] = [readings(i / count) for i in range(count)]
        steps[:, 2:4] = [readings((i + 1) / count) for i in range(count)]
        steps[:, columns.TIMING, columns.DURATION] = 1 / count
        return np.abs(carried(start, steps, FLAT, DRIFT)[0][:5].ravel() - exact).max()

    assert error(10) / error(20) == pytest.approx(16, rel=0.15)


@pytest.fixture(scope="module")
def manoeuvre():
    simulation = simulate_drive(Drive(vehicle="multirotor", rest_s=0, duration_s=3, seed=2))
    stamps_ns, steps = steps_of(simulation)
    return true_state(simulation, stamps_ns[0]), steps


@pytest.mark.parametrize("coasting", [False, True])
def test_transition_matches_finite_differences(manoeuvre, coasting):
    start, steps = manoeuvre
    if coasting:
        steps = np.array([coasting_step(0.1, 0.4, np.ones(3), np.ones(3))] * 20)
    end, sensitivity, _ = carried(start, steps, SCENE, DRIFT)
    numeric = numerical_jacobian(
        lambda state: difference(carried(state, steps, SCENE, DRIFT)[0], end), start
    )
    np.testing.assert_allclose(sensitivity, numeric, atol=2e-4, rtol=1e-4)


def test_reversed_steps_lead_back(manoeuvre):
    start, steps = manoeuvre
    end = carried(start, steps, SCENE, DRIFT)[0]
    back = carried(end, reversed_steps(steps), SCENE, DRIFT)[0]
    np.testing.assert_allclose(back, start, atol=1e-7)


def test_covariance_matches_the_scatter_of_noisy_runs():
    errors = ImuErrors(gyro_bias_sigma=0, accel_bias_sigma=0)
    drift = drift_array(changed(Settings(), {"imu.accel_bias_walk": errors.accel_bias_walk}))
    moving, total, runs = slice(layout.MOVING_SIZE), 0.0, 60
    for seed in range(runs):
        error, covariance = dead_reckon(errors, 50, drift, duration_s=20, rest_s=0, seed=seed)
        total += error[moving] @ np.linalg.solve(covariance[moving, moving], error[moving])
    low, high = chi2.interval(0.99, layout.MOVING_SIZE * runs)
    assert low < total < high


def test_one_long_step_of_the_motion_model_equals_many_short_ones(manoeuvre):
    noises = np.full(3, 0.1), np.array([1.0, 2, 3])
    once = carried(manoeuvre[0], coasting_step(1, 0, *noises)[None], FLAT, DRIFT)
    often = carried(manoeuvre[0], np.array([coasting_step(0.01, 0, *noises)] * 100), FLAT, DRIFT)
    for left, right in zip(once, often, strict=True):
        np.testing.assert_allclose(left, right, atol=1e-10)
    np.testing.assert_allclose(np.diag(once[2])[layout.POSITION], noises[1] / 3)


def test_the_motion_model_turns_on_a_circle():
    start = np.zeros((STATE_ROWS, 3))
    start[:3], start[layout.VELOCITY_ROW] = np.eye(3), (2, 0, 0)
    quarter = np.array([coasting_step(0.1, np.pi / 4, np.ones(3), np.ones(3))] * 20)
    end = carried(start, quarter, FLAT, DRIFT)[0]
    np.testing.assert_allclose(end[layout.POSITION_ROW], [8 / np.pi, 8 / np.pi, 0], atol=1e-6)
    np.testing.assert_allclose(Rotation.from_matrix(end[:3]).as_rotvec(), [0, 0, np.pi / 2])


def test_a_gauss_markov_state_settles_at_its_variance(manoeuvre):
    wait = coasting_step(1000, 0, np.zeros(3), np.zeros(3))[None]
    covariance = carried(manoeuvre[0], wait, FLAT, DRIFT)[2]
    assert covariance.shape == (ERROR_SIZE, ERROR_SIZE)
    np.testing.assert_allclose(covariance[FIX_ERROR, FIX_ERROR], np.eye(3), atol=1e-9)
