"""What can go wrong in a flight, and when."""

from dataclasses import dataclass
from typing import TypeAlias

from navfuse_ros.settings.declaration import Section, Triple, setting
from navfuse_ros.sim.flight.airframe import PLACES
from navfuse_ros.sim.flight.declared import required
from navfuse_ros.sim.flight.obstacles import Obstacle

LONGEST_S = 86_400.0
SENSORS = ("imu", "barometer", "magnetometer", "battery", "gnss", "scanner")
COMPONENTS = ("imu", "backend", "rosflight", "controller", "avoidance", "mission")
# For each quantity that can be biased, its sensor and its field in that sensor's record.
QUANTITIES = {
    "gyro": ("imu", "gyro"),
    "accel": ("imu", "accel"),
    "pressure": ("barometer", "pascals"),
    "magnetic_field": ("magnetometer", "field"),
    "voltage": ("battery", "voltage"),
    "gnss_velocity": ("gnss", "velocity"),
    "range": ("scanner", "ranges"),
}


@dataclass(frozen=True, kw_only=True)
class Event(Section):
    at_s: float = required("From the start", "s", (0, LONGEST_S))


@dataclass(frozen=True, kw_only=True)
class Spell(Event):
    for_s: float = setting(LONGEST_S, "How long it lasts", "s", (0, LONGEST_S))

    @property
    def end_s(self) -> float:
        return self.at_s + self.for_s

    def holds(self, time_s: float) -> bool:
        return self.at_s <= time_s < self.end_s


@dataclass(frozen=True, kw_only=True)
class SensorSpell(Spell):
    sensor: str = required("Which", choices=SENSORS)


@dataclass(frozen=True, kw_only=True)
class Freeze(SensorSpell):
    """The sensor repeats one reading, with new stamps."""


@dataclass(frozen=True, kw_only=True)
class Drop(SensorSpell):
    share: float = setting(1.0, "Of the readings", "", (0, 1))


@dataclass(frozen=True, kw_only=True)
class Delay(SensorSpell):
    by_s: float = required("Beyond its usual delay", "s", (0, 100))


@dataclass(frozen=True, kw_only=True)
class Repeat(SensorSpell):
    """Each reading comes twice, with the same stamp."""


@dataclass(frozen=True, kw_only=True)
class Corrupt(SensorSpell):
    """Numbers turn to NaN, to infinity, or to wild but finite values."""

    share: float = setting(0.1, "Of the readings", "", (0, 1))


@dataclass(frozen=True, kw_only=True)
class Bias(Spell):
    quantity: str = required("Which", choices=tuple(QUANTITIES))
    by: float = required("In the quantity's SI unit", "", (-1e6, 1e6))
    axis: str = setting("x", "Of a vector", choices=("x", "y", "z"))

    @property
    def sensor(self) -> str:
        return QUANTITIES[self.quantity][0]


@dataclass(frozen=True, kw_only=True)
class GnssJump(Spell):
    """The fixes move, and their velocity and covariance do not show it."""

    by: Triple = required("East, north and up", "m", PLACES, length=3)

    @property
    def sensor(self) -> str:
        return "gnss"


@dataclass(frozen=True, kw_only=True)
class RcLoss(Spell):
    silent: bool = setting(False, "The receiver's frames stop, rather than say that they are lost")


@dataclass(frozen=True, kw_only=True)
class PilotOverride(Spell):
    switch: bool = setting(True, "Takes every channel; without it only deflected sticks count")
    sticks: Triple = setting((0.0, 0.0, 0.0), "About x, y and z", "", (-1, 1), length=3)
    throttle: float | None = setting(None, "The stick; else a hover with the switch", "", (0, 1))


@dataclass(frozen=True, kw_only=True)
class LinkCut(Spell):
    """The serial line carries nothing either way."""


@dataclass(frozen=True, kw_only=True)
class LineNoise(Spell):
    share: float = setting(0.001, "Of the bytes: changed, lost or doubled", "", (0, 1))


@dataclass(frozen=True, kw_only=True)
class WeakMotor(Spell):
    motor: int = setting(1, "Counted from 1", "", (1, 8))
    strength: float = required("Share of its thrust and torque that is left", "", (0, 1))


@dataclass(frozen=True, kw_only=True)
class Appear(Event):
    obstacles: tuple[Obstacle, ...]


@dataclass(frozen=True, kw_only=True)
class Stall(Spell):
    """A part of the stack neither takes nor gives anything. Whoever runs the stack applies it."""

    component: str = required("The name of its node", choices=COMPONENTS)


SensorFault: TypeAlias = Freeze | Drop | Delay | Repeat | Corrupt | Bias | GnssJump
Fault: TypeAlias = (
    SensorFault | RcLoss | PilotOverride | LinkCut | LineNoise | WeakMotor | Appear | Stall
)
