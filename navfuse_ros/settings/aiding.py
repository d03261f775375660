"""Settings of the measurements that correct the IMU."""

from dataclasses import dataclass

from navfuse_ros.settings.declaration import Section, Triple, setting


@dataclass(frozen=True, kw_only=True)
class FixSettings(Section):
    antenna: Triple | None = setting(
        None, "The antenna's place in base_link; overrides /tf_static", "m", (-100, 100), length=3
    )
    antenna_sigma: float = setting(
        0.1, "Doubt about where the IMU is from the antenna, refined in motion", "m", (1e-4, 10)
    )
    time_offset: float = setting(
        0.0, "First guess of GNSS time minus IMU time at one instant", "s", (-2, 2)
    )
    time_offset_sigma: float = setting(0.1, "Doubt about that guess", "s", (1e-5, 1))
    time_offset_walk: float = setting(
        2e-3, "How fast the two clocks drift apart", "s/sqrt(s)", (1e-8, 0.1)
    )
    default_sigma: float = setting(
        2.5, "Horizontal error of fixes that state none; twice that in height", "m", (1e-3, 1e3)
    )
    least_sigma: float = setting(0.02, "Floor under the error that fixes state", "m", (1e-4, 100))
    correlation_time: float = setting(
        60.0, "How long the slowly changing part of a fix's error lasts", "s", (1, 1e4)
    )
    default_velocity_sigma: float = setting(
        0.2, "Error of velocities that state none", "m/s", (1e-3, 100)
    )
    least_velocity_sigma: float = setting(
        0.03, "Floor under the error that velocities state", "m/s", (1e-4, 100)
    )


@dataclass(frozen=True, kw_only=True)
class StillnessSettings(Section):
    enabled: bool = setting(True, "Apply zero-velocity and zero-rate updates when standing still")
    gyro_threshold: float = setting(
        0.006, "Largest change of the averaged rate that is still quiet", "rad/s", (1e-6, 1)
    )
    accel_threshold: float = setting(
        0.08, "Largest change of the averaged force that is still quiet", "m/s^2", (1e-4, 10)
    )


@dataclass(frozen=True, kw_only=True)
class VehicleSettings(Section):
    ground: bool = setting(False, "The vehicle rolls on wheels: it neither slides nor jumps")
    side_sigma: float = setting(0.1, "Sideways speed that it has anyway", "m/s", (1e-3, 10))
    vertical_sigma: float = setting(0.2, "Upward speed that it has anyway", "m/s", (1e-3, 10))
    wheel_sigma: float = setting(
        0.05, "Floor under the error of the wheels' forward speed", "m/s", (1e-4, 10)
    )
    wheel_turn_noise: float = setting(
        0.03, "Noise of the wheels' yaw rate, used with no IMU", "rad/s/sqrt(Hz)", (1e-5, 10)
    )
    accel_noise: float = setting(
        1.5, "Velocity random walk of the motion model", "m/s^2/sqrt(Hz)", (1e-4, 100)
    )
    turn_noise: float = setting(
        0.3, "Heading random walk of the motion model", "rad/s/sqrt(Hz)", (1e-5, 10)
    )
    max_coast: float = setting(
        5.0, "How long output goes on after every sensor has stopped", "s", (0, 600)
    )


@dataclass(frozen=True, kw_only=True)
class BarometerSettings(Section):
    sigma: float = setting(0.5, "Noise of the pressure height", "m", (1e-3, 100))
    drift: float = setting(0.05, "Random walk of its offset", "m/sqrt(s)", (1e-5, 10))


@dataclass(frozen=True, kw_only=True)
class MagnetometerSettings(Section):
    sigma_deg: float = setting(4.0, "Noise of the magnetic heading", "deg", (0.01, 90))
    bias_sigma_deg: float = setting(
        8.0, "Its slowly changing error, which is learned in motion", "deg", (0.01, 30)
    )
    declination_deg: float | None = setting(
        None, "East of true north; else from the World Magnetic Model", "deg", (-180, 180)
    )
