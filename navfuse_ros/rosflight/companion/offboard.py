"""The command loop: the controller's command while it is fresh, and something safe when not."""

import math
from enum import StrEnum

from navfuse_ros.geometry.timescales import SECOND_NS, nanoseconds
from navfuse_ros.records.flight import CommandMode, FlightCommand
from navfuse_ros.rosflight import messages
from navfuse_ros.rosflight.axes import Vector, other_body
from navfuse_ros.rosflight.codes import Mode
from navfuse_ros.rosflight.companion.authority import Authority
from navfuse_ros.rosflight.companion.descent import ABOVE_IDLE, Descent
from navfuse_ros.rosflight.companion.session import NEVER_NS, Session
from navfuse_ros.rosflight.companion.telemetry import Telemetry
from navfuse_ros.settings.rosflight import RosflightSettings

_MODES = {mode: Mode[mode.name] for mode in CommandMode}
_ZERO = (0.0, 0.0, 0.0)
_LONGEST_STEP_S = 0.05


class Activity(StrEnum):
    SILENT = "sending nothing: the pilot flies"
    IDLE = "holding the motors at idle, with no commands"
    FORWARDING = "passing commands on"
    DESCENDING = "commands have stopped: descending"
    LANDED = "landed for want of commands. An idle command, or disarming, releases it"


class Offboard:
    """Silence would hand the throttle to a stick that has been left high.

    So the loop falls silent only in the air, and only if the pilot has taken the aircraft.
    """

    def __init__(self, settings: RosflightSettings, session: Session, telemetry: Telemetry) -> None:
        self._settings, self._session, self._telemetry = settings, session, telemetry
        self._timeout_ns = nanoseconds(settings.command_timeout)
        self._tilt = math.radians(settings.max_tilt_deg)
        self.authority = Authority(session, telemetry)
        self.descent = Descent(telemetry.vertical, settings.descent_speed)
        self.activity = Activity.SILENT
        self.hover_throttle = math.nan
        self.refused, self.refusal, self.refused_ns = 0, "", NEVER_NS
        self.descents = 0
        self._command: FlightCommand | None = None
        self._expiry_ns = self._ticked_ns = NEVER_NS
        self._sent: float | None = None  # the throttle

    def pilot_has_control(self, now_ns: int) -> bool:
        withheld = self.activity is Activity.SILENT and now_ns <= self._expiry_ns
        by_hand = self.authority.by_hand(self.hover_throttle, now_ns)
        return self.authority.known and (withheld or by_hand)

    def take(self, command: FlightCommand, now_ns: int) -> None:
        age_ns = max(self._telemetry.stamp_ns(now_ns) - command.stamp_ns, 0)
        if refusal := self._fault_of(command, age_ns):
            self.refused, self.refusal, self.refused_ns = self.refused + 1, refusal, now_ns
            return
        # A repeated stamp is an old decision, and buys no more time.
        if (held := self._command) and command.stamp_ns <= held.stamp_ns:
            if command.stamp_ns == held.stamp_ns:
                self._command = command
            if command.stamp_ns == held.stamp_ns or now_ns <= self._expiry_ns:
                return
        self._command, self._expiry_ns = command, now_ns - age_ns + self._timeout_ns
        if 0 < command.hover_throttle < 1:
            self.hover_throttle = command.hover_throttle

    def tick(self, now_ns: int) -> None:
        dt = min(max(now_ns - self._ticked_ns, 0) / SECOND_NS, _LONGEST_STEP_S)
        self._ticked_ns = now_ns
        authority, descent, felt = self.authority, self.descent, self._telemetry.imu_alive(now_ns)
        authority.update(now_ns)
        if not authority.known:
            descent.doubt()
            self.activity, self._sent = Activity.SILENT, None
            return
        applied = authority.applied(self._sent)
        descent.observe(applied, authority.idle, dt, armed=self._session.armed, felt=felt)
        command = self._command if now_ns <= self._expiry_ns else None
        before, self.activity = self.activity, self._choose(command)
        self.descents += self.activity is Activity.DESCENDING and before is not self.activity
        if self.activity is Activity.DESCENDING:
            if self._session.status and self._session.status.failsafe:
                descent.stop()  # The board is not listening, so the loop would wind up.
            limits = authority.idle, authority.limit
            self._send(
                Mode.ANGLE, _ZERO, descent.throttle(self.hover_throttle, limits, dt, felt=felt)
            )
            return
        descent.stop()
        if self.activity is Activity.SILENT:
            self._sent = None
        elif command and self.activity is Activity.FORWARDING:
            self._send(_MODES[command.mode], self._limited(command), command.throttle)
        else:
            self._send(Mode.RATE, _ZERO, 0.0)  # Levelling would fight a sloping ground.

    def _fault_of(self, command: FlightCommand, age_ns: int) -> str:
        if command.mode not in _MODES or len(command.axes) != 3:
            return "a command has no known mode. Check the controller."
        if not all(map(math.isfinite, (*command.axes, command.throttle))):
            return "a command is not finite. Check the controller."
        if age_ns > self._timeout_ns:
            return (
                f"a command was {age_ns / SECOND_NS:.3g} s old on arrival. Stamp it on this host's "
                "clock, or raise rosflight.command_timeout."
            )
        in_newtons = self._session.table.values.get("USE_MOTOR_PARAM")
        if in_newtons and command.mode == CommandMode.PASS_THROUGH:
            return "with USE_MOTOR_PARAM the mixer takes newtons. Command angles or rates instead."
        return ""

    def _choose(self, command: FlightCommand | None) -> Activity:
        authority, before, flying = self.authority, self.activity, self.descent.flying
        if not self._settings.commands:
            return Activity.SILENT
        if self._session.armed and not flying and before in (Activity.DESCENDING, Activity.LANDED):
            # A controller that wakes up now still believes that it should be in the air.
            idles = command and command.throttle <= authority.idle + ABOVE_IDLE
            return Activity.FORWARDING if idles else Activity.LANDED
        if flying and (authority.sticks.throttle_switch or before is Activity.SILENT):
            # One that did not see the pilot take off believes that it is on the ground.
            return Activity.FORWARDING if command and command.throttle > 0 else Activity.SILENT
        if command:
            return Activity.FORWARDING
        return Activity.DESCENDING if flying else Activity.IDLE

    def _limited(self, command: FlightCommand) -> Vector:
        rate, mode = self._settings.max_rate, _MODES[command.mode]
        level = {Mode.ANGLE: self._tilt, Mode.RATE: rate, Mode.PASS_THROUGH: 1.0}[mode]
        limits = level, level, 1.0 if mode is Mode.PASS_THROUGH else rate
        x, y, z = (min(max(a, -most), most) for a, most in zip(command.axes, limits, strict=True))
        return other_body(x, y, z)

    def _send(self, mode: Mode, axes: Vector, throttle: float) -> None:
        authority = self.authority
        self._sent = throttle = min(max(throttle, 0.0), authority.scale)
        if self._session.is_old:
            self._session.send(messages.Offboard13(*axes, throttle, mode, 0))
            return
        # Pass-through is neither scaled nor held below the pilot's stick, so both are done here.
        if mode is Mode.PASS_THROUGH:
            force = -min(throttle, authority.limit)
        else:
            force = throttle / authority.scale
        self._session.send(messages.Offboard((0.0, 0.0, force, *axes, 0.0, 0.0, 0.0, 0.0), 0, mode))
