"""The companion's side of the ROSflight link, as a component."""

import math
from typing import ClassVar, get_args

from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.component import Record
from navfuse_ros.records.flight import Battery, FlightCommand, FlightStatus
from navfuse_ros.records.navigation import Health, Level, LocalOdometry
from navfuse_ros.records.rosflight import BytesToSend, ReceivedBytes, RosflightRecord
from navfuse_ros.records.sensors import ImuSample, MagneticField, PositionFix, Pressure, VelocityFix
from navfuse_ros.rosflight.companion import health
from navfuse_ros.rosflight.companion.levelling import Levelling
from navfuse_ros.rosflight.companion.offboard import Activity, Offboard
from navfuse_ros.rosflight.companion.procedures import Procedures
from navfuse_ros.rosflight.companion.session import NEVER_NS, Session
from navfuse_ros.rosflight.companion.telemetry import Telemetry
from navfuse_ros.rosflight.framing import Parser
from navfuse_ros.settings.tree import Settings

_STATUS_NS = SECOND_NS // 10


class Bridge:
    """`tick` is the command loop, and the only source of bytes: call it at `command_rate`.

    Commands expire on the clock of `now_ns`. Stamps are on that of `ReceivedBytes`.
    """

    inputs: ClassVar[tuple[type, ...]] = (ReceivedBytes, FlightCommand, LocalOdometry)
    outputs: ClassVar[tuple[type, ...]] = (
        *(ImuSample, Pressure, MagneticField, PositionFix, VelocityFix, Battery, FlightStatus),
        *(kind for kind in get_args(RosflightRecord) if kind is not ReceivedBytes),
    )

    def __init__(self, settings: Settings) -> None:
        self._parser = Parser()
        self._session = session = Session(settings.rosflight)
        self._telemetry = telemetry = Telemetry(settings, session)
        self._offboard = Offboard(settings.rosflight, session, telemetry)
        wanted = settings.rosflight.external_attitude
        self._levelling = Levelling(session, telemetry) if wanted else None
        self._next_status_ns = NEVER_NS
        self.procedures = Procedures(session, telemetry)

    def handle(self, record: Record, now_ns: int) -> list[Record]:
        if isinstance(record, ReceivedBytes):
            return self._receive(record, now_ns)
        if isinstance(record, FlightCommand):
            self._offboard.take(record, now_ns)
        elif isinstance(record, LocalOdometry) and self._levelling:
            self._levelling.take(record)
        return []

    def tick(self, now_ns: int) -> list[Record]:
        session, stamp_ns = self._session, self._telemetry.stamp_ns(now_ns)
        session.tick(now_ns)
        self._offboard.tick(now_ns)
        if self._levelling:
            self._levelling.tick(now_ns, flying=self._offboard.descent.flying)
        session.keep_house()
        records: list[Record] = [BytesToSend(stamp_ns, data)] if (data := session.drain()) else []
        if now_ns >= self._next_status_ns:
            self._next_status_ns = now_ns - now_ns % _STATUS_NS + _STATUS_NS
            records.append(self._status(stamp_ns, now_ns))
        return records

    def health(self, now_ns: int) -> list[Health]:
        session, telemetry, parser = self._session, self._telemetry, self._parser
        values: dict[str, float] = {
            "frames": parser.frames,
            "skipped_bytes": parser.skipped,
            "connections": session.connections,
            "parameters": len(session.table.values),
        }
        errors = health.board_errors(session, telemetry, self._offboard)
        parts = [
            health.board_health(session, errors, values),
            health.clock_health(session),
            health.command_health(self._offboard, now_ns),
            health.sensor_health(session, telemetry),
        ]
        if self._levelling:
            problem = self._levelling.problem
            level = Level.WARN if problem else Level.OK
            parts.append(Health("external_attitude", level, problem or "sending", {}))
        return parts

    def refusal(self) -> str | None:
        return self._offboard.authority.unsupported() or None

    def stamps_rewound(self) -> bool:
        return False

    def _receive(self, received: ReceivedBytes, now_ns: int) -> list[Record]:
        telemetry, records = self._telemetry, []
        telemetry.arrive(received.stamp_ns, now_ns)
        if frames := self._parser.feed(received.data):
            self._session.hear(now_ns)
        for system, message in frames:
            if read := telemetry.readers.get(type(message)):
                records += read(message)
            else:
                self._session.take(system, message, now_ns)
                records += telemetry.log(message)
        return records

    def _status(self, stamp_ns: int, now_ns: int) -> FlightStatus:
        session, offboard, authority = self._session, self._offboard, self._offboard.authority
        status = session.status
        return FlightStatus(
            stamp_ns,
            connected=session.ready,
            armed=session.armed,
            failsafe=bool(status and status.failsafe),
            pilot_has_control=offboard.pilot_has_control(now_ns),
            rc_alive=authority.rc_alive(now_ns),
            imu_alive=self._telemetry.imu_alive(now_ns),
            descending=offboard.activity in (Activity.DESCENDING, Activity.LANDED),
            errors=health.board_errors(session, self._telemetry, offboard),
            throttle_limit=authority.limit if authority.known else math.nan,
        )
