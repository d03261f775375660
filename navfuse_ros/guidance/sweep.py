"""One scan or cloud, as what it shows on each bearing of `odom` at the vehicle's height."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compilable, compiled
from navfuse_ros.geometry.small import Vec, cross, matrix, norm, plus, rotate, row, scaled

BEARINGS = 360
STEP = math.tau / BEARINGS
# Rows of a platform, after odom_R_sensor: all in `odom`, at the sweep's stamp.
SENSOR, BASE, VELOCITY, RATE = 3, 4, 5, 6
# Columns of a sweep's table. X, Y and Z are of the nearest obstacle, and RANGE is inf with none.
# SIGHT is how far the bearing is free, LEVEL how far that was seen at this height; 0 is unknown.
X, Y, Z, RANGE, SIGHT, LEVEL = range(6)
_GROUND_ROUGHNESS = 0.15  # m
_GROUND_EXTENT = 0.4  # m along a bearing, over which returns of one height are a floor
_UNDERFOOT = 0.05  # m, the least by which the ground is below the sensor
CLOUD_GAP = 5  # bearings without a return that a sparse cloud is taken to cover


class Sweep(NamedTuple):
    platform: Array
    table: Array
    slopes: tuple[float, float] = (-math.inf, math.inf)  # of the lowest and the highest ray


@compilable
def bearing_index(x: float, y: float) -> int:
    # Hastings's arctangent, good to 1e-5 rad and several times faster than the library's.
    x_size, y_size = abs(x), abs(y)
    t = min(x_size, y_size) / max(x_size, y_size, 1e-300)
    s = t * t
    angle = t * (0.999866 + s * (-0.3302995 + s * (0.180141 + s * (-0.085133 + s * 0.0208351))))
    angle = math.pi / 2 - angle if y_size > x_size else angle
    steps = int((math.pi - angle if x < 0 else angle) / STEP + 0.5)
    steps = min(max(steps, 0), BEARINGS // 2)  # NaN must not index past an array
    return BEARINGS - steps if y < 0 and steps else steps


@compilable
def _blank_table() -> Array:
    table = np.zeros((BEARINGS, 6))
    for bearing in range(BEARINGS):
        table[bearing, RANGE] = math.inf
    return table


@compilable
def _note_obstacle(table: Array, bearing: int, point: Vec, distance: float) -> None:
    if distance < table[bearing, RANGE]:
        table[bearing, X], table[bearing, Y], table[bearing, Z] = point
        table[bearing, RANGE] = distance


@compilable
def _in_odom(platform: Array, ray: Vec, time: float) -> tuple[Vec, Vec]:
    """Return the sensor's place and a ray of it, some time after the stamp."""
    ray = rotate(matrix(platform), ray)
    if not time:
        return row(platform, SENSOR), ray
    turned = plus(ray, time, cross(row(platform, RATE), ray))
    origin = plus(row(platform, SENSOR), time, row(platform, VELOCITY))
    return origin, scaled(norm(ray) / norm(turned), turned)


@compilable
def _from_base(platform: Array, point: Vec) -> float:
    return math.sqrt((point[0] - platform[BASE, 0]) ** 2 + (point[1] - platform[BASE, 1]) ** 2)


@compiled
def bridge_gaps(table: Array, widest: int) -> None:
    """Give each short run of unknown bearings the lesser sight of its two sides, in place."""
    last = -BEARINGS
    for turn in range(BEARINGS + widest + 1):
        bearing = turn % BEARINGS
        if table[bearing, SIGHT] > 0:
            if 1 < turn - last <= widest + 1:
                sight = min(table[bearing, SIGHT], table[last % BEARINGS, SIGHT])
                level = min(table[bearing, LEVEL], table[last % BEARINGS, LEVEL])
                for gap in range(last + 1, turn):
                    table[gap % BEARINGS, SIGHT], table[gap % BEARINGS, LEVEL] = sight, level
            last = turn


