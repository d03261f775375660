"""Orders to a vehicle, and what it says back. They are flat, so that each maps to one message."""

from dataclasses import dataclass
from enum import StrEnum

from navfuse_ros.geometry.arrays import Array

MAX_ITEMS = 1000
MAX_CORNERS = 100


class Frame(StrEnum):
    """What the coordinates of a place mean."""

    MAP = "map"  # x, y and z in `map`, in m
    HOME = "home"  # the same axes, from home
    EARTH = "earth"  # latitude and longitude in degrees, and m above home
    ELLIPSOID = "ellipsoid"  # latitude and longitude in degrees, and m above WGS84

    @property
    def is_geodetic(self) -> bool:
        return self in (Frame.EARTH, Frame.ELLIPSOID)


@dataclass(frozen=True, slots=True)
class Place:
    x: float  # or latitude
    y: float  # or longitude
    z: float | None = None  # None keeps the height
    frame: Frame = Frame.MAP


class Action(StrEnum):
    TAKE_OFF = "take_off"  # straight up; in the air it is passed over
    GO_TO = "go_to"
    LAND = "land"  # straight down
    RETURN = "return"  # home, inside the fence, and land


@dataclass(frozen=True, slots=True)
class Item:
    """One step of a plan. None leaves a value to the settings. NaN is an error, never a default."""

    action: Action
    place: Place | None = None
    height: float | None = None  # m to climb
    speed: float | None = None  # m/s
    yaw: float | None = None  # rad in `map`, anticlockwise from x; None faces as avoidance likes
    dwell: float = 0.0  # s to stay
    radius: float | None = None  # m within which the place is reached


# What each action takes. An item that gives more is refused, not flown in part.
ITEM_FIELDS = {
    Action.TAKE_OFF: ("height", "speed", "yaw", "dwell"),
    Action.GO_TO: ("place", "speed", "yaw", "dwell", "radius"),
    Action.LAND: (),
    Action.RETURN: ("speed",),
}


@dataclass(frozen=True, slots=True)
class Fence:
    """Where the vehicle must stay: a polygon, a circle about one point, or with none, anywhere."""

    points: tuple[Place, ...] = ()  # their heights are not used
    radius: float | None = None  # m
    floor: float | None = None  # m above home; taking off and landing pass through it
    ceiling: float | None = None


@dataclass(frozen=True, slots=True)
class Plan:
    items: tuple[Item, ...] = ()
    fence: Fence | None = None  # None keeps the one in force
    name: str = ""


class Verb(StrEnum):
    TAKE_OFF = "take_off"  # as `item` says, if there is one
    GO_TO = "go_to"  # `item`
    LOAD = "load"  # store `plan` without flying it
    RUN = "run"  # `plan`, or else the stored one, from its item `first`
    PAUSE = "pause"  # hold, and keep the task for RESUME
    RESUME = "resume"
    HOLD = "hold"  # and drop the task
    LAND = "land"
    RETURN = "return"
    FOLLOW = "follow"  # obey OperatorVelocity
    SET_FENCE = "set_fence"  # `fence`; None removes it
    SET_HOME = "set_home"  # the place of `item`, on the ground


@dataclass(frozen=True, slots=True)
class Order:
    """Each is answered at once by one Reply."""

    stamp_ns: int
    verb: Verb
    id: str = ""  # the sender's own; it comes back in the reply and the status
    item: Item | None = None
    plan: Plan | None = None
    first: int = 0
    fence: Fence | None = None


@dataclass(frozen=True, slots=True)
class Reply:
    stamp_ns: int
    verb: Verb
    id: str
    accepted: bool
    reason: str = ""  # of a refusal, after which the vehicle carries on as before


@dataclass(frozen=True, slots=True)
class OperatorVelocity:
    """Obeyed after a FOLLOW order. It expires, so it is repeated while it holds."""

    stamp_ns: int
    velocity: Array  # m/s: forward and left of the heading, and up
    yaw_rate: float = 0.0  # rad/s


@dataclass(frozen=True, slots=True)
class Heartbeat:
    """A ground station is there. After the first, their absence is a failsafe."""

    stamp_ns: int


class Mode(StrEnum):
    WAITING = "waiting"  # for the first word from the flight controller and the estimator
    DISARMED = "disarmed"
    READY = "ready"  # armed, on the ground
    TAKING_OFF = "taking_off"
    HOLDING = "holding"
    GOING = "going"  # to one place
    MISSION = "mission"
    FOLLOWING = "following"
    RETURNING = "returning"
    LANDING = "landing"
    YIELDING = "yielding"  # the pilot, the firmware or the bridge is flying


class Progress(StrEnum):
    """Of the last task that was ordered."""

    NONE = "none"
    UNDER_WAY = "under_way"
    PAUSED = "paused"  # by an order or a failsafe; RESUME takes it up
    DONE = "done"
    GIVEN_UP = "given_up"


class Failsafe(StrEnum):
    PILOT_OVERRIDE = "pilot_override"
    FLIGHT_CONTROLLER_LOST = "flight_controller_lost"
    ESTIMATE_STALE = "estimate_stale"
    COMMANDS_LOST = "commands_lost"
    BATTERY_CRITICAL = "battery_critical"
    VELOCITY_UNCERTAIN = "velocity_uncertain"
    POSITION_LOST = "position_lost"
    SCAN_LOST = "scan_lost"
    POSITION_UNCERTAIN = "position_uncertain"
    SCAN_STALE = "scan_stale"
    FENCE_BREACH = "fence_breach"
    BATTERY_LOW = "battery_low"
    RC_LOST = "rc_lost"
    STATION_LOST = "station_lost"


@dataclass(frozen=True, slots=True)
class MissionStatus:
    """Sent twice a second, and whenever the mode, the item, the progress or a failsafe changes."""

    stamp_ns: int
    mode: Mode
    airborne: bool
    failsafes: tuple[Failsafe, ...]  # all that are active, the highest priority first
    order_id: str  # of the last task
    progress: Progress
    reason: str  # why it was paused or given up
    plan: Plan  # the stored one, as it was given
    item: int | None  # the index in `plan` that is being flown, or is paused
    route: Array  # m in `map`, n x 3: the places still to be reached, the present goal first
    fence: Fence | None  # as it was given
    fence_outline: Array  # m in `map`, n x 2; a circle is drawn as a polygon
    home: Array | None  # m in `map`; unknown after a restart in the air
    charge: float  # 0 to 1, judged by the voltage; NaN if unknown
