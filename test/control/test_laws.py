"""The models and solvers, against finite differences, scipy and OSQP."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_are
from scipy.signal import cont2discrete
from scipy.spatial.transform import Rotation

from navfuse_ros.bench.control_speed import OsqpMpc
from navfuse_ros.control import attitude, mpc
from navfuse_ros.control.backstepping import Backstepping, thrust_error_map
from navfuse_ros.control.command_filters import QuaternionFilter, ShortWay, VectorFilter
from navfuse_ros.control.error_model import COMMAND_WEIGHTS, ErrorModel, error_and_trim
from navfuse_ros.control.law import State, Task
from navfuse_ros.control.lqr import Lqr
from navfuse_ros.control.riccati import solve_riccati
from navfuse_ros.settings.control import ControllerSettings, CostSettings

SETTINGS = ControllerSettings()
Z = np.array([0.0, 0.0, 1.0])


def random_problem(rng, size):
    """Return a state off its reference. At a `size` of 4, most commands meet a limit."""
    thrust = np.array([*attitude.capped(rng.normal(0, 2, 2), 5), 9.8])
    lift = float(np.linalg.norm(thrust))
    position, velocity, rate = rng.normal(0, [[10], [2], [0.3]], (3, 3))
    wanted = State(position, velocity, attitude.tilted(thrust / lift, rng.uniform(-3, 3)), rate)
    offsets = size * rng.normal(0, [[0.1], [0.2], [0.2], [0.3]], (4, 3))
    rotation = wanted.rotation @ Rotation.from_rotvec(offsets[2]).as_matrix()
    state = State(position + offsets[0], velocity + offsets[1], rotation, rate + offsets[3])
    low, high = np.array([1.2, -4, -4, -1.8]), np.array([22, 4, 4, 1.8])
    drag = rng.uniform(0, 0.5, 3)
    return state, Task(wanted, thrust, np.array([lift, *rate]), drag, low, high, math.radians(40))


def problems(count, size=1.0):
    rng = np.random.default_rng(1)
    return [random_problem(rng, size) for _ in range(count)]


def about_z(degrees):
    return Rotation.from_euler("z", degrees, degrees=True).as_matrix()


@pytest.mark.parametrize("seed", range(5))
def test_the_body_rate_is_the_derivative_of_the_attitude(seed):
    rng = np.random.default_rng(seed)
    thrust, change, (yaw, yaw_rate) = rng.normal(size=3) + 2 * Z, rng.normal(size=3), rng.random(2)

    def rotation(t):
        now = thrust + t * change
        return attitude.tilted(now / np.linalg.norm(now), yaw + t * yaw_rate)

    numeric = Rotation.from_matrix(rotation(-1e-6).T @ rotation(1e-6)).as_rotvec() / 2e-6
    rate = attitude.body_rate(rotation(0), change / np.linalg.norm(thrust), yaw_rate)
    np.testing.assert_allclose(rate, numeric, atol=1e-7)
    np.testing.assert_allclose(rotation(0) @ Z * np.linalg.norm(thrust), thrust, atol=1e-12)
    assert attitude.heading(rotation(0)) == pytest.approx(yaw)


def test_a_wrong_heading_does_not_turn_the_tilt_error():
    tilt = Rotation.from_rotvec([0.3, -0.2, 0]).as_matrix()
    np.testing.assert_allclose(attitude.attitude_error(about_z(150) @ tilt)[:2], [0.3, -0.2])


@pytest.mark.parametrize("problem", problems(4, size=3))
def test_the_error_model_matches_finite_differences(problem):
    base, task = problem
    thrust, lag, dt = 11.0, 0.08, 1e-5

    def moved(state, command, dt):
        push = command[0] * state.rotation @ Z - 9.8 * Z - task.drag * state.velocity
        return State(
            state.position + dt * state.velocity,
            state.velocity + dt * push,
            state.rotation @ Rotation.from_rotvec(dt * state.rate).as_matrix(),
            state.rate + dt * (command[1:] - state.rate) / lag,
        )

    def error_rate(change):
        rotation = base.rotation @ Rotation.from_rotvec(change[6:9]).as_matrix()
        offsets = base.position + change[:3], base.velocity + change[3:6]
        state = State(*offsets, rotation, base.rate + change[9:12])
        trim = np.array([thrust, *base.rate])
        ends = [(moved(state, trim + change[12:], t), moved(base, trim, t)) for t in (dt, -dt)]
        later, earlier = (
            np.concatenate(
                [
                    a.position - b.position,
                    a.velocity - b.velocity,
                    Rotation.from_matrix(b.rotation.T @ a.rotation).as_rotvec(),
                    a.rate - b.rate,
                ]
            )
            for a, b in ends
        )
        return (later - earlier) / (2 * dt)

    numeric = np.column_stack([(error_rate(d) - error_rate(-d)) / 2e-3 for d in 1e-3 * np.eye(16)])
    model = ErrorModel(lag)
    model.linearise(base, thrust, task.drag)
    np.testing.assert_allclose(np.hstack([model.a, model.b]), numeric, atol=1e-5)


@pytest.mark.parametrize(
    "settings",
    [
        SETTINGS,
        ControllerSettings(rate_lag=0.02, cost=CostSettings(position=0.05, tilt=0.05, climb=0.1)),
        ControllerSettings(rate_lag=0.3, cost=CostSettings(position=10, yaw=5, height=10, tilt=5)),
    ],
)
def test_riccati_agrees_with_scipy_at_any_attitude(settings):
    lqr = Lqr(settings)
    for state, task in problems(25, size=6):
        ours, a, b = lqr.regulate(state, task).cost_to_go, lqr.model.a, lqr.model.b
        theirs = solve_continuous_are(a, b, lqr.weights, np.diag(COMMAND_WEIGHTS))
        np.testing.assert_allclose(ours, theirs, atol=1e-8 * abs(theirs).max())
        residual = a.T @ ours + ours @ a - ours @ (b / COMMAND_WEIGHTS) @ b.T @ ours + lqr.weights
        assert abs(residual).max() < 1e-8 * lqr.weights.max()


def test_riccati_gives_no_number_for_a_system_that_cannot_be_steered():
    assert np.isnan(solve_riccati(np.zeros((2, 2)), np.diag([1.0, 0.0]), np.eye(2))).all()


def test_the_programme_costs_what_a_rollout_does():
    (state, task), law = problems(1)[0], mpc.Mpc(SETTINGS)
    regulation = law.lqr.regulate(state, task)
    programme, model, weights = law.programme(regulation, task), law.lqr.model, law.lqr.weights
    a, b, *_ = cont2discrete((model.a, model.b, np.eye(12), np.zeros((12, 4))), mpc.STEP_S)

    def cost(plan):
        error, total = regulation.error, 0.0
        for command in plan.reshape(-1, 4):
            later = a @ error + b @ command
            running = (error @ weights @ error + later @ weights @ later) / 2
            error, total = later, total + (running + COMMAND_WEIGHTS @ command**2) * mpc.STEP_S
        return total + error @ regulation.cost_to_go @ error

    for plan in np.random.default_rng(0).normal(size=(5, 40)):
        condensed = plan @ programme.hessian @ plan + 2 * programme.gradient @ plan
        assert condensed == pytest.approx(cost(plan) - cost(0 * plan))


def test_mpc_agrees_with_osqp_and_keeps_its_limits_without_clipping():
    law, peer, unlike_clipping = mpc.Mpc(SETTINGS), OsqpMpc(SETTINGS, tolerance=1e-9), 0
    for state, task in problems(60, size=4):
        command = law.command(state, task, 0.01)
        np.testing.assert_allclose(command, peer.command(state, task, 0.01), atol=1e-5)
        assert (command > task.low - 1e-9).all()
        assert (command < task.high + 1e-9).all()
        free = law.command(state, replace(task, low=task.low - 1e3, high=task.high + 1e3), 0.01)
        unlike_clipping += abs(free.clip(task.low, task.high) - command).max() > 0.1
    assert unlike_clipping > 10
    assert law.fallbacks == peer.fallbacks == 0


def test_mpc_gives_the_lqrs_command_when_it_runs_out_of_iterations(monkeypatch):
    monkeypatch.setattr(mpc, "_MOST_ITERATIONS", 2)
    law, (state, task) = mpc.Mpc(SETTINGS), problems(1, size=6)[0]
    expected = Lqr(SETTINGS).command(state, task, 0.01)
    np.testing.assert_array_equal(law.command(state, task, 0.01), expected)
    assert law.fallbacks == 1


def test_mpc_stands_down_for_a_second_after_overrunning_its_clock():
    readings = itertools.chain([0.0, 0.006], itertools.repeat(1.0))
    law, (state, task) = mpc.Mpc(SETTINGS, lambda: next(readings)), problems(1)[0]
    lqr = Lqr(SETTINGS).command(state, task, 0.125)
    stood_in = [np.array_equal(law.command(state, task, 0.125), lqr) for _ in range(10)]
    assert stood_in == [True] * 8 + [False] * 2


@pytest.mark.parametrize("kind", [Lqr, mpc.Mpc, Backstepping])
def test_on_the_reference_every_law_gives_the_feed_forward(kind):
    for _, task in problems(5):
        np.testing.assert_allclose(error_and_trim(task.wanted, task)[0], 0, atol=1e-12)
        command = kind(SETTINGS).command(task.wanted, task, 0.01)
        np.testing.assert_allclose(command, task.command, atol=1e-9)


def test_the_thrust_error_is_exactly_linear_in_the_quaternion():
    for turn in Rotation.random(10, random_state=0):
        error = turn.as_quat()
        np.testing.assert_allclose(thrust_error_map(error) @ error[:3], turn.apply(Z) - Z)


def test_the_vector_filter_solves_its_equation_even_in_long_steps():
    follower, step = VectorFilter(40.0), np.array([1.0, -2.0, 0.5])
    follower.follow(np.zeros(3), 0.05)
    value, rate = [follower.follow(step, 0.05) for _ in range(2)][-1]
    exact = solve_ivp(
        lambda _, x: [x[1], -1600 * (x[0] - 1) - 80 * x[1]], (0, 0.1), [0, 0], rtol=1e-9, atol=1e-9
    ).y[:, -1]
    np.testing.assert_allclose([value, rate], np.outer(exact, step), atol=1e-6)


def test_the_quaternion_filter_takes_240_degrees_as_minus_120_without_overshoot():
    follower = QuaternionFilter(40.0)
    follower.follow(np.eye(3), 0.01)
    outputs = [follower.follow(about_z(240), 0.01) for _ in range(30)]
    turned = np.degrees(np.unwrap([attitude.heading(rotation) for rotation, _ in outputs]))
    assert (np.diff(turned) < 0).all()
    assert -120 < turned[-1] < -119
    assert sum(rate[2] for _, rate in outputs) * 0.01 == pytest.approx(-math.tau / 3, rel=0.03)
    np.testing.assert_allclose(outputs[-1][0].T @ outputs[-1][0], np.eye(3), atol=1e-12)


def test_the_way_round_does_not_dither_at_a_half_turn():
    way = ShortWay()
    noisy = 180 + np.random.default_rng(0).normal(0, 2, 200)
    assert {np.sign(way.quaternion(about_z(angle))[2]) for angle in [170, *noisy]} == {1}
    assert way.quaternion(about_z(195))[2] < 0
