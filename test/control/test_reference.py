"""The reference alone, with a vehicle that follows it exactly or not at all."""

import math

import numpy as np
import pytest
from scipy.interpolate import BPoly

from navfuse_ros.control.attitude import tilted
from navfuse_ros.control.law import State
from navfuse_ros.control.reference import Reference
from navfuse_ros.control.routes import Timetable, Waypoints, at_rest, route_fault
from navfuse_ros.records.flight import Route
from navfuse_ros.settings.control import ControllerSettings

SETTINGS = ControllerSettings()
LIMITS = [
    SETTINGS,
    ControllerSettings(max_speed=12, max_acceleration=8, max_jerk=30, rate_lag=0.03, rate=40),
    ControllerSettings(max_speed=2, max_acceleration=3, max_jerk=2, rate_lag=0.2, rate=50),
]
REST = State(np.zeros(3), np.zeros(3), np.eye(3), np.zeros(3))


def by_velocity(*velocity):
    target = at_rest(np.full(3, math.nan), math.nan)
    target.motion[1, : len(velocity)] = velocity
    return target


def pursue(aim, seconds, settings=SETTINGS, stuck=False):
    """Return the motions, by step, derivative and axis. `aim` maps time and pose to a target."""
    reference, state, motions = Reference(settings, REST, np.zeros(2)), REST, []
    for step in range(1, round(seconds * settings.rate) + 1):
        target = aim(step / settings.rate, reference.motion[0])
        reference.advance(target, state, 1 / settings.rate)
        motions.append(motion := reference.motion.copy())
        if not stuck:
            state = State(*motion[:2, :3], tilted(np.eye(3)[2], motion[0, 3]), np.zeros(3))
    return np.array(motions)


def assert_within_limits(motions, settings):
    _, speed, acceleration, jerk = np.linalg.norm(motions[:, :, :2], axis=2).max(axis=0)
    # With little jerk to spend, a sharp turn swings wide of the speed limit.
    assert speed < (1.01 if settings.max_jerk > 10 else 1.15) * settings.max_speed
    assert acceleration < 1.001 * settings.max_acceleration
    assert jerk < 1.001 * settings.max_jerk
    assert -1.02 * settings.max_descent < motions[:, 1, 2].min()
    assert motions[:, 1, 2].max() < 1.02 * settings.max_climb
    assert abs(motions[:, 2, 2]).max() < 0.501 * settings.max_acceleration
    assert abs(motions[:, 1, 3]).max() < 1.02 * settings.max_yaw_rate


@pytest.mark.parametrize("settings", LIMITS)
@pytest.mark.parametrize("goal", [(0.3, 0, 0), (20, -9, 4), (2, 1, -8)])
def test_a_position_is_reached_in_a_straight_line_without_overshoot(settings, goal):
    goal = np.array(goal, float)
    seconds = 8 if settings.max_jerk > 10 else 26
    motions = pursue(lambda *_: at_rest(goal, 2.0), seconds + 2, settings)
    along = motions[:, 0, :3] @ goal / (goal @ goal)
    np.testing.assert_allclose(motions[:, 0, :3], np.outer(along, goal), atol=1e-9)
    assert along.max() < 1.001
    np.testing.assert_allclose(motions[-1, 0], [*goal, 2.0], atol=0.02)
    assert_within_limits(motions, settings)


@pytest.mark.parametrize("settings", LIMITS)
def test_it_stays_feasible_however_it_is_redirected(settings):
    rng, targets = np.random.default_rng(3), []
    while len(targets) < 300:
        target = at_rest(rng.normal(0, 30, 3), rng.normal(0, 3))
        free = rng.random(4) < rng.choice([0, 0.5, 1])
        target.motion[0, free], target.motion[1, free] = math.nan, rng.normal(0, 6, free.sum())
        targets += [target] * rng.integers(1, 25)
    motions = pursue(lambda t, _: targets[int(10 * t)], 29, settings)
    assert_within_limits(motions, settings)
    slopes = np.diff(motions[:, :3], axis=0) * settings.rate
    errors = abs(slopes - (motions[1:, 1:] + motions[:-1, 1:]) / 2).max(axis=(0, 2))
    assert (errors < np.array([0.0002, 0.01, 0.15]) * settings.max_jerk).all()


