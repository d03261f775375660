"""The ways of flying. Each gives the setpoint for one step."""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.guidance.contact import Touchdown
from navfuse_ros.guidance.odometry import wrapped
from navfuse_ros.guidance.planning import Leg
from navfuse_ros.guidance.situation import SLOW_DESCENT_HEIGHT, Situation
from navfuse_ros.records.avoidance import AvoidanceStatus, Manoeuvre
from navfuse_ros.records.flight import FlightCommand, WantedSetpoint
from navfuse_ros.records.mission import Action, OperatorVelocity

_EASING_S = 0.7  # time constant with which an aim follows a correction
_JUMP = 1.0  # m; a larger correction does not move a vehicle that was told only to stay
_STOPPED = 0.2  # m/s
_LONGEST_STOP_S = 5.0
_SEARCH_SPEED = 2.0  # m/s, while the heading is unknown and the way may be the wrong one
_FACING = 0.15  # rad
_HEADWAY = 0.2  # m
_FENCE_GAP = 0.5  # m, at which an operator is stopped


def by_velocity(
    s: Situation, velocity: tuple[float, float, float] = (0.0, 0.0, 0.0), *, idle: bool = False
) -> WantedSetpoint:
    return WantedSetpoint(s.stamp_ns, np.full(3, math.nan), np.array(velocity), idle=idle)


class Aim:
    """A point of `map`, as a point of `odom` that moves smoothly when `map -> odom` does."""

    def __init__(self, s: Situation, goal: Array, *, ordered: bool) -> None:
        self.goal, self._ordered = goal, ordered
        self.exact = self._eased = s.locator.in_odom(goal)

    def step(self, s: Situation) -> Array:
        exact = s.locator.in_odom(self.goal)
        if self._ordered or math.dist(exact, self.exact) < _JUMP:
            self.exact = exact
        else:
            self.goal = s.locator.in_map(self.exact)
        self._eased = self.exact + math.exp(-s.dt / _EASING_S) * (self._eased - self.exact)
        return self._eased


class Hover:
    """Stays at an aim. With none, it brakes and stays where it stops, rather than going back."""

    def __init__(self, aim: Aim | None = None, yaw: float | None = None) -> None:
        self.aim, self._yaw = aim, yaw
        self._braked_s = 0.0

    def setpoint(self, s: Situation, speed: float | None = None) -> WantedSetpoint:
        if self.aim is None:
            self._braked_s += s.dt
            if math.hypot(*s.body.velocity) > _STOPPED and self._braked_s < _LONGEST_STOP_S:
                return by_velocity(s)
            self.aim = Aim(s, s.position, ordered=False)
        limit = s.speed(speed)
        if s.locator.earth is not None and not s.locator.heading_known:
            limit = min(limit, _SEARCH_SPEED)
        yaw = math.nan if self._yaw is None else wrapped(self._yaw - s.locator.odom_yaw)
        return WantedSetpoint(s.stamp_ns, self.aim.step(s), np.zeros(3), yaw, speed_limit=limit)


class Travel:
    """Flies a leg through the air, and dwells at its end."""

    def __init__(self, s: Situation, leg: Leg) -> None:
        self._leg, self._climbs = leg, leg.action is Action.TAKE_OFF
        goal = leg.goal
        if self._climbs:
            # After a landing on the way, the plan could only guess the height of the ground.
            goal, climb = s.position, leg.item.height or s.settings.mission.take_off_height
            goal[2] = min(goal[2] + climb, s.zone.ceiling, s.limits.ceiling)
        self._aim = Aim(s, goal, ordered=not self._climbs)
        self.hover = Hover(self._aim, leg.item.yaw)
        self.done, self.failure = False, ""
        self._dwelt_s: float | None = None
        self._nearest, self._stuck_s, self._obstructed = math.inf, 0.0, False

    def setpoint(self, s: Situation) -> WantedSetpoint:
        wanted, item = self.hover.setpoint(s, self._leg.speed), self._leg.item
        offset = self._aim.exact - s.body.position
        # Avoidance may push a take-off away from a wall.
        distance = abs(offset[2]) if self._climbs else math.hypot(*offset)
        facing = item.yaw is None or abs(wrapped(wanted.yaw - s.body.yaw)) < _FACING
        radius = item.radius or s.settings.mission.arrival_radius
        if self._dwelt_s is not None:
            self._dwelt_s += s.dt
        elif distance < radius and facing:
            self._dwelt_s = 0.0
        else:
            self._watch_headway(s, distance, wanted.position)
        self.done = self._dwelt_s is not None and self._dwelt_s >= item.dwell
        return wanted

    def _watch_headway(self, s: Situation, distance: float, eased: Array) -> None:
        blocked_time = s.settings.mission.blocked_time
        if distance < self._nearest - _HEADWAY:
            self._nearest, self._stuck_s, self._obstructed = distance, 0.0, False
        elif math.dist(eased, self._aim.exact) > _JUMP:
            self._nearest = distance  # a correction has moved the goal
        self._stuck_s += s.dt
        if status := s.fresh(AvoidanceStatus):
            self._obstructed |= status.manoeuvre not in (Manoeuvre.CLEAR, Manoeuvre.OFF)
        if self._stuck_s > blocked_time:
            cause = (
                "obstacles block the way" if self._obstructed else "the vehicle makes no headway"
            )
            self.failure = f"{cause}, {distance:.1f} m from the goal, for {blocked_time:g} s"


