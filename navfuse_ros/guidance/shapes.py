"""The outlines of a fence, in the horizontal plane."""

import math

import numpy as np
from scipy.sparse.csgraph import dijkstra

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.guidance.refusal import Refusal

_DRAWN_CORNERS = 72
_SAME_POINT = 1e-3  # m


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


class Circle:
    """An infinite radius is no bound."""

    def __init__(self, centre: Array, radius: float) -> None:
        self._centre, self._radius = centre, radius

    @property
    def outline(self) -> Array:
        count = _DRAWN_CORNERS if math.isfinite(self._radius) else 0
        angles = np.linspace(0, math.tau, count, endpoint=False)
        return self._centre + self._radius * np.column_stack([np.cos(angles), np.sin(angles)])

    def depth(self, point: Array) -> float:
        """Return the distance to the edge, which is negative outside."""
        return self._radius - math.dist(point, self._centre)

    def exit_distance(self, point: Array, direction: Array) -> float:
        """Return how far along a unit direction a ray first passes from inside to outside."""
        offset = point - self._centre
        half_chord_squared = self._radius * self._radius - float(_cross(offset, direction)) ** 2
        return max(math.sqrt(max(half_chord_squared, 0.0)) - float(offset @ direction), 0.0)

    def nearest_inside(self, point: Array, margin: float) -> Array:
        """Return a point near this one that is `margin` deep, or as deep as there is room for."""
        distance, allowed = math.dist(point, self._centre), max(self._radius - margin, 0.0)
        if distance <= allowed:
            return point
        return self._centre + (point - self._centre) * allowed / distance

    def turns(self, start: Array, end: Array, margin: float) -> list[Array]:
        """Return the points at which the shortest way inside turns."""
        return []


class Polygon:
    """Its methods are those of Circle."""

    def __init__(self, corners: Array) -> None:
        corners = corners[np.hypot(*(np.roll(corners, -1, axis=0) - corners).T) > _SAME_POINT]
        area = _cross(corners - corners[:1], np.roll(corners, -1, axis=0) - corners[:1]).sum() / 2
        self.outline = corners if area > 0 else corners[::-1]
        self._edges = np.roll(self.outline, -1, axis=0) - self.outline
        self._lengths = np.hypot(*self._edges.T)
        self._inward = self._edges[:, ::-1] * [-1, 1] / self._lengths[:, None]
        if self._crosses_itself():
            raise Refusal("the fence crosses itself. List its corners in order")
        if abs(area) < _SAME_POINT:
            raise Refusal("the fence encloses nothing")

    def _crosses_itself(self) -> bool:
        to_starts = self.outline[None] - self.outline[:, None]
        sides = _cross(self._edges[:, None], to_starts)
        straddles = sides * np.roll(sides, -1, axis=1) < -(_SAME_POINT**2)
        return bool((straddles & straddles.T).any())

    def _feet(self, point: Array) -> Array:
        along = ((point - self.outline) * self._edges).sum(axis=1) / self._lengths**2
        return self.outline + along.clip(0, 1)[:, None] * self._edges

    def depth(self, point: Array) -> float:
        distance = float(np.hypot(*(self._feet(point) - point).T).min())
        above = self.outline[:, 1] > point[1]
        to_the_left = _cross(self._edges, point - self.outline) > 0
        crossings = (above != np.roll(above, -1)) & (to_the_left != above)
        return distance if crossings.sum() % 2 else -distance

    def exit_distance(self, point: Array, direction: Array) -> float:
        outward = _cross(direction, self._edges)
        leaving = outward > 1e-12
        to_starts, outward = self.outline[leaving] - point, outward[leaving]
        distances = _cross(to_starts, self._edges[leaving]) / outward
        along = _cross(to_starts, direction) / outward
        hits = (distances >= -1e-9) & (along >= -1e-9) & (along <= 1 + 1e-9)
        return float(distances[hits].min(initial=math.inf))

    def _inset_corners(self, margin: float) -> Array:
        before = np.roll(self._inward, 1, axis=0)
        # The floor keeps the point of a sharp corner near it.
        mitre = np.maximum(1 + (before * self._inward).sum(axis=1), 0.1)
        return self.outline + margin * (before + self._inward) / mitre[:, None]

    def nearest_inside(self, point: Array, margin: float) -> Array:
        while margin > _SAME_POINT:
            options = np.vstack(
                [point, self._feet(point) + margin * self._inward, self._inset_corners(margin)]
            )
            for option in options[np.argsort(np.hypot(*(options - point).T))]:
                if self.depth(option) > 0.99 * margin:
                    return option
            margin /= 2
        return point

    def _sees(self, start: Array, end: Array) -> bool:
        distance = math.dist(start, end)
        return distance == 0 or self.exit_distance(start, (end - start) / distance) >= distance

    def turns(self, start: Array, end: Array, margin: float) -> list[Array]:
        if self._sees(start, end):
            return []
        reflex = _cross(np.roll(self._edges, 1, axis=0), self._edges) < 0
        while margin > _SAME_POINT:
            corners = [c for c in self._inset_corners(margin)[reflex] if self.depth(c) > 0]
            nodes = [start, *corners, end]
            lengths = np.zeros((len(nodes), len(nodes)))
            for i, j in zip(*np.triu_indices(len(nodes), 1), strict=True):
                lengths[i, j] = self._sees(nodes[i], nodes[j]) * math.dist(nodes[i], nodes[j])
            _, onward = dijkstra(lengths, False, len(nodes) - 1, return_predecessors=True)
            if onward[0] >= 0:
                way = [onward[0]]
                while onward[way[-1]] >= 0:
                    way.append(onward[way[-1]])
                return [nodes[index] for index in way[:-1]]
            margin /= 4
        raise Refusal("there is no way home inside the fence")