@pytest.mark.parametrize("settings", LIMITS)
@pytest.mark.parametrize("share", [0.1, 0.5, 1.0])
@pytest.mark.parametrize("brake_s", [0.3, 0.9, 3.0])
def test_it_brakes_within_the_distance_that_the_settings_promise(settings, share, brake_s):
    speed = share * settings.max_speed
    motions = pursue(
        lambda t, _: by_velocity(speed, 0, 2) if t < brake_s else by_velocity(0, 0, -2),
        brake_s + 3,
        settings,
    )
    way = motions[:, 0, 0].max() - motions[round(brake_s * settings.rate) - 1, 0, 0]
    assert way < speed * settings.braking_lag + speed**2 / (2 * settings.max_acceleration)


def test_a_speed_limit_holds_on_the_way():
    target = at_rest(np.array([10.0, 0, 5]), 0)._replace(speed_limit=0.8)
    speeds = np.linalg.norm(pursue(lambda *_: target, 3)[:, 1, :3], axis=1)
    assert speeds.max() == pytest.approx(0.8, abs=0.01)


def test_it_does_not_run_away_from_a_vehicle_that_is_stuck():
    motions = pursue(lambda *_: by_velocity(5, 0, -1.5, 1), 5, stuck=True)
    np.testing.assert_allclose(motions[-1, 0], [1.0, 0, -0.5, 0.6], atol=1e-6)
    np.testing.assert_allclose(motions[-1, 1, :3], [1.5, 0, -1.0], atol=1e-6)


def test_waypoints_are_visited_in_turn_along_straight_legs():
    corners = np.array([[2.0, 0, 0], [2, 2, 0], [2, 2, 1]])
    route = Waypoints(Route(0, corners, np.array([math.nan, 3.0, math.nan])))
    poses = pursue(lambda _, pose: route.target(0, pose), 14)[:, 0]
    assert (np.minimum(abs(poses[:, 0] - 2), abs(poses[:, 1])) < 0.05).all()
    assert (poses[poses[:, 1] < 1.9, 2] == 0).all()
    np.testing.assert_allclose(poses[-1], [2, 2, 1, 3], atol=0.05)


@pytest.mark.parametrize("given", [1, 2, 3])
def test_a_timed_route_is_scipys_spline_of_what_is_given(given):
    rng, times = np.random.default_rng(0), np.array([1.0, 1.7, 3.0, 3.4])
    values = rng.normal(size=(given, 4, 3))
    route = Timetable(Route(10**9, values[0], np.full(4, math.nan), times, *values[1:]), times)
    motions = [route.target(round((1 + t) * 1e9), np.zeros(4)).motion for t in times]
    np.testing.assert_allclose([m[0, :3] for m in motions], values[0], atol=1e-9)
    if given > 1:
        spline = BPoly.from_derivatives(times, values.transpose(1, 0, 2))
        expected = [spline(2.1, order) for order in range(5)]
        found = route.target(3_100_000_000, np.zeros(4)).motion[:, :3]
        np.testing.assert_allclose(found, expected, atol=1e-8)


@pytest.mark.parametrize(("turn_rate", "feasible"), [(1.0, True), (3.0, False)])
def test_a_timed_circle_is_joined_exactly_if_it_is_feasible(turn_rate, feasible):
    times = np.arange(0, 12, 0.1)
    angles = turn_rate * times
    points = 3 * np.column_stack([np.sin(angles), 1 - np.cos(angles), 0 * times])
    route = Timetable(Route(0, points, np.angle(np.exp(1j * angles)), times), times)
    motions = pursue(lambda t, pose: route.target(round(t * 1e9), pose), 10)
    assert_within_limits(motions, SETTINGS)
    assert (np.linalg.norm(motions[-1, 0] - [*points[100], angles[100]]) < 0.01) == feasible


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"positions": np.zeros((0, 3))}, "no points"),
        ({"positions": np.full((2, 3), math.nan)}, "positions are not finite"),
        ({"yaws": np.array([0, math.inf])}, "yaws are not finite"),
        ({"yaws": np.zeros(3)}, "do not match"),
        ({"times": np.array([1.0, 1.0])}, "do not increase"),
        ({"velocities": np.zeros((2, 3))}, "no times"),
    ],
)
def test_a_bad_route_is_refused_with_its_reason(changes, words):
    fields = {"positions": np.zeros((2, 3)), "yaws": np.zeros(2)} | changes
    assert words in route_fault(Route(0, **fields))
