"""A simulated world as outlines, for the report's map."""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.report.run import Outline
from navfuse_ros.sim.flight.obstacles import Box, Cylinder
from navfuse_ros.sim.flight.world import World

_CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2
_CIRCLE = np.exp(1j * np.linspace(0, math.tau, 24, endpoint=False))


def outlines(world: World, fence: Array) -> list[Outline]:
    solids = [
        Outline("overhead" if solid.bottom > 0 else "obstacle", _footprint(solid))
        for solid in world.solids
    ]
    return [*solids, Outline("fence", fence)] if len(fence) else solids


def _footprint(solid: Cylinder | Box) -> Array:
    if isinstance(solid, Cylinder):
        points = solid.radius * _CIRCLE
    else:
        points = solid.size[0] * _CORNERS.real + 1j * solid.size[1] * _CORNERS.imag
        points = points * np.exp(1j * math.radians(solid.yaw_deg))
    return np.column_stack([points.real, points.imag]) + solid.centre
