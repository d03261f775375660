"""The error state of a multirotor that takes thrust and rate commands (Jackson 2019)."""

import math

import numpy as np

from navfuse_ros.control.attitude import attitude_error
from navfuse_ros.control.law import RATES, THRUST, State, Task
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.rotations import skew
from navfuse_ros.settings.control import CostSettings

POSITION = slice(0, 3)  # m, in odom
VELOCITY = slice(3, 6)  # m/s, in odom
ATTITUDE = slice(6, 9)  # rad, in the body
RATE = slice(9, 12)  # rad/s, in the body
TRANSLATION = slice(POSITION.start, VELOCITY.stop)
SIZE = 12

COMMAND_WEIGHTS = np.array([3.0, 1.0, 1.0, 1.0]) ** -2
# Roll and pitch rates cost nothing: feeding them back would make a sharp rate loop ring. Yaw's
# loop is weak on most airframes, and needs the help.
_RATE_ERRORS = (math.inf, math.inf, 0.8)  # rad/s


def state_weights(cost: CostSettings) -> Array:
    position = (cost.position, cost.position, cost.height)
    velocity = (cost.velocity, cost.velocity, cost.climb)
    attitude = (cost.tilt, cost.tilt, cost.yaw)
    return np.array([*position, *velocity, *attitude, *_RATE_ERRORS]) ** -2


def error_and_trim(state: State, task: Task) -> tuple[Array, Array]:
    """Return the error, and the reference's command as it falls on the vehicle's own axes."""
    wanted = task.wanted
    wanted_R_body = wanted.rotation.T @ state.rotation
    error = np.empty(SIZE)
    error[POSITION] = state.position - wanted.position
    error[VELOCITY] = state.velocity - wanted.velocity
    error[ATTITUDE] = attitude_error(wanted_R_body)
    error[RATE] = state.rate - wanted.rate @ wanted_R_body
    trim = np.empty(4)
    trim[THRUST] = task.command[THRUST] * wanted_R_body[2, 2]
    trim[RATES] = task.command[RATES] @ wanted_R_body
    return error, trim


class ErrorModel:
    """`d(error)/dt = a @ error + b @ (command - trim)`."""

    def __init__(self, rate_lag: float) -> None:
        self.a, self.b = np.zeros((SIZE, SIZE)), np.zeros((SIZE, 4))
        self.a[POSITION, VELOCITY] = self.a[ATTITUDE, RATE] = np.eye(3)
        self.a[RATE, RATE] = -np.eye(3) / rate_lag
        self.b[RATE, RATES] = np.eye(3) / rate_lag

    def linearise(self, state: State, thrust: float, drag: Array) -> None:
        self.a[VELOCITY, VELOCITY] = np.diag(-drag)
        self.a[VELOCITY, ATTITUDE] = state.rotation @ skew(np.array([0.0, 0.0, -thrust]))
        self.a[ATTITUDE, ATTITUDE] = skew(-state.rate)
        self.b[VELOCITY, THRUST] = state.rotation[:, 2]
