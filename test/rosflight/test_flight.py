"""The bridge's command loop, flying a simulated vehicle through the flight controller."""

import math

import numpy as np
import pytest
from rosflight.rig import Rig, settings_with
from scipy.spatial.transform import Rotation

from navfuse_ros.records.flight import CommandMode, FlightCommand
from navfuse_ros.records.navigation import Level
from navfuse_ros.records.rosflight import BoardAttitude
from navfuse_ros.records.sensors import ImuSample
from navfuse_ros.rosflight import messages
from navfuse_ros.rosflight.bridge import Bridge
from navfuse_ros.rosflight.framing import Parser
from navfuse_ros.rosflight.pilot import Act, Intervention
from navfuse_ros.sim.flight.airframe import Airframe
from navfuse_ros.sim.spec import Barometer, Imu, ImuErrors

SHAKEN = {
    "imu": Imu(rate_hz=400, errors=ImuErrors(accel_vibration=3.0, gyro_vibration=0.1)),
    "barometer": Barometer(rate_hz=25, sigma=0.5, drift=0.1),
}


def throttle(rig):
    return np.mean(rig.firmware.motors)


def hovering(rig):
    return rig.climbing(0)


def sent(rig, kind=messages.Offboard):
    return [message for _, message in Parser().feed(b"".join(rig.sent)) if type(message) is kind]


def land(rig):
    """Freeze the controller. Return the vertical speed and the tilt until touchdown."""
    seen = []
    while rig.plant.hardest_landing < 0.1:
        assert len(seen) < 200
        seen += [rig.run(0.1, None, lambda r: (r.plant.velocity[2], r.plant.in_map((0, 0, 1))[2]))]
    rig.run(5)
    assert rig.firmware.motors == pytest.approx([0.1] * 4, abs=0.01)
    assert rig.status.descending
    assert not rig.plant.crashed
    speeds, upright = np.concatenate(seen[:-1]).T
    return speeds, np.degrees(np.arccos(upright))


@pytest.mark.parametrize(
    ("vehicle", "seconds", "last"),
    [
        ({}, 0.1, lambda rig: rig.climbing(0, told=math.nan)),
        ({}, 0.1, lambda rig: rig.climbing(0, told=0.7)),
        ({"airframe": Airframe(mass=2.4)}, 0.1, lambda rig: rig.climbing(0, told=1.3)),
        ({"sensors": SHAKEN}, 0.7, lambda rig: rig.climbing(3)),
        ({"wind": "breeze"}, 1.5, lambda rig: rig.climbing(1, (0.0, 0.5, 0.0))),
        ({}, 0.2, lambda rig: rig.climbing(0, (4.0, 0.0, 1.0), CommandMode.RATE)),
    ],
    ids=["hover unknown", "hover too low", "heavy", "climbing and shaken", "fast", "rolling"],
)
def test_frozen_controller_gives_a_level_gentle_descent(vehicle, seconds, last):
    rig = Rig(**vehicle).take_off(4)
    rig.run(seconds, last)
    speeds, tilts = land(rig)
    assert speeds.min() > -2
    assert speeds[300:] == pytest.approx(-0.7, abs=0.35)
    assert tilts[100:].max() < 10
    assert rig.plant.hardest_landing < 1.0


def test_without_a_barometer_it_still_comes_down():
    rig = Rig(sensors={"barometer": None}).take_off(4)
    assert rig.health("sensors").level == Level.WARN
    land(rig)
    assert rig.plant.hardest_landing < 1.6


def test_without_the_bridge_the_stick_would_have_the_throttle():
    rig = Rig().take_off(2)
    rig.plugged = False
    rig.run(0.2, hovering)
    assert throttle(rig) == pytest.approx(0.7, abs=0.01)


