"""Ephemeris records from named fields, whichever format those came in.

The fields are in metres, seconds and radians. Times of week are on the system's own scale.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from navfuse_ros.formats.gnss.signals import GLONASS_CHANNELS
from navfuse_ros.formats.gnss.times import in_week
from navfuse_ros.geometry.timescales import GpsTime, nanoseconds
from navfuse_ros.records.gnss import GlonassEphemeris, Ionosphere, KeplerEphemeris

Ephemeris: TypeAlias = KeplerEphemeris | GlonassEphemeris
Broadcast: TypeAlias = Ephemeris | Ionosphere
Fields: TypeAlias = Mapping[str, float]

NO_ACCURACY = 8192.0  # m; RINEX's value for "use at your own risk"
MESSAGES = {"G": "LNAV", "J": "LNAV", "C": "D1D2"}

_BEST_ACCURACY = 2.0  # m, of index 0 in LNAV, D1 and D2
# A QZSS satellite sends either L1 C/A or L1 C/B, and marks the other one unhealthy.
_QZSS_HEALTH_BITS = 0b101110
_SQRT_A = (4800, 6700)  # from below GLONASS's orbits to above geostationary ones
_MAX_ECCENTRICITY = 0.3
_GLONASS_RADIUS = (24e6, 27e6)  # m
_WEEK_S = 604_800


def kepler_ephemeris(
    satellite: str, message: str, fields: Fields, near: GpsTime, known: GpsTime
) -> KeplerEphemeris:
    """`near` is within days of the reference times. Raises ValueError for an impossible orbit."""
    system = satellite[0]
    if not (
        _SQRT_A[0] < fields["sqrt_a"] < _SQRT_A[1]
        and 0 <= fields["e"] < _MAX_ECCENTRICITY
        and 0 <= fields["toe"] <= _WEEK_S
        and 0 <= fields["toc"] <= _WEEK_S
    ):
        raise ValueError(f"{satellite} has no possible orbit")
    health = int(fields["health"]) & (_QZSS_HEALTH_BITS if system == "J" else -1)
    accuracy = NO_ACCURACY if fields["accuracy"] < 0 else fields["accuracy"]
    if system != "E":
        accuracy = max(accuracy, _BEST_ACCURACY)  # old files hold the index
    return KeplerEphemeris(
        stamp_ns=known.unix_ns(),
        satellite=satellite,
        message=message,
        # BeiDou sends only an age, which stays the same from one set to the next.
        issue=int(fields["toe"] // 720 % 240 if system == "C" else fields["issue"]),
        healthy=not health and accuracy < NO_ACCURACY,
        accuracy=accuracy,
        orbit_time=in_week(system, nanoseconds(fields["toe"]), near),
        clock_time=in_week(system, nanoseconds(fields["toc"]), near),
        clock=(fields["af0"], fields["af1"], fields["af2"]),
        group_delays=(fields["tgd"], 0.0 if message in ("LNAV", "FNAV") else fields["tgd2"]),
        sqrt_a=fields["sqrt_a"],
        eccentricity=fields["e"],
        inclination=fields["i0"],
        inclination_rate=fields["idot"],
        node=fields["node"],
        node_rate=fields["node_rate"],
        perigee=fields["perigee"],
        mean_anomaly=fields["m0"],
        mean_motion_difference=fields["delta_n"],
        harmonics=(
            fields["cuc"], fields["cus"], fields["crc"], fields["crs"], fields["cic"], fields["cis"]
        ),
    )  # fmt: skip


def glonass_ephemeris(
    satellite: str, channel: int, fields: Fields, orbit_time: GpsTime, known: GpsTime
) -> GlonassEphemeris:
    """The state is in kilometres. Raises ValueError for an impossible orbit."""
    position, velocity, acceleration = (
        1000 * np.array([fields[prefix + axis] for axis in "xyz"]) for prefix in ("", "v", "a")
    )
    radius = math.hypot(*position)
    if not (_GLONASS_RADIUS[0] < radius < _GLONASS_RADIUS[1] and channel in GLONASS_CHANNELS):
        raise ValueError(f"{satellite} has no possible orbit")
    return GlonassEphemeris(
        known.unix_ns(),
        satellite,
        channel,
        not fields["health"],
        orbit_time,
        (-fields["tau"], fields["gamma"]),
        position,
        velocity,
        acceleration,
    )


def ionosphere(stamp_ns: int, coefficients: Sequence[float]) -> Ionosphere | None:
    """Returns None unless there are four alphas and four betas, and they say something."""
    if len(coefficients) != 8 or not (any(coefficients[:4]) and any(coefficients[4:])):
        return None
    a0, a1, a2, a3, b0, b1, b2, b3 = coefficients
    return Ionosphere(stamp_ns, (a0, a1, a2, a3), (b0, b1, b2, b3))


def series(ephemeris: Ephemeris) -> tuple[str, str]:
    """Return what an ephemeris has in common with those that replace it."""
    return ephemeris.satellite, getattr(ephemeris, "message", "")


def version(ephemeris: Ephemeris) -> tuple[GpsTime, int, bool]:
    """Return what tells an ephemeris from the others of its series."""
    return ephemeris.orbit_time, getattr(ephemeris, "issue", 0), ephemeris.healthy
