"""What the vehicle is doing: legs one after another, and then a hover."""

from collections import deque
from collections.abc import Iterable

from navfuse_ros.guidance.behaviours import Following, Hover, Landing, Travel, by_velocity
from navfuse_ros.guidance.failsafes import Row
from navfuse_ros.guidance.planning import Leg
from navfuse_ros.guidance.situation import Situation
from navfuse_ros.records.flight import WantedSetpoint
from navfuse_ros.records.mission import Action, Mode

_MODES = {
    Action.TAKE_OFF: Mode.TAKING_OFF,
    Action.RETURN: Mode.RETURNING,
    Action.LAND: Mode.LANDING,
}


class Task:
    """With no legs it holds, or if its mode is FOLLOWING, obeys the operator."""

    def __init__(
        self, legs: Iterable[Leg] = (), mode: Mode = Mode.GOING, cause: Row | None = None
    ) -> None:
        self.legs = deque(legs)  # those not yet finished
        self.cause = cause  # the failsafe that began it
        self.failure = ""
        self._mode = mode
        self._flying: Travel | Landing | None = None
        self._hover = Hover()
        self._following = Following() if mode is Mode.FOLLOWING else None

    @property
    def is_finished(self) -> bool:
        return not self.legs and self._following is None

    @property
    def mode(self) -> Mode:
        if self.is_finished:
            return Mode.HOLDING
        return _MODES.get(self.legs[0].action, self._mode) if self.legs else self._mode

    def setpoint(self, s: Situation) -> WantedSetpoint:
        if self._following:
            return self._following.setpoint(s)
        if not self.legs:
            return self._hover.setpoint(s)
        leg = self.legs[0]
        if self._flying is None:
            lands = leg.action is Action.LAND
            self._flying = Landing(s, self._hover.aim) if lands else Travel(s, leg)
        flying, s.contact.airborne = self._flying, True
        wanted, self.failure = flying.setpoint(s), flying.failure
        if flying.done:
            self.legs.popleft()
            self._flying, self._hover = None, flying.hover
            if isinstance(flying, Landing):
                s.contact.touched_down()
                return by_velocity(s, idle=True)
        return wanted
