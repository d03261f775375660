"""A safety pilot who keeps to a script."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.rosflight import RcChannels
from navfuse_ros.rosflight.axes import Vector, other_body

_GESTURE_S = 1.2  # the firmware wants the sticks held for a second
_FRAME_NS = 9_000_000  # as SBUS


class Act(StrEnum):
    SWITCH = "switch"  # takes over with the override switch
    STICKS = "sticks"  # moves the sticks, and leaves the switch alone
    OUT_OF_RANGE = "out_of_range"  # the receiver says that it has lost the transmitter
    UNPLUGGED = "unplugged"  # the receiver sends nothing


@dataclass(frozen=True)
class Intervention:
    """Times are in s after the pilot's start."""

    act: Act
    start_s: float
    end_s: float = math.inf
    axes: Vector = (0.0, 0.0, 0.0)  # sticks from -1 to 1, about ROS's x, y and z
    throttle: float | None = None  # the stick, from 0 to 1; None leaves it where it is


class ScriptedPilot:
    """Arms by the sticks, then raises the throttle stick, which limits the companion's throttle.

    The firmware leaves the yaw with the pilot for up to a second after the gesture, so the
    companion has the whole aircraft 2.3 s after `arm_at_s`. The channels are the firmware's
    defaults.
    """

    def __init__(
        self,
        start_ns: int = 0,
        *,
        arm_at_s: float = 0.1,
        throttle: float = 1.0,
        interventions: Sequence[Intervention] = (),
        disarm_at_s: float = math.inf,
    ) -> None:
        self._start_ns = self._next_frame_ns = start_ns
        self._arm_at_s, self._disarm_at_s = arm_at_s, disarm_at_s
        self._throttle, self._interventions = throttle, interventions

    def disarm(self, now_ns: int) -> None:
        """Close the throttle and disarm from now on, as when the vehicle is seen to have landed."""
        self._disarm_at_s = min(self._disarm_at_s, (now_ns - self._start_ns) / SECOND_NS)

    def frames(self, now_ns: int) -> list[RcChannels]:
        """Return the receiver's frame if one is due. Call at every step of the firmware."""
        if now_ns < self._next_frame_ns:
            return []
        self._next_frame_ns = max(self._next_frame_ns + _FRAME_NS, now_ns)
        time_s = (now_ns - self._start_ns) / SECOND_NS
        axes, throttle = self._routine(time_s)
        acts = set()
        for each in self._interventions:
            if each.start_s <= time_s < each.end_s:
                acts.add(each.act)
                axes = other_body(*each.axes)
                throttle = throttle if each.throttle is None else each.throttle
        if Act.UNPLUGGED in acts:
            return []
        roll, pitch, yaw = (round(1500 + 500 * axis) for axis in axes)
        switch = 2000 if Act.SWITCH in acts else 1000
        pulses = roll, pitch, round(1000 + 1000 * throttle), yaw, switch, 1000, 1000, 1000
        return [RcChannels(now_ns, pulses, Act.OUT_OF_RANGE in acts)]

    def _routine(self, time_s: float) -> tuple[Vector, float]:
        if time_s >= self._disarm_at_s:
            return (0.0, 0.0, -1.0 if time_s < self._disarm_at_s + _GESTURE_S else 0.0), 0.0
        if time_s < self._arm_at_s + _GESTURE_S:
            return (0.0, 0.0, 1.0 if time_s >= self._arm_at_s else 0.0), 0.0
        return (0.0, 0.0, 0.0), self._throttle