@compiled
def scan_table(
    platform: Array,
    ranges: Array,
    fan: tuple[float, float, float],
    limits: tuple[float, float],
    half_height: float,
    own_radius: float,
) -> Array:
    """`fan` is the first angle, and the angle and the time from beam to beam.

    Obstacles are taken to stand on the ground. So a beam that dips shows free space all the way
    to its return, and one that rises only until it leaves the vehicle's layer.
    """
    table = _blank_table()
    fanned, turn = cmath.rect(1.0, fan[0] - fan[1]), cmath.rect(1.0, fan[1])
    for beam in range(len(ranges)):
        reading, fanned = ranges[beam], fanned * turn
        if math.isnan(reading) or -math.inf < reading < limits[0] or reading == 0:
            continue
        origin, ray = _in_odom(platform, (fanned.real, fanned.imag, 0.0), beam * fan[2])
        length = min(max(reading, limits[0], 0.01), limits[1])
        point, flat = plus(origin, length, ray), math.sqrt(ray[0] ** 2 + ray[1] ** 2)
        if flat < 0.1 or _from_base(platform, point) < own_radius:
            continue
        edge = platform[BASE, 2] + math.copysign(half_height, ray[2])
        level = max(min(length, (edge - origin[2]) / ray[2]), 1e-3) if ray[2] else length
        sight = flat * (level if ray[2] > 0 else length)
        bearing = bearing_index(ray[0], ray[1])
        if reading <= limits[1] and abs(point[2] - platform[BASE, 2]) <= half_height:
            _note_obstacle(table, bearing, point, flat * length)
        known = table[bearing, SIGHT] > 0
        table[bearing, SIGHT] = min(table[bearing, SIGHT], sight) if known else sight
        table[bearing, LEVEL] = min(table[bearing, LEVEL], flat * level) if known else flat * level
    return table


@compiled
def cloud_table(
    platform: Array, points: Array, times: Array, half_height: float, own_radius: float
) -> Array:
    """Return the obstacles alone. A floor is none, although on the ground it is in the layer."""
    kept, count = np.empty((len(points), 5)), 0
    lowest = np.full(BEARINGS, math.inf)
    for i in range(len(points)):
        origin, ray = _in_odom(platform, row(points, i), times[i])
        point = plus(origin, 1.0, ray)
        in_layer = abs(point[2] - platform[BASE, 2]) <= half_height
        # Drivers mark a missing return by NaN, or by a point at the sensor itself.
        if in_layer and norm(ray) > 0 and own_radius <= _from_base(platform, point) < math.inf:
            bearing = bearing_index(ray[0], ray[1])
            kept[count, X], kept[count, Y], kept[count, Z] = point
            kept[count, RANGE], kept[count, 4] = math.sqrt(ray[0] ** 2 + ray[1] ** 2), bearing
            lowest[bearing], count = min(lowest[bearing], point[2]), count + 1

    nearest, furthest = np.full(BEARINGS, math.inf), np.zeros(BEARINGS)
    for i in range(count):
        bearing = int(kept[i, 4])
        if kept[i, Z] < min(lowest[bearing] + _GROUND_ROUGHNESS, platform[SENSOR, 2] - _UNDERFOOT):
            nearest[bearing] = min(nearest[bearing], kept[i, RANGE])
            furthest[bearing] = max(furthest[bearing], kept[i, RANGE])
    table = _blank_table()
    for i in range(count):
        bearing = int(kept[i, 4])
        low = kept[i, Z] < min(
            lowest[bearing] + _GROUND_ROUGHNESS, platform[SENSOR, 2] - _UNDERFOOT
        )
        if not (low and furthest[bearing] - nearest[bearing] > _GROUND_EXTENT):
            _note_obstacle(table, bearing, row(kept, i), kept[i, RANGE])
    return table


@compiled
def widen_view(
    view: Array, slopes: Array, base_R_sensor: Array, points: Array, own_radius: float
) -> None:
    """Note in place the furthest return on each bearing of `base_link`, and the steepest two."""
    for i in range(len(points)):
        x, y, z = rotate(matrix(base_R_sensor), row(points, i))
        distance = math.sqrt(x * x + y * y)
        if own_radius < distance < math.inf:
            bearing = bearing_index(x, y)
            view[bearing, SIGHT] = max(view[bearing, SIGHT], distance)
            slopes[0], slopes[1] = min(slopes[0], z / distance), max(slopes[1], z / distance)
