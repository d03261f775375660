"""What has been seen around the vehicle, in `odom`: the extended periphery of Jackson (2019)."""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compilable, compiled
from navfuse_ros.geometry.small import plus, row
from navfuse_ros.guidance.cushion import free_distance
from navfuse_ros.guidance.odometry import Body
from navfuse_ros.guidance.sweep import (
    BASE,
    BEARINGS,
    LEVEL,
    RANGE,
    SENSOR,
    SIGHT,
    STEP,
    Sweep,
    X,
    Y,
    bearing_index,
)
from navfuse_ros.settings.guidance import AvoidanceSettings

# Further columns of a point: the vehicle's height, the time and odom's drift variance when seen.
_HEIGHT, _TIME, _VARIANCE = 3, 4, 5
_MOST_POINTS = 4096
_CELL = 0.05  # m; one point is kept in each
_SLOTS = 8192
_SAME_SURFACE = 0.15  # m from a return, within which an old point is that return
_GRACE_S = 1.0  # for which a thin rod may slip between the beams
_MOST_DRIFT = 0.3  # m; beyond this, old points would close the gap that the vehicle came through
_VIEWS, _VIEW_SPACING_S = 40, 0.25  # so free space is believed for 10 s
_PROBE_STEP = 0.2  # m


@compilable
def _erasers(table: Array) -> tuple[Array, Array]:
    """Return on each bearing the range of a surface that is seen face on, and that of free space.

    An outline and the rim of the view erase nothing, or a surface that slid out of sight slowly
    would be worn away.
    """
    faces, free = np.full(BEARINGS, math.inf), np.empty(BEARINGS)
    for k in range(BEARINGS):
        beside = max(table[k - 2, RANGE], table[k + 2 - BEARINGS, RANGE])
        if beside < table[k, RANGE] + 2 * _SAME_SURFACE:
            faces[k] = table[k, RANGE]
        free[k] = min(table[k - 1, LEVEL], table[k, LEVEL], table[k + 1 - BEARINGS, LEVEL])
    return faces, free


@compilable
def _is_first_in_cell(cells: Array, x: float, y: float) -> bool:
    """A clash of two cells in the table only keeps a point that could have gone."""
    key = np.floor(x / _CELL) * 1_000_003 + np.floor(y / _CELL)
    slot = int(key) % _SLOTS
    first, cells[slot] = cells[slot] != key, key
    return first


@compiled
def _merged(
    old: Array,
    platform: Array,
    table: Array,
    slopes: tuple[float, float],
    label: tuple[float, float],
    bounds: tuple[float, float, float],
) -> Array:
    """`label` is a time and a variance; `bounds` the earliest time, a range and a height."""
    new = np.empty((min(len(old) + BEARINGS, _MOST_POINTS), 6))
    cells, count = np.full(_SLOTS, 0.5), 0
    for bearing in range(BEARINGS):
        if table[bearing, RANGE] < math.inf:
            _is_first_in_cell(cells, table[bearing, X], table[bearing, Y])
            for axis in range(3):
                new[count, axis] = table[bearing, axis]
            new[count, _HEIGHT] = platform[BASE, 2]
            new[count, _TIME], new[count, _VARIANCE] = label
            count += 1
    (earliest, reach, layer), sensor = bounds, row(platform, SENSOR)
    faces, free = _erasers(table)
    for i in range(len(old)):
        if old[i, _TIME] <= earliest or abs(old[i, _HEIGHT] - platform[BASE, 2]) > layer:
            continue
        x, y, z = plus(row(old, i), -1.0, sensor)
        distance = math.sqrt(x * x + y * y)
        bearing, missed = bearing_index(x, y), label[0] - old[i, _TIME] > _GRACE_S
        seen_again = abs(distance - faces[bearing]) < _SAME_SURFACE
        seen_through = missed and distance < free[bearing] - _SAME_SURFACE
        if (seen_again or seen_through) and slopes[0] <= z / distance <= slopes[1]:
            continue
        if count < len(new) and distance < reach and _is_first_in_cell(cells, old[i, X], old[i, Y]):
            for column in range(6):
                new[count, column] = old[i, column]
            count += 1
    return new[:count]


