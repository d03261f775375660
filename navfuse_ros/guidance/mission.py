"""The `mission` component: orders and failsafes in, setpoints out."""

from typing import ClassVar

from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.guidance.captain import Captain
from navfuse_ros.guidance.mission_reports import health_of, status_of
from navfuse_ros.guidance.orders import Orders
from navfuse_ros.guidance.refusal import Refusal
from navfuse_ros.guidance.situation import Situation
from navfuse_ros.records.avoidance import AvoidanceStatus
from navfuse_ros.records.component import Record
from navfuse_ros.records.flight import Battery, FlightCommand, FlightStatus, WantedSetpoint
from navfuse_ros.records.mission import Heartbeat, MissionStatus, OperatorVelocity, Order, Reply
from navfuse_ros.records.navigation import Health, Localization, LocalOdometry
from navfuse_ros.settings.tree import Settings

_STATUS_NS = nanoseconds(0.49)


class Mission:
    """Sends a setpoint at every tick, once it knows whether the vehicle is flying."""

    inputs: ClassVar[tuple[type, ...]] = (
        Order,
        OperatorVelocity,
        Heartbeat,
        LocalOdometry,
        Localization,
        FlightStatus,
        Battery,
        FlightCommand,
        AvoidanceStatus,
    )
    outputs: ClassVar[tuple[type, ...]] = (WantedSetpoint, Reply, MissionStatus)

    def __init__(self, settings: Settings) -> None:
        self._situation = Situation(settings)
        self._captain = Captain(self._situation)
        self._orders = Orders(self._situation, self._captain)
        self._reported: tuple[object, ...] = ()
        self._reported_ns = 0

    def handle(self, record: Record, now_ns: int) -> list[Record]:
        if not isinstance(record, Order):
            self._situation.take(record, now_ns)
            return []
        # The order is judged by the failsafes of this instant, not of the last tick.
        self._step(now_ns)
        reason = ""
        try:
            self._orders.obey(record)
        except Refusal as refusal:
            reason = str(refusal)
        reply = Reply(self._situation.stamp_ns, record.verb, record.id, not reason, reason)
        return [reply, *self._step(now_ns), self._status()]

    def tick(self, now_ns: int) -> list[Record]:
        outputs = self._step(now_ns)
        if self._summary() != self._reported or now_ns - self._reported_ns >= _STATUS_NS:
            outputs.append(self._status())
        return outputs

    def health(self, now_ns: int) -> list[Health]:
        return health_of(self._situation, self._captain, now_ns)

    def refusal(self) -> str | None:
        return None

    def stamps_rewound(self) -> bool:
        """Never: it follows the new stamps, since starting again would lose home and the fence."""
        return False

    def _step(self, now_ns: int) -> list[Record]:
        self._situation.advance(now_ns)
        wanted = self._captain.step()
        return [] if wanted is None else [wanted]

    def _summary(self) -> tuple[object, ...]:
        captain = self._captain
        return captain.mode, captain.job.index, captain.job.progress, captain.monitor.active

    def _status(self) -> MissionStatus:
        self._reported, self._reported_ns = self._summary(), self._situation.now_ns
        return status_of(self._situation, self._captain, self._orders.plan)
