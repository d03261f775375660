"""The standard atmosphere, as ROSflight uses it."""

import math

_SEA_LEVEL_DENSITY = 1.225  # kg/m^3


def pressure_altitude(pascals: float) -> float:
    return 44330.77 * (1 - (max(pascals, 0.0) / 101325) ** 0.190263)


def indicated_airspeed(pascals: float) -> float:
    return math.copysign(math.sqrt(2 * abs(pascals) / _SEA_LEVEL_DENSITY), pascals)
