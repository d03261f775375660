"""Changing from one law to another without a step in the commands."""

from collections.abc import Callable

import numpy as np

from navfuse_ros.control.backstepping import Backstepping
from navfuse_ros.control.law import Law, State, Task
from navfuse_ros.control.mpc import Mpc
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.settings.control import ControllerSettings

_FADE_S = 0.5


class Blend:
    """The chosen law. For a moment after a change the others run too, and fade out."""

    def __init__(self, settings: ControllerSettings, clock: Callable[[], float] | None) -> None:
        self.mpc = Mpc(settings, clock)
        self.laws: dict[str, Law] = {
            "lqr": self.mpc.lqr,
            "mpc": self.mpc,
            "backstepping": Backstepping(settings),
        }
        self.chosen = settings.law
        self._fading: dict[str, float] = {}  # each law's share

    def choose(self, name: str) -> None:
        if name == self.chosen:
            return
        if name not in self._fading:
            self.laws[name].restart()
        self._fading[self.chosen] = 1 - sum(self._fading.values())
        self._fading.pop(name, None)
        self.chosen = name

    def restart(self) -> None:
        self._fading = {}
        self.laws[self.chosen].restart()

    def command(self, state: State, task: Task, dt: float) -> Array:
        """Return a command within the task's limits."""
        step = dt / _FADE_S
        self._fading = {name: share - step for name, share in self._fading.items() if share > step}
        command = np.zeros(4)
        for name, share in {self.chosen: 1 - sum(self._fading.values()), **self._fading}.items():
            own = self.laws[name].command(state, task, dt)
            command += share * np.minimum(np.maximum(own, task.low), task.high)
        return command
