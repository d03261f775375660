import numpy as np
import pytest

from navfuse_ros.errors import InputError
from navfuse_ros.records.sensors import ImuSample
from navfuse_ros.report import resting_log
from navfuse_ros.report.imu_noise import measure_noise
from navfuse_ros.settings.sensors import ImuSettings


def readings(count):
    noise = np.random.default_rng(0).normal(size=(count, 6)) * np.repeat([2e-3, 4e-2], 3)
    return noise + np.array([0.01, 0, 0, 0, 0, 9.8])


def read(rows, *span):
    samples = (ImuSample(k * 10**7, row[:3], row[3:]) for k, row in enumerate(rows))
    return resting_log.read_resting_log(samples, ImuSettings(), *span)


def test_a_long_log_is_averaged_down_and_keeps_its_density(monkeypatch):
    monkeypatch.setattr(resting_log, "_MOST_ROWS", 10_000)
    rows = readings(60_001)
    log = read(rows)
    assert (log.period_s, log.rate_hz) == pytest.approx((0.08, 100))
    np.testing.assert_allclose(log.readings, rows[:-1].reshape(-1, 8, 6).mean(axis=1), atol=1e-12)
    expected = {"imu.gyro_noise": 2e-4, "imu.accel_noise": 4e-3}
    assert measure_noise(log).settings == pytest.approx(expected, rel=0.1)


def test_a_knock_is_refused_with_a_span_that_works():
    rows = readings(9000)
    rows[2020:2070, 2] += 0.05
    with pytest.raises(InputError, match=r"not at rest.*first at 20 s.*--start 22 --end 88"):
        read(rows)
    assert len(read(rows, 22, 88).readings) == 6601


def test_nan_is_dropped_and_a_constant_sensor_is_refused():
    rows = readings(2000)
    rows[:, :3] = 0.0
    rows[5, 4] = np.nan
    log = read(rows)
    assert log.warnings == ["samples dropped as NaN, repeated or out of order: 1"]
    with pytest.raises(InputError, match="gyro shows no white noise"):
        measure_noise(log)
