"""The true motion and the ideal IMU, against answers worked out in other ways."""

from dataclasses import replace

import numpy as np
import pytest
from pyproj import Geod
from scipy.spatial.transform import Rotation

from navfuse_ros.errors import InputError
from navfuse_ros.geometry import earth
from navfuse_ros.records.sensors import ImuSample
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import PERFECT_IMU, Drive, Imu, Wheels

OFF_CENTRE = Imu(errors=PERFECT_IMU, position=(1.2, -0.4, 0.7), rpy_deg=(170, 25, -80))
BY_THE_DATE_LINE = earth.Geodetic(-35, 179.9999, 20)
LONG_CRUISE = Drive(vehicle="cruise", speed=100, rest_s=0, duration_s=2000)


def truth_at(simulation, seconds):
    return simulation.truth(simulation.drive.start_ns + np.rint(seconds * 1e9).astype(np.int64))


def normal_gravity(place):
    """East, north and up: Somigliana's formula, its height series and the plumb line's curve."""
    sin2, height = np.sin(np.radians(place.latitude_deg)) ** 2, place.height_m / 6_378_137
    surface = 9.7803253359 * (1 + 0.00193185265241 * sin2) / np.sqrt(1 - 0.00669437999013 * sin2)
    linear = 2 * (1 + earth.FLATTENING * (1 - 2 * sin2) + 0.00344978650684)
    north = -8.08e-9 * place.height_m * np.sin(np.radians(2 * place.latitude_deg))
    return [0, north, -surface * (1 - linear * height + 3 * height**2)]


def imu_in_inertial_frame(simulation, seconds):
    """Return position, attitude and gravitation in axes that do not turn with the Earth."""
    truth, frame = truth_at(simulation, seconds), earth.TangentFrame(simulation.drive.origin)
    inertial_R_ecef = Rotation.from_rotvec(np.outer(seconds, [0, 0, earth.ROTATION_RATE]))
    ecef = frame.origin_in_ecef + truth.imu_positions @ frame.ecef_R_map.T
    places = [earth.geodetic_from_ecef(row) for row in ecef]
    gravity = np.array([earth.ecef_R_enu(p) @ normal_gravity(p) for p in places])
    gravitation = gravity - earth.ROTATION_RATE**2 * ecef * [1, 1, 0]
    ecef_R_imu = Rotation.from_matrix(frame.ecef_R_map) * Rotation.from_quat(truth.imu_orientations)
    return (
        inertial_R_ecef.apply(ecef),
        inertial_R_ecef * ecef_R_imu,
        inertial_R_ecef.apply(gravitation),
    )


@pytest.mark.parametrize(
    ("drive", "step", "tolerance"),
    [
        (Drive(imu=OFF_CENTRE), 0.01, 1e-4),
        (Drive(imu=OFF_CENTRE, vehicle="multirotor", origin=BY_THE_DATE_LINE), 0.01, 4e-4),
        (replace(LONG_CRUISE, imu=replace(OFF_CENTRE, rate_hz=1), gnss=None), 0.5, 1e-6),
    ],
    ids=["car", "multirotor", "200 km"],
)
def test_ideal_imu_matches_differentiation_in_an_inertial_frame(drive, step, tolerance):
    simulation = simulate_drive(drive)
    samples = [r for _, r in simulation.records() if isinstance(r, ImuSample)][::37]
    seconds = np.array([sample.stamp_ns - drive.start_ns for sample in samples]) / 1e9
    positions, attitudes, gravitation = zip(
        *(imu_in_inertial_frame(simulation, seconds + k * step) for k in range(-2, 3)), strict=True
    )
    acceleration = np.tensordot([-1, 16, -30, 16, -1], positions - positions[2], 1) / (12 * step**2)
    turns = [(attitudes[2].inv() * attitude).as_rotvec() for attitude in attitudes]
    rate = np.tensordot([1, -8, 0, 8, -1], turns, 1) / (12 * step)
    force = attitudes[2].inv().apply(acceleration - gravitation[2])

    # The tolerances are those of this test's differences, with ECEF rounded to a nanometre.
    # Coriolis is 1e-3 m/s^2 at 10 m/s; the Earth turns at 7e-5 rad/s.
    np.testing.assert_allclose([sample.accel for sample in samples], force, atol=tolerance, rtol=0)
    np.testing.assert_allclose([sample.gyro for sample in samples], rate, atol=1e-5, rtol=0)


