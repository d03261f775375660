"""Gravity and the Earth's rotation as seen in `map`."""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compiled
from navfuse_ros.geometry.earth import (
    ECCENTRICITY_SQUARED,
    FLATTENING,
    GRAVITATIONAL_CONSTANT,
    ROTATION_RATE,
    SEMI_MAJOR_AXIS,
    SEMI_MINOR_AXIS,
    STANDARD_GRAVITY,
    TangentFrame,
)
from navfuse_ros.geometry.rotations import combine, rotate, unrotate

_ORIGIN, EARTH_RATE = 3, 4  # rows of an Earth array, after the three of ecef_R_map
_SPIN = ROTATION_RATE**2 * SEMI_MAJOR_AXIS**2 * SEMI_MINOR_AXIS / GRAVITATIONAL_CONSTANT


def earth_array(frame: TangentFrame | None) -> Array:
    """Pack a frame for the compiled code. With no frame the Earth is flat and does not turn."""
    if frame is None:
        return np.zeros((5, 3))
    return np.vstack([frame.ecef_R_map, frame.origin_in_ecef, ROTATION_RATE * frame.ecef_R_map[2]])


@compiled
def gravity_at(earth: Array, position: Array) -> Array:
    """Return WGS84 normal gravity in `map`. It includes the centrifugal term."""
    result = np.zeros(3)
    origin = earth[_ORIGIN]
    if origin[0] == 0.0 and origin[1] == 0.0 and origin[2] == 0.0:
        result[2] = -STANDARD_GRAVITY
        return result

    ecef = combine(1.0, origin, 1.0, rotate(earth, position))
    from_axis = max(math.hypot(ecef[0], ecef[1]), 1e-9)
    # One step of Bowring's method is good to 1e-12 rad in the atmosphere.
    reduced = math.hypot(ecef[2], from_axis * (1 - FLATTENING))
    bulge = ECCENTRICITY_SQUARED * SEMI_MAJOR_AXIS
    rise = ecef[2] + bulge / (1 - FLATTENING) * (ecef[2] / reduced) ** 3
    run = from_axis - bulge * (from_axis * (1 - FLATTENING) / reduced) ** 3
    sine, cosine = rise / math.hypot(rise, run), run / math.hypot(rise, run)
    root = math.sqrt(1 - ECCENTRICITY_SQUARED * sine**2)
    height = from_axis * cosine + ecef[2] * sine - SEMI_MAJOR_AXIS * root

    # Somigliana's formula with the height series of NGA.STND.0036, and the plumb line's curve.
    ratio = height / SEMI_MAJOR_AXIS
    linear = 2 * (1 + FLATTENING + _SPIN - 2 * FLATTENING * sine**2)
    down = 9.7803253359 * (1 + 0.00193185265241 * sine**2) / root
    down *= 1 - linear * ratio + 3 * ratio**2
    north = -8.08e-9 * height * 2 * sine * cosine
    outward = -down * cosine - north * sine
    result[0], result[1] = outward * ecef[0] / from_axis, outward * ecef[1] / from_axis
    result[2] = -down * sine + north * cosine
    return unrotate(earth, result)


@compiled
def up_at(earth: Array, position: Array) -> Array:
    """Return the local vertical in `map`."""
    gravity = gravity_at(earth, position)
    norm = math.sqrt(gravity[0] ** 2 + gravity[1] ** 2 + gravity[2] ** 2)
    return combine(-1 / norm, gravity, 0.0, gravity)
