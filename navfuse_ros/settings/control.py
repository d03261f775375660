"""Settings of the multirotor's controller."""

from dataclasses import dataclass, field

from navfuse_ros.errors import InputError
from navfuse_ros.settings.declaration import Section, setting

LAWS = ("lqr", "mpc", "backstepping")


@dataclass(frozen=True, kw_only=True)
class CostSettings(Section):
    """Bryson's rule: errors that cost as much as 1 rad/s of rate or 3 m/s^2 of thrust."""

    position: float = setting(0.45, "LQR and MPC: less holds tighter", "m", (0.05, 10))
    velocity: float = setting(3.0, "Horizontal: less damps more", "m/s", (0.1, 20))
    height: float = setting(0.5, "Less holds tighter", "m", (0.05, 10))
    climb: float = setting(1.0, "Vertical speed: less damps more", "m/s", (0.1, 20))
    tilt: float = setting(0.5, "Less levels sooner", "rad", (0.05, 5))
    yaw: float = setting(0.4, "Less holds tighter", "rad", (0.05, 5))


@dataclass(frozen=True, kw_only=True)
class BacksteppingSettings(Section):
    position_gain: float = setting(1.0, "Horizontal; twice this vertically", "1/s", (0.1, 10))
    velocity_gain: float = setting(1.3, "Horizontal; twice this vertically", "1/s", (0.1, 10))
    attitude_gain: float = setting(6.0, "Of the half angle; less for yaw", "1/s", (1, 50))
    rate_gain: float = setting(17.0, "Of the body rates; more for yaw", "1/s", (1, 100))
    filter_frequency: float = setting(40.0, "Of the command filters", "rad/s", (5, 500))


@dataclass(frozen=True, kw_only=True)
class ControllerSettings(Section):
    law: str = setting("lqr", "The control law; it can be changed in flight", choices=LAWS)
    rate: float = setting(100.0, "Commands a second, if odometry comes as fast", "Hz", (40, 500))
    max_speed: float = setting(5.0, "Horizontal", "m/s", (0.1, 30))
    max_climb: float = setting(2.0, "Upward speed", "m/s", (0.1, 10))
    max_descent: float = setting(1.5, "Downward speed", "m/s", (0.1, 10))
    max_acceleration: float = setting(
        4.0, "Horizontal, braking included; half of it vertically", "m/s^2", (0.2, 10)
    )
    max_jerk: float = setting(12.0, "Horizontal; half of it vertically", "m/s^3", (1, 40))
    max_yaw_rate: float = setting(1.2, "Of the heading", "rad/s", (0.1, 4))
    max_tilt_deg: float = setting(40.0, "Wind and corrections included", "deg", (10, 60))
    max_body_rate: float = setting(4.0, "Of roll and pitch commands", "rad/s", (0.5, 12))
    min_throttle: float = setting(0.1, "The least in flight", "", (0.02, 0.4))
    max_throttle: float = setting(0.9, "The most; the rest is left for steering", "", (0.3, 1))
    hover_throttle: float = setting(
        0.5, "A first guess, for taking over in the air before any take-off", "", (0.05, 0.9)
    )
    thrust_exponent: float = setting(1.5, "Thrust grows as this power of throttle", "", (1, 2))
    motor_lag: float = setting(0.07, "From a throttle command to thrust", "s", (0.01, 0.3))
    rate_lag: float = setting(0.08, "From a rate command to the body's rate", "s", (0.02, 0.3))
    setpoint_timeout: float = setting(
        0.5, "With no setpoint for this long, the vehicle brakes and holds", "s", (0.05, 10)
    )
    odometry_timeout: float = setting(
        0.15, "Odometry that is later than this gives no command", "s", (0.03, 1)
    )
    cost: CostSettings = field(default_factory=CostSettings)
    backstepping: BacksteppingSettings = field(default_factory=BacksteppingSettings)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.min_throttle < self.hover_throttle < self.max_throttle:
            raise InputError(
                f"setting controller.hover_throttle is {self.hover_throttle:g}, but it must lie "
                f"between controller.min_throttle ({self.min_throttle:g}) and "
                f"controller.max_throttle ({self.max_throttle:g})"
            )

    @property
    def braking_lag(self) -> float:
        """Seconds. From speed v, the vehicle stops within `v * lag + v^2 / (2 max_acceleration)`.

        It covers a vehicle that is still gaining speed towards v, and starts when the controller
        has the setpoint: a sensor's delay comes on top.
        """
        return 1.5 * self.max_acceleration / self.max_jerk + 2 * self.rate_lag
