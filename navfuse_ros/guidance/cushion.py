"""The steering and the repulsion of CEPA (Jackson 2019, chapter 5).

Obstacles are offsets from the vehicle, n x 2: the nearest on each of its bearings.
"""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compilable, compiled
from navfuse_ros.guidance.sweep import BEARINGS, STEP, bearing_index

DIRECTIONS = 72
SPEED_SHARES = (1.0, 0.75, 0.5, 0.3, 0.15)  # of the most that a direction allows
SIDEWAYS_SPEED = 1.0  # m/s, the most on a way that leads no nearer
KEEP_MOVING = 0.3  # k2, where k1 is 1
STIFFNESS = 0.1  # k3, for each square metre of intrusion on one bearing
STEADINESS = 0.5  # the cost of turning right round from the last detour to another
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


@compilable
def _lane(obstacles: Array, bearing: float, half_width: float, room: Array) -> Array:
    """Return, in `room`, the obstacles ahead and near a ray: the way along it, and from it."""
    cos, sin, count = math.cos(bearing), math.sin(bearing), 0
    for i in range(len(obstacles)):
        across = abs(obstacles[i, 1] * cos - obstacles[i, 0] * sin)
        if across < half_width:
            along = obstacles[i, 0] * cos + obstacles[i, 1] * sin
            if along > 0:
                room[count, 0], room[count, 1] = along, across
                count += 1
    return room[:count]


@compilable
def _free_in(lane: Array, radius: float) -> float:
    free = math.inf
    for i in range(len(lane)):
        if lane[i, 1] < radius:
            free = min(free, lane[i, 0] - math.sqrt(radius * radius - lane[i, 1] ** 2))
    return max(free, 0.0)


@compiled
def free_distance(obstacles: Array, bearing: float, radius: float) -> float:
    """Return how far a disc moves along a bearing before it meets an obstacle ahead."""
    return _free_in(_lane(obstacles, bearing, radius, np.empty_like(obstacles)), radius)


@compilable
def _most_speed(lane: Array, distance: float, cushions: tuple[float, float, float]) -> float:
    """Return the speed that keeps the inner cushion free, with room to stray beside it."""
    inner, outer, look_ahead = cushions
    free = _free_in(lane, inner)
    # At a dead end it waits as far off as the outer cushion, which leaves room for a gust.
    most = math.inf if free >= distance else max(free - (outer - inner), 0.0) / look_ahead
    for i in range(len(lane)):
        if lane[i, 0] < distance:
            passing = GRAZING_SPEED + max(lane[i, 1] - inner, 0.0) / STRAY_TIME
            most = min(most, max(passing, lane[i, 0] / look_ahead))
    return most


@compilable
def _intrusion(lane: Array, length: float, radius: float) -> float:
    """Return the sum of squared intrusions (equation 5.3), less what standing still has too."""
    total = 0.0
    for i in range(len(lane)):
        along, across = lane[i, 0], lane[i, 1]
        if across < radius and along < length + radius:
            distance = math.sqrt(along * along + across * across)
            edge = cushion_range(along / distance, across / distance, length, radius)
            total += max(edge - distance, 0.0) ** 2 - max(radius - distance, 0.0) ** 2
    return total


@compilable
def _worth(speed: float, wanted: float) -> float:
    """Grows ever more slowly, so that a dash along a wall does not beat a slow way through it."""
    return math.log1p(speed / min(wanted, 1.0))


@compiled
def steer(
    obstacles: Array,
    wanted: tuple[float, float, float],
    last_bearing: float,
    cushions: tuple[float, float, float],
) -> tuple[float, float]:
    """Return the turn from the wanted bearing, and the speed, that score highest.

    `wanted` is a bearing, a speed, and the distance beyond which nothing matters. `cushions` is
    the inner and the outer radius, and the look-ahead time.
    """
    (bearing, speed, distance), (inner, outer, look_ahead) = wanted, cushions
    half_width = max(outer, inner + (speed - GRAZING_SPEED) * STRAY_TIME)
    longest = max(distance - (outer - inner), 0.0)  # so that what lies past a goal does not count
    best, highest, room = (0.0, 0.0), 0.0, np.empty_like(obstacles)
    for index in range(DIRECTIONS):
        # From the wanted bearing outwards, so that many are dismissed by their reward alone.
        turn = (index + 1) // 2 * (1 if index % 2 else -1) * math.tau / DIRECTIONS
        swerve = abs(math.sin((bearing + turn - last_bearing) / 2))
        swerve = swerve if index and not math.isnan(swerve) else 0.0
        gain = math.cos(turn) + KEEP_MOVING - STEADINESS * swerve
        most = min(speed, max(speed * math.cos(turn), SIDEWAYS_SPEED))
        if gain * _worth(most, speed) <= highest:
            continue
        lane = _lane(obstacles, bearing + turn, half_width, room)
        most = min(most, _most_speed(lane, distance, cushions))
        for share in SPEED_SHARES:
            reward = gain * _worth(share * most, speed)
            if reward <= highest:
                break
            # As a divisor, intrusion cannot shut the vehicle out of a corridor that it fits.
            length = min(share * most * look_ahead, longest)
            score = reward / (1 + STIFFNESS * _intrusion(lane, length, outer))
            if score > highest:
                best, highest = (turn, share * most), score
    return best


@compiled
def repulsion(obstacles: Array, radius: float) -> tuple[float, float]:
    """Return a vector away from what is within a radius. At most, it is the deepest intrusion."""
    depths = np.zeros(BEARINGS)
    for i in range(len(obstacles)):
        x, y = obstacles[i, 0], obstacles[i, 1]
        if x * x + y * y < radius * radius:
            k = bearing_index(x, y)
            depths[k] = max(depths[k], radius - math.sqrt(x * x + y * y))
    # Limiting the slope widens a pole, which a wall would otherwise outweigh.
    for turn in range(2 * BEARINGS):
        k = turn % BEARINGS
        depths[k] = max(depths[k], depths[k - 1] - _SLOPE)
    for turn in range(2 * BEARINGS, 0, -1):
        k = turn % BEARINGS
        depths[k - 1] = max(depths[k - 1], depths[k] - _SLOPE)
    x = y = total = deepest = 0.0
    for k in range(BEARINGS):
        if depths[k]:
            x, y = x - depths[k] * math.cos(k * STEP), y - depths[k] * math.sin(k * STEP)
            total, deepest = total + depths[k], max(deepest, depths[k])
    return (x * deepest / total, y * deepest / total) if total else (0.0, 0.0)