class Landing:
    """Descends by velocity, since the height of the ground is not known."""

    failure = ""

    def __init__(self, s: Situation, over: Aim | None) -> None:
        self.hover = Hover(over and Aim(s, over.goal, ordered=False))
        self.done = False
        self._touchdown = Touchdown(s.contact.hover_throttle)

    def setpoint(self, s: Situation) -> WantedSetpoint:
        mission, home = s.settings.mission, s.locator.home
        high = home is not None and s.position[2] - home[2] > SLOW_DESCENT_HEIGHT
        sink = max(mission.climb_speed, mission.land_speed) if high else mission.land_speed
        self.done = self._touchdown.has_happened(sink, s.body, s.fresh(FlightCommand), s.dt)
        if self.hover.aim is None and math.hypot(*s.body.velocity[:2]) < _STOPPED:
            self.hover = Hover(Aim(s, s.position, ordered=False))
        if self.hover.aim is None:
            return by_velocity(s, (0.0, 0.0, -sink))
        position = np.append(self.hover.aim.step(s)[:2], math.nan)
        velocity = np.array([0.0, 0.0, -sink])
        return WantedSetpoint(s.stamp_ns, position, velocity, speed_limit=s.speed(None))


class Following:
    """Obeys the operator's velocity as far as the fence and the limits, and hovers without it."""

    def __init__(self) -> None:
        self._hover = Hover()
        self._yaw: float | None = None  # in `odom`

    def setpoint(self, s: Situation) -> WantedSetpoint:
        stick = s.fresh(OperatorVelocity) or OperatorVelocity(0, np.zeros(3))
        # The yaw is always stated: if avoidance turned the vehicle, "forward" would turn too.
        self._yaw = None if stick.yaw_rate else s.body.yaw if self._yaw is None else self._yaw
        yaw = math.nan if self._yaw is None else self._yaw
        most_rate = s.settings.controller.max_yaw_rate
        rate = min(max(stick.yaw_rate, -most_rate), most_rate)
        position, velocity = np.full(3, math.nan), self._bounded(s, stick.velocity)
        if velocity.any():
            self._hover = Hover()
        else:
            position = self._hover.setpoint(s).position
        return WantedSetpoint(s.stamp_ns, position, velocity, yaw, rate, s.speed(math.inf))

    def _bounded(self, s: Situation, asked: Array) -> Array:
        here, zones = s.position, (s.zone, s.limits)
        bearing = s.body.yaw + math.atan2(asked[1], asked[0])
        in_map = bearing + s.locator.odom_yaw
        direction = np.array([math.cos(in_map), math.sin(in_map)])

        def most(room: float) -> float:
            return min(s.brakes.speed(room - _FENCE_GAP), s.speed(math.inf))

        speed = min(math.hypot(*asked[:2]), most(min(z.room(here, direction) for z in zones)))
        rise = min(asked[2], most(min(z.ceiling for z in zones) - here[2]))
        rise = max(rise, -most(here[2] - max(z.floor for z in zones)))
        return np.array([speed * math.cos(bearing), speed * math.sin(bearing), rise])
