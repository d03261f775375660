import numpy as np
import pytest
from typer.testing import CliRunner

from navfuse_ros.cli.main import app
from navfuse_ros.errors import InputError
from navfuse_ros.formats.config import load_settings
from navfuse_ros.settings.sensors import ImuSettings

NOISE = {"gyro_noise": 1e-4, "accel_noise": 2e-3}
WALKS = {"gyro_bias_walk": 5e-5, "accel_bias_walk": 5e-4}


def calibrate(*arguments):
    command = ["calibrate", "imu", *map(str, arguments)]
    return CliRunner().invoke(app, command, catch_exceptions=False)


def resting_csv(path, rate_hz, duration_s, walks=WALKS, scale=(1.0, 1.0)):
    count = rate_hz * duration_s
    noise, steps = np.random.default_rng(rate_hz).normal(size=(2, count, 6))
    rows = noise * np.repeat([*NOISE.values()], 3) * rate_hz**0.5
    rows += np.cumsum(steps, axis=0) * np.repeat([*walks.values()], 3) / rate_hz**0.5
    rows = (rows + np.array([0.01, -0.005, 0.002, 0.1, 9.8, -0.2])) * np.repeat(scale, 3)
    header = "time_s,gx_radps,gy_radps,gz_radps,ax_mps2,ay_mps2,az_mps2"
    table = np.column_stack([np.arange(count) / rate_hz, rows])
    np.savetxt(path, table, fmt="%.7f", delimiter=",", header=header, comments="")
    return path


@pytest.mark.parametrize("rate_hz", [10, 50])
def test_the_file_loads_and_holds_the_true_noise(tmp_path, rate_hz):
    log = resting_csv(tmp_path / r"rest $\oops$.csv", rate_hz, 1200)
    result = calibrate(log, "--out", tmp_path / "out")
    assert result.exit_code == 0
    imu = load_settings(tmp_path / "out" / "imu.yaml", []).imu
    for name, density in NOISE.items():
        assert getattr(imu, name) == pytest.approx(density, rel=0.1)
    for name, walk in WALKS.items():
        assert walk / 1.5 < getattr(imu, name) < walk * 1.5
    assert (tmp_path / "out" / "allan.png").read_bytes().startswith(b"\x89PNG")


def test_a_short_log_in_degrees_is_refused_then_gives_noise_but_no_walk(tmp_path):
    walks = {name: walk / 10 for name, walk in WALKS.items()}
    log = resting_csv(tmp_path / "rest.csv", 50, 60, walks, scale=(57.29578, 1))
    with pytest.raises(InputError, match=r"imu\.gyro_scale=0\.01745329"):
        calibrate(log, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()

    result = calibrate(log, "--out", tmp_path / "out", "--set", "imu.gyro_scale=0.01745329")
    assert "too short to show the gyro's bias walk" in result.stdout
    imu = load_settings(tmp_path / "out" / "imu.yaml", []).imu
    assert imu.gyro_scale == 0.01745329
    assert imu.gyro_noise == pytest.approx(NOISE["gyro_noise"], rel=0.15)
    assert [getattr(imu, name) for name in WALKS] == [getattr(ImuSettings(), n) for n in WALKS]


def test_a_real_imu_in_motion_is_refused(tmp_path, data):
    with pytest.raises(InputError, match=r"ardrone_imu\.bag: the IMU is not at rest"):
        calibrate(data / "bags/ros1_imu/ardrone_imu.bag", "--out", tmp_path / "out")
