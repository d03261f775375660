"""What a multirotor is made of, and where it starts."""

import math
from dataclasses import dataclass

import numpy as np

from navfuse_ros.errors import InputError
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.settings.declaration import Section, Triple, setting
from navfuse_ros.sim.spec import ANGLES

PLACES = (-1e5, 1e5)  # m, the limits of a coordinate in `map`


@dataclass(frozen=True, kw_only=True)
class Pack(Section):
    """A lithium-polymer battery."""

    cells: int = setting(4, "In series", "", (1, 24))
    capacity: float = setting(5.0, "When full", "Ah", (0.01, 1e6))
    charge: float = setting(1.0, "Share of the capacity at the start", "", (0, 1))
    resistance: float = setting(0.02, "Of the whole pack", "ohm", (0, 1))
    electronics: float = setting(10.0, "Drawn by all but the motors", "W", (0, 1000))


@dataclass(frozen=True, kw_only=True)
class Airframe(Section):
    """The defaults are a 1.5 kg quadrotor on 10-inch propellers. base_link is its centre of mass.

    Rotors are numbered as in ROSflight's X mixers: clockwise seen from above, from the first to
    the right of the nose, which spins anticlockwise. Neighbours spin opposite ways.
    """

    mass: float = setting(1.5, "With battery and payload", "kg", (0.02, 500))
    inertia: Triple = setting((0.02, 0.02, 0.036), "About x, y, z", "kg m^2", (1e-6, 1e3), length=3)
    rotors: int = setting(4, "4, 6 or 8", "", (4, 8))
    arm: float = setting(0.225, "From the centre to each rotor's axis", "m", (0.02, 5))
    rotor_radius: float = setting(0.127, "Of a propeller", "m", (0.01, 2))
    rotor_height: float = setting(0.03, "Above the centre of mass", "m", (0, 1))
    leg_height: float = setting(0.12, "Of the centre of mass above the feet", "m", (0.01, 2))
    max_thrust: float = setting(11.0, "Of one rotor, at 3.8 V a cell", "N", (0.01, 5000))
    thrust_curve: float = setting(
        0.4, "Quadratic share of the thrust at full output; the rest is linear", "", (0, 1)
    )
    torque_ratio: float = setting(0.016, "A rotor's torque over its thrust", "m", (0, 1))
    motor_lag_s: float = setting(0.03, "Time constant of a rotor's speed", "s", (0.002, 1))
    efficiency: float = setting(0.5, "Ideal induced power over electrical power", "", (0.05, 1))
    rotor_drag: float = setting(0.16, "Of one rotor at full speed, edgewise", "N s/m", (0, 50))
    inflow_drag: float = setting(0.25, "Likewise, along its axis", "N s/m", (0, 50))
    drag_area: Triple = setting(
        (0.02, 0.02, 0.04), "Of the body along x, y, z, times its Cd", "m^2", (0, 10), length=3
    )
    battery: Pack = Pack()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rotors % 2:
            raise InputError(f"rotors is {self.rotors}, but it must be 4, 6 or 8")
        # Far beyond any real vehicle, and where the integrator would crawl or diverge.
        reach = math.hypot(self.arm, max(self.leg_height, self.rotor_height))
        drag = self.rotors * max(self.rotor_drag, self.inflow_drag) + 60 * max(self.drag_area)
        requirements = {
            "inertia is too small for this mass and size. Give it in kg m^2": (
                200 * min(self.inertia) >= self.mass * reach**2
            ),
            "mass is too small for this thrust and drag. Lower them too": (
                self.rotors * self.max_thrust <= 300 * self.mass and drag <= 60 * self.mass
            ),
        }
        for problem, met in requirements.items():
            if not met:
                raise InputError(problem)

    @property
    def radius(self) -> float:
        """From the centre to the propellers' tips, in m."""
        return self.arm + self.rotor_radius

    def hubs(self) -> Array:
        """Return the rotors' places in base_link."""
        bearings = -(np.arange(self.rotors) + 0.5) * math.tau / self.rotors
        x, y = self.arm * np.cos(bearings), self.arm * np.sin(bearings)
        return np.column_stack([x, y, np.full(self.rotors, self.rotor_height)])


AIRFRAMES = {
    "quad": Airframe(),
    # Jackson (2019), section 5.4, gives the mass and the 1 m across. The rest is typical of those.
    "hexacopter": Airframe(
        mass=3.81,
        inertia=(0.075, 0.075, 0.135),
        rotors=6,
        arm=0.345,
        rotor_radius=0.155,
        rotor_height=0.05,
        leg_height=0.2,
        max_thrust=18.0,
        torque_ratio=0.02,
        motor_lag_s=0.04,
        rotor_drag=0.26,
        inflow_drag=0.4,
        drag_area=(0.05, 0.05, 0.1),
        battery=Pack(cells=6, capacity=8.0, electronics=40.0),
    ),
}


@dataclass(frozen=True, kw_only=True)
class Start(Section):
    """A vehicle stands on the ground unless it is put above it, with its rotors at hover speed."""

    position: Triple = setting((0.0, 0.0, 0.0), "In `map`", "m", PLACES, length=3)
    rpy_deg: Triple = setting(
        (0.0, 0.0, 0.0), "Roll, pitch, and yaw from east", "deg", ANGLES, length=3
    )
    velocity: Triple = setting((0.0, 0.0, 0.0), "In `map`", "m/s", (-100, 100), length=3)
