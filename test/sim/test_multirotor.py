"""The plant, against closed forms, conservation laws and SciPy's integrator."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import welch
from scipy.spatial.transform import Rotation
from scipy.stats import kstest

from navfuse_ros.geometry import earth
from navfuse_ros.sim.flight.airframe import AIRFRAMES, Airframe, Pack, Start
from navfuse_ros.sim.flight.multirotor import Multirotor
from navfuse_ros.sim.flight.wind import WINDS, Air, Wind
from navfuse_ros.sim.spec import ORIGIN

DT = 0.0025
HIGH = Start(position=(0, 0, 100))
G = 9.7967  # m/s^2 at HIGH
SPIN = earth.ROTATION_RATE * np.array([0, math.cos(math.radians(40)), math.sin(math.radians(40))])
MAINS = Pack(capacity=1e6, resistance=0)  # 4.2 V a cell throughout
STEADY = Airframe(battery=MAINS)
VACUUM = replace(STEADY, rotor_drag=0, inflow_drag=0, drag_area=(0, 0, 0))


def fly(plant, outputs, seconds, air=(0,) * 6):
    plant.step(np.broadcast_to(outputs, len(plant.strengths)), seconds, np.array(air, dtype=float))
    return plant


def thrust_share(output):
    drive = output * 4.2 / 3.8
    return 0.6 * drive + 0.4 * drive**2


@pytest.mark.parametrize("name", AIRFRAMES)
def test_the_hover_output_carries_the_weight(name):
    airframe = replace(AIRFRAMES[name], battery=MAINS)
    plant = Multirotor(airframe, HIGH)
    output = plant.hover_output()
    thrust = airframe.rotors * airframe.max_thrust * thrust_share(output)
    assert thrust == pytest.approx(airframe.mass * G, rel=1e-4)
    np.testing.assert_allclose(fly(plant, output, 10).position, HIGH.position, atol=5e-3)
    assert not plant.on_ground


def test_a_fall_reaches_terminal_velocity_as_a_hyperbolic_tangent():
    plant = Multirotor(STEADY, Start(position=(0, 0, 400)))
    plant.rotor_speeds[:] = 0
    terminal = math.sqrt(2 * 1.5 * G / (1.225 * 0.04))
    for seconds in range(2, 14, 2):
        expected = -terminal * math.tanh(G * seconds / terminal)
        assert fly(plant, 0, 2).velocity[2] == pytest.approx(expected, rel=2e-4)


def test_a_rotor_follows_a_step_with_its_time_constant():
    plant = Multirotor(VACUUM, HIGH)
    first, last = plant.rotor_speeds[0], math.sqrt(thrust_share(0.8))
    speed = last + (first - last) / math.e
    fly(plant, 0.8, 0.03)
    assert plant.specific_force[2] == pytest.approx(4 * 11 * speed**2 / 1.5, rel=1e-5)


def test_a_free_tumble_keeps_its_energy_and_its_angular_momentum_in_inertial_space():
    inertia = np.array([0.02, 0.03, 0.045])
    plant = Multirotor(replace(VACUUM, inertia=tuple(inertia)), Start(position=(0, 0, 900)))
    plant.rotor_speeds[:], plant.inertial_rate[:] = 0, (0.1, 6, 0.1)  # about the unstable axis

    def conserved(seconds):
        inertial_R_base = Rotation.from_rotvec(SPIN * seconds) * Rotation.from_quat(
            plant.orientation
        )
        momentum = inertia * plant.inertial_rate
        return [*inertial_R_base.apply(momentum), momentum @ plant.inertial_rate]

    before = conserved(0)
    assert min(fly(plant, 0, 1).inertial_rate[1] for _ in range(10)) < -5
    np.testing.assert_allclose(conserved(10), before, atol=1e-8)


def test_a_thrown_body_follows_its_orbit_in_inertial_space():
    start = Start(position=(0, 0, 500), velocity=(80, -60, 70))
    plant = Multirotor(VACUUM, start)
    plant.rotor_speeds[:] = 0
    frame, spin = earth.TangentFrame(ORIGIN), np.array([0, 0, earth.ROTATION_RATE])

    def orbit(_, y):
        r, sin2 = np.linalg.norm(y[:3]), y[2] ** 2 / (y[:3] @ y[:3])
        bulge = 1.5 * 1.08262982e-3 * (earth.SEMI_MAJOR_AXIS / r) ** 2
        pull = 1 + bulge * (np.array([1, 1, 3]) - 5 * sin2)
        return [*y[3:], *(-earth.GRAVITATIONAL_CONSTANT / r**3 * pull * y[:3])]

    ecef = frame.origin_in_ecef + frame.ecef_R_map @ start.position
    first = [*ecef, *(frame.ecef_R_map @ start.velocity + np.cross(spin, ecef))]
    last = solve_ivp(orbit, (0, 15), first, rtol=1e-12, atol=1e-9).y[:3, -1]
    expected = (
        Rotation.from_rotvec(-15 * spin).apply(last) - frame.origin_in_ecef
    ) @ frame.ecef_R_map
    for _ in range(15):
        fly(plant, 0, 1)
    # J2 alone leaves 1 cm. Without the Coriolis force the miss is 1.3 m.
    np.testing.assert_allclose(plant.position, expected, atol=0.01)


def test_a_manoeuvre_in_wind_matches_scipy():
    outputs, air = np.array([0.5, 0.42, 0.46, 0.41]), np.array([3, -2, 0.5, 0.4, 0.2, 0])
    plant = Multirotor(STEADY, replace(HIGH, rpy_deg=(20, -10, 70), velocity=(2, 1, -1)))
    side, inertia = 0.225 / math.sqrt(2), np.array(STEADY.inertia)
    hubs = [[side, -side, 0.03], [-side, -side, 0.03], [-side, side, 0.03], [side, side, 0.03]]
    gravity = plant.globe.gravity(plant.globe.places(plant.position[None]))[0]

    def rates(_, y):
        velocity, rate, speeds, map_R_base = y[3:6], y[6:9], y[9:13], y[13:].reshape(3, 3)
        airspeed, turning = (velocity - air[:3]) @ map_R_base, rate - SPIN @ map_R_base
        forces = -(airspeed + np.cross(turning, hubs)) * np.outer(speeds, [0.16, 0.16, 0.25])
        forces[:, 2] += 11 * speeds**2
        drag = -1.225 / 2 * np.linalg.norm(airspeed) * airspeed * STEADY.drag_area
        force = map_R_base @ (forces.sum(axis=0) + drag) + air[3:]
        torque = np.cross(hubs, forces).sum(axis=0) - np.cross(rate, inertia * rate)
        torque[2] += 0.016 * 11 * speeds**2 @ [-1, 1, -1, 1]
        return np.r_[
            velocity,
            force / 1.5 + gravity - 2 * np.cross(SPIN, velocity),
            torque / inertia,
            (np.sqrt(thrust_share(outputs)) - speeds) / 0.03,
            (map_R_base @ np.cross(np.eye(3), turning)).ravel(),
        ]

    def state():
        rotation = Rotation.from_quat(plant.orientation).as_matrix().ravel()
        return np.r_[
            plant.position, plant.velocity, plant.inertial_rate, plant.rotor_speeds, rotation
        ]

    expected = solve_ivp(rates, (0, 1), state(), rtol=1e-10, atol=1e-10).y[:, -1]
    for _ in range(400):
        plant.step(outputs, DT, air)
    np.testing.assert_allclose(state(), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "column", "axis"),
    [
        ("quad", [-1, -1, 1, 1], (1, 0, 0)),
        ("quad", [1, -1, -1, 1], (0, -1, 0)),
        ("quad", [1, -1, 1, -1], (0, 0, -1)),
        ("hexacopter", [-0.5, -1, -0.5, 0.5, 1, 0.5], (1, 0, 0)),
        ("hexacopter", [1, 0, -1, -1, 0, 1], (0, -1, 0)),
        ("hexacopter", [1, -1, 1, -1, 1, -1], (0, 0, -1)),
    ],
)
def test_rosflights_mixers_turn_it_about_forward_right_and_down(name, column, axis):
    plant = Multirotor(AIRFRAMES[name], HIGH)
    rate = fly(plant, plant.hover_output() + 0.02 * np.array(column), 0.1).angular_velocity()
    np.testing.assert_allclose(rate / np.linalg.norm(rate), axis, atol=0.01)


def test_a_weak_rotor_drops_its_corner():
    plant = Multirotor(STEADY, HIGH)
    plant.strengths[0] = 0.5
    fly(plant, plant.hover_output(), 0.1)
    assert np.argmin([plant.position_of(hub)[2] for hub in STEADY.hubs()]) == 0


def test_outputs_are_limited_and_nan_stops_a_motor():
    wild, tame = Multirotor(STEADY, HIGH), Multirotor(STEADY, HIGH)
    fly(wild, [7, -3, math.nan, math.inf], 0.1)
    np.testing.assert_array_equal(wild.position, fly(tame, [1, 0, 0, 1], 0.1).position)


def test_hovering_draws_the_power_of_momentum_theory_until_the_battery_is_flat():
    plant = Multirotor(Airframe(battery=Pack(capacity=0.1)), HIGH)
    induced = (1.5 * G) ** 1.5 / math.sqrt(2 * 1.225 * 4 * math.pi * 0.127**2)
    drawn, volts = 0.0, []
    while plant.charge > 0:
        assert plant.voltage * plant.current == pytest.approx(induced / 0.5 + 10, rel=0.01)
        drawn += fly(plant, plant.hover_output(), 0.02).current * 0.02 / 3600
        volts.append(plant.voltage + 0.02 * plant.current)
    assert drawn == pytest.approx(0.1, rel=0.002)
    assert np.all(np.diff(volts) < 0)
    assert (volts[0], volts[-1]) == pytest.approx((16.8, 12.0), abs=0.05)
    assert fly(plant, 1.0, 10).crashed


@pytest.mark.parametrize("name", AIRFRAMES)
def test_it_stands_still_from_the_first_step_and_in_wind(name):
    plant = Multirotor(AIRFRAMES[name], Start(position=(3, 4, 0), rpy_deg=(0, 0, 50)))
    np.testing.assert_allclose(fly(plant, 0, DT).specific_force, [0, 0, 9.797], atol=1e-3)
    fly(plant, 0.1, 30, air=(8, 0, 0, 0, 1, 0))
    np.testing.assert_allclose(plant.position, [3, 4, plant.airframe.leg_height], atol=3e-3)
    np.testing.assert_allclose(plant.velocity, 0, atol=1e-6)
    assert plant.on_ground
    assert not plant.crashed


def test_a_slide_ends_where_coulomb_friction_says():
    plant = fly(Multirotor(replace(VACUUM, leg_height=0.02), Start(velocity=(3, 0, 0))), 0, 2)
    assert plant.position[0] == pytest.approx(3**2 / (2 * 0.8 * G), rel=0.01)


@pytest.mark.parametrize(
    ("height", "roll_deg", "crashed"),
    [(0.2, 0, False), (1, 0, True), (30, 0, True), (0, 170, True)],
)
def test_a_drop_comes_to_rest_and_is_judged(height, roll_deg, crashed):
    plant = Multirotor(VACUUM, Start(position=(0, 0, height + 0.12), rpy_deg=(roll_deg, 0, 0)))
    plant.rotor_speeds[:] = 0
    fly(plant, 0, 15)
    assert plant.crashed == crashed
    np.testing.assert_allclose(plant.velocity, 0, atol=1e-4)
    if height:
        assert plant.hardest_landing == pytest.approx(math.sqrt(2 * G * height), rel=0.2)


def test_gusts_have_drydens_spectrum():
    air = Air(Wind(velocity=(3, -1, 0), gust_sigma=2, gust_time_s=0.5), seed=1)
    velocities = np.array([air.at(t)[:3] for t in np.arange(0, 1500, 0.01)])
    np.testing.assert_allclose(velocities.mean(axis=0), [3, -1, 0], atol=0.15)
    hertz, density = welch(velocities, 100, nperseg=2048, axis=0)
    expected = np.outer(4 * 0.5 / (1 + (math.tau * hertz * 0.5) ** 2), [4, 4, 1])
    for low, high in ((0.09, 0.3), (0.3, 1), (1, 10)):
        band = (hertz > low) & (hertz < high)
        np.testing.assert_allclose((density / expected)[band].mean(axis=0), 1, rtol=0.12)


def test_jacksons_pushes_have_his_statistics():
    air = Air(replace(WINDS["jackson"], push_time_s=1), seed=2)
    pushes = np.array([air.at(t)[3:] for t in np.arange(0, 1500, 0.02)])
    changes = np.flatnonzero(np.diff(pushes[:, 0])) + 1
    east, north, up = pushes[changes].T
    assert not up.any()
    assert kstest(np.diff(changes) * 0.02, "expon").pvalue > 0.001
    assert kstest(np.arctan2(north, east), "uniform", (-math.pi, math.tau)).pvalue > 0.001
    assert kstest(np.hypot(east, north), "foldnorm", (2**0.5, 0, 0.5**0.5)).pvalue > 0.001


def test_the_wind_is_the_same_at_any_step():
    wind = Wind(gust_sigma=1, push=1, push_time_s=2)
    fine, coarse = Air(wind, 3), Air(wind, 3)
    expected = [fine.at(i * DT) for i in range(8000)][::200]
    np.testing.assert_array_equal([coarse.at(i / 2) for i in range(40)], expected)
