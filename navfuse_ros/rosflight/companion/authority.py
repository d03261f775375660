"""Who has the aircraft, and how much throttle the board will let through."""

import math

from navfuse_ros.rosflight.codes import Override
from navfuse_ros.rosflight.companion.session import NEVER_NS, Session
from navfuse_ros.rosflight.companion.telemetry import Telemetry
from navfuse_ros.rosflight.sticks import Sticks, read_sticks

_RC_SILENCE_NS = 250_000_000
_BY_HAND = Override.THROTTLE_STICK - 1  # both switches, and the other three sticks
_NEEDED = (
    *(f"RC_{name}_CHN" for name in ("X", "Y", "Z", "F", "NUM", "ATT_OVRD", "THR_OVRD")),
    *(f"SWITCH_{number}_DIR" for number in range(5, 9)),
    *("RC_OVRD_DEV", "MOTOR_IDLE_THR", "FAILSAFE_THR", "OFFBOARD_TIMEOUT"),
)


class Authority:
    """Throttles are the motors' mean output, whatever the firmware multiplies its inputs by."""

    def __init__(self, session: Session, telemetry: Telemetry) -> None:
        self._session, self._telemetry = session, telemetry
        self._parameters = session.table.values
        self._deviated_ns = NEVER_NS
        self.known = False  # whether what follows means anything
        self.sticks = Sticks()
        self.scale = 1.0  # from the throttle on the wire, and from the stick
        self.limit = 0.0
        self.idle = 0.0

    def update(self, now_ns: int) -> None:
        parameters = self._parameters
        self.known = self._session.ready and not self.unsupported()
        if not self.known:
            return
        if self._telemetry.pulses_us and not self._session.rc_lost:
            self.sticks = read_sticks(self._telemetry.pulses_us, parameters)
        if max(map(abs, self.sticks.axes)) > parameters["RC_OVRD_DEV"]:
            self._deviated_ns = now_ns
        self.scale, self.idle = parameters.get("RC_MAX_THR", 1.0), parameters["MOTOR_IDLE_THR"]
        by_stick = parameters.get("TAKE_MIN_THR", parameters.get("MIN_THROTTLE"))
        self.limit = min(self.scale * (_unit(self.sticks.throttle) if by_stick else 1.0), 1.0)

    def unsupported(self) -> str:
        """Return why this board can take no commands, if that is so."""
        parameters = self._parameters
        if not self._session.table.complete:
            return ""
        for name in _NEEDED:
            if not math.isfinite(parameters.get(name, math.nan)):
                return f"the flight controller has no usable {name}. Use ROSflight 1.3 or 2.x."
        if parameters.get("FIXED_WING") or parameters.get("RC_F_AXIS", 2) != 2:
            return "the bridge commands only multirotors. Check FIXED_WING and RC_F_AXIS."
        if not 0.05 <= parameters.get("RC_MAX_THR", 1.0) <= 1:
            return "RC_MAX_THR leaves no usable throttle. Set it between 0.05 and 1."
        return ""

    def rc_alive(self, now_ns: int) -> bool:
        return now_ns - self._telemetry.rc_ns <= _RC_SILENCE_NS and not self._session.rc_lost

    def applied(self, sent: float | None) -> float:
        """Return the throttle that is in force, given the one that is being sent, if any."""
        status = self._session.status
        if not (status and status.armed):
            return 0.0
        if status.failsafe:
            return self._parameters["FAILSAFE_THR"] * self.scale
        if sent is None or self.sticks.throttle_switch or not status.offboard:
            return _unit(self.sticks.throttle) * self.scale
        return min(sent, self.limit)

    def by_hand(self, hover_throttle: float, now_ns: int) -> bool:
        """The board's own bit for the throttle stick would come and go with every command."""
        status, sticks = self._session.status, self.sticks
        if status is None or not self.known:
            return False
        by_hand = bool(status.rc_override & _BY_HAND)
        if self._session.is_old:  # Its status does not say why the pilot has control.
            held_ns = self._parameters.get("OVRD_LAG_TIME", 0) * 1_000_000
            deviated = now_ns - self._deviated_ns <= held_ns
            by_hand = deviated or sticks.attitude_switch or sticks.throttle_switch
        needed = hover_throttle if hover_throttle > 0 else self.scale / 2
        return by_hand or self.limit < min(needed, 0.95 * self.scale)


def _unit(value: float) -> float:
    return min(max(value, 0.0), 1.0)
