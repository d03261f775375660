"""The failsafe table, and which of its rows are active. docs/missions.md prints the table."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

from navfuse_ros.guidance.situation import Situation
from navfuse_ros.records.mission import Failsafe, Heartbeat, Verb

_REBOUND = 0.2  # V of a cell; more than a tired one recovers when its load eases
_SURE = 0.8  # of a limit on uncertainty, below which the estimate is trusted again
_RESERVE = 1.25  # times the time that it takes to get home


class Response(StrEnum):
    YIELD = "yield"  # something else is flying: ask for no motion, and pause the task
    DESCEND = "descend"  # by velocity alone, and pause the task
    HOLD = "hold"  # the task waits, and goes on by itself
    LAND = "land"
    RE_ENTER = "re-enter"
    RETURN = "return"


@dataclass(frozen=True)
class Row:
    failsafe: Failsafe
    cause: str
    response: Response
    recovery: str
    obeys: tuple[Verb, ...]  # of the orders that move the vehicle
    begins: Callable[[Situation], bool]
    ends: Callable[[Situation], bool] | None = None  # by default, when it would not begin
    delay: str = ""  # the failsafe setting that says how long the cause must last


MOVING_VERBS = tuple(v for v in Verb if v not in (Verb.LOAD, Verb.SET_FENCE, Verb.SET_HOME))
_STOPS = (Verb.PAUSE, Verb.HOLD, Verb.LAND)
_RETREATS = (*_STOPS, Verb.RETURN, Verb.FOLLOW)


def _uncertain(s: Situation, share: float = 1.0) -> bool:
    return s.position_sigma > share * s.settings.failsafe.position_sigma


def _adrift(s: Situation, share: float = 1.0) -> bool:
    return s.velocity_sigma > share * s.settings.failsafe.velocity_sigma


def _battery_low(s: Situation, rebound: float = 0.0) -> bool:
    low = s.battery.cell_voltage < s.settings.failsafe.battery_low + rebound
    if low or not (s.contact.airborne and s.has_estimate):
        return low
    return s.flight_time_left < _RESERVE * s.time_home(s.position)


def _station_lost(s: Situation) -> bool:
    return 0 < s.settings.failsafe.station_timeout < s.age(Heartbeat) < math.inf


# The first row has the highest priority.
TABLE = (
    Row(
        Failsafe.PILOT_OVERRIDE,
        "the pilot has control",
        Response.YIELD,
        "the pilot hands back",
        (),
        lambda s: s.link is not None and s.link.pilot_has_control,
    ),
    Row(
        Failsafe.FLIGHT_CONTROLLER_LOST,
        "the flight controller is silent, or in its own failsafe",
        Response.YIELD,
        "it answers, out of failsafe",
        (),
        lambda s: s.link is None or s.link.failsafe,
    ),
    Row(
        Failsafe.ESTIMATE_STALE,
        "there has been no usable odometry for `failsafe.timeout`",
        Response.DESCEND,
        "odometry arrives",
        (),
        lambda s: not s.has_estimate,
    ),
    Row(
        Failsafe.COMMANDS_LOST,
        "the bridge is descending for want of commands",
        Response.YIELD,
        "commands reach the bridge",
        (),
        lambda s: s.link is not None and s.link.descending,
    ),
    Row(
        Failsafe.BATTERY_CRITICAL,
        "a cell has been under `failsafe.battery_critical` for `failsafe.battery_delay`",
        Response.LAND,
        f"a cell is {_REBOUND} V above that",
        (Verb.LAND,),
        lambda s: s.battery.cell_voltage < s.settings.failsafe.battery_critical,
        lambda s: s.battery.cell_voltage > s.settings.failsafe.battery_critical + _REBOUND,
        delay="battery_delay",
    ),
    Row(
        Failsafe.VELOCITY_UNCERTAIN,
        "the velocity is less certain than `failsafe.velocity_sigma`",
        Response.LAND,
        f"it is within {_SURE} of that",
        (Verb.LAND,),
        _adrift,
        lambda s: not _adrift(s, _SURE),
    ),
    Row(
        Failsafe.POSITION_LOST,
        "the position has been uncertain for `failsafe.patience`",
        Response.LAND,
        "as for position_uncertain",
        _STOPS,
        _uncertain,
        lambda s: not _uncertain(s, _SURE),
        delay="patience",
    ),
    Row(
        Failsafe.SCAN_LOST,
        "the scan has been stale for `failsafe.patience`",
        Response.LAND,
        "as for scan_stale",
        _STOPS,
        lambda s: bool(s.blindness),
        delay="patience",
    ),
    Row(
        Failsafe.POSITION_UNCERTAIN,
        "the position in `map` is less certain than `failsafe.position_sigma`, or is not given",
        Response.HOLD,
        f"it is within {_SURE} of that",
        _STOPS,
        _uncertain,
        lambda s: not _uncertain(s, _SURE),
    ),
    Row(
        Failsafe.SCAN_STALE,
        "avoidance has no usable scan",
        Response.HOLD,
        "a scan arrives",
        _STOPS,
        lambda s: bool(s.blindness),
    ),
    Row(
        Failsafe.FENCE_BREACH,
        "the vehicle is over `failsafe.fence_tolerance` outside the fence",
        Response.RE_ENTER,
        "it is inside",
        _RETREATS,
        lambda s: s.fence_depth < -s.settings.failsafe.fence_tolerance,
        lambda s: s.fence_depth >= 0,
    ),
    Row(
        Failsafe.BATTERY_LOW,
        "a cell has been under `failsafe.battery_low`, or the charge has been barely enough "
        "to get home, for `failsafe.battery_delay`",
        Response.RETURN,
        f"a cell is {_REBOUND} V above that, with enough to get home",
        _RETREATS,
        _battery_low,
        lambda s: not _battery_low(s, _REBOUND),
        delay="battery_delay",
    ),
    Row(
        Failsafe.RC_LOST,
        "the RC receiver is silent, so no pilot could take over",
        Response.RETURN,
        "RC frames arrive",
        _RETREATS,
        lambda s: s.link is not None and not s.link.rc_alive,
    ),
    Row(
        Failsafe.STATION_LOST,
        "a station that was heard has been silent for `failsafe.station_timeout`",
        Response.RETURN,
        "a heartbeat arrives",
        MOVING_VERBS,
        _station_lost,
    ),
)


class Monitor:
    def __init__(self) -> None:
        self.active: list[Row] = []  # in the table's order
        self._lasted_s: dict[Failsafe, float] = {}
        self._overruled: set[Failsafe] = set()

    def update(self, situation: Situation) -> None:
        self.active = [row for row in TABLE if self._is_active(row, situation)]
        self._overruled &= {row.failsafe for row in self.active}

    def _is_active(self, row: Row, situation: Situation) -> bool:
        if row.ends is not None and row in self.active:
            self._lasted_s.pop(row.failsafe, None)
            return not row.ends(situation)
        if not row.begins(situation):
            self._lasted_s.pop(row.failsafe, None)
            return False
        lasted_s = self._lasted_s.get(row.failsafe, -situation.dt) + situation.dt
        self._lasted_s[row.failsafe] = lasted_s
        return not row.delay or lasted_s >= getattr(situation.settings.failsafe, row.delay)

    def overrule(self) -> None:
        """An order has been obeyed. It stands against the rows that are active, but for a hold."""
        self._overruled = {r.failsafe for r in self.active if r.response is not Response.HOLD}

    @property
    def ruling(self) -> Row | None:
        return next((row for row in self.active if row.failsafe not in self._overruled), None)