def test_a_repeated_command_expires_and_a_new_one_takes_over_again():
    rig = Rig().take_off(4)
    frozen = rig.climbing(2)
    rig.run(1.5, lambda _: frozen)
    assert rig.status.descending
    assert "old on arrival" in rig.health("commands").message
    rig.run(1.5, lambda rig: rig.climbing(1))
    assert (rig.status.descending, rig.plant.velocity[2] > 0.5) == (False, True)


def test_once_landed_it_waits_for_an_idle_command():
    rig = Rig().take_off(1)
    land(rig)
    assert rig.run(1, lambda rig: rig.climbing(2), throttle).max() < 0.11
    rig.run(0.1, lambda rig: rig.command(0.0))
    rig.run(1, lambda rig: rig.climbing(2))
    assert (rig.status.descending, rig.plant.on_ground) == (False, False)


@pytest.mark.parametrize("last", [None, 0.0, 0.3])
def test_on_the_ground_the_throttle_never_rises(last):
    rig = Rig(sensors=SHAKEN)
    before = rig.run(3, lambda r: [] if last is None else r.command(last, hover=0.6), throttle)
    after = rig.run(5, None, throttle)
    assert before.max() < max(last or 0, 0.11) + 0.02
    assert after.max() < before[-1] + 0.03
    assert after[-1] < 0.11
    assert rig.status.descending == bool(last)


@pytest.mark.parametrize("scale", [0.7, 0.9])
def test_throttle_means_the_same_in_every_mode_and_obeys_the_stick(scale):
    lowered = Intervention(Act.STICKS, 3.5, throttle=0.25)
    rig = Rig(parameters={"RC_MAX_THR": scale}, pilot={"interventions": [lowered]})
    for seconds, expected in ((2.5, 0.3), (0.9, 0.25 * scale)):
        rig.run(seconds, lambda rig: rig.command(0.3, hover=0.4))
        for mode in CommandMode:
            rig.run(0.1, lambda rig, mode=mode: rig.command(0.3, mode=mode))
            assert throttle(rig) == pytest.approx(expected, abs=1e-5)
        assert rig.status.pilot_has_control == (expected < 0.3)
    assert rig.status.throttle_limit == pytest.approx(0.25 * scale)


@pytest.mark.parametrize("mode", CommandMode)
def test_axes_are_those_of_ros(mode):
    rig = Rig().take_off(2)
    rig.run(0.12, lambda rig: rig.climbing(0, (0.1, 0.2, 0.3), mode))
    assert (rig.plant.inertial_rate > 0.03).all()


def test_nothing_wild_reaches_the_wire():
    rig, rng = Rig(), np.random.default_rng(0)
    wild = [math.nan, math.inf, -math.inf, 1e300, -1e300, 5.0, -0.5, 0.2, 0.0]

    def controller(rig):
        x, y, z, force, hover = rng.choice(wild, 5).tolist()
        mode = [*CommandMode, "hover"][rng.integers(4)]
        return [FlightCommand(rig.now_ns, mode, (x, y, z), force, hover)]

    rig.run(4, controller)
    commands = sent(rig)
    assert len(commands) > 380
    for command in commands:
        x, y, z = np.abs(command.u[3:6])
        level, yaw = [(1, 1), (12, 12), (math.radians(60) + 1e-6, 12)][command.mode]
        assert (x <= level, y <= level, z <= yaw) == (True, True, True)
        assert 0 <= command.u[2] * (1 if command.mode else -1) <= 1
    assert rig.health("commands").values["refused"] > 100


def test_after_the_pilot_has_taken_over_a_dead_controller_does_not_take_it_back():
    takeover = [Intervention(Act.SWITCH, 7, 8), Intervention(Act.STICKS, 7, throttle=0.6)]
    rig = Rig(pilot={"interventions": takeover}).take_off(4)
    rig.run(7.5 - rig.time_s)
    assert (rig.status.pilot_has_control, rig.status.descending) == (True, False)
    rig.run(1.5)
    assert throttle(rig) == pytest.approx(0.42, abs=1e-3)
    assert not rig.status.pilot_has_control


