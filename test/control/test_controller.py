"""The component's rules, on made-up records."""

import math
from dataclasses import replace

import numpy as np
import pytest

from navfuse_ros.control.controller import Controller
from navfuse_ros.errors import InputError
from navfuse_ros.records.flight import FlightStatus, Route, Setpoint
from navfuse_ros.records.navigation import Level, LocalOdometry, Motion
from navfuse_ros.settings.control import LAWS, ControllerSettings
from navfuse_ros.settings.tree import Settings

STEP_NS = 2_500_000
LEVEL, EXACT = np.array([0.0, 0.0, 0.0, 1.0]), np.zeros((6, 6))
GROUNDED = Motion(np.zeros(3), LEVEL, np.zeros(3), np.zeros(3), EXACT, EXACT)
ALOFT = replace(GROUNDED, position=np.array([0.0, 0.0, 5.0]))
ARMED = FlightStatus(0, True, True, False, False, True, True, False)
DISARMED = replace(ARMED, armed=False)
UP = Setpoint(0, ALOFT.position, np.zeros(3))
CLIMB = Route(0, ALOFT.position[None], np.zeros(1))


class Desk:
    """A controller whose vehicle does whatever the test says. The stamps' clock is another."""

    def __init__(self, *records, **settings):
        self.controller = Controller(Settings(controller=ControllerSettings(**settings)))
        self.now_ns, self.stamp_ns = 0, 1_700_000_000 * 10**9
        self.give(*records)

    def give(self, *records):
        for record in records:
            assert self.controller.handle(record, self.now_ns) == []

    def run(self, seconds, motion, setpoint=None, step_ns=STEP_NS):
        commands = []
        for _ in range(round(seconds * 1e9 / step_ns)):
            self.now_ns, self.stamp_ns = self.now_ns + step_ns, self.stamp_ns + step_ns
            self.give(*[setpoint] if setpoint else [])
            commands += self.controller.handle(LocalOdometry(self.stamp_ns, motion), self.now_ns)
        return commands

    def throttles(self, *arguments):
        return np.array([command.throttle for command in self.run(*arguments)])

    def health(self, part):
        return next(h for h in self.controller.health(self.now_ns) if h.part == part)


@pytest.mark.parametrize(("step_ns", "count"), [(STEP_NS, 100), (4_000_000, 100), (20_000_000, 50)])
def test_commands_come_at_the_rate_and_carry_the_odometrys_stamp(step_ns, count):
    desk = Desk(ARMED)
    commands = desk.run(1, GROUNDED, step_ns=step_ns)
    assert abs(len(commands) - count) <= 1
    assert 0 <= desk.stamp_ns - commands[-1].stamp_ns <= 10_000_000
    assert {(command.throttle, command.axes) for command in commands} == {(0, (0, 0, 0))}


def test_there_is_no_command_until_the_flight_controllers_status_is_known():
    desk = Desk()
    assert desk.run(0.1, ALOFT, UP) == []
    assert desk.health("flight").level == Level.WARN


@pytest.mark.parametrize(
    "changes",
    [
        {"position": np.array([0, math.nan, 0])},
        {"velocity": np.array([math.inf, 0, 0])},
        {"angular_velocity": np.full(3, math.nan)},
        {"orientation": np.zeros(4)},
        {"pose_covariance": np.eye(6)},
    ],
)
def test_unsound_odometry_gives_no_command_and_leaves_no_trace(changes):
    desk = Desk(ARMED)
    desk.run(0.1, ALOFT, UP)
    assert desk.run(0.1, replace(ALOFT, **changes), UP) == []
    assert desk.health("odometry").level == Level.ERROR
    np.testing.assert_allclose(desk.throttles(0.1, ALOFT, UP)[:10], [0.5] * 10)


def test_odometry_that_is_late_repeated_or_coasting_gives_no_command():
    desk = Desk(ARMED)
    desk.run(0.1, ALOFT)
    desk.now_ns += 500_000_000
    assert desk.run(0.2, ALOFT) == []
    desk.stamp_ns += 500_000_000
    assert desk.run(0.1, ALOFT)
    desk.give(LocalOdometry(desk.stamp_ns, ALOFT))
    assert len(desk.run(1, ALOFT, step_ns=50_000_000)) == 2
    assert not desk.controller.stamps_rewound()
    desk.give(LocalOdometry(desk.stamp_ns - 5 * 10**9, ALOFT))
    assert desk.controller.stamps_rewound()


def test_one_wild_stamp_does_not_silence_it():
    desk = Desk(ARMED)
    desk.run(0.1, ALOFT)
    desk.controller.handle(LocalOdometry(desk.stamp_ns + 10**15, ALOFT), desk.now_ns)
    assert len(desk.run(0.1, ALOFT)) >= 9
    assert not desk.controller.stamps_rewound()


@pytest.mark.parametrize(
    "bad",
    [
        replace(UP, position=np.array([math.inf, 0, 0])),
        replace(UP, position=np.array([1e300, 0, 0])),
        replace(UP, position=np.full(3, math.nan), velocity=np.full(3, math.nan)),
        replace(UP, speed_limit=math.nan),
        replace(CLIMB, positions=np.full((1, 3), math.nan)),
    ],
)
def test_a_bad_goal_is_refused_and_the_vehicle_carries_on(bad):
    desk = Desk(ARMED, CLIMB, bad)
    np.testing.assert_allclose(desk.throttles(0.1, ALOFT), 0.5)
    assert desk.health("goal").message.startswith("refused")


