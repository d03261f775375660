"""The state machine, which alone says whether the motors may turn."""

from enum import Enum, auto

from navfuse_ros.rosflight.codes import Fault


class State(Enum):
    PREFLIGHT = auto()
    ERROR = auto()  # disarmed, and it cannot be armed
    CALIBRATING = auto()  # the gyro, on the way to being armed
    ARMED = auto()
    FAILSAFE = auto()  # armed, with no pilot


class Event(Enum):
    ARM = auto()
    CALIBRATE_AND_ARM = auto()
    DISARM = auto()
    CALIBRATED = auto()
    CALIBRATION_FAILED = auto()
    ERROR = auto()
    NO_ERROR = auto()
    RC_LOST = auto()
    RC_FOUND = auto()


# An error never disarms: that would drop the aircraft.
_TRANSITIONS = {
    (State.PREFLIGHT, Event.ARM): State.ARMED,
    (State.PREFLIGHT, Event.CALIBRATE_AND_ARM): State.CALIBRATING,
    (State.PREFLIGHT, Event.ERROR): State.ERROR,
    (State.ERROR, Event.NO_ERROR): State.PREFLIGHT,
    (State.CALIBRATING, Event.CALIBRATED): State.ARMED,
    (State.CALIBRATING, Event.CALIBRATION_FAILED): State.PREFLIGHT,
    (State.CALIBRATING, Event.DISARM): State.PREFLIGHT,
    (State.CALIBRATING, Event.ERROR): State.ERROR,
    (State.ARMED, Event.DISARM): State.PREFLIGHT,
    (State.ARMED, Event.RC_LOST): State.FAILSAFE,
    (State.FAILSAFE, Event.RC_FOUND): State.ARMED,
}


class StateMachine:
    def __init__(self) -> None:
        self.state = State.PREFLIGHT
        self.faults = 0
        self.armed = self.failsafe = False

    def happen(self, event: Event) -> None:
        self.state = _TRANSITIONS.get((self.state, event), self.state)
        self.state = _TRANSITIONS.get(
            (self.state, Event.ERROR if self.faults else Event.NO_ERROR), self.state
        )
        self.failsafe = self.state is State.FAILSAFE
        self.armed = self.failsafe or self.state is State.ARMED

    def flag(self, fault: int, present: bool) -> None:
        fault = int(fault)  # arithmetic on a Flag costs a microsecond
        if bool(self.faults & fault) != present:
            self.faults ^= fault
            if fault == Fault.RC_LOST:
                self.happen(Event.RC_LOST if present else Event.RC_FOUND)
            else:
                self.happen(Event.ERROR if self.faults else Event.NO_ERROR)
