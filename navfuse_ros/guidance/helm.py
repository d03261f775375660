"""From a wanted setpoint and the memory of obstacles to a safe setpoint."""

import math
from typing import NamedTuple

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.guidance.braking import Brakes
from navfuse_ros.guidance.cushion import free_distance, repulsion, steer
from navfuse_ros.guidance.memory import Memory
from navfuse_ros.guidance.odometry import Body, wrapped
from navfuse_ros.guidance.scanner import Scanner
from navfuse_ros.records.avoidance import Manoeuvre
from navfuse_ros.records.flight import Setpoint
from navfuse_ros.settings.tree import Settings

_NEAR = 0.5  # m from a goal, within which it is neither steered for nor turned to
_LEAD_S = 0.5
_CREEP = 0.1  # m/s
_APPROACH_SHARE = 0.7  # of the stoppable speed, so that an approach does not end in braking
_REPULSION_RATE, _FASTEST_REPULSION = 5.0, 1.0  # 1/s, m/s
_SIDE_VIEW = math.radians(50)  # of the view, needed on each side of the way
_ALL_ROUND = math.radians(170)


class Wish(NamedTuple):
    """The horizontal part of a setpoint, as one straight move."""

    bearing: float = 0.0  # rad
    speed: float = 0.0  # m/s
    distance: float = 0.0  # m; inf for a velocity


class Choice(NamedTuple):
    manoeuvre: Manoeuvre
    bearing: float = 0.0
    speed: float = 0.0
    yaw: float = math.nan  # in place of the wanted one, to point the scanner


def velocity_of(move: Wish | Choice) -> Array:
    return np.array([move.speed * math.cos(move.bearing), move.speed * math.sin(move.bearing)])


