"""How each kind of vehicle moves: smooth functions of time, in local east-north-up axes."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.interpolate import BSpline
from scipy.spatial.transform import Rotation

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.sim.spec import Drive
from navfuse_ros.sim.turns import about, chain

# Seconds from the start -> the velocity of base_link, and enu_R_base.
Movement: TypeAlias = Callable[[Array], tuple[Array, Rotation]]

_KNOT_S = 0.25
_DEGREE = 5
_BLUR_S = _KNOT_S * (_DEGREE + 1) / 2  # how far the rounding of a corner reaches


def plan_movement(drive: Drive, span_s: tuple[float, float], rng: np.random.Generator) -> Movement:
    """Draw a movement that is defined over `span_s`."""
    yaw = rng.uniform(-math.pi, math.pi)
    if drive.heading_deg is not None:
        yaw = math.radians(drive.heading_deg)
    first, last = math.floor(span_s[0]) - 2, math.ceil(span_s[1]) + 2
    grid = np.arange(first, last, _KNOT_S, dtype=float)
    planner = {"car": _car, "multirotor": _multirotor, "cruise": _cruise}[drive.vehicle]
    return planner(drive, grid, yaw, rng)


class _Script:
    """Values that change linearly from one moment to the next."""

    def __init__(self, drive: Drive, *values: float) -> None:
        self.time_s = drive.rest_s + _BLUR_S
        self._rows = [(self.time_s, *values)]

    def reach(self, duration_s: float, *values: float) -> None:
        self.time_s += max(duration_s, _KNOT_S)
        self._rows.append((self.time_s, *values))

    def on(self, grid: Array) -> list[Array]:
        times, *columns = np.array(self._rows).T
        return [np.interp(grid, times, column) for column in columns]


def _rounded(grid: Array, values: Array) -> BSpline:
    # As B-spline coefficients the values gain four continuous derivatives, yet a spell of zeros
    # stays exactly zero, which interpolation would not give.
    knots = grid[0] - _BLUR_S + _KNOT_S * np.arange(len(grid) + _DEGREE + 1)
    return BSpline(knots, values, _DEGREE)


def _tones(rng: np.random.Generator, low: float, high: float, rms: float) -> Callable[..., Array]:
    """Return a random signal with frequencies from `low` to `high`, which is 0 at 0."""
    rates = 2 * math.pi * rng.uniform(low, high, 3)
    amplitudes = rms * math.sqrt(2 / 3) * rng.choice([-1.0, 1.0], 3)
    return lambda x: np.sin(np.outer(x, rates)) @ amplitudes


def _streets(drive: Drive, end_s: float, rng: np.random.Generator) -> _Script:
    """Script speed and curvature: a corner, a street, sometimes a stop, and so on."""
    corner_speed = min(drive.speed, 7.0)
    speed = 0.0 if drive.rest_s else drive.speed
    script = _Script(drive, speed, 0.0)

    def change_speed(target: float, acceleration: float) -> None:
        nonlocal speed
        script.reach(abs(target - speed) / acceleration, target, 0.0)
        speed = target

    def turn(angle: float, lateral_acceleration: float) -> None:
        curvature = min(lateral_acceleration / speed**2, 0.6 / speed, 1.0)
        signed = curvature * rng.choice([-1.0, 1.0])
        script.reach(1.0, speed, signed)
        script.reach(angle / (curvature * speed) - 1.0, speed, signed)
        script.reach(1.0, speed, 0.0)

    while script.time_s < end_s:
        change_speed(corner_speed * rng.uniform(0.8, 1.0), 2.0)
        turn(rng.uniform(1.2, 1.8), rng.uniform(2.0, 3.0))
        change_speed(drive.speed * rng.uniform(0.7, 1.0), rng.uniform(1.0, 2.0))
        script.reach(rng.uniform(2.0, 8.0), speed, 0.0)
        turn(rng.uniform(0.1, 0.5), 1.2)
        script.reach(rng.uniform(1.0, 6.0), speed, 0.0)
        if rng.random() < 0.35:
            change_speed(0.0, rng.uniform(1.5, 2.5))
            script.reach(rng.uniform(4.0, 10.0), 0.0, 0.0)
    return script


def _car(drive: Drive, grid: Array, start_yaw: float, rng: np.random.Generator) -> Movement:
    hills = _tones(rng, 1 / 900, 1 / 250, 0.03)  # rad, by distance
    bumps, rocking = _tones(rng, 0.7, 1.8, 0.002), _tones(rng, 0.7, 1.8, 0.003)  # rad, by time
    speeds, curvatures = _streets(drive, grid[-1], rng).on(grid)
    speeds *= -1 if drive.reverse else 1
    speed_at, yaw_rate_at = _rounded(grid, speeds), _rounded(grid, speeds * curvatures)
    distance_at, yaw_at = speed_at.antiderivative(), yaw_rate_at.antiderivative()

    def movement(t: Array) -> tuple[Array, Rotation]:
        speed = speed_at(t)
        rolling = speed**2 / (speed**2 + 4.0)
        yaw = start_yaw + yaw_at(t) - yaw_at(0.0)
        pitch = hills(distance_at(t) - distance_at(0.0)) + rolling * bumps(t)
        roll = 0.008 * speed * yaw_rate_at(t) + rolling * rocking(t)
        enu_R_axle = chain(about(2, yaw), about(1, pitch), about(0, roll))
        # The body pitches on its springs last, about the axle, so that it adds no sideslip.
        squat = about(1, -0.003 * speed_at(t, 1))
        return speed[:, None] * enu_R_axle.apply([1.0, 0.0, 0.0]), chain(enu_R_axle, squat)

    return movement


def _cruise(drive: Drive, grid: Array, yaw: float, _: np.random.Generator) -> Movement:
    script = _Script(drive, 0.0 if drive.rest_s else drive.speed)
    script.reach(drive.speed / 2.0, drive.speed)
    speed_at = _rounded(grid, script.on(grid)[0] * (-1 if drive.reverse else 1))
    forward = [math.cos(yaw), math.sin(yaw), 0.0]
    return lambda t: (np.outer(speed_at(t), forward), about(2, np.full(len(t), yaw)))


def _legs(drive: Drive, end_s: float, rng: np.random.Generator) -> _Script:
    """Script east, north and up speed and the yaw rate: a take-off, then legs and hovers."""

    def level_velocity() -> Array:
        bearing = rng.uniform(-math.pi, math.pi)
        speed = drive.speed * rng.uniform(0.3, 1.0)
        return np.array([speed * math.cos(bearing), speed * math.sin(bearing)])

    velocity = np.zeros(2) if drive.rest_s else level_velocity()
    script = _Script(drive, *velocity, 0.0, 0.0)
    if drive.rest_s:
        script.reach(1.0, 0.0, 0.0, 2.0, 0.0)
    height, hovering = 0.0, False
    while script.time_s < end_s:
        target = np.zeros(2) if hovering else level_velocity()
        change_s = max(float(np.linalg.norm(target - velocity)) / rng.uniform(2.0, 3.0), 1.5)
        hold_s = rng.uniform(3.0, 8.0)
        climb = np.clip((rng.uniform(20.0, 50.0) - height) / (change_s + hold_s), -1.5, 2.5)
        rates = (0.0, 0.0) if hovering else (climb, rng.uniform(-0.4, 0.4))
        script.reach(change_s, *target, *rates)
        script.reach(hold_s, *target, *rates)
        script.reach(1.0, *target, 0.0, 0.0)
        height += rates[0] * (change_s / 2 + hold_s + 0.5)
        velocity, hovering = target, not hovering and rng.random() < 0.3
    return script


def _multirotor(drive: Drive, grid: Array, start_yaw: float, rng: np.random.Generator) -> Movement:
    gusts = np.column_stack([_tones(rng, 0.1, 0.5, 0.03)(grid) for _ in range(4)])
    airborne = np.clip(grid - drive.rest_s - _BLUR_S, 0, 1) if drive.rest_s else np.ones_like(grid)
    rates = np.column_stack(_legs(drive, grid[-1], rng).on(grid)) + airborne[:, None] * gusts
    velocity_at, yaw_at = _rounded(grid, rates[:, :3]), _rounded(grid, rates[:, 3]).antiderivative()

    def movement(t: Array) -> tuple[Array, Rotation]:
        velocity = velocity_at(t)
        thrust = velocity_at(t, 1) + 0.15 * velocity + [0.0, 0.0, 9.8]  # against drag and weight
        thrust /= np.linalg.norm(thrust, axis=1, keepdims=True)
        x, y, z = thrust.T
        tilt = Rotation.from_quat(np.column_stack([-y, x, np.zeros_like(z), 1 + z]))
        return velocity, chain(tilt, about(2, start_yaw + yaw_at(t) - yaw_at(0.0)))

    return movement
