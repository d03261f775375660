"""Between places, `map` and `odom`, and where home is."""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import Geodetic, TangentFrame
from navfuse_ros.geometry.rotations import matrix_from_quaternion, matrix_from_vector
from navfuse_ros.guidance.odometry import LARGEST, yaw_of
from navfuse_ros.guidance.refusal import Refusal, require_finite
from navfuse_ros.records.mission import Frame, Place
from navfuse_ros.records.navigation import Localization
from navfuse_ros.records.sensors import FixType


class Locator:
    """Until the first Localization, `map` is taken to be `odom`."""

    def __init__(self) -> None:
        self.home: Array | None = None  # in `map`
        self.earth: TangentFrame | None = None  # once a fix has tied `map` to it
        self.heading_known = False
        self.sigma = math.inf  # m, along the worst horizontal axis of `map`
        self.odom_yaw = 0.0  # in `map`
        self.ties = 0  # how often `map` has been laid anew, which moves all that is in it
        self._map_R_odom, self._odom_in_map = np.eye(3), np.zeros(3)
        self._home_on_earth: Geodetic | None = None

    def take(self, localization: Localization) -> bool:
        """Return whether it was usable."""
        motion = localization.solution.motion
        spread = motion.pose_covariance[:2, :2]
        parts = localization.odom_position, motion.position, spread, localization.origin or 0.0
        if not all((np.abs(part) < LARGEST).all() for part in parts):
            return False
        if not 0.5 < np.linalg.norm(localization.odom_orientation) < 2:
            return False
        home_in_odom = None if self.home is None else self.in_odom(self.home)
        # The tilt between the frames is the estimate's noise, and would rock a far goal. So it is
        # dropped, about the vehicle.
        rotation = matrix_from_quaternion(localization.odom_orientation)
        vehicle_in_odom = (motion.position - localization.odom_position) @ rotation
        self.odom_yaw = yaw_of(rotation)
        self._map_R_odom = matrix_from_vector(np.array([0.0, 0.0, self.odom_yaw]))
        self._odom_in_map = motion.position - self._map_R_odom @ vehicle_in_odom
        self.heading_known = localization.heading_known
        self.sigma = math.sqrt(max(np.linalg.eigvalsh(spread)[-1], 0.0))
        self._tie(localization, home_in_odom)
        return True

    def _tie(self, localization: Localization, home_in_odom: Array | None) -> None:
        origin = localization.origin
        if self.earth is not None and self.earth.origin == origin:
            return
        self.earth = None
        if origin is None or localization.solution.fix == FixType.NONE:
            if self._home_on_earth is not None:
                self.sigma = math.inf  # home and the fence are in a `map` that is gone
            return
        self.earth, self.ties = TangentFrame(origin), self.ties + 1
        if self._home_on_earth is not None:
            self.set_home(self.earth.position(self._home_on_earth))
        elif home_in_odom is not None:
            self.set_home(self.in_map(home_in_odom))

    def restart(self) -> None:
        """The estimator has started again. Only a home that is tied to the Earth outlives that."""
        self.earth, self.ties = None, self.ties + 1
        if self._home_on_earth is None:
            self.home = None

    def set_home(self, in_map: Array) -> None:
        self.home = in_map
        self._home_on_earth = None if self.earth is None else self.earth.geodetic(in_map)

    def in_map(self, in_odom: Array) -> Array:
        return self._odom_in_map + self._map_R_odom @ in_odom

    def in_odom(self, in_map: Array) -> Array:
        return (in_map - self._odom_in_map) @ self._map_R_odom

    def known_home(self) -> Array:
        if self.home is None:
            raise Refusal("home is unknown, since the take-off was not seen. Set home")
        return self.home

    def resolve(self, place: Place, present_z: float) -> Array:
        """Return a place in `map`, at `present_z` if it has no height."""
        require_finite("a coordinate", place.x, place.y, place.z)
        position = np.array([place.x, place.y, place.z or 0.0], float)
        if np.abs(position).max() > LARGEST:
            raise Refusal(f"a coordinate is beyond {LARGEST:g}")
        if place.frame.is_geodetic:
            position = self._from_earth(place, present_z)
        elif place.frame is Frame.HOME:
            position += self.known_home()
        if place.z is None:
            position[2] = present_z
        return position

    def _from_earth(self, place: Place, present_z: float) -> Array:
        if abs(place.x) > 90 or abs(place.y) > 360:
            raise Refusal(f"{place.x:g}, {place.y:g} is not a latitude and a longitude in degrees")
        if self.earth is None:
            raise Refusal("a latitude needs an Earth-fixed estimate, and there has been no fix")
        if place.z is None:
            height = self.earth.origin.height_m + present_z
        elif place.frame is Frame.EARTH:
            height = self.earth.geodetic(self.known_home()).height_m + place.z
        else:
            height = place.z
        return self.earth.position(Geodetic(place.x, place.y, height))
