"""The shape of a component: the part of a node that knows nothing of ROS."""

from typing import ClassVar, Protocol, TypeAlias

from navfuse_ros.records.avoidance import AvoidanceStatus
from navfuse_ros.records.exchange import InertialBatch, StateEstimate
from navfuse_ros.records.flight import Battery, FlightCommand, FlightStatus, Route, Setpoint
from navfuse_ros.records.gnss import GnssSolution, Ranges, RawGnssRecord
from navfuse_ros.records.lidar import Cloud, Scan
from navfuse_ros.records.mission import Heartbeat, MissionStatus, OperatorVelocity, Order, Reply
from navfuse_ros.records.navigation import Health, Localization, LocalOdometry, Solution, Verdict
from navfuse_ros.records.rosflight import RosflightRecord
from navfuse_ros.records.sensors import SensorRecord

Record: TypeAlias = (
    SensorRecord
    | RawGnssRecord
    | GnssSolution
    | Ranges
    | InertialBatch
    | StateEstimate
    | LocalOdometry
    | Solution
    | Localization
    | Verdict
    | Scan
    | Cloud
    | Setpoint
    | Route
    | FlightCommand
    | FlightStatus
    | Battery
    | RosflightRecord
    | AvoidanceStatus
    | Order
    | Reply
    | OperatorVelocity
    | Heartbeat
    | MissionStatus
)


class Component(Protocol):
    """Takes records and returns records. Components are wired by record type alone.

    `now_ns` is when a record arrived, on any steady clock: it need not be the clock of the
    stamps. To reset a component, build a new one and give it the `Mounting` records again.
    """

    inputs: ClassVar[tuple[type, ...]]
    outputs: ClassVar[tuple[type, ...]]

    def handle(self, record: Record, now_ns: int) -> list[Record]:
        """Take one record of a type in `inputs`. Never raises for bad data: see `refusal`."""

    def tick(self, now_ns: int) -> list[Record]:
        """Let time pass, so that output goes on when an input has stopped. Call at 20 Hz."""

    def health(self, now_ns: int) -> list[Health]:
        """Say how each part is doing, and what it is waiting for."""

    def refusal(self) -> str | None:
        """Return the cause and the remedy if the input is unusable as configured."""

    def stamps_rewound(self) -> bool:
        """Return whether the stamps have started again from the past, as when a bag loops."""
