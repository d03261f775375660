"""One flight to simulate: the aircraft, its surroundings, what goes wrong, and its orders."""

from dataclasses import dataclass, field

from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.records.mission import Plan
from navfuse_ros.settings.declaration import Section, Triple, setting
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.flight.airframe import PLACES, Airframe, Start
from navfuse_ros.sim.flight.crew import Pilot
from navfuse_ros.sim.flight.declared import FieldError
from navfuse_ros.sim.flight.faults import LONGEST_S, Fault, SensorFault, Stall, WeakMotor
from navfuse_ros.sim.flight.obstacles import Obstacle
from navfuse_ros.sim.flight.sensors import Sensors
from navfuse_ros.sim.flight.wind import Wind
from navfuse_ros.sim.spec import ORIGIN


@dataclass(frozen=True, kw_only=True)
class Scenario(Section):
    title: str = setting("Simulated flight", "For the report")
    duration_s: float = setting(60.0, "The longest that it may take", "s", (0.1, LONGEST_S))
    origin: Triple = setting(
        tuple(ORIGIN), "Latitude, longitude and height of `map`", "deg, deg, m", PLACES, length=3
    )
    vehicle: Airframe = field(default_factory=Airframe)
    start: Start = field(default_factory=Start)
    sensors: Sensors = field(default_factory=Sensors)
    firmware: dict[str, float] = field(default_factory=dict)  # parameters, by ROSflight's names
    pilot: Pilot = field(default_factory=Pilot)
    wind: Wind = field(default_factory=Wind)
    world: tuple[Obstacle, ...] = ()
    gnss_denied: tuple[Obstacle, ...] = ()  # zones, which are not solid
    faults: tuple[Fault, ...] = ()
    mission: Plan = field(default_factory=Plan)
    settings: Settings = field(default_factory=Settings)  # of the stack
    seed: int = 0
    drawn: dict[str, float] = field(default_factory=dict)  # the file's random numbers, by name

    def __post_init__(self) -> None:
        super().__post_init__()
        latitude, longitude, height = self.origin
        if abs(latitude) > 88 or abs(longitude) > 360 or not -1000 <= height <= 10_000:
            raise FieldError(
                "origin must be a latitude within 88 degrees of the equator, a longitude, "
                "and a height of -1000 to 10000 m, in that order",
                "origin",
            )
        if any((self.start.position[2], *self.start.rpy_deg[:2], *self.start.velocity)):
            problem = "a flight starts disarmed, at rest on the ground. Give only x, y and the yaw"
            raise FieldError(problem, "start")
        for index, fault in enumerate(self.faults):
            if isinstance(fault, SensorFault) and getattr(self.sensors, fault.sensor) is None:
                problem = f"this fault needs the {fault.sensor}, which is off. Remove the fault"
                raise FieldError(problem, "faults", index)
            if isinstance(fault, WeakMotor) and fault.motor > self.vehicle.rotors:
                problem = f"there is no motor {fault.motor}. Choose from 1 to {self.vehicle.rotors}"
                raise FieldError(problem, "faults", index)

    @property
    def place(self) -> Geodetic:
        return Geodetic(*self.origin)

    @property
    def stalling(self) -> set[str]:
        """The names of the stack's components that are ever frozen."""
        return {fault.component for fault in self.faults if isinstance(fault, Stall)}

    def stalled(self, time_s: float) -> set[str]:
        """Return those that are frozen at this time."""
        return {f.component for f in self.faults if isinstance(f, Stall) and f.holds(time_s)}