@compiled
def _nearest(points: Array, x0: float, y0: float, variance: float) -> Array:
    ranges, offsets = np.full(BEARINGS, math.inf), np.empty((BEARINGS, 2))
    for i in range(len(points)):
        x, y = points[i, X] - x0, points[i, Y] - y0
        bearing, distance = bearing_index(x, y), math.sqrt(x * x + y * y)
        drift = min(math.sqrt(max(variance - points[i, _VARIANCE], 0.0)), _MOST_DRIFT, distance / 2)
        if 0 < distance - drift < ranges[bearing]:
            ranges[bearing], share = distance - drift, 1 - drift / distance
            offsets[bearing, 0], offsets[bearing, 1] = share * x, share * y
    count = 0
    for bearing in range(BEARINGS):
        if ranges[bearing] < math.inf:
            offsets[count, 0], offsets[count, 1] = offsets[bearing, 0], offsets[bearing, 1]
            count += 1
    return offsets[:count]


@compilable
def _was_seen(views: Array, x: float, y: float, height: float, layer: float, since: float) -> bool:
    for view in views:
        if view[BEARINGS + 3] > since and abs(view[BEARINGS + 2] - height) < layer:
            east, north = x - view[BEARINGS], y - view[BEARINGS + 1]
            if east * east + north * north < view[bearing_index(east, north)] ** 2:
                return True
    return False


@compiled
def _seen_distance(
    views: Array, start: Array, way: tuple[float, float, float], radius: float, layer: float
) -> float:
    """Move three points of the cushion's front along `way`, a bearing and a length at a time."""
    bearing, length, now = way
    since, travel = now - _VIEWS * _VIEW_SPACING_S, 0.0
    while True:
        for side in (0.0, -math.pi / 4, math.pi / 4):
            x = start[0] + travel * math.cos(bearing) + radius * math.cos(bearing + side)
            y = start[1] + travel * math.sin(bearing) + radius * math.sin(bearing + side)
            if not _was_seen(views, x, y, start[2], layer, since):
                return max(travel - _PROBE_STEP, 0.0)
        if travel >= length:
            return math.inf
        travel = min(travel + _PROBE_STEP, length)


@compiled
def _low_returns(table: Array, sensor: Array) -> Array:
    """Return where the sight of beams that dipped out of the layer ends."""
    ends, count = np.empty((BEARINGS, 2)), 0
    for k in range(BEARINGS):
        if table[k, LEVEL] < table[k, SIGHT]:
            ends[count, 0] = sensor[0] + table[k, SIGHT] * math.cos(k * STEP)
            ends[count, 1] = sensor[1] + table[k, SIGHT] * math.sin(k * STEP)
            count += 1
    return ends[:count]


class Memory:
    """Obstacles stay until they are seen through, grow old, or are left `reach` behind."""

    def __init__(self, settings: AvoidanceSettings, reach: float) -> None:
        self._settings, self._reach = settings, reach
        self._layer = 2 * settings.half_height
        self._points = np.empty((0, 6))
        self._low_returns = np.empty((0, 2))
        # Each has the sight on every bearing, then its x, y, height and time. The newest is first.
        self._views = np.full((_VIEWS + 1, BEARINGS + 4), -math.inf)

    def add(self, sweep: Sweep, body: Body, now_s: float) -> None:
        bounds = now_s - self._settings.memory, self._reach, self._layer
        self._points = _merged(self._points, *sweep, (now_s, body.drift_variance), bounds)
        views, platform = self._views, sweep.platform
        self._low_returns = _low_returns(sweep.table, platform[SENSOR])
        views[0, :BEARINGS] = sweep.table[:, SIGHT]
        views[0, BEARINGS:] = platform[SENSOR, 0], platform[SENSOR, 1], platform[BASE, 2], now_s
        if now_s - views[1, -1] >= _VIEW_SPACING_S and self._settings.memory:
            views[1:] = views[:-1]

    def obstacles(self, body: Body) -> Array:
        """Return the offset of the nearest on each bearing, less the drift since it was seen."""
        return _nearest(self._points, body.position[0], body.position[1], body.drift_variance)

    def seen_distance(self, body: Body, bearing: float, length: float, now_s: float) -> float:
        """Return how far the vehicle can go in space that was seen free; inf for all the way."""
        way, radius = (bearing, length, now_s), self._settings.inner_radius
        seen = _seen_distance(self._views, body.position, way, radius, self._layer)
        # Any of these may be the foot of a pole, which the probes would pass on either side.
        free = free_distance(self._low_returns - body.position[:2], bearing, radius)
        return min(seen, free) if free < length else seen