@pytest.mark.parametrize("status", [DISARMED, replace(ARMED, pilot_has_control=True)])
def test_nothing_is_learned_or_spooled_unless_it_is_in_control(status):
    desk = Desk(status)
    commands = desk.run(3, GROUNDED, UP)
    assert {(command.throttle, command.hover_throttle) for command in commands} == {(0, 0.5)}
    desk.give(ARMED)
    assert desk.throttles(0.1, GROUNDED, UP).max() < 0.12


def test_a_route_neither_waits_for_arming_nor_outlasts_it():
    for records in ((DISARMED, CLIMB, ARMED), (ARMED, CLIMB, DISARMED, ARMED)):
        assert not Desk(*records).throttles(0.2, GROUNDED).any()
    assert Desk(ARMED, CLIMB).throttles(0.2, GROUNDED).all()


def test_a_lost_link_is_not_taken_for_disarming():
    desk = Desk(ARMED)
    desk.run(0.1, ALOFT, UP)
    desk.give(replace(DISARMED, connected=False))
    np.testing.assert_allclose(desk.throttles(0.1, ALOFT), 0.5)
    desk.give(ARMED)
    np.testing.assert_allclose(desk.throttles(0.1, ALOFT), 0.5)


def test_a_jump_of_the_estimate_does_not_start_a_vehicle_that_is_at_rest():
    desk = Desk(DISARMED)
    desk.run(0.1, GROUNDED)
    desk.give(ARMED)
    assert not desk.throttles(0.2, replace(ALOFT, velocity=np.array([1.0, 0, -2]))).any()


@pytest.mark.parametrize("status", [ARMED, replace(ARMED, failsafe=True)])
def test_a_drifting_height_does_not_start_a_vehicle_that_waits_armed(status):
    desk = Desk(status)
    for height in np.arange(0, 0.7, 0.02):
        drifted = replace(GROUNDED, position=np.array([0, 0, height]))
        assert not desk.throttles(1, drifted, None, 20_000_000).any()


def test_a_vehicle_that_was_idled_in_the_air_is_caught():
    desk = Desk(ARMED)
    assert not desk.throttles(0.1, ALOFT, replace(UP, idle=True)).any()
    assert desk.throttles(0.1, replace(ALOFT, velocity=np.array([0, 0, -3.0])), UP).min() > 0.5


def test_a_pilot_who_lands_on_a_hill_and_hands_over_gets_idle():
    desk, piloted = Desk(), replace(ARMED, pilot_has_control=True)
    for limit in (0.6, 0.0, 0.7):
        desk.give(replace(piloted, throttle_limit=limit))
        desk.run(0.4, ALOFT)
    desk.give(ARMED)
    assert not desk.throttles(0.2, ALOFT).any()


def test_a_vehicle_that_cannot_lift_off_does_not_wind_up():
    desk = Desk(replace(ARMED, throttle_limit=0.7))
    commands = desk.run(4, GROUNDED, UP)
    assert max(command.throttle for command in commands) == 0.7
    assert (commands[-1].throttle, commands[-1].hover_throttle) == (0, 0.5)
    assert "no lift-off" in desk.health("flight").message


@pytest.mark.parametrize("law", LAWS)
def test_commands_are_finite_and_within_limits_whatever_the_state(law):
    desk, rng = Desk(ARMED, law=law), np.random.default_rng(0)
    upside_down = [np.array([1.0, 0, 0, 0]), np.array([0, -1.0, 0, 0])]
    for orientation in [*upside_down, *rng.normal(size=(60, 4))]:
        position, velocity, rate = rng.normal(0, 8, (3, 3))
        unit = orientation / np.linalg.norm(orientation)
        commands = desk.run(0.03, Motion(position + 50, unit, velocity, rate, EXACT, EXACT), UP)
        assert len(commands) == 3
        for command in commands:
            assert 0.1 <= command.throttle <= 0.9
            assert (np.abs(command.axes) < np.array([4, 4, 1.8]) + 1e-9).all()


@pytest.mark.parametrize("law", LAWS)
def test_the_sign_of_the_quaternion_does_not_matter(law):
    unit = np.array([0.7, 0.1, 0.5, 0.5])
    plain, flipped = Desk(ARMED, law=law), Desk(ARMED, law=law)
    for sign in (1, -1, -1, 1):
        expected = plain.run(0.02, replace(ALOFT, orientation=unit), UP)
        assert flipped.run(0.02, replace(ALOFT, orientation=sign * unit), UP) == expected


def test_a_change_of_law_fades_over_however_often_it_comes():
    desk, plain = Desk(ARMED), Desk(ARMED, law="backstepping")
    leaning = replace(ALOFT, orientation=np.array([0.3, 0, 0, math.sqrt(0.91)]))
    for each in (desk, plain):
        each.run(0.1, ALOFT, UP)
        each.run(0.5, leaning, UP)
    commands = desk.run(0.1, leaning, UP)
    gap = abs(commands[-1].axes[0] - plain.run(0.1, leaning, UP)[-1].axes[0])
    for law in ("backstepping", "mpc", "lqr", "backstepping", "backstepping", "backstepping"):
        desk.controller.switch_law(law)
        commands += desk.run(0.2, leaning, UP)
    assert gap > 0.5
    assert abs(np.diff([command.axes[0] for command in commands])).max() < gap / 10
    assert desk.health("flight").message == "flying by backstepping"


def test_an_unknown_law_and_a_hover_outside_the_throttles_range_are_refused():
    with pytest.raises(InputError, match=r"controller\.law is 'pid'.*lqr, mpc, backstepping"):
        Desk().controller.switch_law("pid")
    with pytest.raises(InputError, match="must lie between"):
        ControllerSettings(hover_throttle=0.5, max_throttle=0.4)
