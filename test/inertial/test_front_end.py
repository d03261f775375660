from dataclasses import replace

import numpy as np
import pytest

from navfuse_ros.formats.recording import Recording
from navfuse_ros.inertial.stillness import is_quiet
from navfuse_ros.inertial.units import UnitCheck
from navfuse_ros.inertial.vibration import noise_psd
from navfuse_ros.records.sensors import ImuSample
from navfuse_ros.settings.aiding import StillnessSettings
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import Drive, Imu, ImuErrors


def samples_of(arrivals):
    return [record for _, record in arrivals if isinstance(record, ImuSample)]


def simulated(**drive):
    return samples_of(simulate_drive(Drive(gnss=None, **drive)).records())


@pytest.mark.parametrize("rate_hz", [100, 400])
def test_noise_is_measured_through_motion_and_an_engine_tone(rate_hz):
    t = np.arange(20 * rate_hz)[:, None] / rate_hz
    noise = 0.01 * np.sqrt(rate_hz) * np.random.default_rng(0).normal(size=(len(t), 1))
    readings = noise + 2 * np.sin(t) + np.array([0, 0.5]) * np.sin(2 * np.pi * 27 * t)
    plain, shaken = np.sqrt(noise_psd(readings, 1 / rate_hz))
    assert plain == pytest.approx(0.01, rel=0.12)
    assert 0.009 < shaken < 0.025  # The tone is five times the noise at 100 Hz.


def quiet_share(samples):
    readings = np.array([[*sample.gyro, *sample.accel] for sample in samples])
    ends = range(100, len(readings), 25)
    return np.mean([is_quiet(readings[:end], 0.01, StillnessSettings()) for end in ends])


def test_an_idling_engine_and_a_large_bias_are_still_quiet():
    errors = ImuErrors(gyro_vibration=0.02, accel_vibration=0.2, gyro_bias_sigma=0.05)
    assert quiet_share(simulated(imu=Imu(errors=errors), rest_s=99, duration_s=20)) > 0.95


@pytest.mark.parametrize("vehicle", ["car", "multirotor"])
def test_travel_is_not_quiet(vehicle):
    assert quiet_share(simulated(vehicle=vehicle, rest_s=0, duration_s=15)) == 0


def test_pulling_away_without_turning_is_not_quiet():
    readings = np.zeros((100, 6))
    assert is_quiet(readings, 0.01, StillnessSettings())
    readings[-8:, 3] = 0.4
    assert not is_quiet(readings, 0.01, StillnessSettings())


def problem(samples, gyro=1.0, accel=1.0):
    check = UnitCheck()
    for sample in samples:
        check.add(replace(sample, gyro=gyro * sample.gyro, accel=accel * sample.accel))
    return check.problem


@pytest.mark.parametrize(
    ("scale", "remedy"), [(1 / 9.81, "accel_scale=9.8"), (0.01, "removed"), (102, "accel_scale")]
)
def test_a_wrong_accelerometer_unit_is_named(scale, remedy):
    assert remedy in problem(simulated(duration_s=2), accel=scale)


@pytest.mark.parametrize("vehicle", ["car", "multirotor"])
def test_degrees_are_told_from_radians(vehicle):
    samples = simulated(vehicle=vehicle, duration_s=30)
    assert problem(samples) is None
    assert "degrees per second" in problem(samples, gyro=np.degrees(1))


@pytest.mark.parametrize(
    "name",
    [
        "bags/ros1_husky_gps_imu/test1.bag",
        "bags/ros1_imu/ardrone_imu.bag",
        "bags/ros1_imu/phidgets_imu_upside_down.bag",
        "camera/euroc_v102_imu_truth/mav0/imu0/data.csv",
        "gnss/walk_boulder/imu_gpst_derived.csv.gz",
    ],
)
def test_real_imus_pass_in_radians_and_fail_in_degrees(data, name):
    samples = samples_of(Recording([data / name], Settings()))
    assert problem(samples) is None
    assert "degrees per second" in problem(samples, gyro=np.degrees(1))
