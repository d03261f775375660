"""The whole aircraft, flown over its serial line."""

import math
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from navfuse_ros.records.lidar import Scan
from navfuse_ros.rosflight import messages
from navfuse_ros.rosflight.framing import Encoder, Parser
from navfuse_ros.sim.flight import faults
from navfuse_ros.sim.flight.aircraft import Aircraft
from navfuse_ros.sim.flight.airframe import AIRFRAMES, Airframe, Start
from navfuse_ros.sim.flight.crew import Pilot
from navfuse_ros.sim.flight.obstacles import Cylinder, Wall
from navfuse_ros.sim.flight.scanner import Scanner
from navfuse_ros.sim.flight.scenario import Scenario
from navfuse_ros.sim.flight.sensors import Sensors
from navfuse_ros.sim.flight.wind import WINDS
from navfuse_ros.sim.spec import PERFECT_IMU, Imu

ANGLE_MODE = 2
BY_GYRO = {"FILT_USE_ACC": 0}  # The accelerometer would hide a part of every tilt.
IDEAL = Sensors(imu=Imu(rate_hz=400, errors=PERFECT_IMU), scanner=Scanner(beams=21))


def fly(seconds, axes=lambda t: (0, 0, 0), **scenario):
    """Hold 3 m on the true height, with these forward-right-down angles and yaw rate."""
    aircraft = Aircraft(Scenario(**{"sensors": IDEAL, "pilot": Pilot(arm_at_s=0.1)} | scenario))
    plant, encoder, parser = aircraft.plant, Encoder(), Parser()
    run = SimpleNamespace(aircraft=aircraft, parser=parser, heard=[], records=[], truth=[])
    for step in range(round(seconds * 400)):
        written, t = b"", aircraft.time_s
        if step % 4 == 0:
            lift = 0.06 * (3 - plant.position[2]) - 0.08 * plant.velocity[2]
            throttle = (plant.hover_output() + lift) / 0.7 * (t > 2.5)
            command = messages.Offboard((0, 0, throttle, *axes(t), 0, 0, 0, 0), 0, ANGLE_MODE)
            written = encoder.frame(command, 1, 50)
        data, records = aircraft.step(written)
        run.heard += [(aircraft.time_s, message) for _, message in parser.feed(data)]
        run.records += records
        if step % 40 == 39:
            run.truth.append(aircraft.truth())
    return run


def angles(run, time_s):
    orientation = run.truth[round(time_s * 10) - 1].motion.orientation
    return Rotation.from_quat(orientation).as_euler("xyz")


def status(run, time_s):
    return [m for t, m in run.heard if t <= time_s and isinstance(m, messages.Status)][-1]


@pytest.mark.parametrize("vehicle", [*AIRFRAMES.values(), Airframe(rotors=8, mass=3)])
def test_the_pilot_arms_and_each_airframe_follows_commands(vehicle):
    def axes(t):
        return (0.15, 0.1, 0) if 5 < t < 6 else (0, 0, 0.5 * (t > 6.5))

    run = fly(8, axes, vehicle=vehicle, start=Start(rpy_deg=(0, 0, 90)), firmware=BY_GYRO)
    assert (status(run, 1).armed, status(run, 1.5).armed) == (0, 1)
    assert (status(run, 4).offboard, status(run, 4).rc_override) == (1, 0)
    np.testing.assert_allclose(angles(run, 6), [0.15, -0.1, math.pi / 2], atol=0.04)
    last = run.truth[-1]
    assert last.stamp_ns == run.aircraft.start_ns + 8_000_000_000
    assert last.motion.angular_velocity[2] == pytest.approx(-0.5, abs=0.08)
    assert last.motion.position[2] == pytest.approx(3, abs=0.3)
    assert last.place.height_m == pytest.approx(1600 + last.motion.position[2], abs=1e-3)
    # Facing north, right is east and a raised nose is southwards.
    assert last.velocity_in_map[0] > 0.5 > -0.3 > last.velocity_in_map[1]
    assert run.parser.skipped == 0


@pytest.mark.parametrize("on_board", [False, True])
def test_each_sensor_reaches_the_companion_by_its_own_way(on_board):
    run = fly(2, sensors=Sensors(gnss_on_board=on_board))
    counts = Counter(type(x).__name__ for x in [*run.records, *(m for _, m in run.heard)])
    rates = {"SmallImu": 400, "SmallBaro": 50, "SmallMag": 100, "BatteryStatus": 10, "Scan": 40}
    rates |= {"Gnss": 5 * on_board} | dict.fromkeys(
        ["PositionFix", "VelocityFix"], 5 - 5 * on_board
    )
    assert {name: round(counts[name] / 2) for name in rates} == pytest.approx(rates, rel=0.02)


