"""Error-state LQR, relinearised and solved at every step (Jackson 2019)."""

import math
from typing import NamedTuple

import numpy as np

from navfuse_ros.control.attitude import capped, heading, lean
from navfuse_ros.control.error_model import (
    ATTITUDE,
    COMMAND_WEIGHTS,
    POSITION,
    TRANSLATION,
    VELOCITY,
    ErrorModel,
    error_and_trim,
    state_weights,
)
from navfuse_ros.control.law import RATES, THRUST, State, Task
from navfuse_ros.control.riccati import solve_riccati
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import STANDARD_GRAVITY
from navfuse_ros.settings.control import ControllerSettings

_LEAST_SPARE = 3.0  # m/s^2 of thrust that may always be asked for
_TILT_ROUNDS = 2  # of Newton's method
_ON_ITS_SIDE = 0.2  # the cosine of a tilt at which tilting no longer changes the push


class Regulation(NamedTuple):
    """One step's problem, and its answer if there were no limits."""

    error: Array
    trim: Array
    cost_to_go: Array
    command: Array


class Lqr:
    def __init__(self, settings: ControllerSettings) -> None:
        self.model = ErrorModel(settings.rate_lag)
        self.weights = np.diag(state_weights(settings.cost))
        hover = State(np.zeros(3), np.zeros(3), np.eye(3), np.zeros(3))
        self.model.linearise(hover, STANDARD_GRAVITY, np.zeros(3))
        # What the law settles at in hover, for each m and each m/s of error.
        gains = self._solve()[1]
        thrust_gains, pitch_gains = gains[THRUST], gains[RATES][1]
        self._thrust_per_height = thrust_gains[POSITION][2]
        self._thrust_per_climb = thrust_gains[VELOCITY][2]
        self._least_tilt_per_velocity = pitch_gains[VELOCITY][0] / pitch_gains[ATTITUDE][1] / 5

    def restart(self) -> None:
        """There is nothing to forget."""

    def command(self, state: State, task: Task, dt: float) -> Array:
        return self.regulate(state, task).command

    def regulate(self, state: State, task: Task) -> Regulation:
        error, trim = error_and_trim(state, task)
        thrust = math.hypot(*task.thrust.tolist())
        self._limit_thrust(error, max(task.high[THRUST] - thrust, _LEAST_SPARE), thrust)
        self.model.linearise(state, thrust, task.drag)
        cost_to_go, gain = self._solve()
        if state.rotation[2, 2] > _ON_ITS_SIDE:
            self._limit_tilt(error, gain, state, task)
        return Regulation(error, trim, cost_to_go, trim - gain @ error)

    def _solve(self) -> tuple[Array, Array]:
        weighted = (self.model.b / COMMAND_WEIGHTS).T
        cost_to_go = solve_riccati(self.model.a, self.model.b @ weighted, self.weights)
        return cost_to_go, weighted @ cost_to_go

    def _limit_thrust(self, error: Array, spare: float, thrust: float) -> None:
        """Leave out as much of the vertical error as asks for more thrust than there is."""
        position, velocity = error[POSITION], error[VELOCITY]
        extra = -self._thrust_per_height * position[2] - self._thrust_per_climb * velocity[2]
        velocity[2] += max(extra - spare, 0.0) / self._thrust_per_climb
        # With more thrust than the model's, less tilt gives the same push.
        share = thrust / (thrust + min(max(extra, 0.0), spare))
        position[:2] *= share
        velocity[:2] *= share

    def _limit_tilt(self, error: Array, gain: Array, state: State, task: Task) -> None:
        """Leave out as much of the horizontal error as would settle at too great a tilt."""
        yaw, wanted = heading(state.rotation), lean(task.thrust)
        cos, sin = math.cos(yaw), math.sin(yaw)
        lean_per_turn = np.array([[sin, cos], [-cos, sin]])
        rate_gain = gain[RATES][:2]
        turn_per_error = rate_gain[:, TRANSLATION] / -rate_gain[:, ATTITUDE].diagonal()[:, None]
        lean_per_error = lean_per_turn @ turn_per_error
        for _ in range(_TILT_ROUNDS):
            asked = wanted + lean_per_error @ error[TRANSLATION]
            if (allowed := capped(asked, task.max_tilt)) is asked:
                return
            slope = -(asked @ lean_per_error[:, VELOCITY][:, :2] @ asked) / (asked @ asked)
            error[VELOCITY][:2] += (asked - allowed) / max(slope, self._least_tilt_per_velocity)
