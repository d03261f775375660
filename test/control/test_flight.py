"""Short forms of `navfuse bench control`, and take-off, landing and hand-over, over the wire."""

import math

import numpy as np
import pytest

from navfuse_ros.bench import control_courses as courses
from navfuse_ros.bench.control import CASES, settings_for
from navfuse_ros.bench.control_rig import NoisyEstimate, Rig, go_to
from navfuse_ros.bench.control_speed import Recorder
from navfuse_ros.bench.control_vehicles import Hummingbird, SimulatedVehicle
from navfuse_ros.records.flight import Setpoint
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.flight.airframe import Airframe
from navfuse_ros.sim.flight.faults import LinkCut, PilotOverride
from navfuse_ros.sim.flight.wind import Wind

LIMITS = Settings().controller
LOW = (0.0, 0.0, 1.5)


def by_velocity(*velocity):
    return Setpoint(0, np.full(3, math.nan), np.array(velocity, float))


def rig_of(**scenario):
    vehicle = SimulatedVehicle(**scenario)
    return Rig(vehicle, Settings()), vehicle.aircraft.plant


@pytest.mark.parametrize(
    ("law", "case"),
    [
        ("lqr", "20 % light, 5 m/s wind"),
        ("mpc", "20 % heavy, 5 m/s wind"),
        ("backstepping", "hexacopter, gusts"),
    ],
)
def test_each_law_flies_the_courses_with_a_wrong_mass_and_wind(law, case):
    vehicle = SimulatedVehicle(**CASES[case])
    rig, plant = Rig(vehicle, settings_for(law)), vehicle.aircraft.plant
    recorder = rig.controller.blend.laws[law] = Recorder(rig.controller.blend.laws[law])
    climb = courses.take_off(rig)
    assert climb.positions[:, 2].max() < courses.HEIGHT + 0.05
    assert climb.velocities[:, 2].max() < 1.1 * LIMITS.max_climb
    assert rig.command.hover_throttle == pytest.approx(plant.hover_output(), rel=0.08)
    assert courses.fly_square(rig, leg_s=4)[0] < 0.05
    assert courses.fly_eight(rig)[0] < 0.1

    rig.fly(2.5, go_to((0, 0, 9)))
    recovery = courses.upset(rig, plant, 1.5)
    assert recovery.tilts[0] > math.radians(170)
    assert recovery.tilts[recovery.times > 1].max() < math.radians(LIMITS.max_tilt_deg)
    assert recovery.velocities[-1, 2] > -0.5
    assert not plant.crashed
    if law == "mpc":
        assert 0 <= max(recorder.excesses) + 1e-9 < 2e-9
        assert rig.controller.blend.mpc.fallbacks == 0


def test_a_sluggish_vehicle_takes_240_degrees_the_short_way_after_many_changes_of_law():
    rig, _ = rig_of(**CASES["sluggish"])
    rig.fly(4, go_to(LOW))
    for law in ("mpc", "backstepping", "lqr", "mpc", "lqr", "backstepping"):
        rig.controller.switch_law(law)
        assert abs(rig.fly(0.3, by_velocity(3, 1, 0)).positions[:, 2] - LOW[2]).max() < 0.5
    rig.fly(1.5)
    assert courses.turn_240_degrees(rig) == pytest.approx(-120, abs=2)


@pytest.mark.parametrize("law", ["lqr", "backstepping"])
def test_a_noisy_estimate_flies_and_lands_without_unlearning_the_hover(law):
    vehicle = SimulatedVehicle(wind=Wind(velocity=(3, 0, 0)))
    rig, plant = Rig(vehicle, settings_for(law), NoisyEstimate()), vehicle.aircraft.plant
    rig.fly(5, go_to(LOW))
    hover = rig.fly(1.5, go_to(LOW))
    assert np.linalg.norm(hover.positions - LOW, axis=1).max() < 0.3
    assert hover.rates.std(axis=0).max() < 0.25
    landing = rig.fly(5, Setpoint(0, np.array([0, 0, math.nan]), np.array([0, 0, -0.5])))
    touched_s = landing.times[np.argmax(landing.positions[:, 2] < 0.13)]
    assert landing.throttles[landing.times > touched_s + 0.7].max() < 0.6 * plant.hover_output()
    assert landing.tilts.max() < math.radians(12)
    assert rig.command.throttle == 0
    assert rig.command.hover_throttle == pytest.approx(plant.hover_output(), rel=0.08)
    assert not plant.crashed


