"""The vehicles that the controllers are measured on: the simulator's, and RotorPy's."""

from typing import Any, Protocol

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.rotations import matrix_from_quaternion
from navfuse_ros.records.navigation import Motion
from navfuse_ros.records.sensors import ImuSample
from navfuse_ros.rosflight.firmware import Firmware
from navfuse_ros.rosflight.pilot import ScriptedPilot
from navfuse_ros.sim.flight.aircraft import Aircraft
from navfuse_ros.sim.flight.scenario import Scenario
from navfuse_ros.sim.flight.sensors import Sensors
from navfuse_ros.sim.flight.wind import Air, Wind

STEP_NS = 2_500_000
STEP_S = STEP_NS * 1e-9
_EXACT = np.zeros((6, 6))
_IMU_ALONE = Sensors(barometer=None, magnetometer=None, battery=None, gnss=None, scanner=None)


class Vehicle(Protocol):
    """A plant with its flight controller and pilot. Its time starts at zero."""

    def step(self, written: bytes) -> bytes:
        """Take the companion's bytes, move on by `STEP_NS`, and return the answer."""

    def motion(self) -> Motion: ...


class SimulatedVehicle:
    def __init__(self, **scenario: Any) -> None:
        self.aircraft = Aircraft(Scenario(sensors=_IMU_ALONE, **scenario), start_ns=0)

    def step(self, written: bytes) -> bytes:
        return self.aircraft.step(written)[0]

    def motion(self) -> Motion:
        return self.aircraft.plant.motion()


class Hummingbird:
    """RotorPy's AscTec Hummingbird. An output sets a rotor's speed, so thrust is its square."""

    def __init__(self, mass_ratio: float, wind: Wind) -> None:
        from rotorpy.vehicles import hummingbird_params, multirotor

        self.nominal: dict[str, Any] = hummingbird_params.quad_params
        loaded = {**self.nominal, "mass": self.nominal["mass"] * mass_ratio}
        self._plant = multirotor.Multirotor(
            loaded, enable_ground=True, integrator_kwargs={"method": "RK23", "first_step": STEP_S}
        )
        self.state = {name: np.zeros(3) for name in ("x", "v", "w", "wind")}
        self.state |= {"q": np.array([0.0, 0.0, 0.0, 1.0]), "rotor_speeds": np.zeros(4)}
        self._air = Air(wind, seed=0)
        self._firmware, self._pilot = Firmware(), ScriptedPilot(arm_at_s=0.5)
        self._now_ns = 0

    def step(self, written: bytes) -> bytes:
        before = self.state["v"]
        # RotorPy counts from the front left rotor, and ROSflight from the front right.
        self.drive(np.roll(self._firmware.motors, 1) * self.nominal["rotor_speed_max"])
        felt = (self.state["v"] - before) / STEP_S + np.array([0.0, 0.0, self._plant.g])
        force = felt @ matrix_from_quaternion(self.state["q"])
        sample = ImuSample(self._now_ns, self.state["w"], force)
        frames = self._pilot.frames(self._now_ns)
        return self._firmware.step(self._now_ns, [*frames, sample], written)

    def drive(self, rotor_speeds: Array) -> None:
        """Move on by one step, without the flight controller."""
        self.state["wind"] = self._air.at(self._now_ns * 1e-9)[:3]
        self.state = self._plant.step(self.state, {"cmd_motor_speeds": rotor_speeds}, STEP_S)
        self._now_ns += STEP_NS

    def motion(self) -> Motion:
        state = self.state
        velocity = state["v"] @ matrix_from_quaternion(state["q"])
        return Motion(state["x"], state["q"], velocity, state["w"], _EXACT, _EXACT)
