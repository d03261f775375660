"""What the pilot's channels mean, by a board's parameters."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from navfuse_ros.rosflight.axes import Vector

CHANNELS = 8
_FIRST_SWITCH = 4


class Sticks(NamedTuple):
    axes: Vector = (0.0, 0.0, 0.0)  # roll, pitch and yaw, from -1 to 1
    throttle: float = 0.0  # 0 to 1
    attitude_switch: bool = False  # on: the pilot has taken over
    throttle_switch: bool = False


def read_sticks(pulses_us: Sequence[int], parameters: Mapping[str, float]) -> Sticks:
    def travel(name: str) -> float:
        channel = int(parameters[name])
        return (pulses_us[channel] - 1000) / 1000 if 0 <= channel < CHANNELS else 0.5

    return Sticks(
        (2 * travel("RC_X_CHN") - 1, 2 * travel("RC_Y_CHN") - 1, 2 * travel("RC_Z_CHN") - 1),
        travel("RC_F_CHN"),
        bool(read_switch(pulses_us, parameters, "RC_ATT_OVRD_CHN")),
        bool(read_switch(pulses_us, parameters, "RC_THR_OVRD_CHN")),
    )


def read_switch(
    pulses_us: Sequence[int], parameters: Mapping[str, float], name: str
) -> bool | None:
    """Return whether the switch that this parameter names is on, or None if it names none."""
    channel = int(parameters[name])
    if not _FIRST_SWITCH <= channel < min(parameters["RC_NUM_CHN"], CHANNELS):
        return None
    if parameters[f"SWITCH_{channel + 1}_DIR"] < 0:
        return pulses_us[channel] < 1200
    return pulses_us[channel] >= 1800
