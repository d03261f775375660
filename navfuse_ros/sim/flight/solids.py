"""Rays and distances among upright cylinders and boxes, which are the rows of one table."""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compilable, compiled
from navfuse_ros.sim.flight.vectors import quaternion, triple, turned
from navfuse_ros.sim.spec import Triple

# A cylinder has its radius as the half length, and no half width.
X, Y, HALF_LENGTH, HALF_WIDTH, COS, SIN, BOTTOM, TOP = range(8)
COLUMNS = 8
_SECTORS = 256


@compilable
def _along_sides(solids: Array, i: int, east: float, north: float) -> tuple[float, float]:
    cos, sin = solids[i, COS], solids[i, SIN]
    return cos * east + sin * north, cos * north - sin * east


@compilable
def _outside_footprint(solids: Array, i: int, point: Triple) -> float:
    x, y = _along_sides(solids, i, point[0] - solids[i, X], point[1] - solids[i, Y])
    if solids[i, HALF_WIDTH] == 0:
        return math.sqrt(x * x + y * y) - solids[i, HALF_LENGTH]
    return _corner(abs(x) - solids[i, HALF_LENGTH], abs(y) - solids[i, HALF_WIDTH])


@compilable
def _corner(a: float, b: float) -> float:
    """Join signed distances along two axes at right angles."""
    return math.sqrt(a * a + b * b) if a > 0 and b > 0 else max(a, b)


@compiled
def signed_distance(solids: Array, position: Array) -> float:
    point, least = triple(position, 0), math.inf
    for i in range(len(solids)):
        beyond = max(solids[i, BOTTOM] - point[2], point[2] - solids[i, TOP])
        least = min(least, _corner(_outside_footprint(solids, i, point), beyond))
    return least


@compilable
def _slab(low: float, high: float, pace: float) -> tuple[float, float]:
    """Return from where to where a ray from 0 is between two parallel planes."""
    if pace == 0:
        return (-math.inf, math.inf) if low <= 0 <= high else (math.inf, -math.inf)
    return (low / pace, high / pace) if pace > 0 else (high / pace, low / pace)


@compilable
def _hit(solids: Array, i: int, origin: Triple, ray: Triple) -> float:
    x, y = _along_sides(solids, i, solids[i, X] - origin[0], solids[i, Y] - origin[1])
    dx, dy = _along_sides(solids, i, ray[0], ray[1])
    length, width, level = solids[i, HALF_LENGTH], solids[i, HALF_WIDTH], dx * dx + dy * dy
    if width > 0:
        enter, leave = _slab(x - length, x + length, dx)
        first, last = _slab(y - width, y + width, dy)
        enter, leave = max(enter, first), min(leave, last)
    elif level > 0:
        chord = length * length * level - (x * dy - y * dx) ** 2
        if chord < 0:
            return math.inf
        middle = x * dx + y * dy
        enter, leave = (middle - math.sqrt(chord)) / level, (middle + math.sqrt(chord)) / level
    else:
        enter, leave = _slab(0.0, length * length - x * x - y * y, 0.0)
    first, last = _slab(solids[i, BOTTOM] - origin[2], solids[i, TOP] - origin[2], ray[2])
    enter = max(enter, first, 0.0)
    return enter if enter <= min(leave, last) else math.inf


@compilable
def _sector(east: float, north: float) -> int:
    """Number directions anticlockwise, by a measure of angle that needs no arctangent."""
    share = east / max(abs(east) + abs(north), 1e-300)
    return int((1 - share if north >= 0 else 3 + share) * (_SECTORS / 4)) % _SECTORS


@compilable
def _sectors_covered(solids: Array, i: int, origin: Triple) -> tuple[int, int]:
    """Return the first sector and the number of them, for a solid seen from outside."""
    x, y = solids[i, X] - origin[0], solids[i, Y] - origin[1]
    length, width = solids[i, HALF_LENGTH], solids[i, HALF_WIDTH]
    if width == 0:
        tangent = math.sqrt(x * x + y * y - length * length)
        right = tangent * x + length * y, tangent * y - length * x
        left = tangent * x - length * y, tangent * y + length * x
    else:
        right = left = x, y
        for corner in range(4):
            along, across = length * (corner % 2 * 2 - 1), width * (corner // 2 * 2 - 1)
            east = x + solids[i, COS] * along - solids[i, SIN] * across
            north = y + solids[i, SIN] * along + solids[i, COS] * across
            if right[0] * north < right[1] * east:
                right = east, north
            if left[0] * north > left[1] * east:
                left = east, north
    first = _sector(right[0], right[1])
    return first, (_sector(left[0], left[1]) - first) % _SECTORS + 1


@compiled
def cast(solids: Array, position: Array, orientation: Array, rays: Array, reach: float) -> Array:
    """Return the way along each ray to a solid or the ground; inf if there is none in reach."""
    origin, q = triple(position, 0), quaternion(orientation, 0)
    # Upright solids hide the same compass bearings from every ray, so each ray tries only a few.
    counts = np.zeros(_SECTORS, np.int32)
    members = np.empty((_SECTORS, len(solids)), np.int32)
    for i in range(len(solids)):
        gap = _outside_footprint(solids, i, origin)
        if gap <= reach:
            first, count = _sectors_covered(solids, i, origin) if gap > 1e-6 else (0, _SECTORS)
            for k in range(first, first + count):
                members[k % _SECTORS, counts[k % _SECTORS]] = i
                counts[k % _SECTORS] += 1
    ranges = np.empty(len(rays))
    for j in range(len(rays)):
        ray = turned(q, (rays[j, 0], rays[j, 1], rays[j, 2]))
        sector = _sector(ray[0], ray[1])
        least = max(origin[2], 0.0) / -ray[2] if ray[2] < 0 else math.inf
        for k in range(counts[sector]):
            least = min(least, _hit(solids, members[sector, k], origin, ray))
        ranges[j] = least if least <= reach else math.inf
    return ranges
