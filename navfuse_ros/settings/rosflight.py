"""Settings of the bridge to a ROSflight flight controller."""

from dataclasses import dataclass

from navfuse_ros.settings.declaration import Section, setting


@dataclass(frozen=True, kw_only=True)
class RosflightSettings(Section):
    port: str = setting("/dev/ttyACM0", "The flight controller's serial device")
    baud: int = setting(921_600, "Of the port; USB ignores it", "", (9600, 12_000_000))
    commands: bool = setting(True, "Send commands; without them the pilot always flies")
    command_rate: float = setting(100.0, "Of the command loop", "Hz", (25, 400))
    command_timeout: float = setting(
        0.15, "Age at which a command expires, and the bridge descends", "s", (0.02, 1)
    )
    descent_speed: float = setting(0.7, "When commands have stopped", "m/s", (0.3, 3))
    max_tilt_deg: float = setting(60.0, "Commanded roll and pitch are cut to it", "deg", (5, 85))
    max_rate: float = setting(12.0, "Commanded rates are cut to it", "rad/s", (0.5, 35))
    external_attitude: bool = setting(
        False, "Correct the flight controller's attitude by the estimator's"
    )
    max_round_trip: float = setting(
        0.03, "Slower answers never set the flight controller's clock", "s", (0.001, 0.5)
    )
    geoid_height: float | None = setting(
        None, "Of sea level above the ellipsoid, for GNSS heights; else EGM96's", "m", (-120, 120)
    )
    imu_frame: str = setting("", "The frame of the IMU and the compass; else the vehicle's")
    antenna_frame: str = setting("", "The frame of the GNSS antenna in /tf_static")
