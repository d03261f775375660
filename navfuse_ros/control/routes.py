"""Routes, as targets for the reference."""

import math

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline, PPoly

from navfuse_ros.control.reference import POSITION, SNAP, VELOCITY, XYZ, YAW, Target
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.records.flight import Route

FARTHEST = 1e7  # m, or any other unit of a goal
_REACHED = 0.05  # m and rad


def route_fault(route: Route) -> str | None:
    """Return why a route cannot be flown."""
    count = len(route.positions)
    if not count:
        return "it has no points"
    for name, shape in (
        ("positions", (count, 3)), ("yaws", (count,)), ("times", (count,)),
        ("velocities", (count, 3)), ("accelerations", (count, 3)),
    ):  # fmt: skip
        if (values := getattr(route, name)) is None:
            continue
        if values.shape != shape:
            return f"its {name} do not match its {count} points"
        if not (abs(values[~np.isnan(values)] if name == "yaws" else values) < FARTHEST).all():
            return f"its {name} are not finite, or absurdly large"
    if route.times is None and not (route.velocities is None and route.accelerations is None):
        return "it has velocities or accelerations but no times"
    if route.times is not None and (np.diff(route.times) < 1e-4).any():
        return "its times do not increase"
    return None


def at_rest(position: Array, yaw: float) -> Target:
    motion = np.zeros((SNAP + 1, 4))
    motion[POSITION, XYZ], motion[POSITION, YAW] = position, yaw
    return Target(motion)


class Waypoints:
    """Straight to each point, stopping there."""

    def __init__(self, route: Route) -> None:
        self._route = route
        self._index = 0

    def target(self, stamp_ns: int, pose: Array) -> Target:
        """`pose` is where the reference is: x, y, z and yaw."""
        position, yaw = self._route.positions[self._index], self._route.yaws[self._index]
        turning = abs(math.remainder(yaw - pose[3], math.tau)) > _REACHED
        if math.dist(position, pose[XYZ]) < _REACHED and not turning:
            self._index = min(self._index + 1, len(self._route.positions) - 1)
        return at_rest(position, yaw)


class Timetable:
    """Through two or more points at their times. It waits at the first, and stays at the last."""

    def __init__(self, route: Route, times: Array) -> None:
        self._route, self._times = route, times
        self._path = _path(route, times)
        known = ~np.isnan(route.yaws)
        self._yaw_times, self._yaws = times[known], np.unwrap(route.yaws[known])

    def target(self, stamp_ns: int, pose: Array) -> Target:
        time = (stamp_ns - self._route.stamp_ns) * 1e-9
        target = at_rest(self._route.positions[0 if time < self._times[0] else -1], math.nan)
        if self._times[0] <= time < self._times[-1]:
            for order in range(SNAP + 1):
                target.motion[order, XYZ] = self._path(time, order)
        if len(self._yaws):
            yaw, later = np.interp([time, time + 1e-3], self._yaw_times, self._yaws)
            target.motion[[POSITION, VELOCITY], 3] = yaw, (later - yaw) / 1e-3
        return target


def _path(route: Route, times: Array) -> PPoly:
    """Return the spline of least degree that meets all that the route gives."""
    velocities, accelerations = route.velocities, route.accelerations
    if velocities is None:
        velocities = CubicSpline(times, route.positions, bc_type="clamped")(times, 1)
    cubic = CubicHermiteSpline(times, route.positions, velocities)
    if accelerations is None:
        return cubic
    # scipy's BPoly.from_derivatives loops in Python, which would stall control on a long route.
    # Adding t^2 (t - h)^2 (a + b t) to a cubic changes only the accelerations at its ends.
    h = np.diff(times)[:, None]
    a = (accelerations[:-1] - 2 * cubic.c[1]) / (2 * h**2)
    b = ((accelerations[1:] - 6 * cubic.c[0] * h - 2 * cubic.c[1]) / (2 * h**2) - a) / h
    coefficients = np.concatenate([[b, a - 2 * h * b], cubic.c])
    coefficients[2] += h**2 * b - 2 * h * a
    coefficients[3] += h**2 * a
    return PPoly(coefficients, times)
