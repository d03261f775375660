"""Contact with level ground at z = 0: a damped spring at each point, and Coulomb friction."""

import math
from typing import Any

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compilable
from navfuse_ros.sim.flight.vectors import Quaternion, add, cross, triple, turned, unturned
from navfuse_ros.sim.spec import Triple

_FEET = 4
_POINTS = 2 * _FEET  # the feet, then the corners of the top
_BOUNCE_RATE = 60.0  # rad/s, standing on the feet
_DAMPING_RATIO = 0.6
_FRICTION = 0.8
_FULL_DAMPING_DEPTH = 0.002  # m; damping builds up to here, so that the force does not jump

GEAR = np.dtype(
    [
        ("points", float, (_POINTS, 3)),  # m, in base_link
        ("grips", float, (_POINTS, 2)),  # m, where in `map` each is held on the ground
        ("reach", float),  # m, of the farthest
        ("stiffness", float),  # N/m, of each
        ("damping", float),  # N s/m
        ("hardest_landing", float),  # m/s, of the centre, downwards
        ("toppled", bool),  # whether the top has touched
    ],
    align=True,
)


def build_gear(gear: Any, mass: float, feet: tuple[float, float], top: tuple[float, float]) -> None:
    """Fill a `GEAR` record. The feet and the top are each a radius and a height in base_link."""
    corners = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]]) / math.sqrt(2)
    gear["points"] = [[*corner * radius, z] for radius, z in (feet, top) for corner in corners]
    gear["reach"] = max(math.hypot(*feet), math.hypot(*top))
    gear["stiffness"] = mass * _BOUNCE_RATE**2 / _FEET
    gear["damping"] = 2 * _DAMPING_RATIO * mass * _BOUNCE_RATE / _FEET


def sag(gravity: float) -> float:
    """Return how far the feet give under the vehicle's weight, in m."""
    return gravity / _BOUNCE_RATE**2


def fastest_rate(gear: Any, mass: float, inertia: Array) -> float:
    """Return a bound, in 1/s, on the quickest motion that contact can cause."""
    leverage = 1 + mass * float(gear["reach"]) ** 2 / float(inertia.min())
    return max(2 * _DAMPING_RATIO * leverage, math.sqrt(leverage)) * _BOUNCE_RATE


@compilable
def loads(
    gear: Any, position: Triple, velocity: Triple, q: Quaternion, rate: Triple
) -> tuple[Triple, Triple]:
    """Return the ground's force in `map`, and its torque in base_link."""
    force = torque = (0.0, 0.0, 0.0)
    if position[2] > gear["reach"]:
        return force, torque
    for i in range(_POINTS):
        arm = triple(gear["points"][i], 0)
        x, y, z = add(position, turned(q, arm), 1.0)
        if z < 0:
            vx, vy, vz = add(velocity, turned(q, cross(rate, arm)), 1.0)
            damping = gear["damping"] * min(-z / _FULL_DAMPING_DEPTH, 1.0)
            normal = max(-gear["stiffness"] * z - damping * vz, 0.0)
            fx = gear["stiffness"] * (gear["grips"][i, 0] - x) - damping * vx
            fy = gear["stiffness"] * (gear["grips"][i, 1] - y) - damping * vy
            held = min(_FRICTION * normal / max(math.hypot(fx, fy), 1e-12), 1.0)
            push = held * fx, held * fy, normal
            force, torque = add(force, push, 1.0), add(torque, cross(arm, unturned(q, push)), 1.0)
    return force, torque


@compilable
def settle(gear: Any, position: Triple, velocity: Triple, q: Quaternion) -> None:
    """After a step, let each grip slide as far as friction cannot hold it, and note a landing."""
    touching = False
    for i in range(_POINTS):
        x, y, z = add(position, turned(q, triple(gear["points"][i], 0)), 1.0)
        dx, dy = gear["grips"][i, 0] - x, gear["grips"][i, 1] - y
        held = min(_FRICTION * -z / max(math.hypot(dx, dy), 1e-12), 1.0) if z < 0 else 0.0
        gear["grips"][i, 0], gear["grips"][i, 1] = x + held * dx, y + held * dy
        touching = touching or z < 0
        gear["toppled"] = gear["toppled"] or (z < 0 and i >= _FEET)
    if touching:
        gear["hardest_landing"] = max(gear["hardest_landing"], -velocity[2])
