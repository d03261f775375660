"""The WGS84 ellipsoid, and the Cartesian frame that `map` is."""

import math
from typing import NamedTuple

import numpy as np

from navfuse_ros.geometry.arrays import Array

# WGS84 defining parameters (NGA.STND.0036).
SEMI_MAJOR_AXIS = 6_378_137.0  # m
FLATTENING = 1 / 298.257223563
GRAVITATIONAL_CONSTANT = 3.986004418e14  # m^3/s^2
ROTATION_RATE = 7.292115e-5  # rad/s

SEMI_MINOR_AXIS = SEMI_MAJOR_AXIS * (1 - FLATTENING)
ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)
STANDARD_GRAVITY = 9.80665  # m/s^2


class Geodetic(NamedTuple):
    """A place on WGS84. The height is above the ellipsoid."""

    latitude_deg: float
    longitude_deg: float
    height_m: float


def ecef_from_geodetic(place: Geodetic) -> Array:
    latitude, longitude = math.radians(place.latitude_deg), math.radians(place.longitude_deg)
    radius = SEMI_MAJOR_AXIS / math.sqrt(1 - ECCENTRICITY_SQUARED * math.sin(latitude) ** 2)
    from_axis = (radius + place.height_m) * math.cos(latitude)
    z = (radius * (1 - ECCENTRICITY_SQUARED) + place.height_m) * math.sin(latitude)
    return np.array([from_axis * math.cos(longitude), from_axis * math.sin(longitude), z])


def geodetic_from_ecef(ecef: Array) -> Geodetic:
    return Geodetic(*geodetic_coordinates(*ecef.tolist()))


def geodetic_coordinates(x: float, y: float, z: float) -> tuple[float, float, float]:
    """Invert `ecef_from_geodetic` by Bowring's method. Compiled code calls this too."""
    from_axis = math.hypot(x, y)
    reduced = math.atan2(z, from_axis * (1 - FLATTENING))
    bulge = ECCENTRICITY_SQUARED * SEMI_MAJOR_AXIS
    for _ in range(2):
        latitude = math.atan2(
            z + bulge / (1 - FLATTENING) * math.sin(reduced) ** 3,
            from_axis - bulge * math.cos(reduced) ** 3,
        )
        sine, cosine = math.sin(latitude), math.cos(latitude)
        reduced = math.atan2((1 - FLATTENING) * sine, cosine)
    surface = SEMI_MAJOR_AXIS * math.sqrt(1 - ECCENTRICITY_SQUARED * sine**2)
    height = from_axis * cosine + z * sine - surface
    return math.degrees(latitude), math.degrees(math.atan2(y, x)), height


def ecef_R_enu(place: Geodetic) -> Array:
    """Return the rotation whose columns are east, north and up at a place."""
    latitude, longitude = math.radians(place.latitude_deg), math.radians(place.longitude_deg)
    sin_lat, cos_lat = math.sin(latitude), math.cos(latitude)
    sin_lon, cos_lon = math.sin(longitude), math.cos(longitude)
    return np.array(
        [
            [-sin_lon, -sin_lat * cos_lon, cos_lat * cos_lon],
            [cos_lon, -sin_lat * sin_lon, cos_lat * sin_lon],
            [0.0, cos_lat, sin_lat],
        ]
    )


class TangentFrame:
    """A Cartesian frame fixed to the Earth, with east, north and up axes at its origin.

    It is ECEF turned and shifted, so it is exact at any range. Far from the origin its z axis is
    not the local vertical.
    """

    def __init__(self, origin: Geodetic) -> None:
        self.origin = origin
        self.origin_in_ecef = ecef_from_geodetic(origin)
        self.ecef_R_map = ecef_R_enu(origin)

    def position(self, place: Geodetic) -> Array:
        return (ecef_from_geodetic(place) - self.origin_in_ecef) @ self.ecef_R_map

    def geodetic(self, position: Array) -> Geodetic:
        return geodetic_from_ecef(self.origin_in_ecef + self.ecef_R_map @ position)

    def map_R_enu(self, place: Geodetic) -> Array:
        """Return east, north and up at a place, as columns in this frame."""
        return self.ecef_R_map.T @ ecef_R_enu(place)