@pytest.mark.parametrize("vehicle", ["car", "multirotor"])
def test_velocity_is_the_derivative_of_position(vehicle):
    simulation = simulate_drive(Drive(vehicle=vehicle, imu=OFF_CENTRE))
    seconds = np.linspace(0, 60, 200)
    before, now, after = (truth_at(simulation, seconds + step) for step in (-1e-3, 0, 1e-3))
    np.testing.assert_allclose(
        (after.positions - before.positions) / 2e-3, now.velocities, atol=1e-5
    )
    np.testing.assert_allclose(
        (after.imu_positions - before.imu_positions) / 2e-3, now.imu_velocities, atol=1e-5
    )


def test_cruise_follows_the_ellipsoid_for_200_km():
    origin = earth.Geodetic(47.0, 8.0, 0.0)
    drive = replace(LONG_CRUISE, heading_deg=90, origin=origin)
    end = truth_at(simulate_drive(drive), np.array([2000.0])).places[0]
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(8.0, 47.0, 0.0, 200_000)
    np.testing.assert_allclose(end[:2], [latitude, longitude], atol=1e-9, rtol=0)
    assert abs(end[2]) < 1e-4


@pytest.mark.parametrize("reverse", [False, True])
def test_car_stands_then_pulls_away_turns_and_stops_without_sideslip(reverse):
    seconds = np.arange(0, 300, 0.1)
    drive = Drive(duration_s=300, rest_s=8, heading_deg=30, reverse=reverse)
    truth = truth_at(simulate_drive(drive), seconds)
    attitude = Rotation.from_quat(truth.orientations)
    forward, sideways, _ = attitude.inv().apply(truth.velocities).T
    forward *= -1 if reverse else 1
    yaw = attitude.as_euler("xyz", degrees=True)[:, 2]

    assert np.abs(truth.positions[seconds <= 8]).max() < 1e-6
    assert yaw[0] == pytest.approx(30)
    assert np.gradient(forward, 0.1)[seconds < 12].max() == pytest.approx(2, abs=0.1)
    assert np.ptp(yaw[seconds < 20]) > 45
    assert -1e-9 < forward[seconds > 20].min() < 1e-9
    assert forward.max() <= drive.speed
    assert np.abs(sideways).max() < 1e-9
    assert np.ptp(truth.places[:, 2]) > 2


def test_multirotor_flies_sideways_with_thrust_along_its_own_z():
    simulation = simulate_drive(Drive(vehicle="multirotor", imu=Imu(errors=PERFECT_IMU)))
    truth = truth_at(simulation, np.arange(0, 60, 0.1))
    velocity = Rotation.from_quat(truth.orientations).inv().apply(truth.velocities)
    accel = np.array([r.accel for _, r in simulation.records() if isinstance(r, ImuSample)])
    assert np.abs(velocity[:, 1]).max() > 3
    assert truth.positions[:, 2].min() > -1e-3
    assert truth.positions[:, 2].max() > 10
    assert np.abs(accel[:, :2]).max() < 0.15 * 12 + 0.1  # drag alone


@pytest.mark.parametrize("vehicle", ["car", "multirotor", "cruise"])
def test_no_rest_starts_in_motion(vehicle):
    truth = truth_at(simulate_drive(Drive(vehicle=vehicle, rest_s=0)), np.zeros(1))
    assert np.linalg.norm(truth.velocities) > 3
    np.testing.assert_allclose(truth.positions, 0, atol=1e-6)


def test_truth_solutions_agree_with_the_estimators_earth():
    simulation = simulate_drive(Drive(duration_s=30))
    solutions = list(simulation.truth_solutions(rate_hz=2))
    frame = earth.TangentFrame(simulation.drive.origin)
    assert len(solutions) == 61
    for solution in solutions:
        motion = solution.motion
        np.testing.assert_allclose(frame.position(solution.place), motion.position, atol=1e-5)
        in_map = Rotation.from_quat(motion.orientation).apply(motion.velocity)
        np.testing.assert_allclose(in_map, solution.velocity_in_map, atol=1e-9)


@pytest.mark.parametrize(
    "change", [{"duration_s": 0}, {"vehicle": "boat"}, {"speed": -1}, {"wheels": Wheels(rate_hz=0)}]
)
def test_impossible_drives_are_refused(change):
    with pytest.raises(InputError, match="must"):
        Drive(**change)
