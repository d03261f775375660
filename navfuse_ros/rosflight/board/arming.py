"""The pilot's requests to arm and disarm. Nothing else makes them."""

from collections.abc import Callable, Mapping

from navfuse_ros.rosflight.board.states import Event, State, StateMachine
from navfuse_ros.rosflight.codes import Fault, Severity
from navfuse_ros.rosflight.sticks import Sticks

_HOLD_MS = 1000
_REFUSALS = {
    Fault.INVALID_MIXER: "Invalid mixer",
    Fault.UNHEALTHY_ESTIMATOR: "Unhealthy estimator",
    Fault.TIME_GOING_BACKWARDS: "Time going backwards",
    Fault.UNCALIBRATED_IMU: "IMU not calibrated",
    Fault.INVALID_FAILSAFE: "Invalid failsafe setting",
}


class Arming:
    def __init__(
        self,
        parameters: Mapping[str, float],
        states: StateMachine,
        log: Callable[[Severity, str], None],
    ) -> None:
        self._parameters, self._states, self._log = parameters, states, log
        self._no_gesture_ms = 0  # when the sticks were last elsewhere
        self._quiet_until_ms = 0

    def watch(self, sticks: Sticks, arm_switch: bool | None, now_ms: int) -> None:
        """Take one sound RC frame."""
        armed, margin = self._states.armed, self._parameters["RC_ARM_THRESHOLD"]
        if arm_switch is None:
            yaw = -sticks.axes[2] if armed else sticks.axes[2]
            if not (sticks.throttle < margin and yaw > 1 - margin):
                self._no_gesture_ms = now_ms
            if now_ms - self._no_gesture_ms <= _HOLD_MS:
                return
        wanted = not armed if arm_switch is None else arm_switch
        if not wanted:
            self._states.happen(Event.DISARM)
            self._no_gesture_ms = now_ms
        elif self._states.state in (State.PREFLIGHT, State.ERROR):
            self._request(sticks, now_ms)

    def interrupt(self, now_ms: int) -> None:
        """Take a frame that the receiver has flagged as lost."""
        self._no_gesture_ms = now_ms

    def _request(self, sticks: Sticks, now_ms: int) -> None:
        parameters, faults = self._parameters, self._states.faults
        causes = [f"Unable to arm: {text}" for fault, text in _REFUSALS.items() if faults & fault]
        if sticks.throttle >= parameters["RC_ARM_THRESHOLD"]:
            causes.append("Cannot arm with RC throttle high")
        if not (parameters["TAKE_MIN_THR"] or sticks.throttle_switch):
            causes.append("RC throttle override must be active to arm")
        if not causes:
            calibrate = parameters["ARM_CAL_GYRO"]
            self._states.happen(Event.CALIBRATE_AND_ARM if calibrate else Event.ARM)
            self._no_gesture_ms = now_ms
        elif now_ms >= self._quiet_until_ms:
            self._quiet_until_ms = now_ms + 1000
            for cause in causes:
                self._log(Severity.ERROR, cause)
