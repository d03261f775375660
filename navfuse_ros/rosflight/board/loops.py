"""The angle and rate loops: from the merged command to the mixer's inputs."""

import math
from collections.abc import Mapping, Sequence

from navfuse_ros.rosflight.axes import Vector
from navfuse_ros.rosflight.board.commands import THROTTLE, Channel
from navfuse_ros.rosflight.codes import Mode

TRIMS = ("X_EQ_TORQUE", "Y_EQ_TORQUE", "Z_EQ_TORQUE")
_LONGEST_STEP_S = 0.01  # to integrate over
_MOST_INTEGRAL = 0.3  # of a mixer input


class Pid:
    """The derivative is of the measurement, so a step in the command gives no kick."""

    def __init__(self, parameters: Mapping[str, float], name: str) -> None:
        self._parameters = parameters
        self._p, self._i, self._d = (f"PID_{name}_{term}" for term in "PID")
        self.integral = 0.0

    def run(self, error: float, slope: float, dt: float) -> float:
        parameters = self._parameters
        integral = self.integral + parameters[self._i] * error * dt
        if abs(integral) <= _MOST_INTEGRAL:
            self.integral = integral
        return parameters[self._p] * error + self.integral - parameters[self._d] * slope


class Loops:
    def __init__(self, parameters: Mapping[str, float]) -> None:
        self._parameters = parameters
        self._angle = [Pid(parameters, f"{axis}_ANG") for axis in ("ROLL", "PITCH")]
        self._rate = [Pid(parameters, f"{axis}_RATE") for axis in ("ROLL", "PITCH", "YAW")]
        self._slow_rates = [0.0, 0.0, 0.0]

    def run(
        self, command: Sequence[Channel], down: Vector, rates: Vector, dt: float, *, armed: bool
    ) -> list[float]:
        """Return the torques about x, y and z, and the upward thrust."""
        parameters = self._parameters
        mode, thrust = command[THROTTLE]
        thrust = -thrust if mode is Mode.PASS_THROUGH else thrust * parameters["RC_MAX_THR"]
        flying = armed and thrust > parameters["MOTOR_IDLE_THR"]
        if not flying:  # The ground would wind them up.
            for pid in (*self._angle, *self._rate):
                pid.integral = 0.0
        step = dt if flying and dt <= _LONGEST_STEP_S else 0.0
        lag = max(parameters["PID_TAU"], 0.0) + dt
        inputs = []
        for axis, rate in enumerate(rates):
            slope = (rate - self._slow_rates[axis]) / lag
            self._slow_rates[axis] += slope * dt
            mode, wanted = command[axis]
            if mode is Mode.ANGLE and axis < 2:
                wanted = self._angle[axis].run(wanted - _euler(down, axis), rate, step)
            elif mode is not Mode.PASS_THROUGH:
                wanted = self._rate[axis].run(wanted - rate, slope, step)
            inputs.append(wanted + parameters[TRIMS[axis]])
        inputs.append(thrust)
        return inputs


def _euler(down: Vector, axis: int) -> float:
    x, y, z = down
    return math.atan2(-x, math.hypot(y, z)) if axis else math.atan2(y, z)
