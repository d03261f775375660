"""From items to straight legs in `map`, refusing what cannot be flown."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.guidance.refusal import Refusal, require_finite, require_positive
from navfuse_ros.guidance.situation import Situation
from navfuse_ros.guidance.zone import MARGIN, Zone
from navfuse_ros.records.avoidance import AvoidanceStatus
from navfuse_ros.records.mission import ITEM_FIELDS, MAX_ITEMS, Action, Item

_SLOWEST, _LOWEST = 0.05, 0.5  # m/s of a leg, and m of a take-off
_ROUNDING = 1e-3  # m; a goal on a limit is within it


@dataclass(frozen=True)
class Leg:
    """A RETURN leg is flown as a GO_TO, and a LAND leg follows the last of them."""

    action: Action
    goal: Array  # in `map`; that of a landing is a guess at the ground
    speed: float
    index: int  # of its item
    item: Item


def check_items(items: Sequence[Item]) -> None:
    """Refuse what is wrong wherever the vehicle is."""
    if not 1 <= len(items) <= MAX_ITEMS:
        raise Refusal(f"a plan needs 1 to {MAX_ITEMS} items, and this has {len(items)}")
    for index, item in enumerate(items):
        try:
            _check(item)
        except Refusal as refusal:
            raise _of_item(refusal, index, items) from None


def _check(item: Item) -> None:
    for name, value, least in ("speed", item.speed, _SLOWEST), ("height", item.height, _LOWEST):
        require_finite(f"the {name}", value)
        if value is not None and value < least:
            raise Refusal(f"the {name} is {value:g}, but it must be at least {least:g}")
    require_positive("the radius", item.radius)
    require_finite("the yaw", item.yaw)
    require_finite("the dwell", item.dwell)
    if item.dwell < 0:
        raise Refusal("the dwell is negative")
    if item.place is not None:
        require_finite("a coordinate", item.place.x, item.place.y, item.place.z)
    elif item.action is Action.GO_TO:
        raise Refusal("go_to needs a place")
    for field in fields(Item)[1:]:
        if (
            getattr(item, field.name) != field.default
            and field.name not in ITEM_FIELDS[item.action]
        ):
            raise Refusal(f"{item.action} takes no {field.name}")


def _of_item(refusal: Refusal, index: int, items: Sequence[Item]) -> Refusal:
    return refusal if len(items) == 1 else Refusal(f"item {index + 1} of {len(items)}: {refusal}")


class Planner:
    """Lays out legs from where the vehicle is. It changes nothing, so a refusal costs nothing."""

    def __init__(self, situation: Situation, zone: Zone) -> None:
        self._situation, self._zone, self._limits = situation, zone, situation.limits
        self._settings = situation.settings.mission
        self._at, self._airborne = situation.position, bool(situation.contact.airborne)
        self._legs: list[Leg] = []
        self._duration_s = 0.0

    def legs(self, items: Sequence[Item], first: int = 0) -> list[Leg]:
        for index in range(first, len(items)):
            try:
                self._add_item(index, items[index])
            except Refusal as refusal:
                raise _of_item(refusal, index, items) from None
        if any(item.action in (Action.TAKE_OFF, Action.GO_TO) for item in items[first:]):
            self._check_battery()
        return self._legs

    def way_back_inside(self) -> list[Leg]:
        self._add(0, Item(Action.GO_TO), self._zone.nearest_inside(self._at))
        return self._legs

    def _add_item(self, index: int, item: Item) -> None:
        if item.action is Action.TAKE_OFF:
            if not self._airborne:
                if not self._legs:
                    self._check_surroundings()
                climb = item.height or self._settings.take_off_height
                self._add_checked(index, item, self._at + np.array([0.0, 0.0, climb]))
                self._airborne = True
        elif not self._airborne:
            raise Refusal("the vehicle is on the ground. Take off first")
        elif item.place is not None:
            goal = self._situation.locator.resolve(item.place, self._at[2])
            self._add_checked(index, item, goal)
        else:
            if item.action is Action.RETURN:
                self._add_way_home(index, item)
            home = self._situation.locator.home
            ground = self._at[2] if home is None else min(home[2], self._at[2])
            self._duration_s += self._situation.time_down(self._at[2] - ground)
            self._at, self._airborne = np.append(self._at[:2], ground), False
            self._legs.append(Leg(Action.LAND, self._at, self._settings.speed, index, item))

    def _check_surroundings(self) -> None:
        status = self._situation.fresh(AvoidanceStatus)
        if status is not None and status.clearance < status.inner_radius:
            raise Refusal(
                f"an obstacle is {status.clearance:.2f} m away, within avoidance.inner_radius. "
                "If it is part of the vehicle, set avoidance.own_radius"
            )

    def _add_checked(self, index: int, item: Item, goal: Array) -> None:
        settings, limits = self._settings, self._limits
        if (beyond := -limits.shape.depth(goal[:2])) > _ROUNDING:
            raise Refusal(
                f"the goal is {settings.max_range + beyond:.0f} m from home, "
                f"beyond mission.max_range ({settings.max_range:g} m)"
            )
        if not limits.floor - _ROUNDING <= goal[2] <= limits.ceiling + _ROUNDING:
            raise Refusal(
                f"the goal is {goal[2] - limits.ceiling + settings.max_height:.1f} m above home, "
                f"outside mission.min_height to max_height "
                f"({settings.min_height:g} to {settings.max_height:g} m)"
            )
        if (beyond := -self._zone.depth(goal)) > _ROUNDING:
            raise Refusal(f"the goal is {beyond:.1f} m outside the fence")
        if not self._zone.holds_path(self._at, goal):
            raise Refusal("the straight path to the goal leaves the fence. Add a waypoint")
        self._add(index, item, goal)

    def _add_way_home(self, index: int, item: Item) -> None:
        home, zone = self._situation.locator.known_home(), self._zone
        z = max(self._at[2], home[2] + self._settings.return_height)
        z = z if zone.floor <= z <= zone.ceiling else zone.allowed_height(z)
        start = self._at[:2]
        if zone.shape.depth(start) < 0:
            start = zone.shape.nearest_inside(start, MARGIN)
        for point in (start, *zone.shape.turns(start, home[:2], MARGIN)):
            if math.dist(goal := np.append(point, z), self._at) > self._settings.arrival_radius:
                self._add(index, item, goal)
        self._add(index, item, np.append(home[:2], z))

    def _add(self, index: int, item: Item, goal: Array) -> None:
        usual = self._settings.climb_speed if item.action is Action.TAKE_OFF else None
        speed = self._situation.speed(item.speed or usual)
        self._legs.append(Leg(item.action, goal, speed, index, item))
        self._duration_s += math.dist(self._at, goal) / speed + item.dwell
        self._at = goal

    def _check_battery(self) -> None:
        situation = self._situation
        needed = self._duration_s + (situation.time_home(self._at) if self._airborne else 0.0)
        left = situation.flight_time_left
        left = self._settings.endurance if math.isnan(left) else left
        if needed > left:
            raise Refusal(
                f"the flight takes {needed:.0f} s until it has landed, and the battery has about "
                f"{left:.0f} s left of mission.endurance"
            )
