"""Command-filtered quaternion backstepping (Zhao 2014).

The reference's derivatives are known, so only the corrections pass through the filters.
"""

import math

import numpy as np

from navfuse_ros.control.attitude import tilted
from navfuse_ros.control.command_filters import QuaternionFilter, ShortWay, VectorFilter
from navfuse_ros.control.law import RATES, THRUST, State, Task, upright
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.rotations import skew
from navfuse_ros.settings.control import ControllerSettings

_BY_AXIS = np.array([1.0, 1.0, 2.0])  # Thrust acts at once, and tilt does not.
# Yaw's rate loop is weak on most airframes, so it is asked for less and helped more.
_ATTITUDE_BY_AXIS, _RATE_BY_AXIS = np.array([1.0, 1.0, 0.6]), np.array([1.0, 1.0, 1.4])
# The weight of position and velocity against attitude in the Lyapunov function. At Zhao's 1, the
# cross term rings at 14 rad/s, which a real rate loop cannot follow.
_TRANSLATION_WEIGHT = 0.005


def thrust_error_map(error: Array) -> Array:
    """Return W, for which `R(error) @ z - z = W @ error[:3]`; `error` is a unit quaternion."""
    x, y, _, w = error.tolist()
    return skew(np.array([-2 * y, 2 * x, -2 * w]))


class Backstepping:
    def __init__(self, settings: ControllerSettings) -> None:
        self._gains = settings.backstepping
        self._rate_lag = settings.rate_lag
        self.restart()

    def restart(self) -> None:
        self._velocity_filter = VectorFilter(self._gains.filter_frequency)
        self._attitude_filter = QuaternionFilter(self._gains.filter_frequency)
        self._rate_filter = VectorFilter(self._gains.filter_frequency)
        self._way = ShortWay()

    def command(self, state: State, task: Task, dt: float) -> Array:
        gains, wanted = self._gains, task.wanted
        thrust, velocity_error = self._thrust(state, task, dt)
        size = math.hypot(*thrust.tolist())

        wanted_R_aim, aim_rate = self._attitude_filter.follow(
            tilted(thrust @ wanted.rotation / size), dt
        )
        wanted_R_body = wanted.rotation.T @ state.rotation
        aim_R_body = wanted_R_aim.T @ wanted_R_body
        error = self._way.quaternion(aim_R_body)
        coupling = size * velocity_error @ wanted.rotation @ wanted_R_aim @ thrust_error_map(error)
        correction, correction_rate = self._rate_filter.follow(
            aim_rate @ aim_R_body
            - gains.attitude_gain * _ATTITUDE_BY_AXIS * error[:3]
            - _TRANSLATION_WEIGHT * coupling,
            dt,
        )

        # The flight controller makes the torque, in proportion to its own rate error.
        rate_error = state.rate - wanted.rate @ wanted_R_body - correction
        acceleration = correction_rate - gains.rate_gain * _RATE_BY_AXIS * rate_error - error[:3]
        command = np.empty(4)
        command[RATES] = task.command[RATES] @ wanted_R_body + correction + rate_error
        command[RATES] += self._rate_lag * acceleration
        lead = task.command[THRUST] - math.hypot(*task.thrust.tolist())
        command[THRUST] = thrust @ state.rotation[:, 2] + lead
        return command

    def _thrust(self, state: State, task: Task, dt: float) -> tuple[Array, Array]:
        """Return the thrust wanted, in odom, and as much of the velocity's error as it answers."""
        position_error = state.position - task.wanted.position
        closing, closing_rate = self._velocity_filter.follow(
            -self._gains.position_gain * _BY_AXIS * position_error, dt
        )
        velocity_error = state.velocity - task.wanted.velocity - closing
        damping = self._gains.velocity_gain * _BY_AXIS
        asked = task.thrust + closing_rate - damping * velocity_error - position_error
        thrust = upright(asked, task.max_tilt)
        if thrust[2] < task.thrust[2]:
            # At little thrust, as on touching down, a small push would take a large tilt.
            share = thrust[2] / task.thrust[2]
            thrust = upright(asked * (share, share, 1.0), task.max_tilt)
        return thrust, velocity_error + (asked - thrust) / damping
