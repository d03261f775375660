"""What is done for a flight by hand: the flight controller's set-up, and the pilot's part."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.rosflight import RcChannels
from navfuse_ros.rosflight.board.parameters import DEFAULTS, prepared
from navfuse_ros.rosflight.framing import Parser
from navfuse_ros.rosflight.messages import Offboard
from navfuse_ros.rosflight.pilot import Act, Intervention, ScriptedPilot
from navfuse_ros.settings.declaration import Section, setting
from navfuse_ros.sim.flight.faults import LONGEST_S, Fault, PilotOverride, RcLoss
from navfuse_ros.sim.flight.multirotor import Multirotor

_X_MIXERS = {4: 2, 6: 4, 8: 6}  # PRIMARY_MIXER, by the number of rotors
_FAILSAFE_SHARE = 0.95  # of the output for a hover


@dataclass(frozen=True, kw_only=True)
class Pilot(Section):
    arm_at_s: float = setting(0.5, "The earliest start of the arming gesture", "s", (0, LONGEST_S))
    throttle: float = setting(1.0, "Of the stick once armed; it limits the companion's", "", (0, 1))


def firmware_memory(plant: Multirotor, parameters: Mapping[str, float]) -> bytes:
    """Return a set-up that suits the airframe, changed by `parameters`."""
    suited = {
        "PRIMARY_MIXER": _X_MIXERS[plant.airframe.rotors],
        "FAILSAFE_THR": _FAILSAFE_SHARE * stick_to_hover(plant, parameters),
    }
    return prepared(**{**suited, **parameters})


class SafetyPilot:
    """Arms only once the companion is commanding: without it the raised stick is the throttle."""

    def __init__(
        self, pilot: Pilot, faults: Sequence[Fault], hover_stick: float, start_ns: int
    ) -> None:
        script = list(_interventions(faults, hover_stick))
        self._briefed = partial(
            ScriptedPilot, start_ns, throttle=pilot.throttle, interventions=script
        )
        self._hands = self._briefed(arm_at_s=math.inf)
        self._start_ns, self._earliest_s = start_ns, pilot.arm_at_s
        self._listener: Parser | None = Parser()

    def frames(self, now_ns: int, received: bytes) -> list[RcChannels]:
        """Return the receiver's frame if one is due. `received` has just reached the board."""
        if self._listener and any(
            isinstance(m, Offboard) for _, m in self._listener.feed(received)
        ):
            arm_at_s = max((now_ns - self._start_ns) / SECOND_NS, self._earliest_s)
            self._hands, self._listener = self._briefed(arm_at_s=arm_at_s), None
        return self._hands.frames(now_ns)

    def disarm(self, now_ns: int) -> None:
        self._listener = None
        self._hands.disarm(now_ns)


def stick_to_hover(plant: Multirotor, parameters: Mapping[str, float]) -> float:
    most = parameters.get("RC_MAX_THR", DEFAULTS["RC_MAX_THR"])
    return plant.hover_output() / max(most, plant.hover_output())


def _interventions(faults: Sequence[Fault], hover_stick: float) -> Iterator[Intervention]:
    for fault in faults:
        if isinstance(fault, RcLoss):
            act = Act.UNPLUGGED if fault.silent else Act.OUT_OF_RANGE
            yield Intervention(act, fault.at_s, fault.end_s)
        elif isinstance(fault, PilotOverride):
            act = Act.SWITCH if fault.switch else Act.STICKS
            throttle = hover_stick if fault.switch and fault.throttle is None else fault.throttle
            yield Intervention(act, fault.at_s, fault.end_s, fault.sticks, throttle)
