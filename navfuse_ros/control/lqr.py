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
from navfuse_ros.control.law import RATES, State, Task
from navfuse_ros.control.riccati import solve_riccati
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import STANDARD_GRAVITY
from navfuse_ros.settings.control import ControllerSettings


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
        pitch_gains = self._solve()[1][RATES][1]
        # In hover, the tilt in rad at which the law settles, for each m and each m/s of error.
        self._tilt_per_position = pitch_gains[POSITION][0] / pitch_gains[ATTITUDE][1]
        self._tilt_per_velocity = pitch_gains[VELOCITY][0] / pitch_gains[ATTITUDE][1]

    def restart(self) -> None:
        """There is nothing to forget."""

    def command(self, state: State, task: Task, dt: float) -> Array:
        return self.regulate(state, task).command

    def regulate(self, state: State, task: Task) -> Regulation:
        error, trim = error_and_trim(state, task)
        self._saturate(error, task)
        self.model.linearise(state, math.hypot(*task.thrust.tolist()), task.drag)
        cost_to_go, gain = self._solve()
        return Regulation(error, trim, cost_to_go, trim - gain @ error)

    def _solve(self) -> tuple[Array, Array]:
        weighted = (self.model.b / COMMAND_WEIGHTS).T
        cost_to_go = solve_riccati(self.model.a, self.model.b @ weighted, self.weights)
        return cost_to_go, weighted @ cost_to_go

    def _saturate(self, error: Array, task: Task) -> None:
        """Leave out as much of the horizontal error as would tilt the vehicle too far."""
        position, velocity = error[POSITION][:2], error[VELOCITY][:2]
        asked = lean(task.thrust) - self._tilt_per_position * position
        asked -= self._tilt_per_velocity * velocity
        velocity += (asked - capped(asked, task.max_tilt)) / self._tilt_per_velocity