def test_when_setpoints_stop_it_brakes_as_promised_and_holds():
    rig, plant = rig_of(wind=Wind(velocity=(4, 0, 0)))
    assert not rig.fly(0.5).throttles.any()
    rig.fly(3.5, go_to(LOW))
    rig.fly(2.5, by_velocity(9, 0, 0))
    rig.fly(LIMITS.setpoint_timeout - 0.05)
    start, speed = plant.position[0], plant.velocity[0]
    assert speed == pytest.approx(LIMITS.max_speed, abs=0.1)
    way = rig.fly(4).positions[:, 0].max() - start
    assert way < speed * LIMITS.braking_lag + speed**2 / (2 * LIMITS.max_acceleration)
    assert np.ptp(rig.fly(1).positions, axis=0).max() < 0.03


def test_a_wind_too_strong_to_face_costs_no_height_and_keeps_the_tilt_limit():
    rig, _ = rig_of(vehicle=Airframe(drag_area=(0.5, 0.5, 0.5)), wind=Wind(velocity=(-3, 0, 0)))
    rig.fly(4.5, go_to(LOW))
    trace = rig.fly(3, go_to((100, 0, LOW[2])))
    assert trace.velocities[-1, 0] < 0.9 * LIMITS.max_speed
    assert trace.tilts.max() < math.radians(LIMITS.max_tilt_deg + 3)
    assert abs(trace.positions[:, 2] - LOW[2]).max() < 0.25
    assert rig.controller.reference.motion[0, 0] - trace.positions[-1, 0] < 1.05


def test_it_takes_over_from_a_pilot_in_the_air_with_no_setpoint_and_a_wrong_guess():
    climb = PilotOverride(at_s=4, for_s=2, throttle=0.68)
    lean = PilotOverride(at_s=6, for_s=1, sticks=(0.3, 0, 0))
    rig, plant = rig_of(faults=(climb, lean))
    rig.fly(7 - rig.now_ns * 1e-9)
    assert rig.status.pilot_has_control
    assert rig.command.hover_throttle == LIMITS.hover_throttle
    height, trace = plant.position[2], rig.fly(5)
    assert abs(np.diff(trace.rates, axis=0)).max() < 1.5
    assert 0 <= trace.positions[:, 2].max() - height < 1.5
    assert np.linalg.norm(trace.velocities[-1]) < 0.05
    assert rig.command.hover_throttle == pytest.approx(plant.hover_output(), rel=0.03)


def test_a_low_hover_survives_a_nudged_stick_and_a_hiccup_of_the_link():
    nudge = PilotOverride(at_s=8, for_s=0.3, switch=False, sticks=(0, 0, 0.3))
    rig, _ = rig_of(faults=(nudge, LinkCut(at_s=10, for_s=0.05)))
    trace = rig.fly(8, go_to((0, 0, 0.5)))
    assert abs(trace.positions[trace.times > 4.5, 2] - 0.5).max() < 0.15


def test_without_odometry_the_bridge_descends_and_control_then_resumes():
    rig, plant = rig_of()
    rig.fly(5.5, go_to((0, 0, 3)))
    rig.estimate = lambda _: None
    assert not len(rig.fly(1.5, go_to((0, 0, 3))).times)
    assert rig.status.descending
    assert -1 < plant.velocity[2] < -0.2
    rig.estimate = lambda motion: motion
    assert math.dist(rig.fly(3.5, go_to((0, 0, 3))).positions[-1], (0, 0, 3)) < 0.1


def test_it_flies_rotorpys_vehicle():
    pytest.importorskip("rotorpy")
    rig = Rig(Hummingbird(1.2, Wind(velocity=(3, 0, 0))), Settings())
    goal = (1, -1, 1.5)
    trace = rig.fly(5.5, go_to(goal, 1.0))
    assert math.dist(trace.positions[-1], goal) < 0.05
    assert trace.headings[-1] == pytest.approx(1.0, abs=0.02)
