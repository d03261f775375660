"""Height from static pressure, with an unknown offset (weather) and scale (temperature)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from navfuse_ros.fusion.calibration import BAROMETER_OFFSET, BAROMETER_SCALE, ERROR_SIZE
from navfuse_ros.fusion.models.base import Instant, Linearized, Measurement
from navfuse_ros.fusion.state import Scene, values
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.inertial.gravity import vertical
from navfuse_ros.inertial.layout import POSITION, POSITION_ROW, VELOCITY, VELOCITY_ROW


def pressure_height(pascals: float) -> float:
    """Return the height at which the standard troposphere (ISO 2533) has this pressure."""
    return float(44_330.77 * (1 - (pascals / 101_325) ** 0.190263))


@dataclass(frozen=True, eq=False)
class PressureHeight(Measurement):
    height: float  # m
    sigma: float

    channels: ClassVar = {"barometer": slice(0, 1)}

    def linearize(self, state: Array, scene: Scene, at: Instant) -> Linearized:
        known, position = values(state), state[POSITION_ROW]
        up = vertical(scene.earth, state)
        climb = position[2]
        if scene.frame is not None:
            climb = scene.frame.geodetic(position).height_m - scene.frame.origin.height_m
        ahead = (self.stamp_ns - at.stamp_ns) * 1e-9
        climb += ahead * up @ state[VELOCITY_ROW]
        scale = 1 + known[BAROMETER_SCALE]
        jacobian = np.zeros((1, ERROR_SIZE))
        jacobian[0, POSITION], jacobian[0, VELOCITY] = scale * up, scale * ahead * up
        jacobian[0, BAROMETER_OFFSET], jacobian[0, BAROMETER_SCALE] = 1.0, climb
        residual = self.height - scale * climb - known[BAROMETER_OFFSET]
        return Linearized(np.array([residual]), jacobian, np.array([[self.sigma**2]]))
