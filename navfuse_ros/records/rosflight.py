"""What passes to and from a ROSflight board, besides the sensors that the estimator reads."""

from dataclasses import dataclass
from typing import TypeAlias

from navfuse_ros.records.navigation import Level


@dataclass(frozen=True, slots=True)
class ReceivedBytes:
    """From the flight controller. The stamp is their arrival, on the clock of all stamps."""

    stamp_ns: int
    data: bytes


@dataclass(frozen=True, slots=True)
class BytesToSend:
    """Whole frames for the flight controller. Send them at once, or never."""

    stamp_ns: int
    data: bytes


@dataclass(frozen=True, slots=True)
class RcChannels:
    """One frame of the pilot's receiver."""

    stamp_ns: int
    pulses_us: tuple[int, ...]  # eight, from 1000 to 2000
    lost: bool = False  # the receiver does not hear the transmitter


@dataclass(frozen=True, slots=True)
class ActuatorOutputs:
    stamp_ns: int
    values: tuple[float, ...]  # fourteen, from 0 to 1


@dataclass(frozen=True, slots=True)
class BoardAttitude:
    """The flight controller's own estimate. Its heading drifts, from north at start-up."""

    stamp_ns: int
    orientation: tuple[float, float, float, float]  # x, y, z, w


@dataclass(frozen=True, slots=True)
class ImuTemperature:
    stamp_ns: int
    celsius: float


@dataclass(frozen=True, slots=True)
class DynamicPressure:
    stamp_ns: int
    pascals: float  # across a pitot tube


@dataclass(frozen=True, slots=True)
class Airspeed:
    stamp_ns: int
    indicated: float  # m/s, forward


@dataclass(frozen=True, slots=True)
class GroundRange:
    stamp_ns: int
    distance: float  # m; as in REP 117, -inf is too near, inf too far and NaN invalid
    nearest: float = 0.25
    farthest: float = 8.0


@dataclass(frozen=True, slots=True)
class GnssTime:
    stamp_ns: int
    unix_ns: int  # UTC at the stamp, by the receiver


@dataclass(frozen=True, slots=True)
class BoardLog:
    stamp_ns: int
    level: Level
    text: str


RosflightRecord: TypeAlias = (
    ReceivedBytes
    | BytesToSend
    | RcChannels
    | ActuatorOutputs
    | BoardAttitude
    | ImuTemperature
    | DynamicPressure
    | Airspeed
    | GroundRange
    | GnssTime
    | BoardLog
)
