"""From a wanted setpoint and the memory of obstacles to a safe one.

Horizontal vectors are complex numbers, x + y j in `odom`.
"""

import cmath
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
_CREEP = 0.1  # m/s
_LEAD_S = 0.5  # for which the present velocity lasts, whatever is commanded
_APPROACH_SHARE = 0.7  # of the stoppable speed, so that an approach does not end in braking
_NUDGE_RATE, _REPULSION_RATE = 1.0, 5.0  # m/s for each metre into the outer and the inner cushion
_FASTEST_REPULSION = 1.0  # m/s
_SIDE_VIEW = math.radians(50)  # of the view, needed on each side of the way
_ALL_ROUND = math.radians(170)


class Wish(NamedTuple):
    """The horizontal part of a setpoint, as one straight move."""

    bearing: float = 0.0  # rad
    speed: float = 0.0  # m/s
    distance: float = 0.0  # m; inf for a velocity


class Choice(NamedTuple):
    manoeuvre: Manoeuvre
    velocity: complex = 0j
    yaw: float = math.nan  # in place of the wanted one, to point the scanner


class Surroundings:
    """The obstacles at one instant, as offsets."""

    def __init__(self, memory: Memory, body: Body, now_s: float) -> None:
        self.body, self.now_s = body, now_s
        self.obstacles: Array = memory.obstacles(body)  # from the vehicle
        self.clearance = float(np.abs(self.obstacles.view(complex)).min(initial=math.inf))
        self.velocity = complex(*body.velocity[:2].tolist())
        # From where momentum takes it before a new command tells.
        self.ahead: Array = (self.obstacles.view(complex) - _LEAD_S * self.velocity).view(float)


