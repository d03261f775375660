"""From guidance to the flight controller, and back. All axes are ROS's: forward, left, up."""

import math
from dataclasses import dataclass
from enum import StrEnum

from navfuse_ros.geometry.arrays import Array


@dataclass(frozen=True, slots=True)
class Setpoint:
    """What the controller is to do, in `odom`. It expires, so it is repeated while it holds.

    An axis whose position is NaN follows its velocity, and the yaw its rate likewise.
    """

    stamp_ns: int
    position: Array  # m
    velocity: Array  # m/s
    yaw: float = math.nan  # rad
    yaw_rate: float = 0.0  # rad/s
    speed_limit: float = math.inf  # m/s, on the way to `position`
    idle: bool = False  # on the ground: the least throttle, and nothing is learned


@dataclass(frozen=True, slots=True)
class WantedSetpoint(Setpoint):
    """A setpoint that has yet to pass obstacle avoidance."""


@dataclass(frozen=True, slots=True)
class Route:
    """Points in `odom` for the controller to fly through. It holds until replaced."""

    stamp_ns: int
    positions: Array  # m, n x 3
    yaws: Array  # rad; NaN keeps the yaw
    times: Array | None = None  # s after the stamp; None to go at the limits and stop at each
    velocities: Array | None = None  # m/s, n x 3; only with `times`
    accelerations: Array | None = None


class CommandMode(StrEnum):
    ANGLE = "angle"  # roll and pitch in rad, yaw rate in rad/s
    RATE = "rate"  # rad/s
    PASS_THROUGH = "pass_through"  # the mixer's own inputs


@dataclass(frozen=True, slots=True)
class FlightCommand:
    stamp_ns: int
    mode: CommandMode
    axes: tuple[float, float, float]  # about x, y and z
    throttle: float  # the motors' mean output, 0 to 1; exactly 0 only on the ground
    hover_throttle: float = math.nan  # as learned; the bridge descends by it if commands stop


@dataclass(frozen=True, slots=True)
class FlightStatus:
    """Sent at 10 Hz by the bridge, whether or not the flight controller answers."""

    stamp_ns: int
    connected: bool
    armed: bool
    failsafe: bool  # the flight controller's own, as when RC is lost
    pilot_has_control: bool  # by the switch or the sticks, and not merely for want of commands
    rc_alive: bool
    imu_alive: bool
    descending: bool  # the bridge is landing by itself, since commands have stopped
    errors: tuple[str, ...] = ()
    throttle_limit: float = math.nan  # the most that the flight controller and the stick now allow


@dataclass(frozen=True, slots=True)
class Battery:
    stamp_ns: int
    voltage: float  # V
    current: float  # A, drawn; NaN if unknown
