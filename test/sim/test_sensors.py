"""The simulated sensors have the errors and the timing that they were asked for."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from navfuse_ros.geometry.earth import Geodetic, TangentFrame
from navfuse_ros.records.sensors import (
    ImuSample,
    MagneticField,
    Mounting,
    PositionFix,
    Pressure,
    VelocityFix,
    WheelOdometry,
)
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import (
    PERFECT_IMU,
    Barometer,
    Drive,
    Gnss,
    Imu,
    ImuErrors,
    Magnetometer,
    Wheels,
)


def records(drive, kind):
    return [record for _, record in simulate_drive(drive).records() if isinstance(record, kind)]


def readings(drive):
    return np.array([(*sample.gyro, *sample.accel) for sample in records(drive, ImuSample)])


def fix_errors(drive):
    fixes, frame = records(drive, PositionFix), TangentFrame(drive.origin)
    truth = simulate_drive(drive).truth([fix.stamp_ns for fix in fixes])
    return np.array([frame.position(fix.place) for fix in fixes]) - truth.positions, fixes[0]


@pytest.mark.parametrize("rate_hz", [10, 40])
def test_allan_deviation_has_the_configured_levels_at_any_rate(rate_hz):
    errors = ImuErrors(gyro_bias_walk=1e-4, accel_bias_walk=2e-3)
    imu = Imu(rate_hz=rate_hz, errors=errors)
    values = readings(Drive(duration_s=1200, rest_s=1e9, imu=imu, gnss=None))
    for tau, tolerance in [(0.1, 0.03), (1.0, 0.05), (20.0, 0.2)]:
        size = round(tau * rate_hz)
        means = values[: len(values) // size * size].reshape(-1, size, 2, 3).mean(axis=1)
        deviation = np.sqrt(np.mean(np.diff(means, axis=0) ** 2, axis=(0, 2)) / 2)
        expected = np.hypot(
            np.array([2e-4, 4e-3]) / tau**0.5, np.array([1e-4, 2e-3]) * (tau / 3) ** 0.5
        )
        np.testing.assert_allclose(deviation, expected, rtol=tolerance)


def test_true_biases_are_those_in_the_samples():
    drive = Drive(duration_s=10, imu=Imu(errors=ImuErrors(gyro_noise=0, accel_noise=0)))
    truth = simulate_drive(drive).truth([s.stamp_ns for s in records(drive, ImuSample)])
    added = readings(drive) - readings(replace(drive, imu=Imu(errors=PERFECT_IMU)))
    assert np.abs(added).min() > 0
    np.testing.assert_allclose(
        added, np.hstack([truth.gyro_biases, truth.accel_biases]), atol=1e-12
    )


def test_scale_errors_and_vibration():
    def with_errors(**errors):
        return readings(Drive(duration_s=20, imu=Imu(errors=replace(PERFECT_IMU, **errors))))

    ideal = with_errors()
    shaken = with_errors(gyro_vibration=0.02, accel_vibration=0.5) - ideal
    np.testing.assert_allclose(shaken.std(axis=0), [0.02] * 3 + [0.5] * 3, rtol=0.02)
    ratio = with_errors(accel_scale_sigma=0.02)[:, 5] / ideal[:, 5]
    assert np.ptp(ratio) < 1e-12 < abs(ratio[0] - 1) < 0.08


def test_timing_of_offsets_delays_dropouts_and_outages():
    drive = Drive(
        duration_s=10,
        start_ns=0,
        imu=Imu(stamp_offset_s=-0.12, dropouts=((2, 3),)),
        gnss=Gnss(delay_s=0.3, outages=((4, 6),)),
    )
    arrivals = list(simulate_drive(drive).records())
    times = [arrival_ns for arrival_ns, _ in arrivals]
    assert times == sorted(times)
    assert [record.child for _, record in arrivals[:2]] == ["imu_link", "gnss_link"]
    imu = [(a, r.stamp_ns) for a, r in arrivals if isinstance(r, ImuSample)]
    assert imu == [(k * 10**7, (k - 12) * 10**7) for k in range(1001) if not 200 <= k < 300]
    fixes = [(a, r.stamp_ns) for a, r in arrivals if isinstance(r, PositionFix)]
    kept = [k * 250_000_000 for k in range(41) if not 16 <= k < 24]
    assert fixes == [(stamp + 300_000_000, stamp) for stamp in kept]


def test_absent_sensors_give_no_records():
    drive = Drive(duration_s=2, imu=None, gnss=Gnss(velocity=False), publish_mounting=False)
    assert {type(record) for _, record in simulate_drive(drive).records()} == {PositionFix}
    assert not records(drive, Mounting)


def test_a_longer_run_begins_as_the_shorter_one_and_seeds_differ():
    short = readings(Drive(duration_s=15))
    np.testing.assert_allclose(readings(Drive(duration_s=40))[: len(short)], short, atol=1e-6)
    assert np.abs(readings(Drive(duration_s=15, seed=1)) - short).max() > 0.1


def test_gnss_errors_have_the_reported_covariance_and_correlation():
    gnss = Gnss(sigma=0.6, markov_sigma=0.8, markov_time_s=2, velocity=False)
    errors, fix = fix_errors(Drive(duration_s=2000, rest_s=1e9, imu=None, gnss=gnss))
    np.testing.assert_allclose(fix.covariance, np.diag([1, 1, 4]))
    np.testing.assert_allclose(errors.var(axis=0), [1, 1, 4], rtol=0.12)
    one_time_constant_apart = np.mean(errors[8:, :2] * errors[:-8, :2])
    assert one_time_constant_apart == pytest.approx(0.64 / np.e, abs=0.05)


def test_outliers_have_their_share_and_size():
    gnss = Gnss(sigma=0, outlier_share=0.1, outlier_size=40)
    sizes = np.linalg.norm(fix_errors(Drive(duration_s=250, imu=None, gnss=gnss))[0], axis=1)
    assert np.mean(sizes > 1) == pytest.approx(0.1, abs=0.03)
    np.testing.assert_allclose(sizes[sizes > 1], 40, atol=1e-4)


def test_fixes_are_of_the_antenna_and_velocity_is_late():
    arm = (0.5, -1.0, 1.5)
    gnss = Gnss(sigma=0, velocity_sigma=0, velocity_latency_s=0.25, antenna=arm)
    drive = Drive(duration_s=20, imu=Imu(position=arm), gnss=gnss)
    fixes = records(drive, PositionFix)
    truth = simulate_drive(drive).truth([fix.stamp_ns for fix in fixes])
    np.testing.assert_allclose([fix.place for fix in fixes], truth.imu_places, atol=1e-7, rtol=0)
    velocities = [fix.velocity for fix in records(drive, VelocityFix)]
    np.testing.assert_allclose(velocities[1:], truth.imu_velocities[:-1], atol=1e-3)


def test_barometer_matches_the_standard_atmosphere_table():
    def pascals(**change):
        barometer = Barometer(sigma=0, drift=0, offset=400, **change)
        return records(Drive(duration_s=1, barometer=barometer), Pressure)[0].pascals

    assert pascals() == pytest.approx(79_495, abs=1)  # at 2000 m
    assert pascals(temperature_offset=15) > pascals() + 500


def test_magnetometer_matches_the_published_model_value_outside_disturbances():
    drive = Drive(
        duration_s=4,
        start_ns=1_735_689_600 * 10**9,
        origin=Geodetic(0.0, 120.0, 0.0),
        heading_deg=90,
        imu=Imu(rpy_deg=(180, 0, 0)),
        magnetometer=Magnetometer(sigma=0, disturbances=((2, 3),)),
    )
    nanotesla = 1e9 * np.array([sample.field for sample in records(drive, MagneticField)])
    north_east_down = [39_677.8, -109.6, -10_580.2]  # WMM2025 test values, 2025.0
    np.testing.assert_allclose(nanotesla[[0, 19, 30]], [north_east_down] * 3, atol=1)
    assert np.linalg.norm(nanotesla[25] - nanotesla[0]) == pytest.approx(20_000, abs=1)


def test_wheels_read_forward_speed_with_their_scale_error():
    drive = Drive(duration_s=20, wheels=Wheels(sigma=0, yaw_rate_sigma=0, scale_error=0.02))
    samples = records(drive, WheelOdometry)
    truth = simulate_drive(drive).truth([sample.stamp_ns for sample in samples])
    speeds = [sample.velocity[0] for sample in samples]
    np.testing.assert_allclose(speeds, 1.02 * np.linalg.norm(truth.velocities, axis=1), atol=1e-3)
    yaw = np.unwrap(Rotation.from_quat(truth.orientations).as_euler("xyz")[:, 2])
    turned = sum(sample.yaw_rate for sample in samples) / 20
    assert turned == pytest.approx(yaw[-1] - yaw[0], abs=0.02)
