"""The latest setpoint or route, and what to do when there is none."""

import math

import numpy as np

from navfuse_ros.control.reference import POSITION, SNAP, VELOCITY, XYZ, Target
from navfuse_ros.control.routes import FARTHEST, Timetable, Waypoints, at_rest, route_fault
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import SECOND_NS, nanoseconds
from navfuse_ros.records.flight import Route, Setpoint
from navfuse_ros.records.navigation import Health, Level

_STOPPED = 0.02  # m/s and rad/s
_COMPLAINT_NS = 5 * SECOND_NS


class Goals:
    def __init__(self, timeout_s: float) -> None:
        self._timeout_ns = nanoseconds(timeout_s)
        self._goal: Target | Waypoints | Timetable | None = None
        self._idle = False
        self._expiry_ns: float = math.inf
        self._hold: Target | None = None
        self._refused = 0
        self._complaint: tuple[int, str] | None = None

    def take_setpoint(self, setpoint: Setpoint, now_ns: int) -> None:
        target = None if setpoint.idle else _target(setpoint)
        if target is None and not setpoint.idle:
            reason = "each axis needs a finite position or velocity, and speed_limit cannot be"
            self._refuse(f"a setpoint: {reason} negative", now_ns)
            return
        self._goal, self._idle, self._expiry_ns = target, setpoint.idle, now_ns + self._timeout_ns

    def take_route(self, route: Route, armed: bool, now_ns: int) -> None:
        # A route does not expire, so one that waited for arming would take off unannounced.
        if fault := route_fault(route) or (None if armed else "the vehicle is not armed"):
            self._refuse(f"a route: {fault}", now_ns)
            return
        times = route.times if len(route.positions) > 1 else None
        self._goal = Waypoints(route) if times is None else Timetable(route, times)
        self._idle, self._expiry_ns = False, math.inf

    def drop_route(self) -> None:
        if isinstance(self._goal, Waypoints | Timetable):
            self._goal = None

    def idle(self, now_ns: int) -> bool:
        return self._idle and now_ns <= self._expiry_ns

    def target(self, stamp_ns: int, now_ns: int, pose: Array) -> Target | None:
        """Return what is asked for, if anything is. `pose` is x, y, z and yaw."""
        if self._goal is None or now_ns > self._expiry_ns:
            return None
        self.forget_hold()
        return self._goal if isinstance(self._goal, Target) else self._goal.target(stamp_ns, pose)

    def hold(self, reference: Array) -> Target:
        """Brake the reference's motion, and then keep the place where it stops."""
        if self._hold is None and math.hypot(*reference[VELOCITY:].ravel()) < _STOPPED:
            self._hold = at_rest(reference[POSITION, XYZ], reference[POSITION, 3])
        return self._hold or at_rest(np.full(3, math.nan), math.nan)

    def forget_hold(self) -> None:
        self._hold = None

    def health(self, now_ns: int) -> Health:
        values = {"refused": float(self._refused)}
        if self._complaint and now_ns - self._complaint[0] < _COMPLAINT_NS:
            return Health("goal", Level.WARN, self._complaint[1], values)
        if now_ns > self._expiry_ns:
            silence_s = (now_ns - self._expiry_ns + self._timeout_ns) * 1e-9
            return Health("goal", Level.WARN, f"no setpoint for {silence_s:.1f} s", values)
        kind = "a setpoint" if math.isfinite(self._expiry_ns) else "a route"
        message = f"following {kind}" if self._goal or self._idle else "waiting for a setpoint"
        return Health("goal", Level.OK, message, values)

    def _refuse(self, what: str, now_ns: int) -> None:
        self._refused += 1
        self._complaint = now_ns, f"refused {what}"


def _target(setpoint: Setpoint) -> Target | None:
    motion = np.zeros((SNAP + 1, 4))
    motion[POSITION] = *setpoint.position, setpoint.yaw
    free = np.isnan(motion[POSITION])
    motion[VELOCITY] = np.where(free, (*setpoint.velocity, setpoint.yaw_rate), 0.0)
    used = np.where(free, motion[VELOCITY], motion[POSITION])
    sound = (abs(used) < FARTHEST).all() and setpoint.speed_limit >= 0
    return Target(motion, setpoint.speed_limit) if sound else None
