"""What every control law is given, and what it returns."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from navfuse_ros.control.attitude import capped
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import STANDARD_GRAVITY

# A command is thrust over mass in m/s^2, then the three body rates in rad/s.
THRUST = 0
RATES = slice(1, 4)

_LEAST_LIFT = 0.2 * STANDARD_GRAVITY  # In free fall the thrust would have no direction.


@dataclass(frozen=True, slots=True)
class State:
    position: Array  # m, in odom
    velocity: Array  # m/s, in odom
    rotation: Array  # odom_R_body
    rate: Array  # rad/s, in the body


@dataclass(frozen=True, slots=True)
class Task:
    """The state to be in now, the command that stays on the reference, and the limits."""

    wanted: State
    thrust: Array  # m/s^2, in odom: what gravity, wind, drag and acceleration ask for
    command: Array  # ahead of `thrust` and `wanted.rate` by the vehicle's lags
    drag: Array  # 1/s, along the axes of odom
    low: Array  # the least command
    high: Array
    max_tilt: float  # rad


class Law(Protocol):
    def restart(self) -> None:
        """Forget the past: the next state does not follow from the last."""

    def command(self, state: State, task: Task, dt: float) -> Array:
        """Return the command, `dt` seconds after the last."""


def upright(thrust: Array, max_tilt: float) -> Array:
    """Return a thrust that points up, within `max_tilt`. Height comes before position."""
    lift = max(float(thrust[2]), _LEAST_LIFT)
    return np.array([*capped(thrust[:2], lift * math.tan(max_tilt)).tolist(), lift])
