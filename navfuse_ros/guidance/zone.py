"""A fence as a volume of `map`."""

import math
from dataclasses import dataclass

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.guidance.locator import Locator
from navfuse_ros.guidance.refusal import Refusal, require_finite, require_positive
from navfuse_ros.guidance.shapes import Circle, Polygon
from navfuse_ros.records.mission import MAX_CORNERS, Fence, Place
from navfuse_ros.settings.guidance import MissionSettings

MARGIN = 1.0  # m, kept from the fence on a way that the vehicle chooses itself
_STEP = 0.01  # m


@dataclass(frozen=True)
class Zone:
    shape: Circle | Polygon
    floor: float = -math.inf  # z
    ceiling: float = math.inf

    def depth(self, point: Array, *, with_floor: bool = True) -> float:
        """Return the distance to the nearest face, which is negative outside."""
        above_floor = point[2] - self.floor if with_floor else math.inf
        return float(min(self.shape.depth(point[:2]), self.ceiling - point[2], above_floor))

    def room(self, point: Array, direction: Array) -> float:
        """Return how far a point may move along a horizontal unit vector. Outside, only inwards."""
        depth = self.shape.depth(point[:2])
        if depth < 0 and self.shape.depth(point[:2] + _STEP * direction) <= depth:
            return 0.0
        return self.shape.exit_distance(point[:2], direction)

    def holds_path(self, start: Array, end: Array) -> bool:
        """Return whether the line to a point that is inside keeps within the outline."""
        distance = math.dist(start[:2], end[:2])
        return distance < _STEP or self.room(start, (end - start)[:2] / distance) > distance - _STEP

    def allowed_height(self, z: float) -> float:
        margin = min(MARGIN, (self.ceiling - self.floor) / 2)
        return min(max(z, self.floor + margin), self.ceiling - margin)

    def nearest_inside(self, point: Array) -> Array:
        z = point[2] if self.floor <= point[2] <= self.ceiling else self.allowed_height(point[2])
        return np.append(self.shape.nearest_inside(point[:2], MARGIN), z)


UNBOUNDED = Zone(Circle(np.zeros(2), math.inf))


def zone_of(fence: Fence | None, locator: Locator, vehicle: Array) -> Zone:
    if fence is None:
        return UNBOUNDED
    require_positive("the fence's radius", fence.radius)
    require_finite("the fence's floor or ceiling", fence.floor, fence.ceiling)
    floor = -math.inf if fence.floor is None else locator.known_home()[2] + fence.floor
    ceiling = math.inf if fence.ceiling is None else locator.known_home()[2] + fence.ceiling
    if floor >= ceiling:
        raise Refusal("the fence's floor is not below its ceiling")
    count = len(fence.points)
    if count != 1 if fence.radius else count in (1, 2) or count > MAX_CORNERS:
        raise Refusal(f"a fence is one point and a radius, or 3 to {MAX_CORNERS} corners")
    points = [locator.resolve(Place(p.x, p.y, None, p.frame), vehicle[2])[:2] for p in fence.points]
    if fence.radius:
        return Zone(Circle(points[0], fence.radius), floor, ceiling)
    return Zone(Polygon(np.array(points)) if points else UNBOUNDED.shape, floor, ceiling)


def limits_of(settings: MissionSettings, home: Array | None, vehicle: Array) -> Zone:
    """Return the limits of range and height. With no home, they are about the vehicle."""
    centre = vehicle if home is None else home
    floor = -math.inf if home is None else home[2] + settings.min_height
    return Zone(Circle(centre[:2], settings.max_range), floor, centre[2] + settings.max_height)
