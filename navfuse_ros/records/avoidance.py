"""What obstacle avoidance is doing, for the mission and for display."""

from dataclasses import dataclass
from enum import StrEnum

from navfuse_ros.geometry.arrays import Array


class Manoeuvre(StrEnum):
    OFF = "off"  # by the setting
    BLIND = "blind"  # no fresh scan: stopped, though it may descend
    CLEAR = "clear"  # the setpoint passes unchanged
    SLOWED = "slowed"  # straight on, but slower
    STEERING = "steering"
    BLOCKED = "blocked"  # no way is open
    BRAKING = "braking"  # momentum is carrying it towards an obstacle
    REPELLING = "repelling"  # something is inside the inner cushion


@dataclass(frozen=True, slots=True)
class AvoidanceStatus:
    """Sent at 10 Hz, in `odom`. The cushions are capsules from `position` to `cushion_end`."""

    stamp_ns: int
    manoeuvre: Manoeuvre
    reason: str  # why it is blind, with the remedy
    position: Array  # m, x, y and z
    wanted: Array  # m/s, x and y
    chosen: Array
    cushion_end: Array  # m, x and y
    inner_radius: float  # m
    outer_radius: float
    obstacles: Array  # m, n x 2: the nearest on each bearing, seen or remembered
    clearance: float  # m from `position` to the nearest; inf if there is none
