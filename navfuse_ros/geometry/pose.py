"""Rigid transforms."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from navfuse_ros.geometry.arrays import Array


@dataclass(frozen=True, slots=True)
class Pose:
    """Named `a_T_b`, it is the pose of frame b in frame a."""

    rotation: Array
    translation: Array

    @classmethod
    def identity(cls) -> Self:
        return cls(np.eye(3), np.zeros(3))

    def __matmul__(self, other: "Pose") -> "Pose":
        return Pose(
            self.rotation @ other.rotation, self.translation + self.rotation @ other.translation
        )

    def inverse(self) -> "Pose":
        return Pose(self.rotation.T.copy(), -self.translation @ self.rotation)
