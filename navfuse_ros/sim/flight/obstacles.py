"""What stands in the world: single solids, and layouts that are drawn from the seed."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from navfuse_ros.settings.declaration import Section, Triple, setting
from navfuse_ros.sim.flight.airframe import PLACES
from navfuse_ros.sim.flight.declared import required
from navfuse_ros.sim.spec import ANGLES

Pair: TypeAlias = tuple[float, float]
_SIZES = (0.001, 1e6)


@dataclass(frozen=True, kw_only=True)
class Cylinder(Section):
    centre: Pair = required("East and north", "m", PLACES, length=2)
    radius: float = required("Of the upright cylinder", "m", _SIZES)
    height: float = setting(10.0, "From its bottom", "m", _SIZES)
    bottom: float = setting(0.0, "Above the ground", "m", PLACES)


@dataclass(frozen=True, kw_only=True)
class Box(Section):
    centre: Pair = required("East and north", "m", PLACES, length=2)
    size: Triple = required("Length, width and height", "m", _SIZES, length=3)
    yaw_deg: float = setting(0.0, "Of its length, anticlockwise from east", "deg", ANGLES)
    bottom: float = setting(0.0, "Above the ground", "m", PLACES)


@dataclass(frozen=True, kw_only=True)
class Wall(Section):
    start: Pair = required("East and north", "m", PLACES, length=2)
    end: Pair = required("East and north", "m", PLACES, length=2)
    height: float = setting(10.0, "From the ground", "m", _SIZES)
    thickness: float = setting(0.2, "Half on each side, and past each end", "m", _SIZES)

    def solids(self, _: np.random.Generator) -> list[Box]:
        (x0, y0), (x1, y1) = self.start, self.end
        size = math.dist(self.start, self.end) + self.thickness, self.thickness, self.height
        yaw_deg = math.degrees(math.atan2(y1 - y0, x1 - x0))
        return [Box(centre=((x0 + x1) / 2, (y0 + y1) / 2), size=size, yaw_deg=yaw_deg)]


@dataclass(frozen=True, kw_only=True)
class CylinderField(Section):
    """After Jackson (2019), figure 5.6, who gives no sizes. It is crossed eastwards along y = 0.

    The rows are staggered, so that by default no straight lane is as wide as his vehicle.
    """

    first_row: float = setting(5.0, "East of the origin", "m", PLACES)
    rows: int = setting(14, "From west to east", "", (1, 100))
    columns: int = setting(13, "Cylinders in each row", "", (1, 100))
    spacing: float = setting(3.0, "Between rows, and between centres in a row", "m", (0.1, 100))
    radius: float = setting(0.3, "Of each cylinder", "m", _SIZES)
    height: float = setting(10.0, "Of each cylinder", "m", _SIZES)
    jitter: float = setting(0.25, "The most that each is moved along each axis", "m", (0, 100))

    def solids(self, rng: np.random.Generator) -> list[Cylinder]:
        row, column = np.mgrid[: self.rows, : self.columns].reshape(2, -1)
        across = column + row % 2 / 2 - self.columns / 2 + rng.uniform(-0.25, 0.75)
        centres = np.column_stack([self.first_row + row * self.spacing, across * self.spacing])
        centres += rng.uniform(-self.jitter, self.jitter, centres.shape)
        return [
            Cylinder(centre=(x, y), radius=self.radius, height=self.height)
            for x, y in centres.tolist()
        ]


@dataclass(frozen=True, kw_only=True)
class ClosedDoor(Section):
    """After Jackson (2019), figure 5.7: a corridor that leads east to a closed door.

    The seed places the door in the end wall. The way round is a gap in the north wall, as wide as
    the corridor and halfway from the origin to the door.
    """

    distance: float = setting(10.0, "Of the end wall east of the origin", "m", (8, 1000))
    width: float = setting(3.0, "Of the corridor, between the walls' centres", "m", (1.6, 7))
    height: float = setting(10.0, "Of the walls", "m", _SIZES)

    def solids(self, rng: np.random.Generator) -> list[Box]:
        end, side, gap = self.distance, self.width / 2, self.distance / 2
        door = rng.uniform(-1, 1) * (side - 0.8)
        leaf, left, right = end + rng.uniform(0.05, 0.2), door + 0.7, door - 0.7
        lines = [
            ((-2.0, -side), (-2.0, side)),
            ((-2.0, -side), (end, -side)),
            ((-2.0, side), (gap - side, side)),
            ((gap + side, side), (end, side)),
            ((end, side), (end, left)),
            ((end, right), (end, -side)),
            ((leaf, left), (leaf, right)),
        ]
        return [Wall(start=a, end=b, height=self.height).solids(rng)[0] for a, b in lines]


Obstacle: TypeAlias = Cylinder | Box | Wall | CylinderField | ClosedDoor
