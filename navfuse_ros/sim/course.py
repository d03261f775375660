"""A movement laid on the rotating Earth: where each point of the vehicle is, and what it feels."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.spatial.transform import Rotation

from navfuse_ros.errors import InputError
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.sim.globe import Globe, radii_of_curvature
from navfuse_ros.sim.spec import Triple
from navfuse_ros.sim.turns import chain
from navfuse_ros.sim.vehicles import Movement

# Seconds from the start -> base_link's places, its velocity in `map`, and map_R_base.
Route: TypeAlias = Callable[[Array], tuple[Array, Array, Rotation]]

_INTEGRATION_STEP_S = 0.05
# Central differences over this step are good to about 1e-7. As a power of two it adds to a time
# without rounding.
_DIFFERENCE_S = 2.0**-12


@dataclass(frozen=True)
class Kinematics:
    """One point of the vehicle at many times. Vectors are in `map` and relative to the Earth."""

    places: Array
    position: Array
    velocity: Array
    acceleration: Array
    map_R_base: Rotation
    angular_velocity: Array


class Course:
    def __init__(self, globe: Globe, base: Route, span_s: tuple[float, float]) -> None:
        self.globe = globe
        self._base = base
        self._span_s = span_s

    def at(self, t: Array, lever_arm: Triple = (0.0, 0.0, 0.0)) -> Kinematics:
        """Return the motion of the point at `lever_arm` in base_link."""
        if len(t) and not self._span_s[0] <= t.min() <= t.max() <= self._span_s[1]:
            raise ValueError(f"the course covers {self._span_s} s, not {t.min()} to {t.max()} s")
        h = _DIFFERENCE_S
        _, velocity_before, before = self._base(t - h)
        places, velocity, map_R_base = self._base(t)
        _, velocity_after, after = self._base(t + h)
        arm_before, arm, arm_after = (r.apply(lever_arm) for r in (before, map_R_base, after))
        position = self.globe.positions(places) + arm
        return Kinematics(
            places=self.globe.places(position),
            position=position,
            velocity=velocity + (arm_after - arm_before) / (2 * h),
            acceleration=(velocity_after - velocity_before) / (2 * h)
            + (arm_after - 2 * arm + arm_before) / h**2,
            map_R_base=map_R_base,
            angular_velocity=chain(after, before.inv()).as_rotvec() / (2 * h),
        )


def integrate(globe: Globe, movement: Movement, span_s: tuple[float, float]) -> Course:
    """Follow a movement from the globe's origin, at which base_link is at time 0."""
    first, last = math.floor(span_s[0]), math.ceil(span_s[1])
    t = np.linspace(first, last, round((last - first) / _INTEGRATION_STEP_S) + 1)
    east, north, up = movement(t)[0].T
    start = math.radians(globe.origin.latitude_deg)
    height = globe.origin.height_m + _integral(t, up)(t)
    # The radius depends so weakly on latitude that each pass gains at least two digits.
    latitude = np.full_like(t, start)
    for _ in range(4):
        latitude_rate = north / (radii_of_curvature(latitude)[0] + height)
        latitude = start + _integral(t, latitude_rate)(t)
    if np.abs(latitude).max() > math.radians(89.5):
        raise InputError("the drive reaches a pole; shorten it or move its origin")
    longitude_rate = east / ((radii_of_curvature(latitude)[1] + height) * np.cos(latitude))
    rates = np.column_stack([np.degrees(latitude_rate), np.degrees(longitude_rate), up])
    offset_at = _integral(t, rates)

    def route(t: Array) -> tuple[Array, Array, Rotation]:
        places = np.array(globe.origin) + offset_at(t)
        velocity, enu_R_base = movement(t)
        map_R_enu = globe.map_R_enu(places)
        return places, map_R_enu.apply(velocity), chain(map_R_enu, enu_R_base)

    return Course(globe, route, span_s)


def _integral(t: Array, rates: Array) -> BSpline:
    """Return the integral from time 0."""
    spline = make_interp_spline(t, rates, k=5).antiderivative()
    return BSpline(spline.t, spline.c - spline(0.0), spline.k)
