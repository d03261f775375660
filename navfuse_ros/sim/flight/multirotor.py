"""A multirotor that is stepped by its motors' outputs."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.sim.flight import contact, dynamics
from navfuse_ros.sim.flight.airframe import AIRFRAMES, Airframe, Start
from navfuse_ros.sim.flight.body import Body
from navfuse_ros.sim.globe import Globe
from navfuse_ros.sim.spec import ORIGIN

_AT_ORIGIN = Start()
_CALM = np.zeros(6)
_LONGEST_STEP_S = 0.0025
_GRAVITY_REACH = 500.0  # m, over which linear gravity is good to 2e-7 m/s^2
_BREAKING_SPEED = 3.0  # m/s, a fall from half a metre


class Multirotor(Body):
    def __init__(
        self,
        airframe: Airframe = AIRFRAMES["quad"],
        start: Start = _AT_ORIGIN,
        origin: Geodetic = ORIGIN,
    ) -> None:
        self._state = np.zeros(dynamics.STATE_SIZE)
        super().__init__(Globe(origin), self._state, np.zeros(dynamics.FELT_SIZE))
        self.airframe = airframe
        self._models = _model_of(airframe)
        self._model = self._models[0]
        self._model["spin"] = self.globe.spin
        self._outputs = self._model["outputs"][: airframe.rotors]
        self.strengths: Array = self._model["strengths"][: airframe.rotors]  # lower one to weaken
        self.rotor_speeds = self._state[dynamics.ROTORS :][: airframe.rotors]  # of full speed
        self._place(start)

    def step(self, outputs: Sequence[float] | Array, dt: float, air: Array = _CALM) -> None:
        """Hold the outputs, from 0 to 1, for `dt` seconds. Any past the last rotor's are ignored.

        `air` is the wind's velocity and then a further force, both in `map`, as `Air.at` gives.
        """
        self._outputs[:] = outputs[: len(self._outputs)]
        dynamics.advance(self._models, self._state, air, dt, self._felt)
        if math.dist(self.position.tolist(), self._gravity_centre) > _GRAVITY_REACH:
            self._centre_gravity()

    @property
    def charge(self) -> float:
        """The share of the battery's capacity that is left."""
        return self._state.item(dynamics.CHARGE)

    @property
    def on_ground(self) -> bool:
        return self._felt.item(dynamics.GROUND_FORCE) > 0

    @property
    def hardest_landing(self) -> float:
        """The greatest speed of descent in touch with the ground so far, in m/s."""
        return float(self._model["gear"]["hardest_landing"])

    @property
    def crashed(self) -> bool:
        """Whether it has ever fallen over or hit the ground too hard. It flies on regardless."""
        return bool(self._model["gear"]["toppled"]) or self.hardest_landing > _BREAKING_SPEED

    def hover_output(self) -> float:
        """Return the output at which sound motors carry the weight, on the present battery."""
        airframe, share = self.airframe, self._hover_share()
        watts = airframe.rotors * self._model["full_power"] * share**1.5
        volts, _ = dynamics.battery_supply(self._model, self.charge, watts)
        linear = 1 - airframe.thrust_curve
        drive = 2 * share / (linear + math.sqrt(linear**2 + 4 * airframe.thrust_curve * share))
        return float(drive * airframe.battery.cells * dynamics.RATED_CELL_VOLTS / volts)

    def _hover_share(self) -> float:
        airframe = self.airframe
        return airframe.mass * self._gravity() / (airframe.rotors * airframe.max_thrust)

    def _gravity(self) -> float:
        model = self._model
        return float(np.linalg.norm(model["gravity"] + model["gravity_gradient"] @ self.position))

    def _place(self, start: Start) -> None:
        self.position[:], self.velocity[:] = start.position, start.velocity
        self.orientation[:] = Rotation.from_euler("xyz", start.rpy_deg, degrees=True).as_quat()
        self.inertial_rate[:] = self.in_base(self._spin)
        self._state[dynamics.CHARGE] = self.airframe.battery.charge
        self._centre_gravity()
        gear = self._model["gear"]
        lowest = min(self.in_map(point)[2] for point in gear["points"].tolist())
        if self.position[2] > -lowest:
            self.rotor_speeds[:] = min(math.sqrt(self._hover_share()), 1.0)
        else:
            self.position[2] = -lowest - contact.sag(self._gravity())
        gear["grips"] = [self.position_of(point)[:2] for point in gear["points"].tolist()]
        self.step(self._outputs, 0.0)

    def _centre_gravity(self) -> None:
        self._gravity_centre: list[float] = self.position.tolist()
        offsets = 100.0 * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
        gravity = self.globe.gravity(self.globe.places(self.position + offsets))
        gradient = (gravity[1:4] - gravity[4:]).T / 200.0
        self._model["gravity"] = gravity[0] - gradient @ self.position
        self._model["gravity_gradient"] = gradient


def _model_of(airframe: Airframe) -> np.ndarray[tuple[int], np.dtype[np.void]]:
    models = np.zeros(1, dynamics.MODEL)
    model = models[0]
    for name in dynamics.AIRFRAME_FIELDS:
        model[name] = getattr(airframe, name)
    for name in dynamics.PACK_FIELDS:
        model[name] = getattr(airframe.battery, name)
    model["hubs"][: airframe.rotors] = airframe.hubs()
    model["strengths"] = 1.0
    # Momentum theory gives the power of a rotor in hover.
    disc = math.pi * airframe.rotor_radius**2
    ideal_watts = math.sqrt(airframe.max_thrust**3 / (2 * dynamics.AIR_DENSITY * disc))
    model["full_power"] = ideal_watts / airframe.efficiency
    feet, top = (0.8 * airframe.arm, -airframe.leg_height), (airframe.arm, airframe.rotor_height)
    contact.build_gear(model["gear"], airframe.mass, feet, top)
    # Runge-Kutta is stable up to 2.8 time constants a step.
    rate = contact.fastest_rate(model["gear"], airframe.mass, model["inertia"])
    model["longest_step_s"] = min(_LONGEST_STEP_S, 2 / rate, airframe.motor_lag_s / 2)
    return models