class Helm:
    def __init__(self, settings: Settings, scanner: Scanner) -> None:
        self._settings, self._controller = settings.avoidance, settings.controller
        self._scanner, self._brakes = scanner, Brakes(settings)
        self._last_bearing = math.nan
        reach = self._brakes.distance(settings.controller.max_speed) + self._settings.outer_radius
        self.memory = Memory(self._settings, reach)

    def wish(self, wanted: Setpoint, body: Body) -> Wish:
        x, y = (0.0 if math.isnan(e) else e for e in (wanted.position - body.position)[:2].tolist())
        distance, (east, north) = math.hypot(x, y), wanted.velocity[:2].tolist()
        most = min(wanted.speed_limit, self._controller.max_speed)
        speed = min(self._brakes.speed(distance), most)
        if not (east or north):
            return Wish(math.atan2(y, x), speed, distance)
        if distance:
            east, north = east + speed * x / distance, north + speed * y / distance
        speed = min(math.hypot(east, north), self._controller.max_speed)
        return Wish(math.atan2(north, east), speed, math.inf)

    def reflex(self, obstacles: Array, clearance: float, body: Body, now_s: float) -> Choice | None:
        """Return what must be done whatever is wanted, if anything."""
        inner = self._settings.inner_radius
        if clearance < inner:
            x, y = repulsion(obstacles, inner)
            speed = math.hypot(x, y) * (_REPULSION_RATE + _CREEP / (inner - clearance))
            bearing, speed = math.atan2(y, x), min(speed, _FASTEST_REPULSION)
            seen = self.memory.seen_distance(body, bearing, _NEAR, now_s)
            most = max(self._brakes.speed(seen), self._settings.blind_speed)
            return Choice(Manoeuvre.REPELLING, bearing, min(speed, most))
        east, north, _ = body.velocity.tolist()
        speed, free = (
            math.hypot(east, north),
            free_distance(obstacles, math.atan2(north, east), inner),
        )
        return Choice(Manoeuvre.BRAKING) if speed > max(self._brakes.speed(free), _CREEP) else None

    def choose(
        self, wanted: Setpoint, wish: Wish, obstacles: Array, body: Body, now_s: float
    ) -> Choice:
        settings = self._settings
        turn, speed = self._steer(wish, obstacles, body)
        bearing = wish.bearing + turn
        self._last_bearing = bearing if turn else math.nan
        yaw = self._facing(wanted, wish, bearing)
        if speed < min(wish.speed, _CREEP / 2):
            return Choice(Manoeuvre.BLOCKED, yaw=yaw)

        unhindered = speed == wish.speed and not turn
        if unhindered and wish.distance < math.inf:
            # The controller may close on a goal faster than the wish, which is cautious.
            agile = math.sqrt(2 * self._controller.max_acceleration * wish.distance)
            speed = min(agile, wanted.speed_limit, self._controller.max_speed)
        free = free_distance(obstacles, bearing, settings.inner_radius)
        most = max(_APPROACH_SHARE * self._brakes.speed(free), _CREEP)
        needed = min(self._brakes.distance(speed), wish.distance)
        seen = self.memory.seen_distance(body, bearing, needed, now_s)
        off_centre = abs(wrapped(bearing - body.yaw - self._scanner.centre))
        must_turn_first = not math.isnan(yaw) and off_centre > self._scanner.half_view
        blind_speed = 0.0 if must_turn_first else settings.blind_speed
        if wish.distance < _NEAR:
            blind_speed = max(blind_speed, wish.speed)  # holding a place is not travel
        most = min(most, max(self._brakes.speed(seen), blind_speed))
        if unhindered and (speed <= most or (wish.distance < _NEAR and wish.speed <= most)):
            return Choice(Manoeuvre.CLEAR, bearing, wish.speed, yaw)
        return Choice(
            Manoeuvre.STEERING if turn else Manoeuvre.SLOWED, bearing, min(speed, most), yaw
        )

    def _steer(self, wish: Wish, obstacles: Array, body: Body) -> tuple[float, float]:
        settings = self._settings
        if wish.distance < 2 * _NEAR or not wish.speed:
            # The outer cushion would keep the vehicle from a goal that lies within it.
            free = free_distance(obstacles, wish.bearing, settings.inner_radius)
            if free >= wish.distance or not wish.speed:
                return 0.0, wish.speed
            if wish.distance < _NEAR:
                return 0.0, min(wish.speed, free / settings.look_ahead)
        cushions = settings.inner_radius, settings.outer_radius, settings.look_ahead
        # The cushions start where momentum takes the vehicle before a new command tells.
        lead = _LEAD_S * body.velocity[:2]
        onward = lead[0] * math.cos(wish.bearing) + lead[1] * math.sin(wish.bearing)
        move = wish.bearing, wish.speed, max(wish.distance - onward, _NEAR)
        return steer(obstacles - lead, move, self._last_bearing, cushions)

    def _facing(self, wanted: Setpoint, wish: Wish, bearing: float) -> float:
        """A velocity's own yaw is left alone, since its sender may be steering by it."""
        has_yaw = not math.isnan(wanted.yaw)
        if (
            wish.distance < _NEAR
            or wish.speed < _CREEP / 2
            or self._scanner.half_view > _ALL_ROUND
            or (wish.distance == math.inf if has_yaw else wanted.yaw_rate)
        ):
            return math.nan
        ahead = wrapped(bearing - self._scanner.centre)
        if not has_yaw:
            return ahead
        slack, aside = max(self._scanner.half_view - _SIDE_VIEW, 0.0), wrapped(wanted.yaw - ahead)
        return math.nan if abs(aside) <= slack else wrapped(ahead + math.copysign(slack, aside))


def setpoint_of(choice: Choice, wanted: Setpoint, body: Body | None, stamp_ns: int) -> Setpoint:
    position, velocity, limit = wanted.position, wanted.velocity, wanted.speed_limit
    is_goal = not (velocity[:2].any() or np.isnan(position[:2]).any())
    if choice.manoeuvre is Manoeuvre.SLOWED and is_goal and choice.speed:
        limit = choice.speed
    elif choice.manoeuvre not in (Manoeuvre.CLEAR, Manoeuvre.OFF):
        position = np.array([math.nan, math.nan, position[2]])
        velocity = np.array([*velocity_of(choice), velocity[2]])
    if choice.manoeuvre is Manoeuvre.BLIND:
        velocity[2] = min(velocity[2], 0.0)
        if body is None or position[2] > body.position[2]:
            position[2] = math.nan
    yaw, rate = (wanted.yaw, wanted.yaw_rate) if math.isnan(choice.yaw) else (choice.yaw, 0.0)
    return Setpoint(stamp_ns, position, velocity, yaw, rate, limit, wanted.idle)
