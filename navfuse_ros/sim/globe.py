"""The simulator's own WGS84, kept apart from the estimators' so that each checks the other."""

import math
from functools import cache

import numpy as np
from pyproj import Transformer
from scipy.spatial.transform import Rotation

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.sim.spec import Triple
from navfuse_ros.sim.turns import about, chain

_EQUATORIAL_RADIUS = 6_378_137.0  # m
_POLAR_RADIUS = 6_356_752.314245  # m
_EQUATORIAL_GRAVITY = 9.7803253359  # m/s^2
_POLAR_GRAVITY = 9.8321849379  # m/s^2
SPIN = 7.292115e-5  # rad/s
_SPIN_RATIO = 0.00344978650684  # m in NGA.STND.0036


def radii_of_curvature(latitude: Array) -> tuple[Array, Array]:
    """Return the radii along the meridian and across it, for latitudes in radians."""
    a, b = _EQUATORIAL_RADIUS, _POLAR_RADIUS
    root = np.hypot(a * np.cos(latitude), b * np.sin(latitude))
    return (a * b) ** 2 / root**3, a**2 / root


def displaced(place: Geodetic, offset: Triple) -> Geodetic:
    """Return the place that is a short way to the east, north and up."""
    latitude, (east, north, up) = math.radians(place.latitude_deg), offset
    along, across = (float(r) + place.height_m for r in radii_of_curvature(np.array(latitude)))
    longitude_deg = place.longitude_deg + math.degrees(east / (across * math.cos(latitude)))
    latitude_deg = place.latitude_deg + math.degrees(north / along)
    return Geodetic(latitude_deg, math.remainder(longitude_deg, 360), place.height_m + up)


def _gravity_magnitude(latitude: Array, height: Array) -> Array:
    a, b = _EQUATORIAL_RADIUS, _POLAR_RADIUS
    cos2, sin2 = np.cos(latitude) ** 2, np.sin(latitude) ** 2
    surface = (a * _EQUATORIAL_GRAVITY * cos2 + b * _POLAR_GRAVITY * sin2) / np.sqrt(
        a**2 * cos2 + b**2 * sin2
    )
    gradient = 2 / a * (1 + _SPIN_RATIO + (1 - b / a) * (cos2 - sin2))
    magnitude: Array = surface * (1 - gradient * height + 3 * (height / a) ** 2)
    return magnitude


class Globe:
    """The Earth seen from `map`, the tangent frame at an origin.

    Places are rows of latitude and longitude in degrees and ellipsoidal height in metres.
    """

    def __init__(self, origin: Geodetic) -> None:
        self.origin = origin
        latitude, longitude, height = map(float, origin)
        self._transformer = Transformer.from_pipeline(
            "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84"
            f" +lat_0={latitude!r} +lon_0={longitude!r} +h_0={height!r}"
        )
        self._map_R_ecef = ecef_R_enu(np.array([origin])).inv()[0]
        self.spin: Array = self._map_R_ecef.apply([0.0, 0.0, SPIN])  # rad/s

    def positions(self, places: Array) -> Array:
        latitude, longitude, height = places.T.tolist()
        return np.column_stack(self._transformer.transform(longitude, latitude, height))

    def places(self, positions: Array) -> Array:
        x, y, z = positions.T.tolist()
        longitude, latitude, height = self._transformer.transform(x, y, z, direction="INVERSE")
        return np.column_stack([latitude, longitude, height])

    def place(self, position: Triple) -> Geodetic:
        longitude, latitude, height = self._transformer.transform(*position, direction="INVERSE")
        return Geodetic(latitude, longitude, height)

    def in_ecef(self, positions: Array, velocities: Array) -> tuple[Array, Array]:
        ecef_R_map = self._map_R_ecef.inv()
        origin = ecef_of_places(np.array([self.origin]))
        return origin + ecef_R_map.apply(positions), ecef_R_map.apply(velocities)

    def map_R_enu(self, places: Array) -> Rotation:
        return chain(self._map_R_ecef, ecef_R_enu(places))

    def gravity(self, places: Array) -> Array:
        """Return normal gravity, which includes the centrifugal part."""
        latitude, height = np.radians(places[:, 0]), places[:, 2]
        # Above the ellipsoid the plumb line curves, because the level surfaces are not parallel.
        north = (
            (_EQUATORIAL_GRAVITY - _POLAR_GRAVITY)
            * np.sin(2 * latitude)
            * height
            / _EQUATORIAL_RADIUS
        )
        local = np.column_stack(
            [np.zeros_like(north), north, -_gravity_magnitude(latitude, height)]
        )
        in_map: Array = self.map_R_enu(places).apply(local)
        return in_map


@cache
def _cartesian() -> Transformer:
    return Transformer.from_pipeline("+proj=cart +ellps=WGS84")


def ecef_of_places(places: Array) -> Array:
    latitude, longitude, height = places.T.tolist()
    return np.column_stack(_cartesian().transform(longitude, latitude, height))


def places_of_ecef(ecef: Array) -> Array:
    x, y, z = ecef.T.tolist()
    longitude, latitude, height = _cartesian().transform(x, y, z, direction="INVERSE")
    return np.column_stack([latitude, longitude, height])


def ecef_R_enu(places: Array) -> Rotation:
    return chain(about(2, np.radians(places[:, 1] + 90)), about(0, np.radians(90 - places[:, 0])))
