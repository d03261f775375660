"""Error-state linear MPC, with the limits of the commands as constraints (Jackson 2019)."""

from collections.abc import Callable
from typing import NamedTuple

import daqp
import numpy as np

from navfuse_ros.control.condensing import condense
from navfuse_ros.control.error_model import COMMAND_WEIGHTS, SIZE
from navfuse_ros.control.law import State, Task
from navfuse_ros.control.lqr import Lqr, Regulation
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.settings.control import ControllerSettings

HORIZON = 10
STEP_S = 0.05
_INPUTS = len(COMMAND_WEIGHTS)
_MOST_ITERATIONS = 100  # An iteration takes up or lets go of one of the 40 limits.
_SHARE_OF_PERIOD = 0.5
_RESPITE_S = 1.0  # on LQR after an overrun: a busy processor is likely to stay so
_NO_ROWS = np.zeros((0, HORIZON * _INPUTS))
_EFFORT = np.diag(np.tile(COMMAND_WEIGHTS * STEP_S, HORIZON))
_EACH_STEP = np.tile(np.arange(_INPUTS), HORIZON)


class Programme(NamedTuple):
    """Minimise `u'Hu / 2 + g'u` between bounds; u is the horizon's commands, less the trim."""

    hessian: Array
    gradient: Array
    low: Array
    high: Array


class Mpc:
    """`clock` gives seconds. Without one, only iterations count, so that runs repeat exactly."""

    def __init__(
        self, settings: ControllerSettings, clock: Callable[[], float] | None = None
    ) -> None:
        self.lqr = Lqr(settings)
        self.fallbacks = 0
        self._clock = clock
        self._budget_s = _SHARE_OF_PERIOD / settings.rate
        self._respite_s = 0.0
        self._condense(self.lqr.weights, np.zeros(SIZE))  # compiled now, and not in flight

    def restart(self) -> None:
        self._respite_s = 0.0

    def command(self, state: State, task: Task, dt: float) -> Array:
        started = self._clock() if self._clock else 0.0
        regulation = self.lqr.regulate(state, task)
        self._respite_s -= dt
        if self._respite_s <= 0 and np.isfinite(regulation.command).all():
            plan = self.solve(self.programme(regulation, task))
            if self._clock and self._clock() - started > self._budget_s:
                self._respite_s = _RESPITE_S
            elif plan is not None:
                return regulation.trim + plan[:_INPUTS]
        self.fallbacks += 1
        return regulation.command

    def programme(self, regulation: Regulation, task: Task) -> Programme:
        """Eliminate the states. Beyond the horizon, the cost is that of the LQR."""
        hessian, gradient = self._condense(regulation.cost_to_go, regulation.error)
        return Programme(
            hessian + _EFFORT,
            gradient,
            (task.low - regulation.trim)[_EACH_STEP],
            (task.high - regulation.trim)[_EACH_STEP],
        )

    def solve(self, programme: Programme) -> Array | None:
        plan, _, flag, _ = daqp.solve(
            programme.hessian,
            programme.gradient,
            _NO_ROWS,
            programme.high,
            programme.low,
            primal_tol=1e-10,
            iter_limit=_MOST_ITERATIONS,
        )
        return plan if flag > 0 and np.isfinite(plan).all() else None

    def _condense(self, cost_to_go: Array, error: Array) -> tuple[Array, Array]:
        model, running = self.lqr.model, self.lqr.weights * STEP_S
        final = running / 2 + cost_to_go
        return condense(model.a, model.b, running, final, error, STEP_S, HORIZON)
