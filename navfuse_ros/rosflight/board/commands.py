"""Merges the pilot's command with the companion's, channel by channel."""

from collections.abc import Mapping
from typing import TypeAlias

from navfuse_ros.rosflight.codes import Mode, Override
from navfuse_ros.rosflight.messages import Offboard
from navfuse_ros.rosflight.sticks import Sticks

# The two may be in different modes, so each value takes its mode along.
Channel: TypeAlias = tuple[Mode, float]
THROTTLE = 3  # after roll, pitch and yaw

_IN_U = (3, 4, 5, 2)  # where `Offboard.u` has each channel
_MODES = tuple(Mode)
_STICK_BITS = [Override.ROLL_STICK << axis for axis in range(3)]
_SILENT_BITS = [Override.NO_ROLL_COMMAND << channel for channel in range(4)]
_REASONS = [
    *(Override.ATTITUDE_SWITCH | _STICK_BITS[axis] | _SILENT_BITS[axis] for axis in range(3)),
    Override.THROTTLE_SWITCH | Override.THROTTLE_STICK | Override.NO_THROTTLE_COMMAND,
]
_ALL_IGNORED = 0x3F


class CommandManager:
    """As on a real board, `merged` changes only when an RC frame comes."""

    def __init__(self, parameters: Mapping[str, float]) -> None:
        self._parameters = parameters
        self._offboard = Offboard((0.0,) * 10, _ALL_IGNORED, Mode.ANGLE)
        self._offboard_ms = 0
        self._ignored = _ALL_IGNORED
        self._deviated_ms = [0, 0, 0]
        self.pilot = self.merged = _level(0.0)
        self.override = sum(_STICK_BITS + _SILENT_BITS)

    @property
    def offboard(self) -> bool:
        return self._ignored != _ALL_IGNORED

    def take_offboard(self, command: Offboard, now_ms: int) -> None:
        if command.mode < len(_MODES):
            self._offboard, self._offboard_ms = command, now_ms
            self._ignored = command.ignore & _ALL_IGNORED

    def take_failsafe(self) -> None:
        self.merged = _level(self._parameters["FAILSAFE_THR"])

    def take_sticks(self, sticks: Sticks, angle_switch: bool | None, now_ms: int) -> None:
        if now_ms > self._offboard_ms + self._parameters["OFFBOARD_TIMEOUT"]:
            self._ignored = _ALL_IGNORED
        self.pilot = self._scaled(sticks, angle_switch)
        self.override = override = self._override(sticks, now_ms)
        u, mode = self._offboard.u, _MODES[self._offboard.mode]
        self.merged = [
            self.pilot[channel] if override & _REASONS[channel] else (mode, u[index])
            for channel, index in enumerate(_IN_U)
        ]

    def _scaled(self, sticks: Sticks, angle_switch: bool | None) -> list[Channel]:
        parameters, (roll, pitch, yaw) = self._parameters, sticks.axes
        if parameters["RC_ATT_MODE"] if angle_switch is None else angle_switch:
            mode, limits = Mode.ANGLE, ("RC_MAX_ROLL", "RC_MAX_PITCH")
        else:
            mode, limits = Mode.RATE, ("RC_MAX_ROLLRATE", "RC_MAX_PITCHRATE")
        values = (
            roll * parameters[limits[0]],
            pitch * parameters[limits[1]],
            yaw * parameters["RC_MAX_YAWRATE"],
            sticks.throttle,
        )
        return [(mode, value) for value in values]

    def _override(self, sticks: Sticks, now_ms: int) -> int:
        parameters = self._parameters
        bits = Override.ATTITUDE_SWITCH * sticks.attitude_switch
        bits |= Override.THROTTLE_SWITCH * sticks.throttle_switch
        for axis, stick in enumerate(sticks.axes):
            if now_ms < self._deviated_ms[axis] + parameters["RC_OVRD_LAG_T"]:
                bits |= _STICK_BITS[axis]
            elif abs(stick) > parameters["RC_OVRD_DEV"]:
                bits |= _STICK_BITS[axis]
                self._deviated_ms[axis] = now_ms
        if self._ignored:
            bits |= sum(
                b for b, i in zip(_SILENT_BITS, _IN_U, strict=True) if self._ignored >> i & 1
            )
        # Upward thrust is negative in pass-through, which so escapes this, as on a real board.
        if parameters["TAKE_MIN_THR"] and sticks.throttle < self._offboard.u[_IN_U[THROTTLE]]:
            bits |= Override.THROTTLE_STICK
        return bits


def _level(throttle: float) -> list[Channel]:
    return [(Mode.ANGLE, value) for value in (0.0, 0.0, 0.0, throttle)]
