"""Level ground at z = 0 in `map`, and the obstacles on it."""

import math
from collections.abc import Iterable

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.sim.flight import solids
from navfuse_ros.sim.flight.obstacles import Box, Cylinder, Obstacle
from navfuse_ros.sim.sampling import seeded


class World:
    def __init__(self, obstacles: Iterable[Obstacle] = (), seed: int = 0) -> None:
        self.solids: list[Cylinder | Box] = []
        self._rng = seeded(seed, "world")
        self.add(obstacles)

    def add(self, obstacles: Iterable[Obstacle]) -> None:
        for obstacle in obstacles:
            if isinstance(obstacle, Cylinder | Box):
                self.solids.append(obstacle)
            else:
                self.solids += obstacle.solids(self._rng)
        self._table = np.array([_row(solid) for solid in self.solids]).reshape(-1, solids.COLUMNS)

    def cast(self, position: Array, orientation: Array, rays: Array, reach: float) -> Array:
        """Return the range along each unit ray of a sensor that has this pose in `map`.

        It is inf where neither an obstacle nor the ground is in reach, and 0 from inside a solid.
        """
        return solids.cast(self._table, position, orientation, rays, float(reach))

    def clearance(self, position: Array, radius: float = 0.0) -> float:
        """Return the gap between a ball and the nearest obstacle. It is negative in a collision."""
        return solids.signed_distance(self._table, position) - radius


def _row(solid: Cylinder | Box) -> tuple[float, ...]:
    if isinstance(solid, Cylinder):
        footprint, height = (solid.radius, 0.0, 1.0, 0.0), solid.height
    else:
        (length, width, height), yaw = solid.size, math.radians(solid.yaw_deg)
        footprint = length / 2, width / 2, math.cos(yaw), math.sin(yaw)
    return *solid.centre, *footprint, solid.bottom, solid.bottom + height
