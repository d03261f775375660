"""Heading from a magnetometer.

Only the field's bearing is used, so a disturbance that slips through costs heading and not tilt.
"""

import functools
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pygeomag import GeoMag

from navfuse_ros.fusion.calibration import COMPASS_BIAS, ERROR_SIZE
from navfuse_ros.fusion.models.base import Instant, Linearized, Measurement
from navfuse_ros.fusion.state import Scene, values
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.inertial.layout import ATTITUDE, POSITION_ROW

DISCREDITED_SIGMA = math.pi / 2  # of its bias: such a compass is left out for some minutes
_MODEL_YEARS = (2010.0, 2029.99)  # what pygeomag's coefficients cover
_STRENGTH_TOLERANCE = 0.25
_DIP_TOLERANCE = math.radians(15)
_LEAST_LEVEL_SHARE = 0.1  # of the field: nearer the magnetic poles a compass is useless


@functools.lru_cache(maxsize=16)
def _earth_field(latitude_deg: float, longitude_deg: float, year: float) -> Array:
    """Return the World Magnetic Model's field in tesla, east-north-up."""
    found = GeoMag(base_year=int(year)).calculate(latitude_deg, longitude_deg, 0, year)
    return 1e-9 * np.array([found.y, found.x, -found.z])


def _dip(field: Array) -> float:
    return math.atan2(-field[2], math.hypot(field[0], field[1]))


@dataclass(frozen=True, eq=False)
class CompassHeading(Measurement):
    field_in_imu: Array  # tesla
    sigma: float  # rad
    declination: float | None  # rad; None for the model's, or zero while the place is unknown

    channels: ClassVar = {"compass": slice(0, 1)}
    needs_north: ClassVar = True

    def applies(self, state: Array, covariance: Array, scene: Scene) -> bool:
        return bool(covariance[COMPASS_BIAS, COMPASS_BIAS] < DISCREDITED_SIGMA**2 / 4)

    def is_credible(self, state: Array, covariance: Array, scene: Scene, doubts: int) -> bool:
        enu_R_map, expected = self._surroundings(state, scene)
        field = enu_R_map @ state[:3] @ self.field_in_imu
        if math.cos(_dip(field)) < _LEAST_LEVEL_SHARE:
            return False
        return expected is None or bool(
            abs(np.linalg.norm(field) / np.linalg.norm(expected) - 1) < _STRENGTH_TOLERANCE
            and abs(_dip(field) - _dip(expected)) < _DIP_TOLERANCE
        )

    def linearize(self, state: Array, scene: Scene, at: Instant) -> Linearized:
        enu_R_map, expected = self._surroundings(state, scene)
        east, north, up = enu_R_map @ state[:3] @ self.field_in_imu
        declination = self.declination
        if declination is None:
            declination = 0.0 if expected is None else math.atan2(expected[0], expected[1])
        # The field's bearing, east of north, less the declination, should equal the bias.
        offset = math.atan2(east, north) - declination - values(state)[COMPASS_BIAS]
        level = max(east**2 + north**2, 1e-30)
        jacobian = np.zeros((1, ERROR_SIZE))
        jacobian[0, ATTITUDE] = np.array([east * up / level, north * up / level, -1.0]) @ enu_R_map
        jacobian[0, COMPASS_BIAS] = -1.0
        residual = np.array([-math.remainder(offset, math.tau)])
        return Linearized(residual, jacobian, np.array([[self.sigma**2]]))

    def _surroundings(self, state: Array, scene: Scene) -> tuple[Array, Array | None]:
        if scene.frame is None:
            return np.eye(3), None
        place = scene.frame.geodetic(state[POSITION_ROW])
        year = 1970 + self.stamp_ns * 1e-9 / (365.25 * 86_400)
        # A clock that is not Unix time says nothing of the date; the newest model serves then.
        year = min(year, _MODEL_YEARS[1]) if year >= _MODEL_YEARS[0] else _MODEL_YEARS[1] - 3
        expected = _earth_field(
            round(place.latitude_deg, 1), round(place.longitude_deg, 1), math.floor(year * 10) / 10
        )
        return scene.frame.map_R_enu(place).T, expected
