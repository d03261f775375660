"""From thrust and torques to the outputs, by the airframe's geometry."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from navfuse_ros.rosflight.messages import AuxCommand

OUTPUTS = 14
_UNUSED, _SERVO, _MOTOR = range(3)


class Rotor(NamedTuple):
    """In ROS's axes. Its thrust is along z."""

    forward: float  # in arm lengths
    left: float
    spin: int  # about z: 1 is anticlockwise, seen from above


def _rotors(*bearings_deg: float) -> tuple[Rotor, ...]:
    """Bearings are clockwise from the nose. The first spins anticlockwise, and they alternate."""
    bearings = map(math.radians, bearings_deg)
    return tuple(Rotor(math.cos(b), -math.sin(b), (-1) ** i) for i, b in enumerate(bearings))


# By the value of PRIMARY_MIXER.
AIRFRAMES = {
    1: _rotors(*range(0, 360, 90)),
    2: _rotors(*range(45, 360, 90)),
    3: _rotors(*range(0, 360, 60)),
    4: _rotors(*range(30, 360, 60)),
    5: _rotors(*range(0, 360, 45)),
    6: _rotors(*(22.5 + 45 * index for index in range(8))),
    7: _rotors(60, 60, 180, 180, 300, 300),
    8: _rotors(45, 45, 135, 135, 225, 225, 315, 315),
}


def mixing_matrix(rotors: Sequence[Rotor]) -> list[list[float]]:
    """Return each rotor's output for a unit of roll, pitch and yaw torque, and of mean thrust.

    Jackson (2019) normalises the rows of the inverse, which couples the axes of an uneven frame.
    """
    # In forward-right-down axes. A rotor turns the body against its own spin.
    effects = [(rotor.left, rotor.forward, rotor.spin, 1 / len(rotors)) for rotor in rotors]
    return np.linalg.pinv(np.array(effects).T).tolist()


class Mixer:
    def __init__(self, parameters: Mapping[str, float]) -> None:
        self._parameters = parameters
        self._auxiliary = AuxCommand((0.0,) * OUTPUTS, (_UNUSED,) * OUTPUTS)
        self._matrix: list[list[float]] = []
        self.motors: list[float] = []

    def choose(self) -> bool:
        """Take up PRIMARY_MIXER, and return whether it names an airframe."""
        rotors = AIRFRAMES.get(int(self._parameters["PRIMARY_MIXER"]))
        self._matrix = mixing_matrix(rotors) if rotors else []
        self.motors = [0.0] * len(self._matrix)
        return bool(rotors)

    def take_auxiliary(self, command: AuxCommand) -> None:
        if max(command.type_array) <= _MOTOR:
            self._auxiliary = command

    def mix(self, inputs: Sequence[float], *, armed: bool) -> None:
        roll, pitch, yaw, thrust = inputs
        if abs(thrust) < self._parameters["MOTOR_IDLE_THR"]:
            yaw = 0.0  # or the gesture that disarms would race two motors
        wanted = [a * roll + b * pitch + c * yaw + d * thrust for a, b, c, d in self._matrix]
        # Shrinking all alike keeps the torques' proportions.
        most = max(1.0, *map(abs, wanted)) if wanted else 1.0
        least = self._least_output()
        self.motors = [max(value / most, least) if armed else 0.0 for value in wanted]

    def outputs(self, *, armed: bool) -> tuple[float, ...]:
        """Return the motors, and then whatever the companion drives with the other outputs."""
        outputs = list(self.motors)
        for value, kind in list(zip(*self._auxiliary, strict=True))[len(outputs) :]:
            if kind == _SERVO:
                outputs.append(0.5 + 0.5 * min(max(value, -1.0), 1.0))
            elif kind == _MOTOR and armed:
                outputs.append(min(max(value, self._least_output()), 1.0))
            else:
                outputs.append(0.0)
        return tuple(outputs)

    def _least_output(self) -> float:
        return self._parameters["MOTOR_IDLE_THR"] if self._parameters["ARM_SPIN_MOTORS"] else 0.0
