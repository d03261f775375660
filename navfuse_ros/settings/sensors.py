"""Settings that describe the IMU."""

from dataclasses import dataclass

from navfuse_ros.settings.declaration import Section, Triple, setting


@dataclass(frozen=True, kw_only=True)
class ImuSettings(Section):
    gyro_noise: float = setting(
        2e-4, "Gyro white noise; measured vibration can raise it", "rad/s/sqrt(Hz)", (1e-8, 1)
    )
    accel_noise: float = setting(
        4e-3,
        "Accelerometer white noise; measured vibration can raise it",
        "m/s^2/sqrt(Hz)",
        (1e-6, 10),
    )
    gyro_bias_walk: float = setting(2e-5, "Gyro bias random walk", "rad/s^2/sqrt(Hz)", (1e-11, 0.1))
    accel_bias_walk: float = setting(
        2e-3, "Accelerometer bias random walk", "m/s^3/sqrt(Hz)", (1e-8, 1)
    )
    gyro_bias_sigma: float = setting(0.025, "Gyro bias at power-on", "rad/s", (1e-9, 1))
    accel_bias_sigma: float = setting(0.2, "Accelerometer bias at power-on", "m/s^2", (1e-6, 5))
    gyro_scale: float = setting(
        1.0, "Multiplies gyro readings; 0.01745329 for degrees per second", "", (1e-9, 1e3)
    )
    accel_scale: float = setting(
        1.0, "Multiplies accelerometer readings; 9.80665 for g", "", (-1e3, 1e3)
    )
    position: Triple | None = setting(
        None, "The IMU's place in base_link; overrides /tf_static", "m", (-100, 100), length=3
    )
    rpy_deg: Triple | None = setting(
        None,
        "The IMU's roll, pitch and yaw in base_link; overrides /tf_static",
        "deg",
        (-360, 360),
        length=3,
    )
    timeout: float = setting(
        0.25, "Silence after which the motion model takes over", "s", (0.01, 5)
    )
    checks: bool = setting(True, "Refuse data whose units or gravity direction look wrong")
