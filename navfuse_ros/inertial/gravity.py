"""Gravity, the local axes and the Earth's rotation, as seen in `map`."""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compilable, compiled
from navfuse_ros.geometry.earth import (
    ECCENTRICITY_SQUARED,
    FLATTENING,
    GRAVITATIONAL_CONSTANT,
    ROTATION_RATE,
    SEMI_MAJOR_AXIS,
    SEMI_MINOR_AXIS,
    STANDARD_GRAVITY,
    TangentFrame,
    geodetic_coordinates,
)
from navfuse_ros.geometry.small import (
    IDENTITY,
    Vec,
    cross,
    dot,
    matrix,
    norm,
    plus,
    put_matrix,
    rotate,
    row,
    scaled,
    unrotate,
)
from navfuse_ros.inertial.layout import POSITION_ROW

_ORIGIN, EARTH_RATE = 3, 4  # rows of an Earth array, after the three of ecef_R_map
_EQUATORIAL_GRAVITY, _POLAR_GRAVITY = 9.7803253359, 9.8321849378  # m/s^2
_SPIN = ROTATION_RATE**2 * SEMI_MAJOR_AXIS**2 * SEMI_MINOR_AXIS / GRAVITATIONAL_CONSTANT
_geodetic_coordinates = compilable(geodetic_coordinates)


def earth_array(frame: TangentFrame | None) -> Array:
    """Pack a frame for the compiled code. With no frame the Earth is flat and does not turn."""
    if frame is None:
        return np.zeros((5, 3))
    return np.vstack([frame.ecef_R_map, frame.origin_in_ecef, ROTATION_RATE * frame.ecef_R_map[2]])


@compilable
def gravity_at(earth: Array, position: Vec) -> Vec:
    """Return WGS84 normal gravity in `map`. It includes the centrifugal term."""
    origin, ecef_R_map = row(earth, _ORIGIN), matrix(earth)
    if dot(origin, origin) == 0.0:
        return 0.0, 0.0, -STANDARD_GRAVITY

    ecef = plus(origin, 1.0, rotate(ecef_R_map, position))
    from_axis = max(norm((ecef[0], ecef[1], 0.0)), 1e-9)
    # One step of Bowring's method is good to 1e-12 rad in the atmosphere.
    reduced = norm((ecef[2], from_axis * (1 - FLATTENING), 0.0))
    bulge = ECCENTRICITY_SQUARED * SEMI_MAJOR_AXIS
    rise = ecef[2] + bulge / (1 - FLATTENING) * (ecef[2] / reduced) ** 3
    run = from_axis - bulge * (from_axis * (1 - FLATTENING) / reduced) ** 3
    sine, cosine = rise / norm((rise, run, 0.0)), run / norm((rise, run, 0.0))
    root = math.sqrt(1 - ECCENTRICITY_SQUARED * sine**2)
    height = from_axis * cosine + ecef[2] * sine - SEMI_MAJOR_AXIS * root

    # Somigliana's formula with the height series of NGA.STND.0036, and the plumb line's curve.
    ratio = height / SEMI_MAJOR_AXIS
    linear = 2 * (1 + FLATTENING + _SPIN - 2 * FLATTENING * sine**2)
    down = _EQUATORIAL_GRAVITY * (1 + 0.00193185265241 * sine**2) / root
    down *= 1 - linear * ratio + 3 * ratio**2
    north = (_EQUATORIAL_GRAVITY - _POLAR_GRAVITY) * ratio * 2 * sine * cosine
    outward = (-down * cosine - north * sine) / from_axis
    in_ecef = outward * ecef[0], outward * ecef[1], -down * sine + north * cosine
    return unrotate(ecef_R_map, in_ecef)


@compilable
def up_at(earth: Array, position: Vec) -> Vec:
    """Return the local vertical in `map`."""
    gravity = gravity_at(earth, position)
    return scaled(-1 / norm(gravity), gravity)


@compilable
def map_from_ecef(earth: Array, ecef: Vec) -> Vec:
    return unrotate(matrix(earth), plus(ecef, -1.0, row(earth, _ORIGIN)))


@compilable
def place_of(earth: Array, position: Vec) -> Vec:
    """Return latitude, longitude and height."""
    x, y, z = plus(row(earth, _ORIGIN), 1.0, rotate(matrix(earth), position))
    return _geodetic_coordinates(x, y, z)


@compilable
def enu_axes(earth: Array, position: Vec) -> Array:
    """Return the local east, north and up as rows in `map`. At a pole they are map's own."""
    axes, up = np.zeros((3, 3)), up_at(earth, position)
    east = cross(row(earth, EARTH_RATE), up)
    east = scaled(1 / norm(east), east) if norm(east) > 1e-12 else IDENTITY[0]
    put_matrix(axes, (east, cross(up, east), up))
    return axes


@compiled
def vertical(earth: Array, state: Array) -> Array:
    """Return the local vertical at a state's position."""
    return np.array(up_at(earth, row(state, POSITION_ROW)))