class Helm:
    def __init__(self, settings: Settings, scanner: Scanner) -> None:
        self._settings, self._controller = settings.avoidance, settings.controller
        self._scanner, self._brakes = scanner, Brakes(settings)
        self._last_bearing = math.nan
        reach = self._brakes.distance(settings.controller.max_speed) + self._settings.outer_radius
        self.memory = Memory(self._settings, reach)

    def wish(self, wanted: Setpoint, body: Body) -> Wish:
        x, y, _ = (wanted.position - body.position).tolist()
        distance, bearing = cmath.polar(complex(*(0.0 if math.isnan(e) else e for e in (x, y))))
        most = self._controller.max_speed
        speed = min(self._brakes.speed(distance), wanted.speed_limit, most)
        if not (velocity := complex(*wanted.velocity[:2].tolist())):
            return Wish(bearing, speed, distance)
        speed, bearing = cmath.polar(velocity + cmath.rect(speed, bearing))
        return Wish(bearing, min(speed, most), math.inf)

    def choose(self, wanted: Setpoint, wish: Wish, around: Surroundings) -> Choice:
        if reflex := self._reflex(around):
            return reflex
        turn, speed = self._steer(wish, around)
        bearing = wish.bearing + turn
        self._last_bearing = bearing if turn else math.nan
        yaw = self._facing(wanted, wish, bearing)
        if speed < min(wish.speed, _CREEP / 2):
            return Choice(Manoeuvre.BLOCKED, self._nudge(around), yaw)

        unhindered = speed == wish.speed and not turn
        if unhindered and _NEAR < wish.distance < math.inf:
            # The controller may close on a goal faster than the wish, which is cautious.
            agile = math.sqrt(2 * self._controller.max_acceleration * wish.distance)
            speed = min(agile, wanted.speed_limit, self._controller.max_speed)
        most = self._safe_speed(Wish(bearing, speed, wish.distance), yaw, around)
        if unhindered and speed <= most:
            return Choice(Manoeuvre.CLEAR, cmath.rect(wish.speed, bearing), yaw)
        way, speed = cmath.rect(1, bearing), min(speed, most)
        if unhindered:
            return Choice(Manoeuvre.SLOWED, speed * way, yaw)
        # Only across the way: it centres the vehicle in a gap, and cannot keep it out of one.
        aside = (self._nudge(around) / way).imag
        return Choice(Manoeuvre.STEERING, complex(speed, aside) * way, yaw)

    def _reflex(self, around: Surroundings) -> Choice | None:
        """Return what must be done whatever is wanted, if anything."""
        inner = self._settings.inner_radius
        if around.clearance < inner:
            rate = _REPULSION_RATE + _CREEP / (inner - around.clearance)
            push = rate * complex(*repulsion(around.obstacles, inner))
            return Choice(Manoeuvre.REPELLING, self._retreat(push + self._nudge(around), around))
        speed, bearing = cmath.polar(around.velocity)
        free = free_distance(around.obstacles, bearing, inner)
        if speed > max(self._brakes.speed(free), _CREEP):
            return Choice(Manoeuvre.BRAKING, self._nudge(around))
        return None

    def _nudge(self, around: Surroundings) -> complex:
        push = complex(*repulsion(around.ahead, self._settings.outer_radius))
        return self._retreat(_NUDGE_RATE * push, around)

    def _retreat(self, velocity: complex, around: Surroundings) -> complex:
        speed, bearing = cmath.polar(velocity)
        if speed <= self._settings.blind_speed:
            return velocity
        seen = self.memory.seen_distance(around.body, bearing, _NEAR, around.now_s)
        most = max(self._brakes.speed(seen), self._settings.blind_speed)
        return cmath.rect(min(speed, most, _FASTEST_REPULSION), bearing)

    def _steer(self, wish: Wish, around: Surroundings) -> tuple[float, float]:
        settings = self._settings
        if not wish.speed:
            return 0.0, 0.0
        if wish.distance < settings.outer_radius + _NEAR:
            # The outer cushion would keep the vehicle from a goal that lies within it.
            free = free_distance(around.obstacles, wish.bearing, settings.inner_radius)
            if free >= wish.distance:
                return 0.0, wish.speed
            if wish.distance < _NEAR:
                return 0.0, min(wish.speed, free / settings.look_ahead)
        onward = _LEAD_S * (around.velocity * cmath.rect(1, -wish.bearing)).real
        move = wish.bearing, wish.speed, max(wish.distance - onward, _NEAR)
        cushions = settings.inner_radius, settings.outer_radius, settings.look_ahead
        return steer(around.ahead, move, self._last_bearing, cushions)

    def _safe_speed(self, move: Wish, yaw: float, around: Surroundings) -> float:
        """Return the speed from which it stops short of obstacles, and of what it has not seen."""
        body, scanner = around.body, self._scanner
        free = free_distance(around.obstacles, move.bearing, self._settings.inner_radius)
        most = max(_APPROACH_SHARE * self._brakes.speed(free), _CREEP)
        if move.distance < _NEAR:
            return most  # holding a place is not travel
        needed = min(self._brakes.distance(move.speed), move.distance)
        seen = self.memory.seen_distance(body, move.bearing, needed, around.now_s)
        out_of_view = abs(wrapped(move.bearing - body.yaw - scanner.centre)) > scanner.half_view
        blind_speed = self._settings.blind_speed
        if out_of_view and not math.isnan(yaw):
            blind_speed = 0.0  # it looks first
        elif out_of_view:
            # What was seen of an obstacle may have a far side, so the wider cushion must be free.
            room = free_distance(around.obstacles, move.bearing, self._settings.outer_radius)
            blind_speed = min(blind_speed, self._brakes.speed(room))
        return min(most, max(self._brakes.speed(seen), blind_speed))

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
    slowed = choice.manoeuvre is Manoeuvre.SLOWED and choice.velocity
    if slowed and not (velocity[:2].any() or np.isnan(position[:2]).any()):
        limit = abs(choice.velocity)
    elif choice.manoeuvre not in (Manoeuvre.CLEAR, Manoeuvre.OFF):
        position = np.array([math.nan, math.nan, position[2]])
        velocity = np.array([choice.velocity.real, choice.velocity.imag, velocity[2]])
    if choice.manoeuvre is Manoeuvre.BLIND:
        velocity[2] = min(velocity[2], 0.0)
        if body is None or position[2] > body.position[2]:
            position[2] = math.nan
    yaw, rate = (wanted.yaw, wanted.yaw_rate) if math.isnan(choice.yaw) else (choice.yaw, 0.0)
    return Setpoint(stamp_ns, position, velocity, yaw, rate, limit, wanted.idle)
