"""The time of a control step, beside scipy's Riccati solver and OSQP."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import solve_continuous_are

from navfuse_ros.bench.figure import Figure
from navfuse_ros.control.backstepping import Backstepping
from navfuse_ros.control.error_model import COMMAND_WEIGHTS
from navfuse_ros.control.law import Law, State, Task
from navfuse_ros.control.lqr import Lqr
from navfuse_ros.control.mpc import Mpc, Programme
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.settings.control import ControllerSettings

Problem = tuple[State, Task]
_DT = 0.01


class OsqpMpc(Mpc):
    """The same programme, solved by OSQP: set up once, then updated and started warm."""

    def __init__(self, settings: ControllerSettings, tolerance: float) -> None:
        import osqp

        super().__init__(settings)
        self._solver, self._tolerance = osqp.OSQP(), tolerance
        self._upper: tuple[np.ndarray[tuple[int], np.dtype[np.intp]], ...] | None = None

    def solve(self, programme: Programme) -> Array | None:
        hessian, gradient, low, high = programme
        if self._upper is None:
            size = len(gradient)
            self._upper = np.tril_indices(size)[::-1]
            self._solver.setup(
                sparse.csc_matrix((hessian[self._upper], self._upper)),
                gradient,
                sparse.identity(size, format="csc"),
                low,
                high,
                eps_abs=self._tolerance,
                eps_rel=self._tolerance,
                verbose=False,
            )
        self._solver.update(Px=hessian[self._upper], q=gradient, l=low, u=high)
        return np.array(self._solver.solve(raise_error=True).x)


class Recorder:
    """Stands in for a law, and keeps its problems and by how much it passed its limits."""

    def __init__(self, law: Law) -> None:
        self._law = law
        self.problems: list[Problem] = []
        self.excesses: list[float] = []  # Zero is on a limit.

    def restart(self) -> None:
        self._law.restart()

    def command(self, state: State, task: Task, dt: float) -> Array:
        command = self._law.command(state, task, dt)
        self.problems.append((state, task))
        self.excesses.append(max(*(command - task.high), *(task.low - command)))
        return command


def step_times(title: str, problems: Sequence[Problem]) -> Iterator[Figure]:
    """Time each law on these problems. They take turns, so a busy spell slows all alike."""
    settings = ControllerSettings()
    lqr, mpc, backstepping = Lqr(settings), Mpc(settings), Backstepping(settings)
    effort = np.diag(COMMAND_WEIGHTS)
    steps: dict[str, Callable[[State, Task], object]] = {
        "LQR step": partial(lqr.command, dt=_DT),
        "scipy's Riccati solver alone": lambda *_: solve_continuous_are(
            lqr.model.a, lqr.model.b, lqr.weights, effort
        ),
        "MPC step": partial(mpc.command, dt=_DT),
        "Backstepping step": partial(backstepping.command, dt=_DT),
    }
    try:
        steps["MPC step by OSQP"] = partial(OsqpMpc(settings, tolerance=1e-4).command, dt=_DT)
    except ImportError:
        yield Figure(f"MPC step by OSQP, {title}", "skipped: pip install osqp", "simulated")
    times: dict[str, list[float]] = {name: [] for name in steps}
    for batch in range(0, len(problems), 50):
        for name, step in steps.items():
            for problem in problems[batch : batch + 50]:
                started = time.thread_time()
                step(*problem)
                times[name].append(time.thread_time() - started)
    for name, seconds in times.items():
        yield Figure(f"{name}, {title}", percentiles(seconds), "simulated")
    yield Figure(f"MPC fallbacks, {title}", f"{mpc.fallbacks} of {len(problems)}", "simulated")


def percentiles(seconds: Sequence[float] | Array) -> str:
    median, high = 1e3 * np.percentile(seconds, [50, 99])
    return f"median {median:.2f} ms, 99th percentile {high:.2f} ms"
