"""What every measurement model provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from navfuse_ros.fusion.state import Scene
from navfuse_ros.geometry.arrays import Array


class Instant(NamedTuple):
    """The end of a step: where a state exists, and a measurement is applied."""

    stamp_ns: int
    step: Array


class Linearized(NamedTuple):
    residual: Array  # measured minus predicted
    jacobian: Array  # of the prediction, by the error state
    noise: Array  # covariance


@dataclass(frozen=True, eq=False)
class Measurement(ABC):
    stamp_ns: int

    # The rows that are accepted or rejected together, by the name under which they are counted.
    channels: ClassVar[dict[str, slice]]
    # Whether it depends on where north is. The first that does starts the search for heading.
    needs_north: ClassVar[bool] = False

    def imu_stamp_ns(self, state: Array) -> int:
        """Return when it was taken, on the IMU's clock."""
        return self.stamp_ns

    def applies(self, state: Array, covariance: Array, scene: Scene) -> bool:
        """Return whether the model can be used at all. If not, nothing is counted."""
        return True

    def is_credible(self, state: Array, covariance: Array, scene: Scene, doubts: int) -> bool:
        """Return False to reject it whatever its residual, after so many doubts in a row."""
        return True

    @abstractmethod
    def linearize(self, state: Array, scene: Scene, at: Instant) -> Linearized: ...
