"""Satellite positions and clocks from broadcast ephemerides.

Each function returns, for every satellite and every offset in seconds from `time`, the ECEF
x, y, z and the clock's bias, all in metres.
"""

import math
from collections.abc import Sequence

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import SECOND_NS, WEEK_NS, GpsTime
from navfuse_ros.records.gnss import GlonassEphemeris, KeplerEphemeris

LIGHT_SPEED = 299_792_458.0  # m/s

# From each system's interface document: GM in m^3/s^2, the Earth's spin in rad/s, and how far
# its weeks begin after GPS's, in seconds.
_SYSTEMS = {
    "G": (3.986005e14, 7.2921151467e-5, 0),
    "J": (3.986005e14, 7.2921151467e-5, 0),
    "E": (3.986004418e14, 7.2921151467e-5, 0),
    "C": (3.986004418e14, 7.292115e-5, 14),
}
_GEOSTATIONARY_TILT = math.radians(5)
_PZ90_GM, _PZ90_SPIN, _PZ90_RADIUS, _PZ90_J2 = 3.9860044e14, 7.292115e-5, 6_378_136.0, 1.0826257e-3
_GLONASS_STEP_S = 90.0


def is_geostationary(satellite: str) -> bool:
    """Return whether this is one of BeiDou's, whose elements are given in a tilted frame."""
    return satellite[0] == "C" and not "C06" <= satellite <= "C58"


def turned(vectors: Array, angles: Array) -> Array:
    """Return vectors, along the last axis, in a frame that has turned about z by `angles`."""
    sine, cosine = np.sin(angles), np.cos(angles)
    x, y, result = vectors[..., 0], vectors[..., 1], vectors.copy()
    result[..., 0], result[..., 1] = cosine * x + sine * y, cosine * y - sine * x
    return result


def kepler_states(ephemerides: Sequence[KeplerEphemeris], time: GpsTime, offsets: Array) -> Array:
    def columns(*names: str) -> Array:
        return np.array([[getattr(e, name) for e in ephemerides] for name in names])[..., None]

    gm, spin, lags = np.array([_SYSTEMS[e.satellite[0]] for e in ephemerides]).T[..., None]
    age = _since([e.orbit_time for e in ephemerides], time, offsets)
    sqrt_a, eccentricity = columns("sqrt_a", "eccentricity")
    mean, faster = columns("mean_anomaly", "mean_motion_difference")
    eccentric = _eccentric_anomaly(mean + (np.sqrt(gm) / sqrt_a**3 + faster) * age, eccentricity)

    perigee, tilt, tilt_rate = columns("perigee", "inclination", "inclination_rate")
    across, along = np.sqrt(1 - eccentricity**2) * np.sin(eccentric), np.cos(eccentric)
    argument = np.arctan2(across, along - eccentricity) + perigee
    harmonics = np.array([e.harmonics for e in ephemerides]).T[..., None]
    wobble = harmonics[::2] * np.cos(2 * argument) + harmonics[1::2] * np.sin(2 * argument)
    argument = argument + wobble[0]
    radius = sqrt_a**2 * (1 - eccentricity * along) + wobble[1]
    tilt = tilt + tilt_rate * age + wobble[2]
    x, y = radius * np.cos(argument), radius * np.sin(argument)

    node, node_rate = columns("node", "node_rate")
    of_week = np.array([[e.orbit_time.time_of_week_ns / SECOND_NS] for e in ephemerides])
    node = node + node_rate * age - spin * ((of_week - lags) % (WEEK_NS / SECOND_NS))
    inertial = turned(np.stack([x, y * np.cos(tilt), y * np.sin(tilt)], axis=-1), -node)
    tilted = np.array([is_geostationary(e.satellite) for e in ephemerides])
    sine, cosine = math.sin(_GEOSTATIONARY_TILT), math.cos(_GEOSTATIONARY_TILT)
    inertial[tilted] @= np.array([[1, 0, 0], [0, cosine, sine], [0, -sine, cosine]])

    bias, drift, ageing = np.array([e.clock for e in ephemerides]).T[..., None]
    clock_age = _since([e.clock_time for e in ephemerides], time, offsets)
    relativity = -2 * np.sqrt(gm) * sqrt_a * eccentricity * np.sin(eccentric) / LIGHT_SPEED
    clock = LIGHT_SPEED * (bias + (drift + ageing * clock_age) * clock_age) + relativity
    return np.dstack([turned(inertial, spin * age), clock])


def glonass_states(ephemerides: Sequence[GlonassEphemeris], time: GpsTime, offsets: Array) -> Array:
    age = _since([e.orbit_time for e in ephemerides], time, offsets)
    state = np.array([[*e.position, *e.velocity] for e in ephemerides]).T[..., None] + 0 * age
    pull = np.array([e.acceleration for e in ephemerides]).T[..., None]
    steps = max(math.ceil(np.abs(age).max() / _GLONASS_STEP_S), 1)
    step = age / steps
    for _ in range(steps):
        first = _glonass_rates(state, pull)
        second = _glonass_rates(state + step / 2 * first, pull)
        third = _glonass_rates(state + step / 2 * second, pull)
        fourth = _glonass_rates(state + step * third, pull)
        state = state + step / 6 * (first + 2 * (second + third) + fourth)
    bias, drift = np.array([e.clock for e in ephemerides]).T[..., None]
    return np.dstack([*state[:3], LIGHT_SPEED * (bias + drift * age)])


def _since(starts: Sequence[GpsTime], time: GpsTime, offsets: Array) -> Array:
    return np.array([[(time.ns - start.ns) / SECOND_NS] for start in starts]) + offsets


def _eccentric_anomaly(mean: Array, eccentricity: Array) -> Array:
    anomaly = mean
    for _ in range(6):
        misfit = anomaly - eccentricity * np.sin(anomaly) - mean
        anomaly = anomaly - misfit / (1 - eccentricity * np.cos(anomaly))
    return anomaly


def _glonass_rates(state: Array, pull: Array) -> Array:
    x, y, z, vx, vy, vz = state
    squared = x * x + y * y + z * z
    central = _PZ90_GM / (squared * np.sqrt(squared))
    oblate = 1.5 * _PZ90_J2 * central * _PZ90_RADIUS**2 / squared
    gravity = -central - oblate * (1 - 5 * z * z / squared)
    level = gravity + _PZ90_SPIN**2
    ax, ay = level * x + 2 * _PZ90_SPIN * vy, level * y - 2 * _PZ90_SPIN * vx
    return np.array([vx, vy, vz, ax + pull[0], ay + pull[1], (gravity - 2 * oblate) * z + pull[2]])