@pytest.mark.parametrize("cause", ["switch", "restart"])
def test_an_idle_controller_cannot_drop_what_the_pilot_flies(cause):
    flown = [Intervention(Act.STICKS, 2, throttle=0.65)]
    rig = Rig(
        pilot={"interventions": [*flown, *[Intervention(Act.SWITCH, 2, 4)] * (cause == "switch")]},
        commands=cause == "switch",
    )
    rig.run(3.5, lambda rig: rig.command(0.0))
    if cause == "restart":
        rig.bridge = Bridge(settings_with())
    assert rig.run(2, lambda rig: rig.command(0.0), throttle).min() > 0.45
    assert rig.status.pilot_has_control
    rig.run(0.3, hovering)
    assert not rig.status.pilot_has_control


def test_unplugged_and_replugged_in_flight():
    rig = Rig(pilot={"throttle": 0.75}).take_off(2)
    rig.plugged = False
    rig.run(1, hovering)
    assert (rig.status.connected, rig.health("board").level) == (False, Level.ERROR)
    rig.plugged = True
    rig.run(0.3, hovering)
    assert rig.status.connected
    assert rig.now_ns - rig.latest(ImuSample).stamp_ns <= 2_500_000
    rig.run(2, hovering)
    assert abs(rig.plant.velocity[2]) < 0.3


def test_it_notices_rc_and_the_imu_stopping():
    troubles = [Intervention(Act.UNPLUGGED, 3, 3.5), Intervention(Act.OUT_OF_RANGE, 4, 4.5)]
    rig = Rig(pilot={"interventions": troubles, "disarm_at_s": 5})
    rig.run(3.5)
    assert (rig.status.rc_alive, rig.status.failsafe) == (False, False)
    assert "RC frames have stopped" in rig.status.errors[0]
    rig.run(0.4)
    assert (rig.status.rc_alive, rig.status.errors) == (True, ())
    rig.run(0.5)
    assert (rig.status.rc_alive, rig.status.failsafe) == (False, True)
    rig.run(2)
    rig.spoil = lambda readings: [each for each in readings if type(each) is not ImuSample]
    rig.run(0.3)
    assert (rig.status.connected, rig.status.armed, rig.status.imu_alive) == (True, False, False)


def tilt_error_deg(rig):
    believed = Rotation.from_quat(rig.latest(BoardAttitude).orientation).inv().apply([0, 0, 1])
    return math.degrees(math.dist(believed, rig.plant.in_base((0, 0, 1))))


def test_external_attitude_holds_the_estimate_through_an_acceleration():
    def worst(enabled):
        rig = Rig(external_attitude=enabled)
        rig.run(2.5, lambda rig: rig.odometry() + rig.command(0.0))
        rig.run(1.5, lambda rig: rig.odometry() + rig.climbing(2))
        dash = rig.run(3, lambda r: r.odometry() + r.climbing(1, (0.3, 0.0, 0.5)), tilt_error_deg)
        return dash.max()

    assert worst(True) < 2.5 < 6 < worst(False)


def test_external_attitude_does_not_kick_after_a_gap():
    rig = Rig(external_attitude=True)
    rig.run(12)
    start = Rotation.from_quat(rig.latest(BoardAttitude).orientation)

    def askew(rig):
        [estimate] = rig.odometry()
        estimate.motion.orientation = Rotation.from_euler(
            "xyz", [3, 0, 140], degrees=True
        ).as_quat()
        return [estimate]

    def moved(rig):
        return (start.inv() * Rotation.from_quat(rig.latest(BoardAttitude).orientation)).magnitude()

    assert 1.5 < np.degrees(rig.run(1.5, askew, moved).max()) < 5
    rig.run(3, lambda rig: rig.climbing(1))
    count = len(sent(rig, messages.ExternalAttitude))
    rig.run(0.2, lambda rig: rig.odometry() + hovering(rig))
    assert len(sent(rig, messages.ExternalAttitude)) == count
    assert "until the vehicle is disarmed" in rig.health("external_attitude").message
