import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from navfuse_ros.errors import InputError
from navfuse_ros.geometry.earth import Geodetic, ecef_from_geodetic
from navfuse_ros.geometry.timescales import GpsTime
from navfuse_ros.records.sensors import ImuSample
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import PERFECT_IMU, Drive, Imu
from navfuse_ros.sim.track import simulate_track

IMU = Imu(errors=PERFECT_IMU)


def in_ecef(truth):
    return np.array([ecef_from_geodetic(Geodetic(*place)) for place in truth.places])


def test_real_track_is_followed_and_the_car_stands_still_at_its_ends(data):
    table = np.loadtxt(data / "gnss/fujisawa_car/reference_derived.csv", delimiter=",", skiprows=1)
    times = [GpsTime.from_week(2176, round(second * 1e9)) for second in table[:, 0]]
    simulation = simulate_track(times, table[:, 1:], IMU)
    truth = simulation.truth([time.unix_ns() for time in times])
    misses = np.linalg.norm(in_ecef(truth) - table[:, 1:], axis=1)
    print(f"95 %, worst in m: {np.percentile(misses, [95, 100])}")
    assert np.percentile(misses, 95) < 0.01
    assert misses.max() < 0.025
    in_body = Rotation.from_quat(truth.orientations).inv().apply(truth.velocities)
    assert in_body[:, 0].max() > 8
    assert np.abs(in_body[:, 1:]).max() < 0.05
    for rest in (slice(0, 30), slice(-40, None)):
        assert np.ptp(truth.positions[rest], axis=0).max() < 1e-4
        assert np.ptp(truth.orientations[rest], axis=0).max() < 1e-5


def test_readings_match_those_of_the_drive_that_made_the_track():
    original = simulate_drive(Drive(seed=2, duration_s=90, imu=IMU, gnss=None))
    stamps_ns = Drive.start_ns + 10**9 * np.arange(91)
    times = [GpsTime.from_unix_ns(stamp_ns) for stamp_ns in stamps_ns.tolist()]
    copy = simulate_track(times, in_ecef(original.truth(stamps_ns)), IMU)

    def turn_and_speed(simulation):
        samples = [record for _, record in simulation.records() if type(record) is ImuSample]
        readings = [(sample.gyro[2], sample.accel[0]) for sample in samples]
        return cumulative_trapezoid(readings, dx=0.01, axis=0)

    expected, found = turn_and_speed(original), turn_and_speed(copy)
    assert np.ptp(expected[:, 0]) > 1
    # The original pitches on its springs, which a track cannot show: 3 % of its speed.
    assert (np.abs(found - expected).max(axis=0) < [0.02, 0.75]).all()


def test_car_keeps_its_heading_when_it_reverses():
    t = np.arange(31)
    east = 10 * (1 - np.cos(t / 6))
    ecef = np.column_stack([np.full(31, 6_378_137.0), east, np.zeros(31)])
    times = [GpsTime.from_week(2300, second * 10**9) for second in t.tolist()]
    truth = simulate_track(times, ecef, IMU).truth([time.unix_ns() for time in times])
    assert truth.velocities[:, 0].min() < -1
    assert Rotation.from_quat(truth.orientations).magnitude().max() < 0.01
    with pytest.raises(InputError, match="never moves"):
        simulate_track(times, ecef * [1, 0, 1], IMU)
    with pytest.raises(InputError, match="must increase"):
        simulate_track(times[::-1], ecef, IMU)
