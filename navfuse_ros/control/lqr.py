"""Error-state LQR, relinearised and solved at every step (Jackson 2019)."""

import math
from typing import NamedTuple

import numpy as np

from navfuse_ros.control.attitude import capped, lean
from navfuse_ros.control.error_model import (
    ATTITUDE,
    COMMAND_WEIGHTS,
    POSITION,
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
        self._tilt_per_position = pitch_gains[POSITION][0] / pitch_gains[ATTITUDE][1]
        self._tilt_per_velocity = pitch_gains[VELOCITY][0] / pitch_gains[ATTITUDE][1]

    def restart(self) -> None:
        """There is nothing to forget."""

    def command(self, state: State, task: Task, dt: float) -> Array:
        return self.regulate(state, task).command

    def regulate(self, state: State, task: Task) -> Regulation:
        error, trim = error_and_trim(state, task)
        thrust = math.hypot(*task.thrust.tolist())
        self._saturate(error, task, thrust)
        self.model.linearise(state, thrust, task.drag)
        cost_to_go, gain = self._solve()
        return Regulation(error, trim, cost_to_go, trim - gain @ error)

    def _solve(self) -> tuple[Array, Array]:
        weighted = (self.model.b / COMMAND_WEIGHTS).T
        cost_to_go = solve_riccati(self.model.a, self.model.b @ weighted, self.weights)
        return cost_to_go, weighted @ cost_to_go

    def _saturate(self, error: Array, task: Task, thrust: float) -> None:
        """Leave out as much of the error as asks for more thrust or tilt than there is."""
        position, velocity = error[POSITION], error[VELOCITY]
        spare = max(task.high[THRUST] - thrust, _LEAST_SPARE)
        extra = -self._thrust_per_height * position[2] - self._thrust_per_climb * velocity[2]
        velocity[2] += max(extra - spare, 0.0) / self._thrust_per_climb
        # With more thrust than the model's, less tilt gives the same push.
        share = thrust / (thrust + min(max(extra, 0.0), spare))
        position[:2] *= share
        velocity[:2] *= share
        asked = lean(task.thrust) - self._tilt_per_position * position[:2]
        asked -= self._tilt_per_velocity * velocity[:2]
        velocity[:2] += (asked - capped(asked, task.max_tilt)) / self._tilt_per_velocity
