"""The steering and the repulsion of CEPA (Jackson 2019, chapter 5).

Obstacles are offsets from the vehicle, n x 2, with at most one on each bearing.
"""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compilable, compiled
from navfuse_ros.guidance.sweep import BEARINGS, STEP, bearing_index

DIRECTIONS = 72
SPEED_SHARES = (1.0, 0.75, 0.5, 0.3, 0.15)  # of the most that a direction allows
KEEP_MOVING = 0.3  # k2, where k1 is 1
STIFFNESS = 0.05  # k3, for each square metre of intrusion on one bearing
STEADINESS = 0.15  # the cost of turning right round from the last choice
# A vehicle strays from its line by more the faster it goes.
GRAZING_SPEED = 0.6  # m/s, at which it may touch an obstacle with the inner cushion
STRAY_TIME = 0.35  # s; each further m/s needs this many metres more
_SLOPE = 0.04  # m from bearing to bearing: Jackson's K of 0.01 between beams 0.25 degrees apart


@compilable
def cushion_range(cos: float, sin: float, length: float, radius: float) -> float:
    """Return the range to the edge of a capsule, on a bearing from its axis (equation 5.2).

    The cap begins at atan2(radius, length). The thesis has the arguments the other way round.
    """
    if cos <= 0:
        return radius
    if abs(sin) * length >= cos * radius:
        return radius / abs(sin)
    return length * cos + math.sqrt(radius * radius - (length * sin) ** 2)


@compiled
def free_distance(obstacles: Array, bearing: float, radius: float) -> float:
    """Return how far a disc moves along a bearing before it meets an obstacle ahead."""
    cos, sin, free = math.cos(bearing), math.sin(bearing), math.inf
    for i in range(len(obstacles)):
        across = obstacles[i, 1] * cos - obstacles[i, 0] * sin
        if abs(across) < radius:
            along = obstacles[i, 0] * cos + obstacles[i, 1] * sin
            if along > 0:
                free = min(free, along - math.sqrt(radius * radius - across * across))
    return max(free, 0.0)


@compiled
def passing_speed(
    obstacles: Array, bearing: float, distance: float, radius: float, look_ahead: float
) -> float:
    """Return the most speed at which a disc has room for all that it passes within a distance."""
    cos, sin, most = math.cos(bearing), math.sin(bearing), math.inf
    for i in range(len(obstacles)):
        along = obstacles[i, 0] * cos + obstacles[i, 1] * sin
        if 0 < along < distance and along < most * look_ahead:
            gap = max(abs(obstacles[i, 1] * cos - obstacles[i, 0] * sin) - radius, 0.0)
            most = min(most, max(GRAZING_SPEED + gap / STRAY_TIME, along / look_ahead))
    return most


@compilable
def _intrusion(obstacles: Array, bearing: float, length: float, radius: float) -> float:
    """Return the sum of squared intrusions (equation 5.3), less what standing still has too."""
    cos, sin, total = math.cos(bearing), math.sin(bearing), 0.0
    for i in range(len(obstacles)):
        across = obstacles[i, 1] * cos - obstacles[i, 0] * sin
        along = obstacles[i, 0] * cos + obstacles[i, 1] * sin
        if abs(across) < radius and 0 < along < length + radius:
            distance = math.sqrt(along * along + across * across)
            edge = cushion_range(along / distance, across / distance, length, radius)
            total += max(edge - distance, 0.0) ** 2 - max(radius - distance, 0.0) ** 2
    return total


@compiled
def steer(
    obstacles: Array,
    wanted: tuple[float, float, float],
    last_bearing: float,
    cushions: tuple[float, float, float],
) -> tuple[float, float]:
    """Return the turn from the wanted bearing, and the speed, of the least cost. Stopping costs 0.

    `wanted` is a bearing, a speed, and the distance beyond which nothing matters.
    """
    (bearing, speed, distance), (inner, outer, look_ahead) = wanted, cushions
    best, least = (0.0, 0.0), 0.0
    for index in range(DIRECTIONS):
        # From the wanted bearing outwards, so that most are dismissed by their reward alone.
        turn = (index + 1) // 2 * (1 if index % 2 else -1) * math.tau / DIRECTIONS
        swerve = 0.0 if math.isnan(last_bearing) else 1 - math.cos(bearing + turn - last_bearing)
        gain = math.cos(turn) + KEEP_MOVING - STEADINESS * swerve
        if -gain * _worth(speed, speed) >= least:
            continue
        free = free_distance(obstacles, bearing + turn, inner)
        most = speed if free >= distance else min(speed, free / look_ahead)
        most = min(most, passing_speed(obstacles, bearing + turn, distance, inner, look_ahead))
        for share in SPEED_SHARES:
            cost = -gain * _worth(share * most, speed)
            if cost >= least:
                break
            length = min(share * most * look_ahead, distance)
            cost += STIFFNESS * _intrusion(obstacles, bearing + turn, length, outer)
            if cost < least:
                best, least = (turn, share * most), cost
    return best


@compilable
def _worth(speed: float, wanted: float) -> float:
    """Grows ever more slowly, so that a dash along a wall does not beat a slow way through it."""
    return math.log1p(speed / min(wanted, 1.0))


@compiled
def repulsion(obstacles: Array, radius: float) -> tuple[float, float]:
    """Return a vector away from what is within a radius. At most, it is the deepest intrusion."""
    depths = np.zeros(BEARINGS)
    for i in range(len(obstacles)):
        x, y = obstacles[i, 0], obstacles[i, 1]
        depths[bearing_index(x, y)] = max(radius - math.sqrt(x * x + y * y), 0.0)
    # Limiting the slope widens a pole, which a wall would otherwise outweigh.
    for turn in range(2 * BEARINGS):
        k = turn % BEARINGS
        depths[k] = max(depths[k], depths[k - 1] - _SLOPE)
    for turn in range(2 * BEARINGS, 0, -1):
        k = turn % BEARINGS
        depths[k - 1] = max(depths[k - 1], depths[k] - _SLOPE)
    x = y = total = deepest = 0.0
    for k in range(BEARINGS):
        x, y = x - depths[k] * math.cos(k * STEP), y - depths[k] * math.sin(k * STEP)
        total, deepest = total + depths[k], max(deepest, depths[k])
    return (x * deepest / total, y * deepest / total) if total else (0.0, 0.0)