def test_the_pilot_waits_for_the_companion():
    run = fly(4, faults=(faults.LinkCut(at_s=0, for_s=2),))
    assert (status(run, 2.9).armed, status(run, 3.2).armed) == (0, 1)


def test_a_seed_fixes_every_byte():
    def heard(seed):
        noise = faults.LineNoise(at_s=0)
        return fly(3, seed=seed, sensors=Sensors(), wind=WINDS["breeze"], faults=(noise,)).heard

    assert heard(1) == heard(1) != heard(2)


def test_a_cut_line_is_silent_both_ways_and_a_noisy_one_loses_frames():
    troubles = faults.LinkCut(at_s=3, for_s=0.2), faults.LineNoise(at_s=4, share=0.005)
    run = fly(5, faults=troubles)
    times = np.array([t for t, message in run.heard if isinstance(message, messages.SmallImu)])
    counts = np.histogram(times, np.array([2, 3, 3.2, 4, 5]) + 0.001)[0]
    assert counts[:3] == pytest.approx([400, 0, 320], abs=1)
    assert counts[3] == pytest.approx(400 * 0.995**44, rel=0.08)
    # The commands stopped, so the throttle went to the stick, which is full.
    assert run.truth[31].velocity_in_map[2] > fly(3.2).truth[-1].velocity_in_map[2] + 0.3


def test_without_rc_it_descends_gently_and_a_silent_receiver_sends_nothing():
    run = fly(14, faults=(faults.RcLoss(at_s=6), faults.RcLoss(at_s=13, silent=True)))
    assert (status(run, 5.9).failsafe, status(run, 6.1).failsafe) == (0, 1)
    assert run.aircraft.plant.on_ground
    assert run.aircraft.plant.hardest_landing < 1.5
    assert max(t for t, m in run.heard if isinstance(m, messages.RcRaw)) == pytest.approx(
        13, abs=0.02
    )


@pytest.mark.parametrize(("switch", "bits"), [(True, 0x3), (False, 0x4)])
def test_the_pilot_takes_over_and_holds_the_height(switch, bits):
    override = faults.PilotOverride(at_s=6, switch=switch, sticks=(-0.2, 0, 0))
    run = fly(7, faults=(override,), firmware=BY_GYRO)
    assert status(run, 7).rc_override & bits == bits
    assert angles(run, 7)[0] == pytest.approx(-0.2 * 0.786, abs=0.04)
    assert run.truth[-1].motion.position[2] == pytest.approx(3, abs=0.5)


def test_a_weak_motor_is_driven_harder_until_it_recovers():
    run = fly(8, faults=(faults.WeakMotor(at_s=2, for_s=4, motor=2, strength=0.8),))
    outputs = {round(t): m.values[:4] for t, m in run.heard if isinstance(m, messages.OutputRaw)}
    assert outputs[5][1] > 1.1 * outputs[5][0]
    assert outputs[8][1] == pytest.approx(outputs[8][0], rel=0.04)


def test_an_obstacle_appears_once_and_a_touch_is_a_collision():
    post = faults.Appear(at_s=0.5, obstacles=(Cylinder(centre=(2, 0), radius=0.5),))
    wall = faults.Appear(at_s=1, obstacles=(Wall(start=(-5, -0.44), end=(5, -0.44)),))
    run = fly(1, faults=(post, wall))
    ahead = [record.ranges[10] for record in run.records if isinstance(record, Scan)]
    assert ahead == pytest.approx([math.inf] * 21 + [1.5] * 19, abs=0.05)
    assert run.aircraft.least_clearance == pytest.approx(1.5 - 0.352)
    assert not run.aircraft.collided
    run.aircraft.step()
    assert run.aircraft.collided
    assert len(run.aircraft.world.solids) == 2


@pytest.mark.parametrize("sensor", faults.SENSORS)
def test_the_simulation_outlives_corrupt_readings(sensor):
    corrupt = faults.Corrupt(at_s=2.6, sensor=sensor, share=0.9)
    run = fly(4.5, faults=(corrupt,), sensors=Sensors(gnss_on_board=True))
    assert np.isfinite(run.truth[-1].motion.position).all()
