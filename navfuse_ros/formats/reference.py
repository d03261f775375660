"""A trajectory as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from navfuse_ros.geometry.arrays import Array

# Where each quantity is in `Pose.values`.
PLACE, POSITION, ORIENTATION = slice(0, 3), slice(3, 6), slice(6, 10)
VELOCITY, SIGMA = slice(10, 13), slice(13, 16)
WIDTH = 16


class Pose(NamedTuple):
    """One row of a trajectory."""

    stamp_ns: int
    values: list[float]  # NaN where unknown
    fix: str = ""


@dataclass(frozen=True)
class Reference:
    """One row for each stamp. An array is None if no row has it, and NaN in rows that lack it.

    `velocities` and `sigmas` are along the axes of `positions`, or else east, north and up.
    """

    stamps_ns: NDArray[np.int64]
    places: Array | None = None  # latitude and longitude in degrees, height in m
    positions: Array | None = None  # m
    orientations: Array | None = None  # x, y, z, w
    velocities: Array | None = None  # m/s
    fixes: NDArray[np.str_] | None = None  # the values of FixType; empty where unknown
    sigmas: Array | None = None  # m
    warnings: tuple[str, ...] = ()  # about the file

    @staticmethod
    def from_poses(poses: Sequence[Pose], warnings: Sequence[str] = ()) -> "Reference":
        stamps, rows, fixes = zip(*poses, strict=True)
        return Reference.from_table(np.array(stamps, np.int64), np.array(rows), fixes, warnings)

    @staticmethod
    def from_table(
        stamps_ns: NDArray[np.int64],
        values: Array,
        fixes: Sequence[str],
        warnings: Sequence[str] = (),
    ) -> "Reference":
        """Build from a row like `Pose.values` for each stamp."""

        def part(columns: slice) -> Array | None:
            return None if np.isnan(values[:, columns]).all() else values[:, columns].copy()

        return Reference(
            stamps_ns,
            part(PLACE),
            part(POSITION),
            part(ORIENTATION),
            part(VELOCITY),
            np.array(fixes) if any(fixes) else None,
            part(SIGMA),
            tuple(warnings),
        )
